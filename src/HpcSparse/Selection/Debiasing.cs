namespace HpcSparse.Selection;

/// <summary>
/// Removes the shrinkage that a penalty causes, by refitting the solution's nonzero entries with no penalty. The other
/// entries stay 0. The result is no longer the minimiser that was certified, so its certificate becomes heuristic.
/// </summary>
internal sealed class Debiasing<T>(Workbench<T> bench, Regression<T> regression)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private ExactFit<T>? fit;
    private Scratch<T> residual;

    private Model<T> Model => bench.Model;

    private Iterate<T> Iterate => bench.Iterate;

    /// <summary>Works on the caller's copy of x, so that a path goes on from the penalised solution.</summary>
    /// <returns>The new verdict, the loss, and the constant that it adds to Ax.</returns>
    public (Verdict Verdict, double Loss, double Intercept) Refit(Span<T> x, Verdict verdict) =>
        Model.Loss.IsSquared ? RefitSquares(x, verdict) : RefitLoss(x, verdict);

    private (Verdict Verdict, double Loss, double Intercept) RefitSquares(Span<T> x, Verdict verdict)
    {
        Model.Memory.Grow(ref residual, Model.Design.Rows);
        Iterate.Residual.CopyTo(residual);
        fit ??= new(Model, Iterate);
        try
        {
            var quality = fit.ImproveWithinBounds(reader.Support(x), x, residual, Budget.DefaultIterations);
            if (quality == FitQuality.Unfinished && verdict.IsConverged)
                verdict = verdict.Overruled(SolveStatus.IterationLimit, verdict.Warnings | SolveWarnings.GaveUp);
            else if (quality == FitQuality.BeyondPrecision && verdict.IsConverged)
                verdict = verdict.Overruled(SolveStatus.TargetUnreachable, verdict.Warnings | SolveWarnings.PrecisionLimit);
        }
        catch (InterruptedException interruption)
        {
            Iterate.X.CopyTo(x);
            verdict = verdict.Overruled(Verdict.StatusOf(interruption.Reason));
        }
        return (verdict.AsHeuristic(), Iterate.LossAt(x, residual), 0);
    }

    // Any other loss is refitted by a second solve at λ = 0, in which infinite weights exclude the zero entries.
    private (Verdict Verdict, double Loss, double Intercept) RefitLoss(Span<T> x, Verdict verdict)
    {
        double[] weights = [.. Enumerable.Repeat(double.PositiveInfinity, Model.Groups.Count)];
        foreach (int group in reader.Support(x))
            weights[group] = 1;
        var refit = regression.Options with
        {
            Loss = Iterate.Misfit!.Loss,
            Method = Method.Auto,
            Penalty = Penalty.L1,
            Strength = Strength.Lambda(0),
            Weights = weights,
            StepSize = null,
            Momentum = false,
        };
        var report = NestedSolve.Run(bench, regression with { Options = refit }, Iterate.B, Iterate.X, x);
        if (verdict.IsConverged && Verdict.OfReport(report) is { IsConverged: false } stopped)
            verdict = verdict.Overruled(stopped.Status, verdict.Warnings | stopped.Warnings);
        return (verdict.AsHeuristic(), report.ResidualNorm * report.ResidualNorm / 2, report.Intercept);
    }
}
