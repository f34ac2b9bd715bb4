namespace HpcSparse.Selection;

/// <summary>
/// Runs a whole second solve from inside a strategy that chooses the strength, such as on fewer rows or without bounds.
/// It keeps to the outer solve's units, time limit and cancellation, and adds its iterations to the outer count.
/// </summary>
internal static class NestedSolve
{
    public static SolveReport Run<T>(Workbench<T> bench, Regression<T> problem, ReadOnlySpan<T> b, ReadOnlySpan<T> start, Span<T> x)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var options = problem.Options with { Standardize = false, Debias = false, OperatorNorm = null, Progress = null };
        using var context = bench.Model.Design.Context.Detach();
        var pipeline = new Pipeline<T>(problem.Source, options, context, problem.Channels);
        pipeline.Budget.Inherit(bench.Budget);
        pipeline.Load(b);
        var report = pipeline.Solve(start, x);
        bench.Budget.Iterations += report.Iterations;
        GC.KeepAlive(problem);
        return report;
    }

    /// <summary>Turns the inner solve's report into a result that the outer solve can report.</summary>
    public static Choice<T> ChoiceOf<T>(in SolveReport report, Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var regularizer = new ImplicitPenalty(report.Penalty).Bind(model);
        regularizer.Level = report.Lambda;
        return new(Verdict.OfReport(report), report.Method, regularizer)
        {
            PenaltyValue = report.Objective - report.ResidualNorm * report.ResidualNorm / 2,
            Noise = report.NoiseLevel,
            PredictionError = report.PredictionError,
        };
    }
}
