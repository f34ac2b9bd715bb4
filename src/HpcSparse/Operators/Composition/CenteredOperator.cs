namespace HpcSparse.Operators;

/// <summary>A real operator with each column's mean taken out, without forming it.</summary>
internal sealed class CenteredOperator<T>(LinearOperator<T> inner, T[] means, T[]? squaredNorms) : LinearOperator<T>(inner.Rows, inner.Columns, isComplex: false)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    internal override Distribution Distribution => inner.Distribution;

    internal override bool HasUserCode => inner.HasUserCode;

    /// <summary>Subtracts the mean, and returns it.</summary>
    public static double Center(ReadOnlySpan<T> values, Span<T> result)
    {
        double mean = VectorKernels<T>.Best.Sum(values) / values.Length;

        // Rounding would leave a constant with a tiny spread, which scaling would then blow up.
        mean = values.ContainsAnyExcept(values[0]) ? mean : Real<T>.Widen(values[0]);
        System.Numerics.Tensors.TensorPrimitives.Subtract(values, Real<T>.From(mean), result);
        return mean;
    }

    /// <summary>As <see cref="Center"/>, twice. The first mean is rounded to the values' own size, which may dwarf their spread.</summary>
    public static double CenterClosely(ReadOnlySpan<T> values, Span<T> result)
    {
        double rounded = Real<T>.Widen(Real<T>.From(Center(values, result)));
        return rounded + Center(result, result);
    }

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Centering(inner.Plan(context), means, squaredNorms, context.Memory);

    private sealed class Centering(OperatorPlan<T> inner, T[] means, T[]? squaredNorms, Workspace memory) : OperatorPlan<T>(inner.OutputLength, inner.InputLength)
    {
        private readonly Scratch<T> centered = memory.Uninitialized<T>(inner.OutputLength);
        private CenteredColumns? columns;

        public override ColumnAccess<T>? Columns => columns;

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            inner.Apply(x, y);
            Center(y, y);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            Center(y, centered);
            inner.ApplyAdjoint(centered, x);
        }

        public override void Inspect(bool willScan)
        {
            inner.Inspect(willScan: false);
            columns = inner.Columns is { } stored && squaredNorms is not null ? new(stored, means, memory.Copy<T>(squaredNorms), memory) : null;
        }
    }

    // The sweep form is the residual less an offset, which is kept in one more entry. So a column touches only its own rows.
    private sealed class CenteredColumns(ColumnAccess<T> inner, T[] means, Scratch<T> squaredNorms, Workspace memory)
        : ColumnAccess<T>(1, inner.SweepLength + 2, memory)
    {
        private readonly T rows = Real<T>.From(inner.SweepLength);

        public override Scratch<T> SquaredNorms => squaredNorms;

        public override long StoredValues => inner.StoredValues;

        // The last entry is the residual's own mean, which centred columns do not change.
        public override void ToSweepForm(ReadOnlySpan<T> r, Span<T> sweepForm)
        {
            r.CopyTo(sweepForm);
            (sweepForm[SweepLength - 2], sweepForm[SweepLength - 1]) = (T.Zero, Real<T>.From(VectorKernels<T>.Best.Sum(r) / r.Length));
        }

        public override void FromSweepForm(Span<T> sweepForm, Span<T> r) =>
            System.Numerics.Tensors.TensorPrimitives.Add(sweepForm[..r.Length], sweepForm[SweepLength - 2], r);

        public override void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result)
        {
            inner.Dot(column, sweepForm, result);
            result[0] += rows * means[column] * (sweepForm[SweepLength - 2] - sweepForm[SweepLength - 1]);
        }

        public override void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm)
        {
            inner.Add(column, coefficient, sweepForm);
            sweepForm[SweepLength - 2] -= coefficient[0] * means[column];
        }
    }
}
