namespace HpcSparse.Selection;

/// <summary>A whole solve of a related problem, on behalf of a bench, in its units and within its limits.</summary>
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

    /// <summary>What it settled on, for the bench's own report.</summary>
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
