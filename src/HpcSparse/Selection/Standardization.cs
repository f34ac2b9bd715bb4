namespace HpcSparse.Selection;

/// <summary>A with its columns centred, scaled to variance 1, or both. A dense matrix is copied; a sparse one stays sparse.</summary>
internal sealed class Standardization<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Products with a column that is centred on the fly lose the digits by which its mean exceeds its spread. Beyond
    // this ratio a column has so few zeros that it is stored whole, and centred once.
    private const double LargestImplicitMean = 4;

    // What was subtracted, in the original units.
    private readonly double[] means;

    public Standardization(LinearOperator<T> a, bool center, bool scale)
    {
        string name = scale ? nameof(SolveOptions.Standardize) : nameof(SolveOptions.FitIntercept);
        if (a.IsComplex)
            throw Require.Invalid(name, $"{name} needs real data, but A is complex.");
        if (scale && a is not (DenseOperator<T> or SparseOperator<T>))
            throw Require.Invalid(name, $"{name} needs a dense or sparse matrix held by one process, but A is an operator.");
        using (var context = new ComputeContext(1, Backend.Managed))
            a.Reducer.Together(() => a.Plan(context).Inspect(willScan: false));
        means = new double[a.Columns];
        Scales = new T[a.Columns];
        Array.Fill(Scales, T.One);
        Operator = a switch
        {
            DenseOperator<T> dense => OfDense(dense, center, scale),
            SparseOperator<T> sparse => OfSparse(sparse, center, scale),
            _ => OfOperator(a),
        };
        GC.KeepAlive(a);
    }

    public LinearOperator<T> Operator { get; }

    /// <summary>What each column was divided by.</summary>
    public T[] Scales { get; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>The mean of Ax over the rows, before centring, for this process's x in the original units.</summary>
    public double MeanOfProduct(ReadOnlySpan<T> x)
    {
        double sum = 0;
        for (int j = 0; j < x.Length; j++)
            sum += means[j] * Real<T>.Widen(x[j]);
        return sum;
    }

    private static T Deviation(double squaredNorm, int rows) => squaredNorm > 0 ? Real<T>.From(Math.Sqrt(squaredNorm / rows)) : T.One;

    private DenseOperator<T> OfDense(DenseOperator<T> a, bool center, bool scale)
    {
        var copy = DenseOperator<T>.Allocate(a.Rows, a.Columns, isComplex: false);
        for (int j = 0; j < a.Columns; j++)
        {
            var column = copy.View.Column(j);
            a.View.Column(j).CopyTo(column);
            means[j] = center ? CenteredOperator<T>.CenterClosely(column, column) : 0;
            Scales[j] = scale ? Deviation(Kernels.SquaredNorm(column), a.Rows) : T.One;
            Kernels.Scale(1 / Real<T>.Widen(Scales[j]), column, column);
        }
        return copy;
    }

    private LinearOperator<T> OfSparse(SparseOperator<T> a, bool center, bool scale)
    {
        a = center ? CenterCrowdedColumns(a) : a;
        var values = new T[scale ? a.View.Values.Length : 0];
        var scaledMeans = new T[a.Columns];
        var squaredNorms = new T[a.Columns];
        for (int j = 0; j < a.Columns; j++)
        {
            var column = a.View.ValuesOf(j);
            var (mean, squared) = center ? MeanAndSpread(column, a.Rows) : (0, Kernels.SquaredNorm(column));
            Scales[j] = scale ? Deviation(squared, a.Rows) : T.One;
            double factor = 1 / Real<T>.Widen(Scales[j]);
            means[j] += mean;
            scaledMeans[j] = Real<T>.From(factor * mean);
            squaredNorms[j] = Real<T>.From(factor * factor * squared);
            if (scale)
                Kernels.Scale(factor, column, values.AsSpan(a.View.Starts[j]));
        }
        var scaled = scale ? a.WithValues(values) : a;
        GC.KeepAlive(a);
        return center ? new CenteredOperator<T>(scaled, scaledMeans, squaredNorms) : scaled;
    }

    // The mean of a sparse column, and its squared norm once centred.
    private static (double Mean, double Squared) MeanAndSpread(ReadOnlySpan<T> column, int rows)
    {
        double mean = Kernels.Sum(column) / rows;
        double squared = (rows - column.Length) * mean * mean;
        foreach (T value in column)
            squared += (Real<T>.Widen(value) - mean) * (Real<T>.Widen(value) - mean);
        return (mean, squared);
    }

    private SparseOperator<T> CenterCrowdedColumns(SparseOperator<T> a)
    {
        var view = a.View;
        bool IsCrowded(int j) => 2 * view.ValuesOf(j).Length > a.Rows
            && MeanAndSpread(view.ValuesOf(j), a.Rows) is var (mean, squared)
            && Math.Abs(mean) > LargestImplicitMean * Math.Sqrt(squared / a.Rows);
        HashSet<int> crowded = [.. Enumerable.Range(0, a.Columns).Where(IsCrowded)];
        if (crowded.Count == 0)
            return a;

        int[] starts = new int[a.Columns + 1];
        for (int j = 0; j < a.Columns; j++)
            starts[j + 1] = Require.Fits((long)starts[j] + (crowded.Contains(j) ? a.Rows : view.ValuesOf(j).Length), nameof(a));
        int[] rows = new int[starts[^1]];
        var values = new T[starts[^1]];
        for (int j = 0; j < a.Columns; j++)
        {
            var column = values.AsSpan(starts[j]..starts[j + 1]);
            if (!crowded.Contains(j))
            {
                view.RowsOf(j).CopyTo(rows.AsSpan(starts[j]));
                view.ValuesOf(j).CopyTo(column);
                continue;
            }
            for (int i = 0; i < a.Rows; i++)
                rows[starts[j] + i] = i;
            view.RealAdd(j, T.One, column);
            means[j] = CenteredOperator<T>.CenterClosely(column, column);
        }
        return new(a.Rows, starts, rows, values, isComplex: false);
    }

    private CenteredOperator<T> OfOperator(LinearOperator<T> a)
    {
        var average = new T[a.Rows];
        var found = new T[a.Columns];
        Array.Fill(average, Real<T>.From(1.0 / a.Rows));
        a.ApplyAdjoint(average, found);
        GramKernels.ScaleInto<T, double>(found, 1, means);
        return new(a, found, null);
    }
}
