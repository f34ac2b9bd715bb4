namespace HpcSparse.Selection;

/// <summary>
/// Makes cross-validation of a tall regression cheap. It replaces each fold by n + 2 rows that have the same means, and
/// the same inner products among the columns and b. Least squares cannot tell those from the real rows. They come from
/// the Cholesky factor of the fold's Gram matrix, so A is read only once.
/// </summary>
internal sealed class RowCompression<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The rows must shrink by this factor, since forming the products costs as much as a path that uses all columns.
    private const int LeastGain = 4;

    // Beyond this many columns, the folds' Gram matrices take too much memory.
    private const int MostColumns = 1500;

    // A block of rows is gathered into about this many bytes, which stay in the cache while they are multiplied.
    private const int BlockBytes = 1 << 20;

    // A block has at least this many rows of each fold, so that its matrix products run at full speed.
    private const int LeastRowsPerFold = 128;

    // The blocks are summed in this many runs, whatever the threads, so that those do not change the result.
    private const int Runs = 4;

    // Fewer runs are used where their sums together would take more than this.
    private const long LargestRunBytes = 8 << 20;

    private readonly ColumnAccess<T> columns;
    private readonly int[] foldOf;
    private readonly int folds;
    private readonly int width;
    private readonly ThreadTeam team;

    public RowCompression(ColumnAccess<T> columns, int[] foldOf, int folds, ComputeContext context)
    {
        this.columns = columns;
        this.foldOf = foldOf;
        this.folds = folds;
        team = context.Team;

        // A column of ones, A's columns, and b.
        width = columns.SquaredNorms.Length + 2;
        FoldOf = [.. Enumerable.Range(0, folds * width).Select(row => row / width)];
    }

    /// <summary>The compressed A, after <see cref="Run"/>.</summary>
    public LinearOperator<T> Matrix { get; private set; } = null!;

    public T[] B { get; private set; } = [];

    /// <summary>The fold of each compressed row.</summary>
    public int[] FoldOf { get; }

    /// <summary>How many of the given rows each new one stands for. Sums of squares are smaller by this factor.</summary>
    public double RowWeight => (double)foldOf.Length / FoldOf.Length;

    /// <summary>Whether A is dense and tall enough for compression to save time.</summary>
    public static bool Pays(ColumnAccess<T>? columns, int folds) =>
        columns is { IsDense: true, SquaredNorms.Length: <= MostColumns and var count }
        && columns.Rows >= (long)LeastGain * folds * (count + 2);

    public void Run(ReadOnlySpan<T> b, StopSignal stop)
    {
        using var memory = new Workspace();
        int runs = (int)Math.Clamp(LargestRunBytes / (sizeof(double) * (long)folds * width * width), 1, Runs);
        var sums = memory.Matrix<double>(width, runs * folds * width);
        sums.Clear();
        team.Run(runs, new Job(this, memory.Copy(b), sums, stop));
        stop.ThrowIfRaised();

        var compressed = new T[FoldOf.Length * (width - 1)];
        var rows = memory.Matrix<double>(width, width - 1);
        for (int fold = 0; fold < folds; fold++)
        {
            var products = sums.ColumnRange(fold * width, width);
            for (int run = 1; run < runs; run++)
                Add(sums.ColumnRange((run * folds + fold) * width, width), products);
            RowsWithProducts(products, rows);
            for (int j = 0; j < width - 1; j++)
                GramKernels.ScaleInto<double, T>(rows.Column(j), 1, compressed.AsSpan(j * FoldOf.Length + fold * width, width));
        }
        B = compressed[^FoldOf.Length..];
        Matrix = DenseMatrix.FromColumnMajor<T>(compressed.AsMemory(..^FoldOf.Length), FoldOf.Length, width - 2);
    }

    private static void Add(in MatrixView<double> term, in MatrixView<double> sum)
    {
        for (int j = 0; j < sum.Columns; j++)
            VectorKernels<double>.Best.AddScaled(1, term.Column(j)[..(j + 1)], sum.Column(j));
    }

    // The Cholesky factor R of the upper triangle has the right products, and its first column, that of the ones, is a
    // multiple of e₁. One reflection makes that column constant again.
    private void RowsWithProducts(in MatrixView<double> products, in MatrixView<double> rows)
    {
        var kernels = VectorKernels<double>.Best;
        double scale = Math.Sqrt(width / products.Column(0)[0]);
        for (int j = 0; j < width; j++)
        {
            var column = products.Column(j);
            double squaredNorm = column[j];
            for (int i = 0; i < j; i++)
            {
                var earlier = products.Column(i);
                column[i] = earlier[i] > 0 ? (column[i] - kernels.Dot(earlier[..i], column)) / earlier[i] : 0;
            }
            double pivot = squaredNorm - kernels.SquaredNorm(column[..j]);
            column[j] = pivot > width * Real<double>.Epsilon * squaredNorm ? Math.Sqrt(pivot) : 0;
        }
        double entry = 1 / Math.Sqrt(width);
        for (int j = 1; j < width; j++)
        {
            var column = rows.Column(j - 1);
            column.Clear();
            kernels.Scale(scale, products.Column(j)[..(j + 1)], column);

            // I − 2vvᵀ/‖v‖², with v = e₁ − 1/√width.
            double along = (column[0] - entry * kernels.Sum(column)) / (1 - entry);
            column[0] -= along;
            foreach (ref double value in column)
                value += along * entry;
        }
    }

    // Adds the Gram matrix of each fold's rows, among those from first to end, to that fold's sums.
    [MethodImpl(Jit.Hot)]
    private void SumBlocks(int first, int end, ReadOnlySpan<T> b, in MatrixView<double> sums, StopSignal stop)
    {
        using var memory = new Workspace();
        int blockRows = Math.Max(folds * LeastRowsPerFold, BlockBytes / sizeof(double) / width);
        var block = memory.Matrix<double>(blockRows, width);
        var products = memory.Matrix<double>(width, width);
        var places = memory.Uninitialized<int>(blockRows);
        var starts = memory.Uninitialized<int>(folds + 1);
        var buffer = memory.Uninitialized<T>(columns.Rows);
        block.Column(0).Fill(1);
        for (int top = first; top < end && !stop.IsRaisedHere; top += blockRows)
        {
            int count = Math.Min(blockRows, end - top);
            SortByFold(foldOf.AsSpan(top, count), places, starts);
            for (int j = 1; j < width; j++)
            {
                var from = (j < width - 1 ? columns.Read(j - 1, buffer) : b).Slice(top, count);
                var to = block.Column(j);
                for (int i = 0; i < from.Length; i++)
                    to[places[i]] = Real<T>.Widen(from[i]);
            }
            for (int fold = 0; fold < folds; fold++)
            {
                var own = block.RowRange(starts[fold], starts[fold + 1] - starts[fold]);
                if (own.Rows == 0)
                    continue;
                DenseKernels<double>.Best.InnerProducts(own, own, products, upperOnly: true);
                Add(products, sums.ColumnRange(fold * width, width));
            }
        }
    }

    // A counting sort: it gives each row its place in the block, and each fold its first place.
    private void SortByFold(ReadOnlySpan<int> owners, Span<int> places, Span<int> starts)
    {
        starts.Clear();
        foreach (int fold in owners)
            starts[fold]++;
        for (int fold = 1; fold <= folds; fold++)
            starts[fold] += starts[fold - 1];
        for (int i = owners.Length - 1; i >= 0; i--)
            places[i] = --starts[owners[i]];
    }

    private readonly struct Job(RowCompression<T> owner, Scratch<T> b, MatrixView<double> sums, StopSignal stop) : IParallelJob
    {
        public void Run(int part, int parts)
        {
            var (first, end) = ThreadTeam.Range(b.Length, part, parts);
            int each = owner.folds * owner.width;
            owner.SumBlocks(first, end, b, sums.ColumnRange(part * each, each), stop);
        }
    }
}
