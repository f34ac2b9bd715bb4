namespace HpcSparse.Selection;

/// <summary>
/// Turns the fit of a best-subset search, which the iterate holds, into a result of the default solve, with its noise
/// level and warnings.
/// </summary>
internal sealed class SubsetResult<T>(Workbench<T> bench, Regression<T> regression) where T : unmanaged, IFloatingPointIeee754<T>
{
    // If swapping a chosen column for another raises ‖r‖² by less than this many noise variances, chance made the
    // choice.
    private const double AmbiguousSwap = 4;

    private static readonly Penalty SubsetPenalty = new ImplicitPenalty("best-subset");

    private readonly Model<T> model = bench.Model;
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private QuickFit<T>? fit;
    private Regularizer<T>? regularizer;

    /// <summary>The real numbers in b, less those that intercepts take up.</summary>
    public double Rows => model.Design.Rows - (regression.Options.FitIntercept ? regression.Channels : 0);

    /// <summary>
    /// Whether another column could replace one of the subset's, at a cost that noise of this variance would hide.
    /// </summary>
    public static bool HasNearCopy(in SubsetOutcome outcome, double variance) => outcome.CheapestSwap <= AmbiguousSwap * variance;

    public Choice<T> ChoiceOf(Verdict verdict) => new(verdict, Method.Subset, regularizer ??= SubsetPenalty.Bind(model));

    /// <summary>Refits the subset first, since the search works on a Gram matrix, which loses half the digits.</summary>
    public Choice<T> Conclude(SubsetOutcome outcome)
    {
        double tolerance = regression.Options.Tolerance;
        fit ??= new(model, iterate);
        var refit = iterate.BeginRefit();
        double cosine = fit.Iterative.Solve(reader.Support(refit.X), refit.X, refit.Residual, new() { Cosine = tolerance });
        iterate.Set(iterate.X);
        if (outcome.IsExact)
        {
            fit.RefitSupport();
            cosine = 0;
        }
        double variance = iterate.SquaredResidual / Math.Max(1, Rows - outcome.Count * model.Groups.Size);
        var verdict = Verdict.OfFit<T>(cosine, tolerance);
        if (HasNearCopy(outcome, variance))
            verdict = verdict.With(SolveWarnings.SimilarColumns);
        return ChoiceOf(verdict) with { Noise = Math.Sqrt(variance) };
    }
}
