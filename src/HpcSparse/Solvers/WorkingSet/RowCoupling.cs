namespace HpcSparse.Solvers;

/// <summary>
/// Tracks the effect of coordinate steps on the correlations Aᵀr by keeping the change of Ax, from a copy of the
/// working set's columns that is rounded to 16 bits. With more columns than rows that copy is less to read than their
/// Gram matrix, and it costs almost nothing to build.
/// </summary>
internal sealed class RowCoupling<T>(ColumnAccess<T> columns, ThreadTeam team) : Coupling<float>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Turns a 16-bit entry back into an entry of a column of norm 1.
    private const double InverseUnit = 1 / ShortKernels.Unit;

    // When the copy must grow, it gets room for this many times its columns. Room that is never touched costs little,
    // and smaller values copy the columns more often.
    private const long Growth = 4;

    private readonly PackedColumns<T, short> packed = new(columns, team);

    public override int Capacity => columns.SquaredNorms.Length;

    public override int StateLength => packed.Rows;

    public override double Accuracy => ShortKernels.Accuracy;

    public override void Keep(ReadOnlySpan<int> positions) => packed.Keep(positions);

    public override void Extend(ReadOnlySpan<int> list) =>
        packed.Extend(list, (int)Math.Min(Capacity, Growth * list.Length));

    [MethodImpl(Jit.Hot)]
    public override double CorrelationDrop(int position, ReadOnlySpan<float> state) =>
        InverseUnit * ShortColumnKernels.Dot(packed.Column(position), state);

    [MethodImpl(Jit.Hot)]
    public override void Record(int position, double change, Span<float> state) =>
        ShortColumnKernels.AddScaled((float)(InverseUnit * change), packed.Column(position), state);

    public override void Dispose() => packed.Dispose();
}
