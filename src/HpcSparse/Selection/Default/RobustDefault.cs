namespace HpcSparse.Selection;

/// <summary>
/// The default solve under Huber's loss. A robust lasso marks the outliers, and the ordinary default solves least
/// squares on the other rows. That closer fit marks the outliers anew, until they stay the same.
/// </summary>
internal sealed class RobustDefault<T>(Workbench<T> bench, Regression<T> regression, RobustScale<T> scale) : Strategy<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The outliers usually settle in two rounds, and each round costs a whole solve.
    private const int MostRounds = 4;

    // An exact fit's noise is taken to be this share of the first estimate.
    private const double LeastNoiseShare = 1e-3;

    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly Scratch<T> x = bench.Model.Memory.Uninitialized<T>(bench.Model.Design.Length);

    public override void Prepare()
    {
    }

    public override Choice<T> Abandon(StopReason reason) =>
        new(Verdict.Interrupted(reason), Method.WorkingSet, Penalty.L1.Bind(bench.Model));

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        double first = scale.Estimate();
        iterate.Set(scale.Fit);
        bool[] kept = Inliers(first);
        for (int round = 1; ; round++)
        {
            var problem = regression with
            {
                Source = kept.Contains(false) ? Rearranged.Rows(regression.Source, kept) : regression.Source,
                Options = regression.Options with { Loss = Loss.Squared },
            };
            T[] b = [.. iterate.B.ToArray().Where((_, row) => kept[row])];
            var report = NestedSolve.Run(bench, problem, b, [], x);
            double noise = Math.Max(report.NoiseLevel ?? report.ResidualNorm / Math.Sqrt(b.Length), LeastNoiseShare * first);
            scale.UseNoise(noise);
            iterate.Set(x);
            bool[] next = Inliers(noise);
            if (round == MostRounds || !Verdict.OfReport(report).IsConverged || next.SequenceEqual(kept))
            {
                // Any gap is about least squares on those rows, and not about the F that is reported.
                var choice = NestedSolve.ChoiceOf(report, bench.Model);
                return choice with
                {
                    Verdict = choice.Verdict.AsHeuristic(),
                    Outliers = kept.Count(isKept => !isKept),
                    PredictionError = DevianceOnNewRows(report, kept),
                };
            }
            kept = next;
        }
    }

    // Estimates the loss on new rows, which have outliers too. The outliers here were not fitted, so their residuals
    // count as they are. The other residuals are too small, by the ratio of the inner solve's held-out error to its
    // own.
    private double? DevianceOnNewRows(in SolveReport report, bool[] kept)
    {
        if (report.PredictionError is not { } heldOut)
            return null;
        double inSample = report.ResidualNorm * report.ResidualNorm / kept.Count(isKept => isKept);
        double growth = inSample > 0 ? Math.Sqrt(heldOut / inSample) : 1;
        double sum = 0;
        for (int row = 0; row < kept.Length; row++)
        {
            double residual = Real<T>.Widen(iterate.B[row] - iterate.Prediction[row]);
            sum += 2 * iterate.Misfit!.Loss.Value(0, kept[row] ? growth * residual : residual);
        }
        return bench.Model.Reducer.Agreed(sum) / kept.Length;
    }

    // At least half of the rows are kept, and all within a δ that was given.
    private bool[] Inliers(double noise)
    {
        double[] sizes = new double[iterate.B.Length];
        for (int row = 0; row < sizes.Length; row++)
            sizes[row] = Math.Abs(Real<T>.Widen(iterate.B[row] - iterate.Prediction[row]));
        bench.Model.Reducer.TakeFromFirst(sizes);
        double median = sizes.Order().ElementAt(sizes.Length / 2);
        double limit = Math.Max(Math.Max(RobustScale<T>.OutlierPerNoise * noise, median), regression.Options.Loss.Delta ?? 0);
        return [.. sizes.Select(size => size <= limit)];
    }
}
