namespace HpcSparse.Solvers;

/// <summary>
/// The variables and the step of over-relaxed ADMM (Boyd et al., 2011) for ½‖Ax − b‖² + R(z) with z = Dx, where R is
/// the penalty and D is an operator such as differences. ρ is the weight of that constraint. A step solves
/// (AᴴA + ρDᴴD)x = Aᴴb + Dᴴ(ρz − u), thresholds Dx to get z, and updates the dual variable u. Bounds on x, and missing
/// samples in b, each add one more constraint of the same kind.
/// </summary>
internal sealed class Admm<T>(SplitProblem<T> problem, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Over-relaxation nearly halves the steps on a convex problem. It must stay below 2.
    private const double ConvexRelaxation = 1.8;

    // The first x is a least-squares fit, with this share of the natural ρ on ‖Dx‖² to keep the noise down.
    private const double FirstSmoothing = 0.05;

    // The first ρ makes the threshold λ/ρ this share of the typical size of Dx.
    private const double FirstThreshold = 0.15;

    // The first ρ of the split for missing samples, where an observed sample has the weight 1.
    private const double FirstWeightOfMask = 0.1;

    // Where AᴴA is a multiple of I, the dual residual adds only its square to the gap, so it may be this much larger.
    private const double UniformBalance = 25;

    // A z that goes to 0 is measured against this share of its first size, so that relative residuals can still vanish.
    private const double NegligibleShare = 1e-3;

    // ρ starts within this factor of its natural size. It would be 0 for λ = 0.
    private const double NegligibleWeight = 1e-8;

    // The search for λmax raises ρ by this factor at each step, until u changes by less than the share below.
    private const double TopGrowth = 8;
    private const double TopAccuracy = 1e-4;
    private const int MostTopSteps = 30;

    private readonly Scratch<T> backProjection = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> x = problem.Memory.Vector<T>(problem.Length);
    private readonly Scratch<T> rhs = problem.Memory.Uninitialized<T>(problem.Length);

    // This holds Dx within a step, and ρz − u between steps.
    private readonly Scratch<T> work = problem.Memory.Uninitialized<T>(problem.D.OutputLength);
    private readonly ChainProx? chain = problem.IsDirect ? new(problem.Length, problem.Memory) : null;

    private Split<T>? masked;

    /// <summary>The split z = Dx.</summary>
    public Split<T> Coefficients { get; } = new(problem.D.OutputLength, problem.Memory);

    /// <summary>The split whose z is x within its bounds, if there are any.</summary>
    public Split<T>? Bounded { get; } = problem.HasBounds ? new(problem.Length, problem.Memory) : null;

    public double Lambda { get; set; }

    /// <summary>The iterate, within its bounds.</summary>
    public ReadOnlySpan<T> X => Bounded?.Copy ?? x;

    /// <summary>b − Ax, as of the last <see cref="Evaluate"/>.</summary>
    public ReadOnlySpan<T> Residual => iterate.Residual;

    /// <summary>R, as of the last <see cref="Evaluate"/>.</summary>
    public double PenaltyValue { get; private set; }

    public double SquaredB => iterate.SquaredB;

    /// <summary>‖Aᴴb‖².</summary>
    public double SquaredBackProjection { get; private set; }

    /// <summary>The root mean square of the groups of Dx at the start.</summary>
    public double TypicalCoefficient { get; private set; }

    /// <summary>The ρ at which ρDᴴD and AᴴA have the same mean eigenvalue.</summary>
    private double NaturalWeight => problem.GainOfA / problem.GainOfD;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Takes the iterate's new b, and keeps the variables.</summary>
    public void Load()
    {
        problem.A.ApplyAdjoint(iterate.B, backProjection);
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
        if (problem.Mask is not { } mask)
            return;
        masked ??= new(mask.Length, problem.Memory);
        masked.Weight = FirstWeightOfMask;
        mask.Start(masked, x, iterate.B);
    }

    /// <summary>Sets the first weights, for a penalty of this slope.</summary>
    public void GuessWeights(double slope)
    {
        double weight = TypicalCoefficient > 0 ? slope / (FirstThreshold * TypicalCoefficient) : NaturalWeight;
        Coefficients.Weight = Math.Clamp(weight, NegligibleWeight * NaturalWeight, NaturalWeight / NegligibleWeight);
        Bounded?.Weight = slope > 0 ? Math.Min(Coefficients.Weight, NaturalWeight) : problem.GainOfA;
    }

    /// <summary>Call before steps, and whenever a weight has changed.</summary>
    public void Resume() => Kernels.Combine(Coefficients.Weight, Coefficients.Copy, -1, Coefficients.Dual, work);

    public void Step(SeparablePenalty rule, double lambda)
    {
        problem.D.ApplyAdjoint(work, rhs);
        if (masked is not null)
            problem.Mask!.WriteRightHandSide(masked, x);
        Kernels.AddScaled(1, masked is null ? backProjection : x, rhs);
        if (Bounded is not null)
        {
            Kernels.AddScaled(Bounded.Weight, Bounded.Copy, rhs);
            Kernels.AddScaled(-1, Bounded.Dual, rhs);
        }
        (problem.Mask?.Step ?? problem.Step).Improve(
            new(Coefficients.Weight, Bounded?.Weight ?? 0, masked?.Weight ?? 1), rhs, x);
        problem.D.Apply(x, work);
        Coefficients.Relaxation = rule.L1Share is null ? 1 : ConvexRelaxation;
        Coefficients.Residuals = problem.Groups.Update(work, Coefficients, rule, lambda);
        Bounded?.Relaxation = Coefficients.Relaxation;
        Bounded?.UpdateWithin(x, problem.Lower, problem.Upper);
        masked?.Relaxation = Coefficients.Relaxation;
        problem.Mask?.Update(masked!, x, iterate.B);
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

    /// <summary>Moves each ρ to balance its split's residuals. A bias above 1 asks for a smaller ‖Dx − z‖.</summary>
    public void Balance(double bias)
    {
        double before = Coefficients.Weight;
        if (Lambda > 0)
            Coefficients.Balance(NaturalWeight, bias * (problem.IsUniform ? UniformBalance : 1));
        if (Coefficients.Weight != before)
            Resume();
        Bounded?.Balance(problem.GainOfA);
        masked?.Balance(1);
    }

    public void RaiseWeight(double factor)
    {
        Coefficients.Weight = Math.Min(factor * Coefficients.Weight, NaturalWeight / Math.Sqrt(Real<T>.Epsilon));
        Resume();
    }

    /// <summary>The largest of the relative residuals, which are all 0 at a stationary point.</summary>
    public double LargestRelativeResidual()
    {
        var (primal, dual) = Coefficients.RelativeResiduals();
        var (outside, _) = Bounded?.RelativeResiduals() ?? default;
        var (unmatched, _) = masked?.RelativeResiduals() ?? default;
        return Math.Max(Math.Max(primal, dual), Math.Max(outside, unmatched));
    }

    /// <summary>Copies x to the iterate, which brings its residual up to date, and returns F.</summary>
    public double Evaluate()
    {
        X.CopyTo(iterate.Change());
        iterate.UpdateResidual();

        // Dx is never exactly 0, where a non-convex penalty may jump. So that is measured on z.
        PenaltyValue = problem.Rule.L1Share is null ? ValueOf(Coefficients.Copy) : PenaltyAt(X);
        return iterate.Loss + PenaltyValue;
    }

    /// <summary>R(Dx) at any point.</summary>
    public double PenaltyAt(ReadOnlySpan<T> point)
    {
        problem.D.Apply(point, problem.SpareCoefficients);
        return ValueOf(problem.SpareCoefficients);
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
            problem.D.Apply(x, work);
            Kernels.AddScaled(weight, work, dual);
            if (weight * weight * Kernels.SquaredNorm(work) <= TopAccuracy * TopAccuracy * Kernels.SquaredNorm(dual))
                break;
            weight = Math.Min(TopGrowth * weight, NaturalWeight * TopAccuracy / Real<T>.Epsilon);
        }
        return Kernels.LargestMagnitude(problem.Groups.Magnitudes(dual));
    }

    private double ValueOf(Scratch<T> coefficients) => problem.Groups.Value(coefficients, Lambda, 1 / Coefficients.Weight);
}
