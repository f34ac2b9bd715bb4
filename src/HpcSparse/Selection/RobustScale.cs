namespace HpcSparse.Selection;

/// <summary>
/// Estimates the noise in a b with outliers, and sets Huber's δ from it, the residual beyond which the loss is linear.
/// Huber's loss is the lasso with one more unknown for each row, so δ and λ fall together along a path. Generalised
/// cross-validation picks a point on it, and counts each row beyond δ as a degree of freedom.
/// </summary>
internal sealed class RobustScale<T>(Workbench<T> bench, SolveOptions options) where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>An outlier's least residual over the noise. Gaussian noise is this far out in one row of two thousand.</summary>
    public const double OutlierPerNoise = 3.5;

    // The median size of a standard normal variable.
    private const double MedianOfUnitNoise = 0.6745;

    // With this δ over the noise, Huber's loss keeps 95% of the efficiency of least squares on Gaussian noise.
    private const double DeltaPerNoise = 1.345;

    // Each δ over the one before, and the gap that each is solved to. The risk is flat near its minimum.
    private const double Decay = 0.7;
    private const double RoughTolerance = 3e-3;

    // δ starts at this multiple of b's median size, where only outliers lie beyond it.
    private const double FirstMultiple = 2.5;

    // δ falls to this share of its start at most. Below that the loss is all but |r|.
    private const double LowestRatio = 1e-4;

    // The risk jumps about as rows cross δ, so only a rise by this factor shows that its minimum is past.
    private const double ClearRise = 1.6;

    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private readonly Scratch<T> best = bench.Model.Memory.Uninitialized<T>(bench.Model.Design.Length);
    private LevelSolver<T>? lasso;
    private Scratch<T> distances;

    /// <summary>The fit behind the last estimate.</summary>
    public ReadOnlySpan<T> Fit => best;

    /// <summary>Goes back to the user's loss, for a new b.</summary>
    public void ForgetDelta() => iterate.Misfit!.Loss = options.Loss;

    /// <summary>Gives the loss the δ that suits this noise, unless the user gave one.</summary>
    public void UseNoise(double noise) => UseDelta(options.Loss.Delta ?? DeltaPerNoise * noise);

    /// <summary>Gives the loss a δ from the data, unless the user gave one, and leaves x at 0.</summary>
    public void FitDelta()
    {
        if (options.Loss.Delta is not null)
            return;
        using (bench.Budget.Silenced())
            UseNoise(Estimate());
        bench.Budget.Iterations = 0;
        iterate.Load(iterate.B);
    }

    /// <summary>Returns the noise's standard deviation, above 0. It changes the iterate's x and δ.</summary>
    public double Estimate()
    {
        lasso ??= bench.NeutralLasso(options);
        var misfit = iterate.Misfit!;
        int[] rows = [.. Enumerable.Range(0, iterate.B.Length).Where(row => misfit.Weight(row) > 0)];
        double first = SizeOfB(rows);
        double levelPerDelta = iterate.Curvature * Math.Sqrt(bench.Model.Design.Scales.Mean);
        double noise = first;
        var descent = new RiskDescent(rows.Length) { ClearRise = ClearRise };
        iterate.X.CopyTo(best);
        for (double delta = first; delta > LowestRatio * first && !descent.IsOver; delta *= Decay)
        {
            UseDelta(delta);
            iterate.Set(iterate.X);
            lasso.RunRoughly(levelPerDelta * delta, RoughTolerance).ThrowIfInterrupted();
            var (squares, spare) = Measure(rows, delta);
            if (!descent.RecordIsBest(squares, rows.Length - spare))
                continue;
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

    private void UseDelta(double delta) => iterate.Misfit!.Loss = options.Loss.WithDelta(delta);

    // Returns the squared norm of the residual clipped at δ, and the degrees of freedom that the fit leaves.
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
