namespace HpcSparse.Selection;

/// <summary>
/// The default under Huber's loss: a robust fit marks the outliers, and the ordinary default solves on the other rows.
/// Its closer fit then marks them anew.
/// </summary>
internal sealed class RobustDefault<T>(Workbench<T> bench, Regression<T> regression, RobustScale<T> scale) : Strategy<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Gaussian noise is this far out in one row of two thousand.
    private const double Outlying = 3.5;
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
            iterate.Misfit!.Loss = Loss.Huber(regression.Options.Loss.Delta ?? RobustScale<T>.DeltaPerNoise * noise);
            iterate.Set(x);
            bool[] next = Inliers(noise);
            if (round == MostRounds || !Verdict.OfReport(report).IsConverged || next.SequenceEqual(kept))
            {
                // Any gap is about least squares on those rows, and not about the F that is reported.
                var choice = NestedSolve.ChoiceOf(report, bench.Model);
                return choice with { Verdict = choice.Verdict.AsHeuristic() };
            }
            kept = next;
        }
    }

    // At least half of the rows are kept, and all within a δ that was given.
    private bool[] Inliers(double noise)
    {
        double[] sizes = new double[iterate.B.Length];
        for (int row = 0; row < sizes.Length; row++)
            sizes[row] = Math.Abs(Real<T>.Widen(iterate.B[row] - iterate.Prediction[row]));
        bench.Model.Reducer.TakeFromFirst(sizes);
        double median = sizes.Order().ElementAt(sizes.Length / 2);
        double limit = Math.Max(Math.Max(Outlying * noise, median), regression.Options.Loss.Delta ?? 0);
        return [.. sizes.Select(size => size <= limit)];
    }
}
