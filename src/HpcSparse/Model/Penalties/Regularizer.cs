namespace HpcSparse.Modeling;

/// <summary>
/// A penalty R bound to a model's groups and weights, at a strength that the solver may change. It gives what solvers
/// need on whole vectors: R's value, its proximal step, its part of the duality gap, and the strength at which x
/// becomes 0. Each solver has its own.
/// </summary>
/// <remarks>
/// F is the objective, loss + R. The strength is called the level, since it is λ for a penalty but one over the radius
/// for a constraint.
/// </remarks>
internal abstract class Regularizer<T>(Model<T> model, Penalty penalty) : RadialPenalty, IRegularizer<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private Scratch<T> shrunkNorms;

    public Model<T> Model => model;

    /// <summary>The model's penalty, or a private copy if its shape follows the data.</summary>
    public Penalty Penalty => penalty;

    /// <summary>
    /// The strength: λ, or one over the radius of a ball. Higher gives a sparser x and a larger residual.
    /// </summary>
    public double Level { get; set; }

    public virtual double Lambda => Level;

    /// <summary>The bound on ‖x‖₁, if it is a ball.</summary>
    public virtual double? Radius => null;

    /// <summary>The solver's step, for the one penalty that is defined by it.</summary>
    public double Step { get; set; } = 1;

    public abstract bool IsConvex { get; }

    /// <summary>Whether F is convex at the present level, as it is for any penalty at λ = 0.</summary>
    public virtual bool IsConvexHere => IsConvex || Level == 0;

    /// <summary>Whether a multiple of the residual gives a useful duality gap, if no group is unpenalised.</summary>
    public bool HasGap => IsConvex && Level > 0;

    /// <summary>Whether proximal Newton steps apply: R is 0, or is separable and independent of the step.</summary>
    public bool SuitsNewton => Rule is { DependsOnStep: false } || (Level == 0 && Radius is null);

    /// <summary>Whether <see cref="TopLevel"/> is the same for every step, so that it needs no estimate of ‖A‖.</summary>
    public virtual bool HasStepFreeTop => false;

    /// <summary>The curvature of the smooth part that <see cref="AddSmoothStep"/> handles. It shortens the safe step.</summary>
    public virtual double SmoothCurvature => 0;

    /// <summary>The scalar rule, if R is a sum of it over the groups.</summary>
    public virtual SeparablePenalty? Rule => null;

    /// <summary>A magnitude up to which the last <see cref="Prox"/> set every penalised group to 0.</summary>
    public double LastDeadZone =>
        LastShrink.Lambda > 0 ? LastShrink.Rule.DeadZone(LastShrink.Lambda * Groups.SmallestWeight, LastShrink.Step) : 0;

    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    protected (SeparablePenalty Rule, double Lambda, double Step) LastShrink { get; set; } = (Penalty.L1, 0, 1);

    protected Groups<T> Groups => model.Groups;

    protected GroupReader<T> Reader { get; } = model.CreateReader();

    /// <summary>R(x), over all processes.</summary>
    public abstract double Value(ReadOnlySpan<T> x);

    /// <summary>The smallest level at which 0 is a fixed point, given Aᴴr there. For a penalty this is λmax.</summary>
    public abstract double TopLevel(ReadOnlySpan<T> correlations, double step);

    /// <summary>Sets the penalty's shape parameter from the scale of the data, if the user left it open.</summary>
    /// <param name="squaredB">‖b‖².</param>
    /// <param name="sparsity">The expected number of nonzero groups.</param>
    /// <param name="noiseShare">The noise's norm over that of b, or 1 if it is unknown.</param>
    /// <param name="curvature">The loss's second derivative in a typical row.</param>
    public virtual void FitShape(double squaredB, double sparsity, double noiseShare, double curvature = 1)
    {
        if (!penalty.FollowsData)
            return;
        double squaredColumn = curvature * model.Design.Scales.Mean;
        penalty.FitTo(new(squaredColumn, squaredB > 0 ? Math.Sqrt(squaredB / (sparsity * squaredColumn)) : 1));
    }

    /// <summary>Whether a default shape may prove too strong, so that a solver must call <see cref="TryWeakenShape"/>.</summary>
    public virtual bool HasGuessedShape => false;

    /// <summary>Weakens a default shape that is leading x away from b. Returns whether it did, so that F has changed.</summary>
    /// <param name="x">The current x.</param>
    /// <param name="squaredB">‖b‖².</param>
    /// <param name="squaredResidual">‖b − Ax‖².</param>
    /// <param name="overshoots">Whether the solver has stopped at an x that would fit better if it were scaled down.</param>
    public virtual bool TryWeakenShape(ReadOnlySpan<T> x, double squaredB, double squaredResidual, bool overshoots) => false;

    /// <summary>
    /// Given g = Aᴴθ and R(x), the largest s ≤ 1 that makes sθ a dual point, and R(x) + R*(sg) − ⟨sg, x⟩.
    /// Unpenalised groups need g = 0. It is only called if R is convex.
    /// </summary>
    public abstract (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> correlations, double value);

    /// <summary>How far x lies outside the set where R is finite, relative to that set's size.</summary>
    public virtual double Infeasibility(ReadOnlySpan<T> x) => 0;

    /// <summary>The ρ for which the gradient of R's concave part at x is −ρx; 0 for a separable penalty.</summary>
    public virtual double Concavity(ReadOnlySpan<T> x) => 0;

    /// <summary>
    /// The ‖x‖₁ at which R's convex part acts as a soft threshold of this value; null if that threshold is always λ.
    /// </summary>
    public virtual double? NormAtThreshold(double threshold) => null;

    /// <summary>u −= step·∇(the smooth part of R)(x).</summary>
    public virtual void AddSmoothStep(ReadOnlySpan<T> x, double step, Span<T> u)
    {
    }

    /// <summary>The proximal step of the rest of R. The output may be the input.</summary>
    public abstract void Prox(ReadOnlySpan<T> u, Span<T> x, double step);

    /// <summary><see cref="Gap"/> for the weighted ℓ1 norm, whose conjugate is 0 where every |gⱼ| ≤ λwⱼ.</summary>
    protected (double Scale, double Gap) GapOfL1(ReadOnlySpan<T> x, ReadOnlySpan<T> correlations, double value)
    {
        double scale = Math.Min(1, Level / DualNorm(correlations));
        return (scale, value - scale * Inner(correlations, x));
    }

    /// <summary><see cref="Prox"/> for the sum of a scalar rule over the groups, at the present level.</summary>
    protected void ProxOf(SeparablePenalty rule, ReadOnlySpan<T> u, Span<T> x, double step) =>
        ShrinkGroups(u, Groups.AreSingle ? u : Reader.Magnitudes(u), x, rule, Level, step);

    /// <summary>Shrinks each group's norm by a scalar rule, and keeps its direction.</summary>
    protected void ShrinkGroups(
        ReadOnlySpan<T> u, ReadOnlySpan<T> magnitudes, Span<T> x, SeparablePenalty rule, double lambda, double step)
    {
        LastShrink = (rule, lambda, step);
        bool nonNegative = model.Bounds.NonNegative;
        if (Groups.AreSingle)
        {
            rule.ShrinkAll(new ShrinkCall<T>(u, x, lambda, step) { Weights = Groups.Weights, NonNegative = nonNegative });
            return;
        }
        model.Memory.Grow(ref shrunkNorms, Groups.Count);
        rule.ShrinkAll(new ShrinkCall<T>(magnitudes, shrunkNorms, lambda, step) { Weights = Groups.Weights });
        Groups.Rescale(u, nonNegative, magnitudes, shrunkNorms, x);
    }

    /// <summary>Σ wⱼ|xⱼ| over all processes.</summary>
    protected double WeightedL1(ReadOnlySpan<T> x) =>
        model.Reducer.Sum(Kernels.WeightedMagnitudes(Reader.Magnitudes(x), Groups.Weights));

    /// <summary>max |gⱼ|/wⱼ over the penalised groups of all processes.</summary>
    protected double DualNorm(ReadOnlySpan<T> correlations) =>
        model.Reducer.Max(Kernels.LargestMagnitude(Reader.Magnitudes(correlations), Groups.InverseWeights));

    protected double Inner(ReadOnlySpan<T> x, ReadOnlySpan<T> y) => model.Reducer.Sum(Kernels.Dot(x, y));
}
