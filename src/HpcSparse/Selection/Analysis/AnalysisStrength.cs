namespace HpcSparse.Selection;

/// <summary>The rules for the strength of a penalty on Dx. Searches go down from the top λ with short runs.</summary>
internal sealed class AnalysisStrength<T>(
    SplitProblem<T> problem, AnalysisSolver<T> solver, Budget budget, SolveOptions options)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int RoughSteps = 30;
    private const double LeastRatio = 1e-8;

    // The search for a noise norm falls by this factor until it has a bracket, and ends this close below the norm.
    private const double NoiseStride = 4;
    private const double NoiseAccuracy = 0.005;
    private const int MostNoiseSteps = 60;

    // Generalised cross-validation overfits unless each degree of freedom counts for somewhat more than one.
    private const double FreedomCost = 1.2;
    private const double RiskStride = 2;
    private const int MostRises = 3;

    // The degrees of freedom are measured by a change of b that is this share of the residual.
    private const double NudgeShare = 0.3;

    private AnalysisSolver<T>? twin;
    private Scratch<T> signs;
    private Scratch<T> nudged;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private double ResidualNorm => Math.Sqrt(Kernels.SquaredNorm(solver.State.Residual));

    /// <summary>
    /// Solves for the b that is loaded, and gives the noise in each of its entries if that was estimated.
    /// </summary>
    public (Verdict Verdict, double? Noise) Solve(ReadOnlySpan<T> start)
    {
        double value = options.Strength?.Value ?? 0;
        if (options.StrengthKind == StrengthKind.Lambda)
        {
            Start(start);
            return (solver.Run(value, options.Tolerance), null);
        }
        double top = StartAtTop(start);
        if (options.StrengthKind == StrengthKind.LambdaRatio)
            return (solver.Run(Matched(value * top), options.Tolerance), null);
        top = Matched(top);
        if (options.StrengthKind == StrengthKind.NoiseNorm)
            return (MeetNoise(top, value), null);
        var (lambda, noise) = LeastRisk(top);
        solver.Start(start);
        return (solver.Run(lambda, options.Tolerance), noise);
    }

    /// <summary>Starts the solver, and returns the top λ under ℓ1.</summary>
    public double StartAtTop(ReadOnlySpan<T> start)
    {
        double top = solver.State.TopLambda();
        Start(start);
        return top;
    }

    /// <summary>The λ at which the rule pulls as hard on a typical coefficient as ℓ1 does at this one.</summary>
    public double Matched(double slope)
    {
        double typical = solver.State.TypicalCoefficient;
        if (problem.Rule.L1Share is { } share and > 0)
            return slope / share;
        if (slope * typical == 0)
            return slope;

        // Every penalty is about linear or quadratic in λ, so this converges.
        const int Refinements = 30;
        double step = problem.GainOfD / problem.GainOfA;
        double lambda = slope;
        for (int k = 0; k < Refinements && problem.Rule.Value(typical, lambda, step) is > 0 and double value; k++)
            lambda *= Math.Sqrt(slope * typical / value);
        return lambda;
    }

    private void Start(ReadOnlySpan<T> start)
    {
        // Edges, which a non-convex penalty should spare, are several times the typical coefficient.
        const double EdgeSize = 8;
        solver.Start(start);
        double typical = solver.State.TypicalCoefficient;
        if (problem.Rule.FollowsData)
            problem.Rule.FitTo(new(problem.GainOfA / problem.GainOfD, typical > 0 ? EdgeSize * typical : 1));
    }

    // Short runs find a bracket, and whole ones then close it, on a logarithmic scale.
    private Verdict MeetNoise(double top, double noise)
    {
        double lambda = top;
        while (lambda > LeastRatio * top && !RunRoughly(solver, lambda).IsFatal && ResidualNorm > noise)
            lambda /= NoiseStride;
        (double Lambda, double Norm)? below = null;
        (double Lambda, double Norm)? above = null;
        for (int step = 0; ; step++)
        {
            var verdict = solver.Run(lambda, options.Tolerance);
            double norm = ResidualNorm;
            bool isClose = norm >= (1 - NoiseAccuracy) * noise || lambda >= top || step >= MostNoiseSteps;
            if (verdict.IsFatal || budget.IsSpent || (norm <= noise && isClose))
                return verdict;
            if (norm > noise && (lambda <= LeastRatio * top || step > MostNoiseSteps))
            {
                bool isLeastResidual = lambda <= LeastRatio * top && verdict.Status != SolveStatus.IterationLimit;
                var cause = isLeastResidual ? SolveWarnings.NoiseNormUnreachable : SolveWarnings.GaveUp;
                return verdict.Overruled(SolveStatus.TargetUnreachable, cause);
            }
            if (norm > noise)
                above = (lambda, norm);
            else
                below = (lambda, norm);
            lambda = (below, above) switch
            {
                ({ } low, _) when step + 1 >= MostNoiseSteps => low.Lambda,
                ({ } low, { } high) => Between(low, high, (1 - NoiseAccuracy / 2) * noise),
                (null, _) => lambda / NoiseStride,
                _ => Math.Min(top, lambda * NoiseStride),
            };
        }
    }

    private static double Between((double Lambda, double Norm) low, (double Lambda, double Norm) high, double norm)
    {
        const double Margin = 0.1;
        double share = Math.Clamp((norm - low.Norm) / (high.Norm - low.Norm), Margin, 1 - Margin);
        return low.Lambda * Math.Pow(high.Lambda / low.Lambda, share);
    }

    private (double Lambda, double? Noise) LeastRisk(double top)
    {
        int rows = solver.State.B.Length;
        if (twin is null)
        {
            twin = new(problem, budget);
            signs = problem.Memory.Uninitialized<T>(rows);
            nudged = problem.Memory.Uninitialized<T>(rows);
            new SeededRandom(3).FillSigns(signs.Span);
        }
        twin.State.Load(solver.State.B);
        twin.Start([]);
        (double Risk, double Lambda, double? Noise) best = (double.PositiveInfinity, top, null);
        int rises = 0;
        for (double lambda = top; lambda > LeastRatio * top && rises < MostRises; lambda /= RiskStride)
        {
            if (RunRoughly(solver, lambda).IsFatal || budget.IsSpent)
                break;
            double norm = ResidualNorm;
            double freedom = DegreesOfFreedom(lambda, NudgeShare * norm / Math.Sqrt(rows));
            double spare = rows - FreedomCost * freedom;
            if (!(spare > 0))
                break;
            rises = norm / spare > best.Risk * (1 + NoiseAccuracy) ? rises + 1 : 0;
            if (norm / spare < best.Risk)
                best = (norm / spare, lambda, norm * Math.Sqrt(problem.Parts / (rows - freedom)));
        }
        return (best.Lambda, best.Noise);
    }

    // The trace of ∂(Ax)/∂b, from one random direction.
    private double DegreesOfFreedom(double lambda, double nudge)
    {
        Kernels.Combine(1, solver.State.B, nudge, signs, nudged);
        twin!.State.Load(nudged);
        RunRoughly(twin, lambda);
        Kernels.Combine(1, twin.State.Residual, -1, solver.State.Residual, nudged);
        return Math.Max(0, signs.Length - Kernels.Dot(signs, nudged) / nudge);
    }

    private static Verdict RunRoughly(AnalysisSolver<T> runner, double lambda) => runner.Run(lambda, 0, RoughSteps);
}
