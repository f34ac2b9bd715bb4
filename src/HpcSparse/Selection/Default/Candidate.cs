namespace HpcSparse.Selection;

/// <summary>
/// One method's answer within the default solve, which tries several methods and compares them. It owns a copy of its x
/// and its figures, so it stays valid while other methods work on the shared iterate. Each method keeps one and refills
/// it, so that a warm solve allocates nothing.
/// </summary>
internal sealed class Candidate<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // A fit is poor if it would miss this share of ‖b‖² on new rows.
    private const double PoorShare = 0.25;

    // A fit whose error on new rows is measured and reported is only called poor if it predicts next to nothing.
    private const double PoorValidatedShare = 0.75;

    private readonly GroupReader<T> reader = model.CreateReader();
    private Scratch<T> x;
    private double level;

    /// <summary>Its status, method and penalty.</summary>
    public Choice<T> Choice { get; set; }

    public FitSummary Fit { get; private set; }

    public Verdict Verdict => Choice.Verdict;

    public Method Method => Choice.Method;

    /// <summary>Whether a penalty has shrunk x, which is otherwise least squares on its support.</summary>
    public bool IsPenalized => level > 0;

    /// <summary>Whether its support or its fit has drawn a warning.</summary>
    public bool IsDoubted => (Verdict.Warnings & (SolveWarnings.TooFewMeasurements | SolveWarnings.PoorFit)) != 0;

    /// <summary>Copies the iterate's x, which this choice describes, and returns itself.</summary>
    public Candidate<T> Keep(in Choice<T> choice)
    {
        iterate.UpdateResidual();
        model.Memory.Grow(ref x, model.Design.Length);
        iterate.X.CopyTo(x);
        Choice = choice;
        level = choice.Regularizer.Level;
        Fit = FitSummary.Of(model, iterate, reader);
        return this;
    }

    /// <summary>Puts x back in the iterate, and returns its choice.</summary>
    public Choice<T> Restore()
    {
        iterate.ReturnTo(x);
        Choice.Regularizer.Level = level;
        return Choice;
    }

    /// <summary>Adds these warnings if the condition holds, and returns itself.</summary>
    public Candidate<T> WarnIf(bool condition, SolveWarnings warnings)
    {
        Choice = condition ? Choice.With(warnings) : Choice;
        return this;
    }

    /// <summary>Adds the warnings that say why a converged result may not be the truth, and returns itself.</summary>
    public Candidate<T> Diagnose()
    {
        if (!Verdict.IsConverged || iterate.SquaredB == 0)
            return this;
        double? heldOut = Choice.UnexplainedShare;
        bool isPoor = heldOut is null ? Fit.UnexplainedShare > PoorShare : heldOut > PoorValidatedShare;

        // A fit that leaves next to nothing of b, and yet would predict badly, has used up its rows.
        WarnIf(isPoor, Fit.IsClose ? SolveWarnings.TooFewMeasurements : SolveWarnings.PoorFit);

        // A wide lasso fits closely with any support that nears the rows, so its closeness confirms nothing.
        bool isWideLasso = IsPenalized && model.Groups.Total >= model.RowsInGroups;
        bool isUnconfirmed = isWideLasso ? Fit.ExceedsRows : Fit.IsUnconfirmed(heldOut);
        bool hasOtherCause = (Verdict.Warnings & SolveWarnings.SimilarColumns) != 0;
        return WarnIf(isUnconfirmed && !hasOtherCause, SolveWarnings.TooFewMeasurements);
    }
}
