namespace HpcSparse.Selection;

/// <summary>What the number of nonzeros, beside the number of rows, says about a least-squares fit.</summary>
internal static class SupportSize
{
    // A fit that would miss less than this share of ‖b‖² on new rows confirms its support, even a large one.
    private const double ConfirmingShare = 5e-3;

    // Recovering k of n entries takes about this many times k·(1 + log(n/k)) rows.
    private const double RowsPerChoice = 1.7;

    /// <summary>The squared error to expect on as many new rows, by generalised cross-validation: ‖r‖²/(1 − k/m)².</summary>
    public static double EstimatedError<T>(Model<T> model, long nonzeros, double squaredResidual)
        where T : unmanaged, IFloatingPointIeee754<T> => RiskDescent.Risk(squaredResidual, nonzeros, model.RowsInGroups);

    /// <summary>Whether the rows are too few to tell a support of this size from others.</summary>
    public static bool ExceedsRows<T>(Model<T> model, long nonzeros) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double choices = 1 + Math.Log((double)model.Groups.Total / nonzeros) / model.Groups.Size;
        return nonzeros > 0 && model.RowsInGroups < RowsPerChoice * nonzeros * choices;
    }

    /// <summary>Whether the support exceeds the rows, and the fit is not close enough to confirm it anyway.</summary>
    /// <param name="model">The model.</param>
    /// <param name="nonzeros">The support's size.</param>
    /// <param name="unexplainedShare">The share of ‖b‖² that the fit would miss on new rows.</param>
    public static bool IsUnconfirmed<T>(Model<T> model, long nonzeros, double unexplainedShare)
        where T : unmanaged, IFloatingPointIeee754<T> => unexplainedShare > ConfirmingShare && ExceedsRows(model, nonzeros);
}
