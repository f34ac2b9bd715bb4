namespace HpcSparse.Solvers;

/// <summary>
/// How changes to a list of unit columns' coefficients lower their correlations. A state, which starts as zeros, holds
/// the changes so far, and is linear in them.
/// </summary>
internal abstract class Coupling<TState> : IDisposable where TState : unmanaged, IFloatingPointIeee754<TState>
{
    /// <summary>The most columns.</summary>
    public abstract int Capacity { get; }

    public abstract int Count { get; }

    public abstract int StateLength { get; }

    /// <summary>The relative accuracy of a change solved for from it.</summary>
    public abstract double Accuracy { get; }

    /// <summary>Keeps only the columns at these positions, which are in order.</summary>
    public abstract void Keep(ReadOnlySpan<int> positions);

    /// <summary>Catches up with a list whose first <see cref="Count"/> columns are those already here.</summary>
    public abstract void Extend(ReadOnlySpan<int> list);

    /// <summary>What the changes have taken from one column's correlation.</summary>
    public abstract double Taken(int position, ReadOnlySpan<TState> state);

    public abstract void Record(int position, double change, Span<TState> state);

    public abstract void Dispose();
}

/// <summary>The state is the Gram matrix times the changes.</summary>
internal sealed class GramCoupling<T, TCopy, TGram>(ColumnAccess<T> columns, ThreadTeam team) : Coupling<TGram>
    where T : unmanaged, IFloatingPointIeee754<T>
    where TCopy : unmanaged
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private readonly GramCache<T, TCopy, TGram> cache = new(columns, team);
    private MatrixView<TGram> gram;

    public override int Capacity => cache.Capacity;

    public override int Count => cache.Count;

    public override int StateLength => cache.Count;

    public override double Accuracy => cache.Accuracy;

    public override void Keep(ReadOnlySpan<int> positions) => cache.Keep(positions);

    public override void Extend(ReadOnlySpan<int> list)
    {
        cache.Extend(list);
        gram = cache.Gram;
    }

    public override double Taken(int position, ReadOnlySpan<TGram> state) => Real<TGram>.Widen(state[position]);

    [MethodImpl(Jit.Hot)]
    public override void Record(int position, double change, Span<TGram> state) =>
        VectorKernels<TGram>.Best.AddScaled(change, gram.Column(position), state);

    public override void Dispose() => cache.Dispose();
}

/// <summary>
/// The state is the change of Ax, by columns rounded to 16 bits. With more columns than rows this is less to read
/// than their Gram matrix, and there is nothing to build.
/// </summary>
internal sealed class RowCoupling<T>(ColumnAccess<T> columns, ThreadTeam team) : Coupling<float>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double InverseUnit = 1 / ShortKernels.Unit;

    // Room that is never touched costs little, and copying costs much.
    private const long Growth = 4;

    private readonly PackedColumns<T, short> packed = new(columns, team);

    public override int Capacity => columns.SquaredNorms.Length;

    public override int Count => packed.Count;

    public override int StateLength => packed.Rows;

    public override double Accuracy => ShortKernels.Accuracy;

    public override void Keep(ReadOnlySpan<int> positions) => packed.Keep(positions);

    public override void Extend(ReadOnlySpan<int> list) =>
        packed.Extend(list, (int)Math.Min(Capacity, Growth * list.Length));

    [MethodImpl(Jit.Hot)]
    public override double Taken(int position, ReadOnlySpan<float> state) =>
        InverseUnit * ShortColumnKernels.Dot(packed.Column(position), state);

    [MethodImpl(Jit.Hot)]
    public override void Record(int position, double change, Span<float> state) =>
        ShortColumnKernels.AddScaled((float)(InverseUnit * change), packed.Column(position), state);

    public override void Dispose() => packed.Dispose();
}
