namespace HpcSparse.Solvers;

/// <summary>
/// Tells block coordinate descent how its steps have changed the correlations Aᵀr, where r is the residual b − Ax. The
/// state is the change of Ax, with one entry for each row, and a correlation falls by its column's product with that.
/// It reads a copy of the working set's columns, scaled to norm 1 and rounded to 16 bits. It serves a dense working set
/// with too many columns for a Gram matrix to pay, since the copy is quick to read and costs almost nothing to build.
/// The rounding only affects the steps, because the result is judged on A itself.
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
