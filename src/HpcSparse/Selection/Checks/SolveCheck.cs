namespace HpcSparse.Selection;

/// <summary>
/// Measures the figures that <see cref="ResultCheck"/> judges, at the end of a solve, and adds the warnings to the
/// record of how it ended. What the residual should look like depends on the strength: a given λ may leave any amount
/// of b.
/// </summary>
internal sealed class SolveCheck<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A penalty below this share of the loss hardly holds the fit back.
    private const double SlightPenalty = 0.1;

    private readonly Model<T> model;
    private readonly Iterate<T> iterate;
    private readonly SolveOptions options;
    private readonly GroupReader<T> reader;
    private readonly ResidualPattern<T> pattern;
    private readonly InterceptCheck<T>? intercept;
    private readonly bool isLocalWithSparsity;

    /// <param name="bench">The problem.</param>
    /// <param name="regression">Its options.</param>
    /// <param name="solver">What runs; null for the default solve, which judges its own candidates.</param>
    public SolveCheck(Workbench<T> bench, Regression<T> regression, LevelSolver<T>? solver)
    {
        model = bench.Model;
        iterate = bench.Iterate;
        options = regression.Options;
        reader = model.CreateReader();
        pattern = new(model, iterate);
        bool isRegression = model.Design.Columns is not null && !regression.Source.IsComplex && regression.Channels == 1;
        intercept = isRegression && !options.FitIntercept ? new(model, iterate, pattern) : null;
        isLocalWithSparsity = solver is not null && options.Sparsity is not null && model.Loss.IsSquared
            && (solver.Algorithm.TakesSparsity || !solver.Regularizer.IsConvex);
    }

    private ResultFigures Figures => new(Math.Sqrt(iterate.SquaredResidual), Math.Sqrt(iterate.SquaredB));

    /// <summary>Returns the choice with its warnings. An x that fits worse than 0 is replaced by 0 in the iterate.</summary>
    /// <param name="choice">The result, whose x the iterate holds.</param>
    /// <param name="isThorough">False to leave out the tests that cost products, as a path does until its end.</param>
    public Choice<T> Run(in Choice<T> choice, bool isThorough)
    {
        iterate.UpdateResidual();
        if (!model.Bounds.ExcludesZero && ResultCheck.FitsWorseThanZero(Figures))
        {
            iterate.SetToZero();
            return choice with { Verdict = choice.Verdict.ReplacedByZero(), PenaltyValue = null, Nonzeros = null };
        }

        // A tolerance of 0 asks for a number of steps, wherever they lead. The tests below need a sparse x.
        bool isExempt = options.Tolerance == 0 || options.Penalty is AnalysisPenalty;
        if (!isThorough || isExempt || choice.Verdict.IsFatal || ResultCheck.IsClose(Figures))
            return choice;
        try
        {
            return choice with { Verdict = Examine(choice) };
        }
        catch (InterruptedException)
        {
            // The result was complete before the time ran out.
            return choice;
        }
    }

    private Verdict Examine(in Choice<T> choice)
    {
        var verdict = choice.Verdict;
        if (intercept?.IsMissing(IsShrunken(choice)) == true)
            return verdict.Without(SolveWarnings.PoorFit).With(SolveWarnings.MissingIntercept);

        // These say already why the residual is large.
        if ((verdict.Warnings & (SolveWarnings.NoiseNormUnreachable | SolveWarnings.GaveUp)) != 0)
            return verdict;
        var warnings = ResultCheck.WarningsFor(Figures with
        {
            NoiseNorm = options.SquaredNoise is { } squared ? Math.Sqrt(squared) : null,
            HasPattern = isLocalWithSparsity && pattern.IsClear(),
        });

        // With few rows to spare, what a wrong support leaves of b looks just like noise.
        bool isUnconfirmed = warnings == SolveWarnings.None && isLocalWithSparsity
            && FitSummary.Of(model, iterate, reader).IsUnconfirmed();
        return verdict.With(isUnconfirmed ? SolveWarnings.TooFewMeasurements : warnings);
    }

    private bool IsShrunken(in Choice<T> choice)
    {
        if (options.StrengthKind is not (StrengthKind.Lambda or StrengthKind.LambdaRatio))
            return options.StrengthKind is StrengthKind.Radius or StrengthKind.NoiseNorm;
        double penalty = choice.Regularizer.Value(iterate.X);
        bool isHeldAtZero = penalty == 0 && choice.Regularizer.Level > 0;
        return isHeldAtZero || penalty > SlightPenalty * iterate.Loss;
    }
}
