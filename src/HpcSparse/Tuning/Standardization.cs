using HpcSparse.Backends;
using HpcSparse.Kernels;
using HpcSparse.Operators;

namespace HpcSparse.Tuning;

/// <summary>A with its columns centred, scaled to variance 1, or both. A dense matrix is copied; a sparse one stays sparse.</summary>
internal sealed class Standardization<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public Standardization(LinearOperator<T> a, bool center, bool scale)
    {
        string name = scale ? nameof(SolveOptions.Standardize) : nameof(SolveOptions.FitIntercept);
        if (a.IsComplex)
            throw Require.Invalid(name, $"{name} needs real data, but A is complex.");
        if (scale && a is not (DenseOperator<T> or SparseOperator<T>))
            throw Require.Invalid(name, $"{name} needs a dense or sparse matrix held by one process, but A is an operator.");
        using (var context = new ComputeContext(1, Backend.Managed))
            a.Plan(context).Inspect(willScan: false);
        (Means, Scales) = (new T[a.Columns], new T[a.Columns]);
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

    /// <summary>The means that were subtracted, in the original units.</summary>
    public T[] Means { get; }

    /// <summary>What each column was divided by.</summary>
    public T[] Scales { get; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private static T Deviation(double squaredNorm, int rows) => squaredNorm > 0 ? Real<T>.From(Math.Sqrt(squaredNorm / rows)) : T.One;

    private DenseOperator<T> OfDense(DenseOperator<T> a, bool center, bool scale)
    {
        var copy = DenseOperator<T>.Allocate(a.Rows, a.Columns, isComplex: false);
        for (int j = 0; j < a.Columns; j++)
        {
            var column = copy.View.Column(j);
            a.View.Column(j).CopyTo(column);
            Means[j] = center ? Real<T>.From(CenteredOperator<T>.Center(column, column)) : T.Zero;
            Scales[j] = scale ? Deviation(Kernels.SquaredNorm(column), a.Rows) : T.One;
            Kernels.Scale(1 / Real<T>.Widen(Scales[j]), column, column);
        }
        return copy;
    }

    private LinearOperator<T> OfSparse(SparseOperator<T> a, bool center, bool scale)
    {
        T[] values = new T[scale ? a.View.Values.Length : 0], scaledMeans = new T[a.Columns], squaredNorms = new T[a.Columns];
        for (int j = 0; j < a.Columns; j++)
        {
            var column = a.View.ValuesOf(j);
            bool isConstant = column.Length == a.Rows && !column.ContainsAnyExcept(column[0]);
            double mean = !center ? 0 : isConstant ? Real<T>.Widen(column[0]) : Kernels.Sum(column) / a.Rows, squared = (a.Rows - column.Length) * mean * mean;
            foreach (T value in column)
                squared += (Real<T>.Widen(value) - mean) * (Real<T>.Widen(value) - mean);
            (Means[j], Scales[j]) = (Real<T>.From(mean), scale ? Deviation(squared, a.Rows) : T.One);
            (scaledMeans[j], squaredNorms[j]) = (Means[j] / Scales[j], Real<T>.From(squared) / (Scales[j] * Scales[j]));
            if (scale)
                Kernels.Scale(1 / Real<T>.Widen(Scales[j]), column, values.AsSpan(a.View.Starts[j]));
        }
        var scaled = scale ? a.WithValues(values) : a;
        return center ? new CenteredOperator<T>(scaled, scaledMeans, squaredNorms) : scaled;
    }

    private CenteredOperator<T> OfOperator(LinearOperator<T> a)
    {
        var average = new T[a.Rows];
        Array.Fill(average, Real<T>.From(1.0 / a.Rows));
        a.ApplyAdjoint(average, Means);
        return new(a, Means, null);
    }
}
