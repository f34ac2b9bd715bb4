namespace HpcSparse.Modeling;

/// <summary>A penalty bound to one solver: R on whole vectors, at a λ that the solver may change.</summary>
internal abstract class Regularizer<T>(Penalty penalty, Layout<T> layout) : RadialPenalty
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public Penalty Penalty => penalty;

    public Layout<T> Layout => layout;

    public double Lambda { get; set; }

    /// <summary>The solver's step, for the one penalty that is defined by it.</summary>
    public double Step { get; set; } = 1;

    public abstract bool IsConvex { get; }

    /// <summary>Whether F is convex at the present λ, as it is for any penalty at 0.</summary>
    public virtual bool IsConvexHere => IsConvex || Lambda == 0;

    /// <summary>Whether a multiple of the residual is a useful dual point, unpenalised groups aside.</summary>
    public bool HasGap => IsConvex && Lambda > 0;

    /// <summary>Whether λmax is the same for every step, so that it needs no estimate of ‖A‖.</summary>
    public virtual bool HasStepFreeLambdaMax => false;

    /// <summary>The curvature of the smooth part that <see cref="AddSmoothStep"/> handles; it shortens the safe step.</summary>
    public virtual double SmoothCurvature => 0;

    /// <summary>Whether the proximal step can be taken a piece at a time, while the piece is in the cache.</summary>
    public virtual bool ActsOnPieces => false;

    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>R(x), over all processes.</summary>
    public abstract double Value(ReadOnlySpan<T> x, double step);

    /// <summary>The smallest λ at which 0 is a fixed point, given g = Aᴴr there.</summary>
    public abstract double LambdaMax(ReadOnlySpan<T> gradient, double step);

    /// <summary>
    /// Given g = Aᴴθ and R(x), the largest s ≤ 1 that makes sθ a dual point, and R(x) + R*(sg) − ⟨sg, x⟩.
    /// Unpenalised groups need g = 0. This default is the lasso's.
    /// </summary>
    public virtual (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> gradient, double value)
    {
        double scale = Math.Min(1, Lambda / DualNorm(gradient));
        return (scale, value - scale * Inner(gradient, x));
    }

    /// <summary>How far x lies outside the set where R is finite, relative to that set's size.</summary>
    public virtual double Infeasibility(ReadOnlySpan<T> x) => 0;

    /// <summary>u −= step·∇(the smooth part of R)(x).</summary>
    public virtual void AddSmoothStep(ReadOnlySpan<T> x, double step, Span<T> u)
    {
    }

    /// <summary>The proximal step of the rest of R. The output may be the input.</summary>
    public virtual void Prox(ReadOnlySpan<T> u, Span<T> x, double step) =>
        Shrink(u, layout.GroupSize == 1 ? u : layout.Magnitudes(u), x, penalty as SeparablePenalty ?? Penalty.L1, Lambda, step);

    /// <summary>The proximal step, in place, of the entries from <paramref name="start"/> on. Needs <see cref="ActsOnPieces"/>.</summary>
    public void ProxOfPiece(int start, Span<T> piece, double step) => ((SeparablePenalty)penalty).ShrinkAll(
        new ShrinkCall<T>(piece, piece, Lambda, step) { Weights = layout.WeightsOfPiece(start, piece.Length), NonNegative = layout.NonNegative });

    /// <summary>Shrinks each group's norm by a scalar rule, and keeps its direction.</summary>
    protected void Shrink(ReadOnlySpan<T> u, ReadOnlySpan<T> magnitudes, Span<T> x, SeparablePenalty rule, double lambda, double step)
    {
        if (layout.GroupSize == 1)
        {
            rule.ShrinkAll(new ShrinkCall<T>(u, x, lambda, step) { Weights = layout.Weights, NonNegative = layout.NonNegative });
            return;
        }
        rule.ShrinkAll(new ShrinkCall<T>(magnitudes, layout.Spare, lambda, step) { Weights = layout.Weights });
        GroupKernels<T>.Best.Rescale(u, layout.GroupSize, layout.NonNegative, magnitudes, layout.Spare, x);
    }

    /// <summary>Σ wⱼ|xⱼ| in this process.</summary>
    protected double WeightedL1(ReadOnlySpan<T> x) => Kernels.WeightedMagnitudes(layout.Magnitudes(x), layout.Weights);

    /// <summary>max |gⱼ|/wⱼ over the penalised groups of all processes.</summary>
    protected double DualNorm(ReadOnlySpan<T> gradient) => layout.Reducer.Max(Kernels.LargestMagnitude(layout.Magnitudes(gradient), layout.InverseWeights));

    protected double Inner(ReadOnlySpan<T> x, ReadOnlySpan<T> y) => layout.Reducer.Sum(Kernels.Dot(x, y));
}
