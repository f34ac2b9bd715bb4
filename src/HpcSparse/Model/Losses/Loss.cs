namespace HpcSparse;

/// <summary>The misfit Σ wᵢ·ℓ(ηᵢ; bᵢ) of the prediction η, which is Ax plus any intercept. It is a sum, not a mean.</summary>
public abstract class Loss
{
    private protected Loss()
    {
    }

    /// <summary>½(b − η)².</summary>
    public static Loss Squared { get; } = new SquaredLoss();

    /// <summary>log(1 + exp(−yη)), where the larger of b's two values is y = 1 and the other y = −1.</summary>
    public static Loss Logistic { get; } = new LogisticLoss();

    /// <summary>exp(η) − bη, for counts b of at least 0.</summary>
    public static Loss Poisson { get; } = new PoissonLoss();

    /// <summary>The loss's name, as the command line spells it.</summary>
    public abstract string Name { get; }

    /// <summary>Huber's δ; null if it is left to follow the data, or the loss is another.</summary>
    public virtual double? Delta => null;

    /// <summary>The squared loss under row weights, which the solvers treat like any other loss.</summary>
    internal static Loss WeightedSquared { get; } = new SquaredLoss();

    /// <summary>Whether it is unweighted least squares, ½‖η − b‖², which has Gram matrices and direct solves.</summary>
    internal bool IsSquared => this == Squared;

    /// <summary>Whether ℓ is a parabola, with or without row weights, so that one Newton step is exact.</summary>
    internal virtual bool IsQuadratic => false;

    /// <summary>Whether b holds class labels. Folds are then stratified, and x may separate the classes.</summary>
    internal virtual bool IsClassification => false;

    /// <summary>Whether b holds counts, which cannot be negative, and η is the logarithm of their mean.</summary>
    internal virtual bool IsOfCounts => false;

    /// <summary>Whether ℓ depends only on b − η, so that an intercept makes up for any shift of b.</summary>
    internal bool IsOfResidual => IsQuadratic || IsRobust;

    /// <summary>Whether ℓ can keep falling as η goes to infinity, so that there may be no finite minimiser.</summary>
    internal virtual bool HasAsymptote => false;

    /// <summary>
    /// Whether the loss is meant for a b with outliers. It is then linear beyond a residual δ, which
    /// <see cref="WithDelta"/> sets.
    /// </summary>
    internal virtual bool IsRobust => false;

    /// <summary>The bound on |ℓ′|, which is δ for a robust loss.</summary>
    internal virtual double LargestResidual => double.PositiveInfinity;

    /// <summary>With r = b − η: r²/2 up to δ, and δ(|r| − δ/2) beyond.</summary>
    /// <param name="delta">δ, above 0. By default, 1.345 times a robust estimate of the noise.</param>
    public static Loss Huber(double? delta = null) =>
        new HuberLoss(delta is { } given ? Require.Positive(given, nameof(delta)) : null);

    /// <summary>The loss's name.</summary>
    public override string ToString() => Name;

    /// <summary>The same loss with another δ. A loss that is not robust has none, and returns itself.</summary>
    internal virtual Loss WithDelta(double delta) => this;

    /// <summary>ℓ(η; b) less its least value, so that a perfect fit has 0.</summary>
    internal abstract double Value(double prediction, double target);

    /// <summary>The least value of ℓ(η; b).</summary>
    internal virtual double Least(double target) => 0;

    /// <summary>The residual r = −ℓ′(η; b), and ℓ″.</summary>
    internal abstract (double Residual, double Curvature) Slope(double prediction, double target);

    /// <summary>
    /// The curvature of a parabola that touches ℓ here and lies above it. Newton's method uses a share of it where ℓ″
    /// is 0.
    /// </summary>
    internal virtual double SafeCurvature(double prediction, double target) => Slope(prediction, target).Curvature;

    /// <summary>About the largest ℓ″ near a good fit of this target, which sets the first step length.</summary>
    internal virtual double UsualCurvature(double target) => 1;

    /// <summary>
    /// The Fenchel–Young gap ℓ(η) + ℓ*(−θ) + θη at a dual value θ, where ℓ* is the convex conjugate. It is 0 if θ is
    /// the residual at η, and may be infinite if θ is not the residual at any η.
    /// </summary>
    internal abstract double Gap(double prediction, double target, double dual);

    /// <summary>Writes <see cref="Value"/> for each row.</summary>
    [MethodImpl(Jit.Hot)]
    internal virtual void Values(RowBlock rows)
    {
        for (int i = 0; i < rows.Count; i++)
            rows.Values[i] = Value(rows.Predictions[i], rows.Targets[i]);
    }

    /// <summary>Writes <see cref="Slope"/> for each row.</summary>
    [MethodImpl(Jit.Hot)]
    internal virtual void Slopes(RowBlock rows)
    {
        for (int i = 0; i < rows.Count; i++)
            (rows.Residuals[i], rows.Curvatures[i]) = Slope(rows.Predictions[i], rows.Targets[i]);
    }

    /// <summary>Writes <see cref="Gap"/> for each row, with its residual as θ.</summary>
    [MethodImpl(Jit.Hot)]
    internal virtual void Gaps(RowBlock rows)
    {
        for (int i = 0; i < rows.Count; i++)
            rows.Values[i] = Gap(rows.Predictions[i], rows.Targets[i], rows.Residuals[i]);
    }

    /// <summary>The constant whose addition to Ax gives the least loss, if a formula gives it.</summary>
    /// <param name="product">Ax.</param>
    /// <param name="b">The targets.</param>
    /// <param name="weights">One for each row; empty means all 1.</param>
    internal virtual double? BestIntercept<T>(ReadOnlySpan<T> product, ReadOnlySpan<T> b, ReadOnlySpan<double> weights)
        where T : unmanaged, IFloatingPointIeee754<T> => null;

    /// <summary>Refuses a b that the loss cannot take.</summary>
    /// <param name="b">The entries.</param>
    /// <param name="which">Words that follow "every entry of b", if these are only some.</param>
    internal virtual void Check<T>(ReadOnlySpan<T> b, string which) where T : unmanaged, IFloatingPointIeee754<T>
    {
    }

    /// <summary>Turns the user's b into the targets that the formulas take.</summary>
    internal virtual void Encode<T>(Span<T> b) where T : unmanaged, IFloatingPointIeee754<T>
    {
    }
}
