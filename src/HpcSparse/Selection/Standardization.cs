namespace HpcSparse.Selection;

/// <summary>
/// Serves the options FitIntercept and Standardize. It centres A's columns, so that least squares needs no unknown for
/// the intercept, or scales them, so that the penalty ignores their units, or both. It also converts x back. A dense
/// matrix is copied. A sparse matrix or an operator is centred on the fly, within each product, so that it keeps its
/// cheap form.
/// </summary>
internal sealed class Standardization<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Products with a column that is centred on the fly lose the digits by which its mean exceeds its spread. Beyond
    // this ratio a column has so few zeros that it is stored whole, and centred once.
    private const double LargestImplicitMean = 4;

    // Each column's mean, in the original units.
    private readonly double[] means;
    private readonly bool centers;
    private readonly bool scales;
    private readonly double[] rowWeights;
    private readonly double totalWeight;

    public Standardization(LinearOperator<T> a, SolveOptions options)
    {
        centers = options.FitIntercept;
        scales = options.Standardize;
        rowWeights = options.RowWeights.ToArray();
        totalWeight = rowWeights.Sum();
        string name = scales ? nameof(SolveOptions.Standardize) : nameof(SolveOptions.FitIntercept);
        bool isStored = !a.Reducer.Any(!a.HasColumns);
        if (a.IsComplex)
            throw Require.Invalid(name, $"{name} needs real data, but A is complex.");
        if (scales && !isStored)
            throw Require.Invalid(name, $"{name} needs a dense or sparse matrix, but A is an operator.");
        means = new double[a.Columns];
        Scales = new T[a.Columns];
        Array.Fill(Scales, T.One);

        using var context = new ComputeContext(1, Backend.Managed);
        a.Reducer.Together(() => a.Plan(context).Inspect(willScan: false));
        Source = isStored ? a.WithBlock(Rewrite) : a;

        // Centring removes the intercept only from least squares. Any other loss fits the intercept itself, so it needs
        // no centring on the fly. Columns that were stored centred stay so, which saves digits.
        Operator = !centers || !options.Loss.IsSquared ? Source
            : isStored ? Source.WithBlock(block => CenterSparse(block, context))
            : Center(a, null);
        GC.KeepAlive(a);
    }

    /// <summary>The centred and scaled A.</summary>
    public LinearOperator<T> Operator { get; }

    /// <summary>
    /// A before any centring on the fly, so that each fold of a cross-validation can centre its own rows.
    /// </summary>
    public LinearOperator<T> Source { get; }

    /// <summary>What each column was divided by.</summary>
    public T[] Scales { get; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>
    /// The mean of Ax over the rows, for the user's uncentred A, which the intercept must make up for. x is this
    /// process's part, in scaled units. It interleaves the solutions for as many right-hand sides as there are
    /// channels, and the side is the index of one of them.
    /// </summary>
    public double MeanOfProduct(ReadOnlySpan<T> x, int side, int channels)
    {
        double sum = 0;
        for (int j = 0; j < means.Length; j++)
            sum += means[j] * Real<T>.Widen(x[j * channels + side] / Scales[j]);
        return sum;
    }

    /// <summary>Puts x in the original units.</summary>
    public void Unscale(Span<T> x, int channels)
    {
        for (int j = 0; scales && j < Scales.Length; j++)
        {
            foreach (ref T entry in x.Slice(j * channels, channels))
                entry /= Scales[j];
        }
    }

    private static T Deviation(double squaredNorm, int rows) => squaredNorm > 0 ? Real<T>.From(Math.Sqrt(squaredNorm / rows)) : T.One;

    // The mean of a sparse column, and its squared norm once centred.
    private static (double Mean, double Squared) MeanAndSpread(ReadOnlySpan<T> column, int rows)
    {
        double mean = Kernels.Sum(column) / rows;
        double squared = (rows - column.Length) * mean * mean;
        foreach (T value in column)
            squared += (Real<T>.Widen(value) - mean) * (Real<T>.Widen(value) - mean);
        return (mean, squared);
    }

    // Whether a sparse column is so full, and so far from centred, that it must be stored whole.
    private static bool IsFarFromCentered(ReadOnlySpan<T> column, int rows)
    {
        if (2 * column.Length <= rows)
            return false;
        var (mean, squared) = MeanAndSpread(column, rows);
        return Math.Abs(mean) > LargestImplicitMean * Math.Sqrt(squared / rows);
    }

    // A column's standard deviation under the row weights. The rows are those of a sparse column's values, or empty for
    // a dense one.
    private T WeightedDeviation(ReadOnlySpan<T> values, ReadOnlySpan<int> rows)
    {
        double sum = 0;
        double covered = 0;
        for (int i = 0; i < values.Length; i++)
        {
            sum += rowWeights[rows.IsEmpty ? i : rows[i]] * Real<T>.Widen(values[i]);
            covered += rowWeights[rows.IsEmpty ? i : rows[i]];
        }
        double mean = centers ? sum / totalWeight : 0;
        double squared = Math.Max(totalWeight - covered, 0) * mean * mean;
        for (int i = 0; i < values.Length; i++)
            squared += rowWeights[rows.IsEmpty ? i : rows[i]] * Math.Pow(Real<T>.Widen(values[i]) - mean, 2);

        // The column may be constant on the rows that count.
        bool varies = squared > Real<T>.Epsilon * totalWeight * mean * mean;
        return varies ? Real<T>.From(Math.Sqrt(squared / totalWeight)) : T.One;
    }

    private LinearOperator<T> Rewrite(LinearOperator<T> block)
    {
        if (block is DenseOperator<T> dense)
            return Copy(dense);
        var sparse = centers ? CenterFullColumns((SparseOperator<T>)block) : (SparseOperator<T>)block;
        return scales ? Scale(sparse) : sparse;
    }

    private DenseOperator<T> Copy(DenseOperator<T> a)
    {
        var copy = DenseOperator<T>.Allocate(a.Rows, a.Columns, isComplex: false);
        for (int j = 0; j < a.Columns; j++)
        {
            var column = copy.View.Column(j);
            a.View.Column(j).CopyTo(column);
            LeftOutRows.Blank(column, rowWeights);
            if (centers)
                means[j] = Centering.SubtractClosely<T>(column, column);
            if (!scales)
                continue;
            Scales[j] = rowWeights.Length > 0 ? WeightedDeviation(column, []) : Deviation(Kernels.SquaredNorm(column), a.Rows);
            Kernels.Scale(1 / Real<T>.Widen(Scales[j]), column, column);
        }
        return copy;
    }

    private SparseOperator<T> Scale(SparseOperator<T> a)
    {
        var values = new T[a.View.Values.Length];
        for (int j = 0; j < a.Columns; j++)
        {
            var column = a.View.ValuesOf(j);
            Scales[j] = rowWeights.Length > 0
                ? WeightedDeviation(column, a.View.RowsOf(j))
                : Deviation(centers ? MeanAndSpread(column, a.Rows).Squared : Kernels.SquaredNorm(column), a.Rows);
            Kernels.Scale(1 / Real<T>.Widen(Scales[j]), column, values.AsSpan(a.View.Starts[j]));
        }
        return a.WithValues(values);
    }

    private SparseOperator<T> CenterFullColumns(SparseOperator<T> a)
    {
        var view = a.View;
        HashSet<int> full = [.. Enumerable.Range(0, a.Columns).Where(j => IsFarFromCentered(view.ValuesOf(j), a.Rows))];
        if (full.Count == 0)
            return a;

        int[] starts = new int[a.Columns + 1];
        for (int j = 0; j < a.Columns; j++)
            starts[j + 1] = Require.Fits((long)starts[j] + (full.Contains(j) ? a.Rows : view.ValuesOf(j).Length), nameof(a));
        int[] rows = new int[starts[^1]];
        var values = new T[starts[^1]];
        for (int j = 0; j < a.Columns; j++)
        {
            var column = values.AsSpan(starts[j]..starts[j + 1]);
            if (!full.Contains(j))
            {
                view.RowsOf(j).CopyTo(rows.AsSpan(starts[j]));
                view.ValuesOf(j).CopyTo(column);
                continue;
            }
            for (int i = 0; i < a.Rows; i++)
                rows[starts[j] + i] = i;
            view.RealAdd(j, T.One, column);
            LeftOutRows.Blank(column, rowWeights);
            means[j] = Centering.SubtractClosely<T>(column, column);
        }
        return new(a.Rows, starts, rows, values, isComplex: false);
    }

    private LinearOperator<T> CenterSparse(LinearOperator<T> block, ComputeContext context)
    {
        if (block is DenseOperator<T>)
            return block;
        var plan = block.Plan(context);
        plan.Inspect(willScan: false);
        return Center(block, plan.Columns);
    }

    private RegressionView<T> Center(LinearOperator<T> a, ColumnAccess<T>? columns)
    {
        var view = new RegressionView<T>(a, new(a.Rows, [], centers: true), columns, scales: false);
        for (int j = 0; j < a.Columns; j++)
            means[j] += Real<T>.Widen(view.Means[j]) * Real<T>.Widen(Scales[j]);
        return view;
    }
}
