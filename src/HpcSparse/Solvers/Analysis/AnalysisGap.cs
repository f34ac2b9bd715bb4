namespace HpcSparse.Solvers;

/// <summary>
/// The duality gap of ½‖Ax − b‖² + R(Dx) for a convex penalty R on a transform Dx, which bounds how far ADMM's x is
/// from the best. A dual point (θ, u) needs Aᴴθ = Dᴴu + w, where w is the bounds' multiplier. ADMM's own residual and
/// dual miss that by some e. With (AᴴA + ρDᴴD)d = e, the point (θ − Ad, u + ρDd) meets it, and is then scaled until u
/// lies in the dual ball.
/// </summary>
internal sealed class AnalysisGap<T>(SplitProblem<T> problem) where T : unmanaged, IFloatingPointIeee754<T>
{
    // An iterative solve may leave a part of e that is worth this share of the tolerance.
    private const double LeftoverShare = 0.2;

    // An iterative solve for d takes at most this many steps.
    private const int MostSteps = 500;

    // It takes only this many where DᴴD can be inverted directly, which then removes the rest of e.
    private const int FewSteps = 5;

    // That inverse adds this share of the mean eigenvalue of DᴴD, since D has a null space.
    private const double LeastGain = 1e-6;

    // The rounding of Ax − b and of Dx, in units of the precision.
    private const double RoundingUnits = 16;

    private readonly Scratch<T> mismatch = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> correction = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> theta = problem.Memory.Uninitialized<T>(problem.A.OutputLength);
    private readonly Scratch<T> dual = problem.Memory.Uninitialized<T>(problem.D.OutputLength);

    /// <summary>Under ℓ1, how much of the last gap was due to Dx ≠ z, which a larger ρ would lower.</summary>
    public double? PrimalShare { get; private set; }

    private FrequencyStep<T>? InverseOfD => problem.Mask?.Step
        ?? (problem.Step is ConjugateStep<T> { Preconditioner: { IsExactForD: true } exact } ? exact : null);

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <param name="state">The iterate, whose residual must be up to date.</param>
    /// <param name="objective">F there.</param>
    /// <param name="tolerance">The tolerance.</param>
    public Certificate Measure(Admm<T> state, double objective, double tolerance)
    {
        var x = state.X;
        double size = Math.Sqrt(Kernels.SquaredNorm(x));
        double unit = RoundingUnits * Real<T>.Epsilon;
        double rounding =
            unit * (unit * state.SquaredB + state.Lambda * size * Math.Sqrt(problem.GainOfD * problem.Groups.Count));
        bool fitsAtNoCost = Kernels.SquaredNorm(state.Residual) <= unit * unit * state.SquaredB
            && Kernels.LargestMagnitude(state.Coefficients.Copy) == 0;
        if (objective <= rounding && (fitsAtNoCost || state.Lambda == 0))
            return new(CertificateKind.DualityGap, Real<T>.Epsilon);
        FindMismatch(state, state.Residual, state.Coefficients.Dual);
        if (state.Lambda == 0)
        {
            return new(
                CertificateKind.FixedPoint, Math.Sqrt(Kernels.SquaredNorm(mismatch) / state.SquaredBackProjection));
        }
        Correct(state, LeftoverShare * tolerance * objective / size);

        // The linear solve may be inexact, so what it has left of e is measured.
        if (!problem.IsUniform)
            FindMismatch(state, theta, dual);
        double leftover = problem.IsUniform ? 0 : Math.Sqrt(Kernels.SquaredNorm(mismatch));

        var dx = problem.SpareCoefficients;
        problem.D.Apply(x, dx);
        var (scale, conjugate) = Conjugate(state.Lambda);
        Kernels.Combine(1, state.Residual, -scale, theta, theta);
        double ofLoss = Kernels.SquaredNorm(theta) / 2;
        double penalty = problem.Groups.Value(dx, state.Lambda, 1);
        double ofPenalty = penalty + conjugate - scale * Kernels.Dot(dual, dx);

        // What is left of e is worth its product with the way to the solution, which is taken to be shorter than x.
        double gap = ofLoss + Math.Abs(ofPenalty) + leftover * size;
        double primal = Math.Abs(penalty - Kernels.Dot(state.Coefficients.Dual, dx));
        PrimalShare = problem.Rule.L1Share == 1 ? Math.Min(primal / gap, 1) : null;
        var kind = problem.IsUniform || problem.Step.IsExact
            ? CertificateKind.DualityGap
            : CertificateKind.OptimalityResidual;
        return new(kind, Math.Max(Math.Min(gap / objective, 1), Real<T>.Epsilon));
    }

    // Computes e = Aᴴθ − Dᴴu − w. w is nonzero only where x rests on a bound, so it adds nothing to the gap.
    private void FindMismatch(Admm<T> state, ReadOnlySpan<T> ofLoss, ReadOnlySpan<T> ofPenalty)
    {
        problem.A.ApplyAdjoint(ofLoss, mismatch);
        problem.D.ApplyAdjoint(ofPenalty, correction);
        Kernels.AddScaled(-1, correction, mismatch);
        if (state.Bounded is { } bounded)
            Kernels.AddScaled(-1, bounded.Dual, mismatch);
    }

    // Computes the corrected θ and u. Where AᴴA is a multiple of I, θ alone takes all of e, at a cost of second order.
    private void Correct(Admm<T> state, double enough)
    {
        double leftover = 0;
        if (problem.IsUniform)
        {
            Kernels.Scale(1 / problem.GainOfA, mismatch, correction);
            state.Coefficients.Dual.Span.CopyTo(dual);
        }
        else
        {
            var weights = new SystemWeights(state.Coefficients.Weight, 0);
            leftover = problem.Step.Solve(
                weights, mismatch, correction, enough, InverseOfD is null ? MostSteps : FewSteps);
            problem.D.Apply(correction, dual);
            Kernels.Combine(weights.OfD, dual, 1, state.Coefficients.Dual, dual);
        }
        problem.A.Apply(correction, theta);
        Kernels.Combine(1, state.Residual, -1, theta, theta);
        if (leftover > enough && InverseOfD is not null)
            CorrectThroughD();
    }

    // u alone takes what an iterative solve has left, except where D all but vanishes.
    private void CorrectThroughD()
    {
        InverseOfD!.Improve(new(1, LeastGain * problem.GainOfD, 0), mismatch, correction);
        problem.D.Apply(correction, problem.SpareCoefficients);
        Kernels.AddScaled(1, problem.SpareCoefficients, dual);
    }

    // The elastic net's conjugate is finite everywhere, so its dual point needs no scaling.
    [MethodImpl(Jit.Hot)]
    private (double Scale, double Value) Conjugate(double lambda)
    {
        var norms = problem.Groups.Magnitudes(dual);
        double share = problem.Rule.L1Share!.Value;
        if (share == 1)
            return (Math.Min(1, lambda / Kernels.LargestMagnitude(norms)), 0);
        double sum = 0;
        foreach (T norm in norms)
            sum += Math.Pow(Math.Max(Real<T>.Widen(norm) - lambda * share, 0), 2);
        return (1, sum / (2 * lambda * (1 - share)));
    }
}
