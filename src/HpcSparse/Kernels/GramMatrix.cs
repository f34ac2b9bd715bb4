namespace HpcSparse.Kernels;

internal static class GramMatrix
{
    /// <summary>Completes G = AᵀA, of which the first <paramref name="known"/> rows and columns are there. One triangle is computed.</summary>
    public static void Extend<T>(in MatrixView<T> a, in MatrixView<T> gram, int known, ThreadTeam team) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int added = a.Columns - known;
        var square = gram.Block(0, a.Columns, 0, a.Columns);
        int parts = Math.Min(team.PartsFor(a.Bytes * added / 16), Math.Max(1, added / 8));
        team.Run(parts, new Job<T>(a, square, known, Mirror: false));
        team.Run(parts, new Job<T>(a, square, known, Mirror: true));
    }

    private readonly record struct Job<T>(MatrixView<T> A, MatrixView<T> Gram, int Known, bool Mirror) : IParallelJob
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        public void Run(int part, int parts)
        {
            int start = Boundary(part, parts), end = Boundary(part + 1, parts);
            if (Mirror)
                Transposition.MirrorUpper(Gram.Block(0, end, 0, end), start);
            else
                DenseKernels<T>.Best.InnerProducts(A.ColumnRange(0, end), A.ColumnRange(start, end - start), Gram.Block(0, end, start, end - start), upperOnly: true);
        }

        // Equal areas of the triangle.
        private int Boundary(int part, int parts) =>
            (int)Math.Round(Math.Sqrt(double.Lerp((double)Known * Known, (double)A.Columns * A.Columns, (double)part / parts)));
    }
}
