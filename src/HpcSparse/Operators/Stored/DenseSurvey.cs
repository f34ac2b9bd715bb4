namespace HpcSparse.Operators;

/// <summary>What one pass over a dense matrix learns: that it is finite, its column norms and, if it pays, an 8-bit copy.</summary>
internal sealed class DenseSurvey<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public DenseSurvey(DenseOperator<T> matrix, ComputeContext context, bool narrow)
    {
        var a = matrix.View;
        SquaredNorms = context.Memory.Uninitialized<T>(a.Columns);
        Narrow = narrow ? new NarrowCopy<T>(a.Rows, a.Columns, context.Memory) : null;
        context.Team.Run(context.Team.PartsFor(a.Bytes), new Job(a, SquaredNorms, Narrow));

        double largest = Math.Sqrt(VectorKernels<T>.Best.LargestMagnitude(SquaredNorms));
        if (largest == 0 || Require.FirstNonFinite<T>(SquaredNorms) >= 0)
            largest = LargestEntry(matrix);
        Require.WorkableScale<T>(largest, "a");
        Require.WorkableScale<T>(Math.Sqrt(VectorKernels<T>.Best.LargestMagnitude(SquaredNorms)), "a");
        LargestError = Narrow is null ? 0 : VectorKernels<T>.Best.LargestMagnitude(Narrow.RelativeErrors);
    }

    public Scratch<T> SquaredNorms { get; }

    public NarrowCopy<T>? Narrow { get; }

    /// <summary>The largest of the narrow copy's relative errors.</summary>
    public double LargestError { get; }

    // A smaller matrix is scanned from the cache about as fast as its copy is made, and a batch does better with its AᵀA.
    private static long SmallestNarrowedBytes => Real<T>.IsSingle ? 16 << 20 : 8 << 20;

    public static bool NarrowingPays(in MatrixView<T> a) =>
        NarrowCopy<T>.IsSupported && a.Bytes >= SmallestNarrowedBytes && a.Rows >= 128 && a.Columns >= a.Rows;

    private static double LargestEntry(DenseOperator<T> matrix)
    {
        double largest = 0;
        for (int j = 0; j < matrix.Columns; j++)
        {
            var column = matrix.View.Column(j);
            if (Require.FirstNonFinite<T>(column) is >= 0 and int i)
                throw Require.NonFiniteEntry("a", column[i], i / matrix.Parts, j + matrix.FirstColumn);
            largest = Math.Max(largest, VectorKernels<T>.Best.LargestMagnitude(column));
        }
        return largest;
    }

    private readonly struct Job(MatrixView<T> a, Scratch<T> squaredNorms, NarrowCopy<T>? narrow) : IParallelJob
    {
        public void Run(int part, int parts)
        {
            var (start, end) = ThreadTeam.Range(a.Columns, part, parts, 16);
            if (narrow is not null && start < end)
                narrow.Fill(a, start, end, squaredNorms);
            else
                DenseKernels<T>.Best.SquaredNorms(a.ColumnRange(start, end - start), squaredNorms.Slice(start, end - start));
        }
    }
}
