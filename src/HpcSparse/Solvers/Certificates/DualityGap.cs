namespace HpcSparse.Solvers;

/// <summary>
/// The relative duality gap (F(x) − D(θ))/F(x) of a convex problem, where F = loss + R is the objective and D is its
/// Fenchel dual. It bounds how far F(x) is above the minimum. Each method takes a different dual point θ, a vector like
/// the residual, and scales it until it is feasible.
/// </summary>
internal sealed class DualityGap<T>(Regularizer<T> regularizer, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The rounding error of b − Ax, in units of the precision times the size of its terms. Smaller would never certify
    // an exact fit; larger would certify a poor one.
    private const double ResidualRoundings = 8;

    private readonly Design<T> design = regularizer.Model.Design;
    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly Bounds bounds = regularizer.Model.Bounds;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private Scratch<T> correlations;

    /// <summary>
    /// The gap at a multiple of the residual, from the iterate's correlations Aᴴr. It does not make θ orthogonal to
    /// unpenalised columns, so with such columns it is only an estimate.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public double AtResidual(double tolerance)
    {
        double value = regularizer.Value(iterate.X);
        var (scale, penaltyGap) = regularizer.Gap(iterate.X, iterate.Correlations, value);

        // For least squares the loss's part is (1 − scale)²·½‖r‖². In that form it does not cancel against ‖b‖².
        double lossGap = iterate.Misfit is { } misfit
            ? design.Reducer.Agreed(misfit.Gap(iterate.B, iterate.Prediction, iterate.Residual, scale)) + GainOfUnpenalized()
            : (1 - scale) * (1 - scale) * iterate.Loss;
        return Relative(Math.Abs(lossGap + penaltyGap), value, tolerance);
    }

    /// <summary>
    /// The gap under a loss other than least squares, at a multiple of the residual of a Newton step.
    /// </summary>
    /// <param name="dual">θ, which should be orthogonal to the unpenalised columns that are off their bounds.</param>
    /// <param name="local">The weighted matrix of the step's least-squares problem.</param>
    /// <param name="localDual">θ in that problem's rows.</param>
    /// <param name="tolerance">The tolerance.</param>
    public double OfMisfitAt(ReadOnlySpan<T> dual, Design<T> local, ReadOnlySpan<T> localDual, double tolerance)
    {
        var misfit = iterate.Misfit!;
        design.Memory.Grow(ref correlations, design.Length);
        local.Plan.ApplyAdjoint(localDual, correlations);
        double ofBounds = TakeOutUnpenalized(local.Rounding, Math.Sqrt(local.SquaredNormOfRows(localDual)));
        double feasible = design.Reducer.Agreed(misfit.FeasibleScale(dual));
        VectorKernels<T>.Best.Scale(feasible, correlations, correlations);
        double value = regularizer.Value(iterate.X);
        var (scale, penaltyGap) = regularizer.Level > 0 ? regularizer.Gap(iterate.X, correlations, value) : (1, value);
        double lossGap = design.Reducer.Agreed(misfit.Gap(iterate.B, iterate.Prediction, dual, feasible * scale));
        return Relative(Math.Abs(lossGap) + Math.Abs(penaltyGap) + ofBounds, value, tolerance);
    }

    /// <summary>The gap at θ = 0, which is the best dual point when some x fits b exactly at no penalty.</summary>
    public double AtZero(double tolerance) =>
        Relative(double.PositiveInfinity, regularizer.Value(iterate.X), tolerance);

    /// <summary>
    /// The gap of least squares at a multiple of θ, which should be orthogonal to the unpenalised columns.
    /// </summary>
    /// <param name="dual">θ.</param>
    /// <param name="slopes">The penalty whose gradient at x is close to Aᴴθ, or null if that is 0.</param>
    /// <param name="quality">How far the fit behind θ got.</param>
    /// <param name="tolerance">The tolerance.</param>
    /// <returns>
    /// A true gap if θ is orthogonal to them but for rounding; otherwise one that estimates the effect of what is left.
    /// </returns>
    public Certificate At(ReadOnlySpan<T> dual, RadialPenalty? slopes, FitQuality quality, double tolerance)
    {
        if (quality == FitQuality.BeyondPrecision)
            return new(CertificateKind.DualityGap, AtZero(tolerance));
        design.Memory.Grow(ref correlations, design.Length);
        design.Plan.ApplyAdjoint(dual, correlations);
        double squaredDual = design.SquaredNormOfRows(dual);
        double leftover = ExplainByRounding(slopes, Math.Sqrt(squaredDual));

        double value = regularizer.Value(iterate.X);
        var (scale, penaltyGap) = slopes is null ? (1, value) : regularizer.Gap(iterate.X, correlations, value);
        double misfit = 0;
        for (int i = 0; i < dual.Length; i++)
        {
            double difference = Real<T>.Widen(iterate.Residual[i]) - scale * Real<T>.Widen(dual[i]);
            misfit += difference * difference / 2;
        }

        // Correlations g that are left on unpenalised columns can lower F by at most ½‖g‖²/σ². Their smallest singular
        // value σ is unknown, and is taken to be at least the square root of the precision.
        double ofLeftover = leftover / (2 * Real<T>.Epsilon);
        double gap = Relative(design.Reducer.Agreed(misfit) + Math.Abs(penaltyGap) + ofLeftover, value, tolerance);
        bool isRigorous = (leftover == 0 && quality != FitQuality.Coarse) || gap == AtZero(tolerance);
        return new(isRigorous ? CertificateKind.DualityGap : CertificateKind.OptimalityResidual, gap);
    }

    // Zeroes the correlations of the unpenalised entries, and returns their part of the gap. Each that is beyond
    // rounding adds its product with the distance to the bound that it points at.
    private double TakeOutUnpenalized(ColumnRounding<T> rounding, double dualNorm)
    {
        double sum = 0;
        foreach (int group in regularizer.Level > 0 ? groups.Unpenalized.Span : reader.All())
        {
            for (int i = groups.Start(group); i < groups.End(group); i++)
            {
                double correlation = Real<T>.Widen(correlations[i]);
                double bound = correlation > 0 ? bounds.Upper(i) : bounds.Lower(i);
                if (Math.Abs(correlation) > rounding.ErrorOf(i) * dualNorm)
                    sum += correlation * (bound - Real<T>.Widen(iterate.X[i]));
                correlations[i] = T.Zero;
            }
        }
        return design.Reducer.Sum(sum);
    }

    // Estimates how much coordinate steps on the unpenalised entries would lower F.
    private double GainOfUnpenalized()
    {
        if (groups.TotalUnpenalized == 0)
            return 0;
        var scales = design.Scales;
        double sum = 0;
        foreach (int group in groups.Unpenalized.Span)
        {
            for (int i = groups.Start(group); i < groups.End(group); i++)
            {
                double correlation =
                    bounds.ProjectedSize(i, Real<T>.Widen(iterate.Correlations[i]), Real<T>.Widen(iterate.X[i]));
                sum += scales.OfEntry(i) > 0 ? correlation * correlation / (iterate.Curvature * scales.OfEntry(i)) : 0;
            }
        }
        return design.Reducer.Sum(sum);
    }

    // Divides a gap by F, given the penalty's value at x.
    [MethodImpl(Jit.Hot)]
    private double Relative(double gap, double value, double tolerance)
    {
        double objective = value + (iterate.Misfit is { } misfit
            ? design.Reducer.Agreed(misfit.WithoutOutliers(iterate.B, iterate.Prediction, iterate.Loss))
            : iterate.Loss);
        double infeasibility = regularizer.Infeasibility(iterate.X);
        if (objective == 0 || (value == 0 && gap == 0))
            return infeasibility;
        if (value == 0 && !regularizer.Model.Loss.IsClassification)
        {
            gap = Math.Min(gap, objective);
            if (IsLostInRounding(Math.Sqrt(2 * gap), tolerance) && gap > tolerance * objective)
                return infeasibility;
        }

        // Rounding can make a gap come out as 0, which proves nothing finer than the precision.
        double relative = double.IsInfinity(gap) ? 1 : gap / objective;
        return Math.Max(Math.Max(relative, infeasibility), Real<T>.Epsilon);
    }

    // With no penalty F may fall to 0, and then no gap is small relative to it. So x also counts as optimal once the
    // distance of Ax from its best value is at most tolerance²·‖b‖, or is both within the rounding of Ax and at most
    // tolerance·‖b‖.
    private bool IsLostInRounding(double distance, double tolerance)
    {
        // Outliers say nothing about how closely the other rows can be fitted.
        double largest = iterate.Misfit?.Loss.LargestResidual ?? double.PositiveInfinity;
        double norm = Math.Min(Math.Sqrt(iterate.SquaredB), largest * Math.Sqrt(iterate.Curvature * design.Rows));
        double rounding = ResidualRoundings * Real<T>.Epsilon;
        if (distance <= Math.Max(tolerance * tolerance, rounding) * norm)
            return true;
        if (distance > tolerance * norm)
            return false;
        double squaredSize = design.Reducer.Sum(design.Scales.SquaredSize(iterate.X, reader.Support(iterate.X)));
        return distance <= rounding * (norm + Math.Sqrt(squaredSize));
    }

    /// <summary>
    /// Moves each correlation towards the penalty's gradient at x, by no more than its own rounding error.
    /// </summary>
    /// <returns>Σ gⱼ²/‖aⱼ‖² over what is left on unpenalised entries, which is then taken out.</returns>
    private double ExplainByRounding(RadialPenalty? slopes, double dualNorm)
    {
        var rounding = design.Rounding;
        var totals = reader.Totals(iterate.X);
        var magnitudes = reader.Magnitudes(iterate.X);
        double leftover = 0;
        for (int group = 0; group < groups.Count; group++)
        {
            double weight = slopes is null ? 0 : groups.Weight(group);
            double magnitude = Math.Abs(Real<T>.Widen(magnitudes[group]));
            bool hasSlope = weight > 0 && magnitude > 0;
            double slopePerUnit =
                hasSlope ? slopes!.Slope(magnitude, totals.ContextOf(magnitude, weight)) / magnitude : 0;
            for (int i = groups.Start(group); i < groups.End(group); i++)
            {
                double error = rounding.ErrorOf(i) * dualNorm;
                double found = Real<T>.Widen(correlations[i]);
                double explained = Math.Clamp(slopePerUnit * Real<T>.Widen(iterate.X[i]), found - error, found + error);
                double position = bounds.Box is null ? 0 : Real<T>.Widen(iterate.X[i]);
                if (weight == 0 && bounds.ProjectedSize(i, explained, position) > 0)
                {
                    leftover += explained * explained / design.Scales.OfEntry(i);
                    explained = 0;
                }
                correlations[i] = Real<T>.From(explained);
            }
        }
        return design.Reducer.Sum(leftover);
    }
}
