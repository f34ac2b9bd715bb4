namespace HpcSparse.Solvers;

/// <summary>
/// The penalised least-squares problem on a few groups of columns, copied into a dense matrix in double precision for
/// the direct solver. A tall matrix is reduced to a triangle by Householder QR while it is solved.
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
    private Scratch<double> lower;
    private Scratch<double> upper;
    private Scratch<int> starts;
    private Scratch<int> groupOf;
    private Scratch<double> norms;
    private Scratch<double> fullResidual;
    private int fullRows;
    private double squaredTail;

    public MatrixView<double> Matrix { get; private set; }

    /// <summary>The entries in the largest group.</summary>
    public int GroupSize { get; private set; }

    public int Groups { get; private set; }

    public Span<double> Lower => lower.First(Matrix.Columns);

    public Span<double> Upper => upper.First(Matrix.Columns);

    /// <summary>
    /// The distance from linear dependence below which unit columns count as dependent. Telling them apart would need
    /// an x beyond the precision that it is returned in.
    /// </summary>
    public double Resolution { get; set; }

    /// <summary>The relative error of the columns' entries, and of products with them.</summary>
    public double RoundingError { get; set; }

    /// <summary>
    /// Whether the last Newton step left out a real gain, because its columns were dependent to within the resolution.
    /// </summary>
    public bool HasUnresolvedGain { get; set; }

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
    /// <param name="rows">The rows.</param>
    /// <param name="groups">The number of groups.</param>
    /// <param name="sizes">Each group's entries, or one number for all.</param>
    public void Reset(int rows, int groups, ReadOnlySpan<int> sizes)
    {
        Groups = groups;
        GroupSize = 1;
        memory.Grow(ref starts, groups + 1);
        starts[0] = 0;
        for (int group = 0; group < groups; group++)
        {
            starts[group + 1] = starts[group] + sizes[sizes.Length == 1 ? 0 : group];
            GroupSize = Math.Max(GroupSize, Length(group));
        }
        Matrix = columnBuffer.Shape(rows, starts[groups]);
        memory.Grow(ref groupOf, Matrix.Columns);
        for (int group = 0; group < groups; group++)
            groupOf.Slice(Start(group), Length(group)).Fill(group);
        memory.Grow(ref lower, Matrix.Columns);
        memory.Grow(ref upper, Matrix.Columns);
        fullRows = rows;
        reflectors = default;
        squaredTail = 0;
        HasUnresolvedGain = false;
        memory.Grow(ref x, Matrix.Columns);
        memory.Grow(ref norms, Matrix.Columns);
        memory.Grow(ref weights, groups);
        memory.Grow(ref fullResidual, rows);
        Matrix.Clear();
        X.Clear();
        Weights.Clear();
        Residual.Clear();
    }

    /// <summary>
    /// Measures the columns and reduces a tall matrix to a triangle. Call it once the numbers are filled in.
    /// </summary>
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

    /// <summary>Returns the residual in the original rows. Call it after solving.</summary>
    public Span<double> ExpandResidual()
    {
        Householder.RotateOut(reflectors, fullResidual.First(fullRows));
        reflectors = default;
        return fullResidual.First(fullRows);
    }

    public int Start(int group) => starts[group];

    public int Length(int group) => starts[group + 1] - starts[group];

    public int GroupOf(int entry) => groupOf[entry];

    public Span<double> Of(Span<double> values, int group) => values.Slice(Start(group), Length(group));

    public Span<double> Group(int group) => Of(x, group);

    /// <summary>Whether an entry is at a bound.</summary>
    public bool IsAtBound(int entry) => x[entry] <= lower[entry] || x[entry] >= upper[entry];

    /// <summary>How far an entry may move from a value, in a direction.</summary>
    public double Room(int entry, double from, double direction) =>
        Math.Max(direction > 0 ? upper[entry] - from : from - lower[entry], 0);

    /// <summary>
    /// The nearest value within an entry's bounds. A value that is within rounding of a bound is put on it.
    /// </summary>
    public double Settle(int entry, double value)
    {
        double rounding = 4 * Real<double>.Epsilon * Math.Max(Math.Abs(value), Math.Abs(x[entry]));
        return value <= lower[entry] + rounding ? lower[entry] : value >= upper[entry] - rounding ? upper[entry] : value;
    }

    public double Magnitude(int group) => Kernels.Norm(Group(group));

    public MagnitudeTotals Totals()
    {
        MagnitudeTotals totals = default;
        for (int group = 0; group < Groups; group++)
            totals.Add(Magnitude(group));
        return totals;
    }

    /// <summary>The penalty at a point of this subproblem.</summary>
    public double PenaltyAt(ReadOnlySpan<double> point, RadialPenalty penalty)
    {
        double value = 0;
        double sum = 0;
        double squares = 0;
        for (int group = 0; group < Groups; group++)
        {
            double magnitude = Kernels.Norm(point.Slice(Start(group), Length(group)));
            if (magnitude > 0 && weights[group] > 0)
                value += penalty.GroupValue(magnitude, new(weights[group], sum, squares));
            sum += magnitude;
            squares += magnitude * magnitude;
        }
        return value;
    }
}
