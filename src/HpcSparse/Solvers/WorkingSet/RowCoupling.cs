namespace HpcSparse.Solvers;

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
