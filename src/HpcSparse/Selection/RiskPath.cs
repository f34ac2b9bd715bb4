namespace HpcSparse.Selection;

/// <summary>
/// The lasso at the λ that predicts best, by generalised cross-validation: with k nonzeros, ‖r‖²/(1 − k/m)² estimates
/// the leave-one-out error. It assumes nothing about A, and costs one short path.
/// </summary>
internal sealed class RiskPath<T>(LevelSolver<T> solver) : LevelStrategy<T>(solver) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The risk is flat near its minimum, so a coarse grid and rough solutions find it.
    private const double Decay = 0.7;
    private const double RoughTolerance = 3e-3;
    private const double SmallestRatio = 1e-5;

    // With more nonzeros than this share of the rows, the estimate is a ratio of two roundings.
    private const double LargestShare = 0.9;
    private const double LeastSpareShare = 1e-3;

    // The path ends once the risk is this many of its own deviations above the best, or has been above it this often.
    private const double ClearRise = 4;
    private const int MostWorse = 4;

    // Among many values of λ, one will beat the empty model by chance: by about this many rows' worth, and by the
    // root of its nonzeros.
    private const double ChanceRows = 8;
    private const double MostChance = 0.5;

    private readonly GroupReader<T> reader = solver.Model.CreateReader();
    private readonly Scratch<T> best = solver.Model.Memory.Uninitialized<T>(solver.Model.Design.Length);

    /// <summary>The estimated squared error on as many new rows, at the λ that was chosen last.</summary>
    public double Risk { get; private set; }

    private double Rows => Model.Design.Rows;

    public override Choice<T> Solve(ReadOnlySpan<T> start) => Finish(ChooseLevel());

    /// <summary>Leaves the best λ in the regulariser, and its rough solution in the iterate.</summary>
    /// <returns>Null, unless the path was stopped short.</returns>
    public Verdict? ChooseLevel()
    {
        Solver.FitShape();
        double top = Solver.TopLevel();
        double emptyFreedom = Freedom();
        double emptyRisk = RiskAt(emptyFreedom);
        double bestRisk = emptyRisk;
        double bestLambda = top;
        int worse = 0;
        Iterate.X.CopyTo(best);
        for (double lambda = Decay * top; lambda > SmallestRatio * top; lambda *= Decay)
        {
            var rough = Solver.RunRoughly(lambda, RoughTolerance);
            if (rough.IsFatal || Solver.Budget.IsSpent)
                return rough.Overruled(SolveStatus.IterationLimit);
            double freedom = Freedom();
            if (freedom > LargestShare * Rows)
                break;
            double risk = RiskAt(freedom);
            double chance = Math.Min(MostChance, (ChanceRows + 2 * Math.Sqrt(freedom - emptyFreedom)) / Rows);
            if (risk < bestRisk && risk < (1 - chance) * emptyRisk)
            {
                bestRisk = risk;
                bestLambda = lambda;
                worse = 0;
                Iterate.X.CopyTo(best);
                continue;
            }
            worse += risk > bestRisk ? 1 : 0;
            if (risk > bestRisk * (1 + ClearRise / Math.Sqrt(Rows)) || worse >= MostWorse)
                break;
        }
        Iterate.Set(best);
        Solver.Regularizer.Level = bestLambda;
        Risk = bestRisk;
        return null;
    }

    /// <summary>Solves to the tolerance at the λ that was chosen, unless the path was stopped.</summary>
    public Choice<T> Finish(Verdict? stopped)
    {
        if (stopped is not null)
            return Solver.Conclude(stopped.Value);
        var verdict = Solver.Run(Solver.Regularizer.Level);
        return Solver.Conclude(verdict) with { Noise = Math.Sqrt(Iterate.SquaredResidual / Math.Max(1, Rows - Freedom())) };
    }

    private double RiskAt(double freedom) => Iterate.SquaredResidual / Math.Pow(Math.Max(LeastSpareShare, 1 - freedom / Rows), 2);

    // A group's direction is only as free as the group is large beside the threshold (Yuan and Lin).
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
