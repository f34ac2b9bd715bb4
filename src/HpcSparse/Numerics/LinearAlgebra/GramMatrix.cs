namespace HpcSparse.Numerics;

internal static class GramMatrix
{
    /// <summary>
    /// Completes G = AᵀA, of which the first <paramref name="known"/> rows and columns are there. One triangle is computed.
    /// A has G's type, or is rounded as <see cref="ShortKernels"/> does.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public static void Extend<TEntry, T>(in MatrixView<TEntry> a, in MatrixView<T> gram, int known, ThreadTeam team)
        where TEntry : unmanaged
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int added = a.Columns - known;
        var square = gram.Block(0, a.Columns, 0, a.Columns);

        // This may be a small solve's only parallel work, and must then pay for starting the threads too.
        long work = a.Bytes * added / 32;
        int parts = work < (team.IsStarted ? 0 : 4 << 20) ? 1 : Math.Min(team.PartsFor(work, mostPerThread: 2), Math.Max(1, added / 16));
        team.Run(parts, new Job<TEntry, T>(a, square, known, mirror: false));
        team.Run(Math.Min(parts, team.PartsFor(8L * added * a.Columns)), new Job<TEntry, T>(a, square, known, mirror: true));
    }

    private readonly struct Job<TEntry, T>(MatrixView<TEntry> a, MatrixView<T> gram, int known, bool mirror) : IParallelJob
        where TEntry : unmanaged
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        [MethodImpl(Jit.Hot)]
        public void Run(int part, int parts)
        {
            int start = Boundary(part, parts), end = Boundary(part + 1, parts);
            MatrixView<TEntry> all = a.ColumnRange(0, end), own = a.ColumnRange(start, end - start);
            var products = gram.Block(0, end, start, end - start);
            if (mirror)
                Transposition.MirrorUpper(gram.Block(0, end, 0, end), start);
            else if (typeof(TEntry) == typeof(short))
                ShortKernels.UpperInnerProducts(all.As<short>(), own.As<short>(), products.As<float>());
            else
                DenseKernels<T>.Best.InnerProducts(all.As<T>(), own.As<T>(), products, upperOnly: true);
        }

        // Equal areas of the triangle.
        [MethodImpl(Jit.Inline)]
        private int Boundary(int part, int parts) =>
            (int)Math.Round(Math.Sqrt(double.Lerp((double)known * known, (double)a.Columns * a.Columns, (double)part / parts)));
    }
}
