namespace HpcSparse.Selection;

/// <summary>
/// Tests whether a least-squares residual could be white noise, for the default solve and the final check. Signal that
/// a fit has missed shows either as a column that correlates with the residual beyond chance, or as a residual that is
/// smooth or lies in a few rows.
/// </summary>
internal sealed class ResidualPattern<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // A column with this much evidence is no chance: noise gives one in fewer than 1 of 1,000 residuals.
    private const double ClearEvidence = 6;

    // An operator's column norms are estimates, which can make a squared correlation look this many times too large.
    private const double EstimatedNormMargin = 1.3;

    // A correlation between neighbouring rows is clear above this value.
    private const double ClearSerialCorrelation = 0.25;

    // A residual with this kurtosis lies in an eighth of the rows. Gaussian noise has 3.
    private const double ClearKurtosis = 8;

    // A correlation is beyond chance at this many standard errors above 0.
    private const double ChanceDeviations = 3;

    private readonly Design<T> design = model.Design;
    private readonly GroupReader<T> reader = model.CreateReader();
    private Scratch<T> correlations;
    private Scratch<T> fitted;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Whether the iterate's residual clearly holds signal that other columns could fit.</summary>
    public bool IsClear()
    {
        // A regression on a few columns cannot fit a smooth residual, which is then the data's own coloured noise.
        bool hasShape = !model.IsTall && (IsSmooth(ClearSerialCorrelation) || IsConcentrated());
        return hasShape || EvidenceOfMissedColumn() > ClearEvidence;
    }

    /// <summary>
    /// About −log of the chance that noise correlates with some unused column as well as the residual does with the
    /// best one. It is below 0 for most noise.
    /// </summary>
    public double EvidenceOfMissedColumn()
    {
        double size = model.Groups.MeanSize;
        double spareRows = design.Rows - size * reader.CountNonzeros(iterate.X);
        double variance = iterate.SquaredResidual / Math.Max(1, spareRows);
        double margin = design.Columns is null ? EstimatedNormMargin : 1;
        double chiSquared = LargestSquaredCorrelation() / (margin * variance);

        // Chernoff's bound on the tail of χ², with as many degrees of freedom as a group has entries.
        double ratio = chiSquared > size ? chiSquared / size : 1;
        return size / 2 * (ratio - 1 - Math.Log(ratio)) - Math.Log(model.Groups.Total);
    }

    /// <summary>The most that one unused group would lower ‖r‖² by itself: the largest ‖Aⱼᴴr‖²/‖aⱼ‖².</summary>
    [MethodImpl(Jit.Hot)]
    public double LargestSquaredCorrelation()
    {
        model.Memory.Grow(ref correlations, design.Length);
        design.CorrelateRoughly(iterate.Residual, correlations);
        foreach (int group in reader.Support(iterate.X))
            model.Groups.Of(correlations.Span, group).Clear();
        var scales = design.Scales;
        var magnitudes = reader.Magnitudes(correlations);
        double largest = 0;
        for (int group = 0; group < magnitudes.Length; group++)
        {
            double squared = Real<T>.Widen(magnitudes[group]) * Real<T>.Widen(magnitudes[group]);
            double squaredNorm = Real<T>.Widen(scales.Squared[group]);
            if (squared > largest * squaredNorm && !scales.IsZero(squaredNorm))
                largest = squared / squaredNorm;
        }
        return design.Reducer.Max(largest);
    }

    /// <summary>
    /// Whether neighbouring rows of the residual are correlated beyond chance, and by more than this. The fit's must be
    /// too, since a smooth residual can be missed signal only if A makes smooth signals.
    /// </summary>
    public bool IsSmooth(double leastCorrelation = 0)
    {
        double bar = Math.Max(leastCorrelation, ChanceDeviations / Math.Sqrt(design.Rows));
        return SerialCorrelation(iterate.Residual) > bar && IsFitSmooth(bar);
    }

    // A missed pair of close steps leaves a narrow pulse, which no single column resembles.
    private bool IsConcentrated()
    {
        model.Memory.Grow(ref fitted, design.Rows);
        Kernels.Scale(1 / Math.Sqrt(iterate.SquaredResidual), iterate.Residual, fitted);
        Kernels.Multiply(fitted, fitted, fitted);
        double kurtosis = design.Rows * design.SquaredNormOfRows(fitted);
        return kurtosis > ClearKurtosis && IsFitSmooth(ClearSerialCorrelation + ChanceDeviations / Math.Sqrt(design.Rows));
    }

    private bool IsFitSmooth(double bar)
    {
        model.Memory.Grow(ref fitted, design.Rows);
        Kernels.Combine(1, iterate.B, -1, iterate.Residual, fitted);
        return SerialCorrelation(fitted) > bar;
    }

    private double SerialCorrelation(ReadOnlySpan<T> values)
    {
        int perRow = design.Rows / design.Source.Rows;
        double withNext = Kernels.Dot(values[..^perRow], values[perRow..]);
        return design.Reducer.Agreed(withNext / Kernels.SquaredNorm(values));
    }
}
