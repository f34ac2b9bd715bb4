namespace HpcSparse.Selection;

/// <summary>Says why the default's result may not be the truth.</summary>
internal sealed class Diagnosis<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double PoorShare = 0.25;

    // A fit whose error on new rows is measured and reported is only called poor if it predicts next to nothing.
    private const double PoorValidatedShare = 0.75;

    private readonly GroupReader<T> reader = model.CreateReader();

    public long Nonzeros => reader.CountNonzeros(iterate.X);

    /// <summary>The share of ‖b‖² that x would miss on new rows, by generalised cross-validation.</summary>
    public double UnexplainedShare() =>
        Math.Min(1, SupportSize.EstimatedError(model, Nonzeros, iterate.SquaredResidual) / iterate.SquaredB);

    public Choice<T> Judge(Choice<T> choice)
    {
        iterate.UpdateResidual();
        if (!choice.Verdict.IsConverged || iterate.SquaredB == 0)
            return choice;
        double unexplained = choice.UnexplainedShare ?? UnexplainedShare();
        bool hasOtherCause = (choice.Verdict.Warnings & SolveWarnings.SimilarColumns) != 0;
        bool isPoor = unexplained > (choice.UnexplainedShare is null ? PoorShare : PoorValidatedShare);

        // A fit that leaves next to nothing of b, and yet would predict badly, has used up its rows.
        bool isClose = ResultCheck.IsClose(new(Math.Sqrt(iterate.SquaredResidual), Math.Sqrt(iterate.SquaredB)));
        var warnings = !isPoor ? SolveWarnings.None : isClose ? SolveWarnings.TooFewMeasurements : SolveWarnings.PoorFit;

        // A lasso fits closely with any support that nears the rows, so its closeness confirms nothing.
        bool isPenalized = choice.Regularizer.Level > 0 && model.Groups.Total >= model.RowsInGroups;
        bool isUnconfirmed = isPenalized
            ? SupportSize.ExceedsRows(model, Nonzeros)
            : SupportSize.IsUnconfirmed(model, Nonzeros, unexplained);
        if (isUnconfirmed && !hasOtherCause)
            warnings |= SolveWarnings.TooFewMeasurements;
        return choice.With(warnings);
    }
}
