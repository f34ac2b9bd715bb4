namespace HpcSparse.Solvers;

/// <summary>
/// The state and the step of over-relaxed ADMM on z = Dx, and on a second copy of x if that has bounds.
/// </summary>
internal sealed class Admm<T>(SplitProblem<T> problem) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double ConvexRelaxation = 1.8;

    // The first x is a least-squares fit, smoothed by this share of the natural weight.
    private const double FirstSmoothing = 0.05;

    // The first threshold λ/ρ is this share of the typical size of Dx.
    private const double FirstThreshold = 0.15;

    // Beside the weight 1 of an observed sample.
    private const double FirstWeightOfGaps = 0.1;

    // Where AᴴA is a multiple of I, the dual residual costs the gap only its square, and may be this much larger.
    private const double UniformBalance = 25;

    // A copy that goes to 0 is measured against this share of its first size.
    private const double NegligibleShare = 1e-3;

    // With λ = 0 nothing is left to split.
    private const double NegligibleWeight = 1e-8;

    // The search for the top λ raises ρ by this factor, so often at most, until u changes by this share.
    private const double TopGrowth = 8;
    private const int MostTopSteps = 30;
    private const double TopAccuracy = 1e-4;

    private readonly Scratch<T> b = problem.Memory.Uninitialized<T>(problem.A.OutputLength);
    private readonly Scratch<T> residual = problem.Memory.Uninitialized<T>(problem.A.OutputLength);
    private readonly Scratch<T> backProjection = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> x = problem.Memory.Vector<T>(problem.Length);
    private readonly Scratch<T> rhs = problem.Memory.Uninitialized<T>(problem.Length);

    // Dx within a step, and ρz − u between steps.
    private readonly Scratch<T> pull = problem.Memory.Uninitialized<T>(problem.D.OutputLength);
    private readonly ChainProx? chain = problem.IsDirect ? new(problem.Length, problem.Memory) : null;

    private Split<T>? filled;

    public Split<T> Coefficients { get; } = new(problem.D.OutputLength, problem.Memory);

    public Split<T>? Bounded { get; } = problem.HasBounds ? new(problem.Length, problem.Memory) : null;

    public double Lambda { get; set; }

    /// <summary>The iterate, within its bounds.</summary>
    public ReadOnlySpan<T> X => Bounded?.Copy ?? x;

    public ReadOnlySpan<T> B => b;

    /// <summary>b − Ax, as of the last <see cref="Evaluate"/>.</summary>
    public ReadOnlySpan<T> Residual => residual;

    public double SquaredB { get; private set; }

    public double SquaredBackProjection { get; private set; }

    /// <summary>The root mean square of the groups of Dx at the start.</summary>
    public double TypicalCoefficient { get; private set; }

    /// <summary>The ρ at which the penalty and the loss are equally stiff.</summary>
    private double NaturalWeight => problem.GainOfA / problem.GainOfD;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Takes a new b, and keeps the iterate.</summary>
    public void Load(ReadOnlySpan<T> values)
    {
        values.CopyTo(b);
        problem.A.ApplyAdjoint(b, backProjection);
        SquaredB = Kernels.SquaredNorm(b);
        SquaredBackProjection = Kernels.SquaredNorm(backProjection);
    }

    /// <summary>Starts from this x, or from a smooth fit to b if it is empty.</summary>
    public void Start(ReadOnlySpan<T> start)
    {
        x.Span.Clear();
        start.CopyTo(x);
        if (start.IsEmpty && !problem.IsDirect)
        {
            backProjection.Span.CopyTo(rhs);
            problem.Step.Forget();
            problem.Step.Improve(new(FirstSmoothing * NaturalWeight, 0), rhs, x);
        }
        Coefficients.Clear();
        problem.D.Apply(x, Coefficients.Copy);
        TypicalCoefficient = Math.Sqrt(Kernels.SquaredNorm(Coefficients.Copy) / problem.Groups.Count);
        Coefficients.LeastSize = NegligibleShare * TypicalCoefficient * Math.Sqrt(problem.Groups.Count);
        Bounded?.LeastSize = NegligibleShare * Math.Sqrt(Kernels.SquaredNorm(x));
        Bounded?.Clear();
        Bounded?.Relaxation = 1;
        Bounded?.UpdateWithin(x, problem.Lower, problem.Upper);
        Bounded?.Dual.Span.Clear();
        if (problem.Gaps is not { } gaps)
            return;
        filled ??= new(gaps.Length, problem.Memory);
        filled.Weight = FirstWeightOfGaps;
        gaps.Start(filled, x, b);
    }

    /// <summary>Sets the first weights, for a penalty of this slope.</summary>
    public void GuessWeights(double slope)
    {
        double weight = TypicalCoefficient > 0 ? slope / (FirstThreshold * TypicalCoefficient) : NaturalWeight;
        Coefficients.Weight = Math.Clamp(weight, NegligibleWeight * NaturalWeight, NaturalWeight / NegligibleWeight);
        Bounded?.Weight = slope > 0 ? Math.Min(Coefficients.Weight, NaturalWeight) : problem.GainOfA;
    }

    /// <summary>Call before steps, and whenever a weight has changed.</summary>
    public void Resume() => Kernels.Combine(Coefficients.Weight, Coefficients.Copy, -1, Coefficients.Dual, pull);

    public void Step(SeparablePenalty rule, double lambda)
    {
        problem.D.ApplyAdjoint(pull, rhs);
        if (filled is not null)
            problem.Gaps!.Pull(filled, x);
        Kernels.AddScaled(1, filled is null ? backProjection : x, rhs);
        if (Bounded is not null)
        {
            Kernels.AddScaled(Bounded.Weight, Bounded.Copy, rhs);
            Kernels.AddScaled(-1, Bounded.Dual, rhs);
        }
        (problem.Gaps?.Step ?? problem.Step).Improve(
            new(Coefficients.Weight, Bounded?.Weight ?? 0, filled?.Weight ?? 1), rhs, x);
        problem.D.Apply(x, pull);
        Coefficients.Relaxation = rule.L1Share is null ? 1 : ConvexRelaxation;
        Coefficients.Residuals = problem.Groups.Update(pull, Coefficients, rule, lambda);
        Bounded?.Relaxation = Coefficients.Relaxation;
        Bounded?.UpdateWithin(x, problem.Lower, problem.Upper);
        filled?.Relaxation = Coefficients.Relaxation;
        problem.Gaps?.Update(filled!, x, b);
    }

    /// <summary>Finds x, z and u at once, where <see cref="SplitProblem{T}.IsDirect"/>.</summary>
    [MethodImpl(Jit.Hot)]
    public void SolveDirectly()
    {
        double gain = problem.GainOfA;
        Kernels.Scale(1 / gain, backProjection, x);
        chain!.Apply<T>(x, Lambda / gain, x);
        problem.D.Apply(x, Coefficients.Copy);
        double sum = 0;
        for (int i = 0; i < x.Length - 1; i++)
        {
            // At a jump u is known, which keeps the sum's rounding from growing.
            double jump = Real<T>.Widen(Coefficients.Copy[i]);
            sum += gain * Real<T>.Widen(x[i]) - Real<T>.Widen(backProjection[i]);
            sum = jump != 0 ? Math.CopySign(Lambda, jump) : Math.Clamp(sum, -Lambda, Lambda);
            Coefficients.Dual[i] = Real<T>.From(sum);
        }
    }

    public void Balance(double bias)
    {
        double before = Coefficients.Weight;
        if (Lambda > 0)
            Coefficients.Balance(NaturalWeight, bias * (problem.IsUniform ? UniformBalance : 1));
        if (Coefficients.Weight != before)
            Resume();
        Bounded?.Balance(problem.GainOfA);
        filled?.Balance(1);
    }

    public void Stiffen(double factor)
    {
        Coefficients.Weight = Math.Min(factor * Coefficients.Weight, NaturalWeight / Math.Sqrt(Real<T>.Epsilon));
        Resume();
    }

    /// <summary>The largest of the relative residuals, which are all 0 at a stationary point.</summary>
    public double LargestRelativeResidual()
    {
        var (primal, dual) = Coefficients.RelativeResiduals();
        var (outside, _) = Bounded?.RelativeResiduals() ?? default;
        var (unmatched, _) = filled?.RelativeResiduals() ?? default;
        return Math.Max(Math.Max(primal, dual), Math.Max(outside, unmatched));
    }

    /// <summary>Brings the residual up to date, and returns F.</summary>
    public double Evaluate()
    {
        problem.A.Apply(X, residual);
        double loss = Kernels.SubtractFrom(b, residual) / 2;

        // Dx is never exactly 0, which a penalty with a jump or an infinite slope there would mind.
        bool isConvex = problem.Rule.L1Share is not null;
        if (isConvex)
            problem.D.Apply(X, problem.SpareCoefficients);
        return loss + problem.Groups.Value(
            isConvex ? problem.SpareCoefficients : Coefficients.Copy, Lambda, 1 / Coefficients.Weight);
    }

    /// <summary>
    /// The largest group of the shortest u that holds Dx at 0, by the method of multipliers. Under ℓ1, no λ above it
    /// leaves Dx nonzero. It is the smallest such λ if the rows of D are independent.
    /// </summary>
    public double TopLambda()
    {
        Coefficients.Clear();
        x.Span.Clear();
        problem.Step.Forget();
        var dual = Coefficients.Dual;
        double weight = NaturalWeight;
        for (int step = 0; step < MostTopSteps; step++)
        {
            problem.D.ApplyAdjoint(dual, rhs);
            Kernels.Combine(1, backProjection, -1, rhs, rhs);
            problem.Step.Solve(new(weight, 0), rhs, x, TopAccuracy * Math.Sqrt(SquaredBackProjection));
            problem.D.Apply(x, pull);
            Kernels.AddScaled(weight, pull, dual);
            if (weight * weight * Kernels.SquaredNorm(pull) <= TopAccuracy * TopAccuracy * Kernels.SquaredNorm(dual))
                break;
            weight = Math.Min(TopGrowth * weight, NaturalWeight * TopAccuracy / Real<T>.Epsilon);
        }
        return Kernels.LargestMagnitude(problem.Groups.Magnitudes(dual));
    }
}
