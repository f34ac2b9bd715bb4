namespace HpcSparse.Operators;

/// <summary>An operator with its workspaces, for one thread. Solvers see a real map between real vectors.</summary>
internal abstract class OperatorPlan<T>(int outputLength, int inputLength) where T : unmanaged, IFloatingPointIeee754<T>
{
    public int OutputLength => outputLength;

    public int InputLength => inputLength;

    /// <summary>This process's columns, if they are stored. Valid after <see cref="Inspect"/>.</summary>
    public virtual ColumnAccess<T>? Columns => null;

    /// <summary>Overwrites y with Ax. The spans do not overlap.</summary>
    public abstract void Apply(ReadOnlySpan<T> x, Span<T> y);

    /// <summary>Overwrites x with Aᴴy.</summary>
    public abstract void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x);

    /// <summary>Applies A to vectors laid end to end.</summary>
    public virtual void ApplyMany(ReadOnlySpan<T> x, Span<T> y, int count)
    {
        for (int k = 0; k < count; k++)
            Apply(x.Slice(k * InputLength, InputLength), y.Slice(k * OutputLength, OutputLength));
    }

    public virtual void ApplyAdjointMany(ReadOnlySpan<T> y, Span<T> x, int count)
    {
        for (int k = 0; k < count; k++)
            ApplyAdjoint(y.Slice(k * OutputLength, OutputLength), x.Slice(k * InputLength, InputLength));
    }

    /// <summary>Reads stored entries once: refuses NaN and infinity, and measures the columns.</summary>
    /// <param name="willScan">Whether estimates of Aᵀr will be wanted, so that the same pass can prepare for them.</param>
    public virtual void Inspect(bool willScan)
    {
    }

    /// <summary>The backend's own estimate of ‖A‖₂, if it has one.</summary>
    public virtual double? BackendNorm(double tolerance) => null;
}
