namespace HpcSparse.Selection;

/// <summary>Says why the default's result may not be the truth.</summary>
internal sealed class Diagnosis<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double PoorShare = 0.25;

    // A fit whose error on new rows is measured and reported is only called poor if it predicts next to nothing.
    private const double PoorValidatedShare = 0.75;

    // A fit that leaves less than this share of b confirms its support, however large that is.
    private const double ConfirmingShare = 5e-3;

    // Recovering k of n entries takes about this many times k·(1 + log(n/k)) rows.
    private const double RowsPerChoice = 1.7;

    private readonly GroupReader<T> reader = model.CreateReader();

    public long Nonzeros => reader.CountNonzeros(iterate.X);

    /// <summary>The share of ‖b‖² that x would miss on new rows, by generalised cross-validation.</summary>
    public double UnexplainedShare()
    {
        double spare = 1 - Nonzeros / model.RowsInGroups;
        return spare <= 0 ? 1 : iterate.SquaredResidual / (spare * spare) / iterate.SquaredB;
    }

    public Choice<T> Judge(Choice<T> choice)
    {
        iterate.UpdateResidual();
        if (!choice.Verdict.IsConverged || iterate.SquaredB == 0)
            return choice;
        double unexplained = choice.UnexplainedShare ?? UnexplainedShare();
        double support = Nonzeros;
        double needed = RowsPerChoice * support * (1 + Math.Log(model.Groups.Total / support) / model.Groups.Size);
        bool hasOtherCause = (choice.Verdict.Warnings & SolveWarnings.SimilarColumns) != 0;
        bool isPoor = unexplained > (choice.UnexplainedShare is null ? PoorShare : PoorValidatedShare);
        var warnings = isPoor ? SolveWarnings.PoorFit : SolveWarnings.None;
        if (unexplained > ConfirmingShare && support > 0 && model.RowsInGroups < needed && !hasOtherCause)
            warnings |= SolveWarnings.TooFewMeasurements;
        return choice with { Verdict = choice.Verdict.With(warnings) };
    }
}
