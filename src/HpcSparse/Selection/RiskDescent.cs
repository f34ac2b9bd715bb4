namespace HpcSparse.Selection;

/// <summary>
/// Generalised cross-validation (Golub, Heath and Wahba, 1979) along a path of falling strengths. For a fit with k
/// degrees of freedom on m rows and a residual r, the risk ‖r‖²/(1 − k/m)² estimates the squared error on m new rows.
/// The caller records each fit in turn, and learns which is best so far, and when the minimum has been passed.
/// </summary>
/// <param name="rows">m.</param>
internal struct RiskDescent(double rows)
{
    // With more degrees of freedom than this share of the rows, the risk is a ratio of two roundings.
    private const double LargestShare = 0.9;

    // The path ends once this many fits since the best have had a higher risk.
    private const int MostWorse = 4;

    private int worse;

    /// <summary>The least risk so far. A caller may start it at that of the empty model.</summary>
    public double BestRisk { get; set; } = double.PositiveInfinity;

    /// <summary>A risk above this multiple of the best ends the path at once.</summary>
    public double ClearRise { get; init; } = double.PositiveInfinity;

    /// <summary>A risk counts as higher only above this multiple of the best, which lets a path cross a plateau.</summary>
    public double LeastRise { get; init; } = 1;

    /// <summary>Whether the path has passed its minimum.</summary>
    public bool IsOver { get; private set; }

    /// <summary>The risk of one fit; infinite if it has no rows to spare.</summary>
    public static double Risk(double squaredResidual, double freedom, double rows)
    {
        double spare = 1 - freedom / rows;
        return spare > 0 ? squaredResidual / (spare * spare) : double.PositiveInfinity;
    }

    /// <summary>Takes the next fit, and returns whether it is the best so far.</summary>
    /// <param name="squaredResidual">‖r‖².</param>
    /// <param name="freedom">Its degrees of freedom.</param>
    /// <param name="ceiling">A risk that it must also beat.</param>
    public bool RecordIsBest(double squaredResidual, double freedom, double ceiling = double.PositiveInfinity)
    {
        IsOver = !(freedom <= LargestShare * rows);
        if (IsOver)
            return false;
        double risk = Risk(squaredResidual, freedom, rows);
        if (risk < BestRisk && risk < ceiling)
        {
            BestRisk = risk;
            worse = 0;
            return true;
        }
        worse += risk > LeastRise * BestRisk ? 1 : 0;
        IsOver = risk > ClearRise * BestRisk || worse >= MostWorse;
        return false;
    }
}
