namespace HpcSparse.Selection;

/// <summary>
/// Chooses λ for a penalty on a transform Dx, such as total variation, by generalised cross-validation. Such a fit has
/// no count of nonzeros to give its degrees of freedom. So they are measured as the trace of ∂(Ax)/∂b, by a second
/// solver that follows a randomly perturbed b (Ramani, Blu and Unser, 2008).
/// </summary>
internal sealed class MonteCarloRiskPath<T>(LevelSolver<T> solver) : LevelStrategy<T>(solver)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Each λ over the one before. The risk is flat near its minimum, so a coarse grid finds it.
    private const double Decay = 0.5;

    // Near λmax the risk hardly moves, and the estimate's own noise must not end the path there.
    private const double LeastRise = 1.01;

    // Generalised cross-validation overfits unless each degree of freedom counts for somewhat more than one.
    private const double FreedomCost = 1.2;

    // b is perturbed by this share of the residual. A much smaller change would drown in the error of the rough runs.
    private const double PerturbationShare = 0.3;

    private readonly Scratch<T> signs = solver.Model.Memory.Uninitialized<T>(solver.Model.Design.Rows);
    private readonly Scratch<T> perturbed = solver.Model.Memory.Uninitialized<T>(solver.Model.Design.Rows);
    private AdmmIteration<T>? follower;

    public override bool UsesStart => true;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        double top = Solver.TopLevel();
        Solver.Loop.StartFrom(start);
        top = Solver.FromL1Level(top);
        var other = StartFollower();
        var descent = new RiskDescent(signs.Length) { LeastRise = LeastRise };
        (double Lambda, double? Noise) best = (top, null);
        for (double lambda = top; lambda > LowestRatioOnDx * top && !descent.IsOver; lambda *= Decay)
        {
            // A descent that a limit stops reports its last fit.
            var rough = Solver.RunRoughly(lambda, 0);
            if (rough.IsFatal || Solver.Budget.IsSpent)
                return Solver.Conclude(rough.Overruled(SolveStatus.IterationLimit));
            double freedom = DegreesOfFreedom(other, lambda);
            if (descent.RecordIsBest(Iterate.SquaredResidual, FreedomCost * freedom))
                best = (lambda, Math.Sqrt(Iterate.SquaredResidual / (signs.Length - freedom)));
        }
        Solver.Loop.StartFrom(start);
        return Solver.Conclude(Solver.Run(best.Lambda)) with { Noise = best.Noise };
    }

    private AdmmIteration<T> StartFollower()
    {
        if (follower is null)
        {
            new SeededRandom(3).FillSigns(signs.Span);
            follower = ((AdmmIteration<T>)Solver.Loop).Second();
        }
        follower.Iterate.Load(Iterate.B);
        follower.StartFrom([]);
        return follower;
    }

    // For random signs s, the trace is ⟨s, ∂(Ax)/∂b·s⟩ on average, and Ax = b − r.
    private double DegreesOfFreedom(AdmmIteration<T> other, double lambda)
    {
        double size = PerturbationShare * Iterate.ResidualNorm / Math.Sqrt(signs.Length);
        Kernels.Combine(1, Iterate.B, size, signs, perturbed);
        other.Perturb(perturbed);
        other.Level = lambda;
        other.Run(0, isRough: true);
        Kernels.Combine(1, other.Iterate.Residual, -1, Iterate.Residual, perturbed);
        return Math.Max(0, signs.Length - Kernels.Dot(signs, perturbed) / size);
    }
}
