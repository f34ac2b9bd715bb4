namespace HpcSparse.Selection;

/// <summary>
/// The noise in a b with outliers. Huber's loss is the lasso with one more unknown for each row, so δ and λ fall
/// together, and generalised cross-validation picks a point, with each clipped row counted as a degree of freedom.
/// </summary>
internal sealed class RobustScale<T>(Workbench<T> bench, SolveOptions options) where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Huber's δ over the noise, at which it loses 5% of the efficiency of least squares on Gaussian noise.</summary>
    public const double DeltaPerNoise = 1.345;

    /// <summary>An outlier's least residual over the noise. Gaussian noise is this far out in one row of two thousand.</summary>
    public const double OutlierPerNoise = 3.5;

    // The median size of a standard normal variable.
    private const double MedianOfUnitNoise = 0.6745;

    private const double Decay = 0.7;
    private const double RoughTolerance = 3e-3;

    // δ starts at this multiple of b's median size, and falls by at most this factor: below that the loss is all but |r|.
    private const double FirstMultiple = 2.5;
    private const double LowestRatio = 1e-4;

    // With more degrees of freedom than this share of the rows, the estimate is a ratio of two roundings.
    private const double LargestShare = 0.9;
    private const double ClearRise = 1.6;

    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private readonly Scratch<T> best = bench.Model.Memory.Uninitialized<T>(bench.Model.Design.Length);
    private LevelSolver<T>? lasso;
    private Scratch<T> distances;

    /// <summary>The fit behind the last estimate.</summary>
    public ReadOnlySpan<T> Fit => best;

    /// <summary>Returns the noise's standard deviation, above 0. It changes the iterate's x and δ.</summary>
    public double Estimate()
    {
        lasso ??= bench.NeutralLasso(options);
        var misfit = iterate.Misfit!;
        int[] rows = [.. Enumerable.Range(0, iterate.B.Length).Where(row => misfit.Weight(row) > 0)];
        double first = SizeOfB(rows);
        double levelPerDelta = iterate.Curvature * Math.Sqrt(bench.Model.Design.Scales.Mean);
        double noise = first;
        double bestRisk = double.PositiveInfinity;
        iterate.X.CopyTo(best);
        for (double delta = first; delta > LowestRatio * first; delta *= Decay)
        {
            misfit.Loss = Loss.Huber(delta);
            iterate.Set(iterate.X);
            if (lasso.RunRoughly(levelPerDelta * delta, RoughTolerance).IsInterrupted)
                throw new InterruptedException(bench.Budget.Stop.Check());
            var (squares, spare) = Measure(rows, delta);
            double risk = squares / (spare * spare);
            if (spare < (1 - LargestShare) * rows.Length || risk > ClearRise * bestRisk)
                break;
            if (!(risk < bestRisk))
                continue;
            bestRisk = risk;
            noise = Math.Max(Math.Sqrt(squares / spare), LowestRatio * first);
            iterate.X.CopyTo(best);
        }
        return noise;
    }

    /// <summary>The rows that count whose residual is an outlier's, for the noise that the median residual implies.</summary>
    public int CountOutliers()
    {
        var misfit = iterate.Misfit!;
        bench.Model.Memory.Grow(ref distances, iterate.B.Length);
        int count = 0;
        for (int row = 0; row < iterate.B.Length; row++)
        {
            if (misfit.Weight(row) > 0)
                distances[count++] = T.Abs(iterate.B[row] - iterate.Prediction[row]);
        }
        double median = Real<T>.Widen(OrderStatistics.KthLargest(distances.First(count), (count + 1) / 2));

        // A close fit has a tiny median, but no row within δ is treated as an outlier.
        double limit = Math.Max(OutlierPerNoise * median / MedianOfUnitNoise, misfit.Loss.LargestResidual);
        return (int)bench.Model.Reducer.Agreed(VectorKernels<T>.Best.CountAbove(distances.First(count), limit));
    }

    // The clipped residual's squared norm, and the degrees of freedom left.
    private (double Squares, double Spare) Measure(int[] rows, double delta)
    {
        double[] sizes = [.. rows.Select(row => Math.Abs(Real<T>.Widen(iterate.B[row] - iterate.Prediction[row])))];
        double squares = sizes.Sum(size => Math.Pow(Math.Min(size, delta), 2));
        var reducer = bench.Model.Reducer;
        double nonzeros = reader.CountNonzeros(iterate.X) * bench.Model.Groups.MeanSize;
        return (reducer.Agreed(squares), reducer.Agreed(sizes.Count(size => size <= delta)) - nonzeros);
    }

    private double SizeOfB(int[] rows)
    {
        double[] values = [.. rows.Select(row => Real<T>.Widen(iterate.B[row])).Order()];
        double middle = iterate.Misfit!.HasIntercept ? values[values.Length / 2] : 0;
        double[] sizes = [.. values.Select(value => Math.Abs(value - middle)).Order()];
        double usual = FirstMultiple * sizes[sizes.Length / 2];
        return usual > 0 ? usual : sizes[^1] > 0 ? sizes[^1] : 1;
    }
}
