namespace HpcSparse.Selection;

/// <summary>
/// Chooses λ for a lasso, or another convex penalty on x, by generalised cross-validation. The degrees of freedom are the
/// number of nonzeros (Zou, Hastie and Tibshirani, 2007). It assumes nothing about A, and costs one short path.
/// </summary>
internal sealed class RiskPath<T>(LevelSolver<T> solver) : LevelStrategy<T>(solver)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Each λ over the one before, and the gap that each is solved to. The risk is flat near its minimum, so a coarse grid
    // and rough solutions find it.
    private const double Decay = 0.7;
    private const double RoughTolerance = 3e-3;

    // On noiseless data the risk falls for ever, so the path ends at this share of λmax.
    private const double SmallestRatio = 1e-5;

    // The risk's relative standard deviation is about 1/√m. A rise by this many of those ends the path.
    private const double ClearDeviations = 4;

    // Among many values of λ, one beats the empty model by chance. So a fit with k nonzeros must lower the risk by the
    // share (ChanceGainInRows + 2√k)/m, though never by more than LargestRequiredGain.
    private const double ChanceGainInRows = 8;
    private const double LargestRequiredGain = 0.5;

    private readonly GroupReader<T> reader = solver.Model.CreateReader();
    private readonly Scratch<T> best = solver.Model.Memory.Uninitialized<T>(solver.Model.Design.Length);
    private double bestLambda;

    /// <summary>The estimated squared error on as many new rows, at the λ that was chosen last.</summary>
    public double Risk { get; private set; }

    private double Rows => Model.Design.Rows;

    /// <summary>The path begins at λmax, so a warm start is of no use.</summary>
    public override Choice<T> Solve(ReadOnlySpan<T> start) =>
        ChooseLevel() is { } stopped ? Solver.Conclude(stopped) : SolveAtBest();

    /// <summary>Finds the best λ, and leaves its rough solution in the iterate.</summary>
    /// <returns>Null, unless a limit stopped the path; the iterate then holds the last solution.</returns>
    public Verdict? ChooseLevel()
    {
        Solver.FitShape();
        double top = Solver.TopLevel();
        double emptyFreedom = Freedom();
        double emptyRisk = RiskDescent.Risk(Iterate.SquaredResidual, emptyFreedom, Rows);
        var descent = new RiskDescent(Rows) { BestRisk = emptyRisk, ClearRise = 1 + ClearDeviations / Math.Sqrt(Rows) };
        bestLambda = top;
        Iterate.X.CopyTo(best);
        for (double lambda = Decay * top; lambda > SmallestRatio * top && !descent.IsOver; lambda *= Decay)
        {
            var rough = Solver.RunRoughly(lambda, RoughTolerance);
            if (rough.IsFatal || Solver.Budget.IsSpent)
                return rough.Overruled(SolveStatus.IterationLimit);
            double freedom = Freedom();
            double requiredGain = Math.Min(LargestRequiredGain, (ChanceGainInRows + 2 * Math.Sqrt(freedom - emptyFreedom)) / Rows);
            if (!descent.RecordIsBest(Iterate.SquaredResidual, freedom, ceiling: (1 - requiredGain) * emptyRisk))
                continue;
            bestLambda = lambda;
            Iterate.X.CopyTo(best);
        }
        Iterate.Set(best);
        Risk = descent.BestRisk;
        return null;
    }

    /// <summary>Solves to the tolerance at the λ that was chosen last, and estimates the noise.</summary>
    public Choice<T> SolveAtBest()
    {
        Iterate.ReturnTo(best);
        var verdict = Solver.Run(bestLambda);
        return Solver.Conclude(verdict) with { Noise = Math.Sqrt(Iterate.SquaredResidual / Math.Max(1, Rows - Freedom())) };
    }

    // A group counts 1 for its norm. Its direction counts only as far as the threshold leaves it unshrunk (Yuan and Lin, 2006).
    private double Freedom()
    {
        var groups = Model.Groups;
        if (groups.AreSingle)
            return reader.CountNonzeros(Iterate.X);
        var squaredNorms = Model.Design.Scales.Squared;
        var magnitudes = reader.Magnitudes(Iterate.X);
        double sum = 0;
        foreach (int group in reader.Above(magnitudes, 0))
        {
            double size = Real<T>.Widen(magnitudes[group] * squaredNorms[group]);
            sum += 1 + (groups.Length(group) - 1) * size / (size + Solver.Regularizer.Level * groups.Weight(group));
        }
        return Model.Reducer.Sum(sum);
    }
}
