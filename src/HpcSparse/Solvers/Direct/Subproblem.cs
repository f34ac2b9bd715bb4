namespace HpcSparse.Solvers;

/// <summary>
/// The problem on a few groups of columns, as a dense matrix in double precision. A tall one is reduced to a
/// triangle while it is solved.
/// </summary>
/// <remarks>
/// The residual is updated by each move and never recomputed from x. So it ends as accurate a dual point as its own
/// size allows, even where x is far larger than b.
/// </remarks>
internal sealed class Subproblem(Workspace memory)
{
    private readonly MatrixBuffer<double> columnBuffer = memory.Own(new MatrixBuffer<double>());
    private readonly MatrixBuffer<double> triangleBuffer = memory.Own(new MatrixBuffer<double>());
    private MatrixView<double> reflectors;
    private Scratch<double> x;
    private Scratch<double> weights;
    private Scratch<double> norms;
    private Scratch<double> fullResidual;
    private int fullRows;
    private double squaredTail;

    public MatrixView<double> Matrix { get; private set; }

    public int GroupSize { get; private set; }

    public int Groups => Matrix.Columns / GroupSize;

    public Bounds Bounds { get; set; }

    /// <summary>Unit columns closer than this to dependence would need an x beyond the precision that it is returned in.</summary>
    public double Resolution { get; set; }

    /// <summary>The relative error of the columns' entries, and of products with them.</summary>
    public double Noise { get; set; }

    /// <summary>Whether the last Newton step left out a real gain, for being below the resolution.</summary>
    public bool HasWithheld { get; set; }

    /// <summary>The multiply-adds that solving may still spend.</summary>
    public double Allowance { get; set; }

    public Span<double> X => x.First(Matrix.Columns);

    /// <summary>For each group, its factor of λ; 0 leaves it unpenalised.</summary>
    public Span<double> Weights => weights.First(Groups);

    public ReadOnlySpan<double> ColumnNorms => norms.First(Matrix.Columns);

    /// <summary>The residual, in the rows of <see cref="Matrix"/>.</summary>
    public Span<double> Residual => fullResidual.First(Matrix.Rows);

    /// <summary>The squared norm of the whole residual, with the part that no column reaches.</summary>
    public double SquaredResidual => Kernels.SquaredNorm(Residual) + squaredTail;

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    /// <summary>Takes a new shape, with every number 0.</summary>
    public void Reset(int rows, int groups, int groupSize)
    {
        Matrix = columnBuffer.Shape(rows, groups * groupSize);
        GroupSize = groupSize;
        fullRows = rows;
        reflectors = default;
        squaredTail = 0;
        HasWithheld = false;
        memory.Grow(ref x, Matrix.Columns);
        memory.Grow(ref norms, Matrix.Columns);
        memory.Grow(ref weights, groups);
        memory.Grow(ref fullResidual, rows);
        Matrix.Clear();
        X.Clear();
        Weights.Clear();
        Residual.Clear();
    }

    /// <summary>Call once the numbers are filled in, before solving.</summary>
    public void Compress()
    {
        int columns = Matrix.Columns;
        for (int j = 0; j < columns; j++)
            norms[j] = Math.Sqrt(Kernels.SquaredNorm(Matrix.Column(j)));
        if (Matrix.Rows <= columns)
            return;
        reflectors = Matrix;
        Matrix = triangleBuffer.Shape(columns, columns);
        Matrix.Clear();
        for (int j = 0; j < columns; j++)
        {
            Matrix.Column(j)[j] = Householder.Eliminate(reflectors, j);
            reflectors.Column(j)[..j].CopyTo(Matrix.Column(j));
        }
        Householder.RotateIn(reflectors, fullResidual.First(fullRows));
        squaredTail = Kernels.SquaredNorm(fullResidual.Span[columns..fullRows]);
        Allowance -= (double)fullRows * columns * columns;
    }

    /// <summary>Call after solving, to have the residual in the original rows.</summary>
    public Span<double> ExpandResidual()
    {
        Householder.RotateOut(reflectors, fullResidual.First(fullRows));
        reflectors = default;
        return fullResidual.First(fullRows);
    }

    public Span<double> Group(int group) => x.Slice(group * GroupSize, GroupSize);

    public double Magnitude(int group) => MagnitudeOf(Group(group));

    public static double MagnitudeOf(ReadOnlySpan<double> entries) =>
        entries.Length == 1 ? Math.Abs(entries[0]) : Math.Sqrt(Kernels.SquaredNorm(entries));

    public MagnitudeTotals Totals()
    {
        MagnitudeTotals totals = default;
        for (int group = 0; group < Groups; group++)
            totals.Add(Magnitude(group));
        return totals;
    }

    /// <summary>R at a point of this subproblem.</summary>
    public double PenaltyAt(ReadOnlySpan<double> point, RadialPenalty penalty)
    {
        double value = 0;
        double sum = 0;
        double squares = 0;
        for (int group = 0; group < Groups; group++)
        {
            double magnitude = MagnitudeOf(point.Slice(group * GroupSize, GroupSize));
            if (magnitude > 0 && weights[group] > 0)
                value += penalty.Rise(magnitude, new(weights[group], sum, squares));
            sum += magnitude;
            squares += magnitude * magnitude;
        }
        return value;
    }
}
