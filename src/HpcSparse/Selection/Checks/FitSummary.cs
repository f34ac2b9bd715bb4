namespace HpcSparse.Selection;

/// <summary>
/// The figures by which the default solve and the final check judge a least-squares fit: its residual, its expected
/// error on new rows, and whether there are enough rows to identify so many nonzeros.
/// </summary>
internal readonly record struct FitSummary
{
    // A fit that would miss less than this share of ‖b‖² on new rows confirms its support, even a large one.
    private const double ConfirmingShare = 5e-3;

    // Recovering k of n entries takes about this many times k·(1 + log(n/k)) rows.
    private const double RowsPerChoice = 1.7;

    /// <summary>The number of nonzero groups.</summary>
    public long Nonzeros { get; private init; }

    /// <summary>‖b − Ax‖².</summary>
    public double SquaredResidual { get; private init; }

    /// <summary>The squared error to expect on as many new rows, by generalised cross-validation.</summary>
    public double Risk { get; private init; }

    /// <summary>That error as a share of ‖b‖², and at most 1.</summary>
    public double UnexplainedShare { get; private init; }

    /// <summary>Whether the residual is next to nothing beside b.</summary>
    public bool IsClose { get; private init; }

    /// <summary>Whether the rows are too few to tell a support of this size from others.</summary>
    public bool ExceedsRows { get; private init; }

    /// <summary>Measures the iterate's x, whose residual must be up to date.</summary>
    public static FitSummary Of<T>(Model<T> model, Iterate<T> iterate, GroupReader<T> reader)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        long nonzeros = reader.CountNonzeros(iterate.X);
        double risk = RiskDescent.Risk(iterate.SquaredResidual, nonzeros, model.RowsInGroups);
        double choices = 1 + Math.Log((double)model.Groups.Total / nonzeros) / model.Groups.Size;
        return new()
        {
            Nonzeros = nonzeros,
            SquaredResidual = iterate.SquaredResidual,
            Risk = risk,
            UnexplainedShare = Math.Min(1, risk / iterate.SquaredB),
            IsClose = ResultCheck.IsClose(new(Math.Sqrt(iterate.SquaredResidual), Math.Sqrt(iterate.SquaredB))),
            ExceedsRows = nonzeros > 0 && model.RowsInGroups < RowsPerChoice * nonzeros * choices,
        };
    }

    /// <summary>Whether the support exceeds the rows, and the fit does not predict well enough to confirm it anyway.</summary>
    /// <param name="heldOutShare">A measured error on new rows, in place of <see cref="UnexplainedShare"/>.</param>
    public bool IsUnconfirmed(double? heldOutShare = null) =>
        ExceedsRows && (heldOutShare ?? UnexplainedShare) > ConfirmingShare;
}
