namespace HpcSparse.Solvers;

/// <summary>
/// Adaptively iterative thresholding (AIT), of Wang et al. At each step λ is set so that the threshold is the (s +
/// 1)-th largest magnitude of the gradient step u. So s groups stay nonzero, where s is the given sparsity.
/// </summary>
internal class SparsitySchedule<T>(SeparableRegularizer<T> regularizer, int sparsity) : Schedule<T>(regularizer.Model)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Magnitudes that differ by less than this share count as tied. Smaller would let rounding choose between equal
    // columns.
    private static readonly double TieWidth = Real<T>.IsSingle ? 1e-6 : 1e-12;

    private double threshold;

    public override bool KeepsLevel => false;

    protected SeparableRegularizer<T> Regularizer => regularizer;

    protected int Sparsity => sparsity;

    public override void Start(double step) => threshold = 0;

    [MethodImpl(Jit.Hot)]
    public override void BeforeProx(Span<T> u, double step)
    {
        var magnitudes = Reader.Magnitudes(u);
        threshold = Reader.KthLargest(magnitudes, sparsity + 1, threshold);
        if (BreakTie(u, magnitudes, threshold))
            threshold = Reader.KthLargest(Reader.Magnitudes(u), sparsity + 1);
        regularizer.Level = regularizer.LambdaAt(threshold, step);
    }

    /// <summary>Whether a magnitude is below a tie, or part of it.</summary>
    protected static bool IsAtMost(double magnitude, double tie) => magnitude <= tie * (1 + TieWidth);

    /// <summary>
    /// Groups that tie for the last places would all be dropped. So the first of them keep those places, and the others
    /// are set to 0. Returns whether there was such a tie.
    /// </summary>
    /// <param name="u">The gradient step.</param>
    /// <param name="magnitudes">Its groups' magnitudes.</param>
    /// <param name="tie">The (s + 1)-th largest of them.</param>
    protected bool BreakTie(Span<T> u, ReadOnlySpan<T> magnitudes, double tie)
    {
        double bottom = tie * (1 - TieWidth);
        int ownAbove = Kernels.CountAbove(magnitudes, tie * (1 + TieWidth));
        long openPlaces = sparsity - Model.Reducer.Count(ownAbove);
        if (tie == 0 || openPlaces <= 0)
            return false;
        openPlaces -= Model.Reducer.CountBefore(Kernels.CountAbove(magnitudes, bottom) - ownAbove);
        foreach (int group in Reader.Above(magnitudes, bottom))
        {
            if (!IsAtMost(Math.Abs(Real<T>.Widen(magnitudes[group])), tie))
                continue;
            if (openPlaces <= 0)
                Model.Groups.Of(u, group).Clear();
            openPlaces--;
        }
        return true;
    }
}

/// <summary>
/// Arctangent-regularised iterative thresholding (ARIT), of He, Shu, Wen and So. It lowers λ as AIT does, but never
/// raises it. It starts from step·λ = κ/(2c²), where c is the penalty's sharpness, so that the scalar thresholding
/// problem is convex.
/// </summary>
internal sealed class AritSchedule<T>(SeparableRegularizer<T> regularizer, int sparsity)
    : SparsitySchedule<T>(regularizer, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // κ, which must stay below the 16√3/9 at which the scalar problem stops being convex. Smaller starts from a
    // threshold that lets more false entries in.
    private const double Kappa = 3;

    // The threshold is raised by this many roundings, so that the entry that set it is surely dropped.
    private const double Margin = 4;

    private double Sharpness => Regularizer.Rule.Shape;

    public override void Start(double step) => Regularizer.Level = Kappa / (2 * Sharpness * Sharpness * step);

    [MethodImpl(Jit.Hot)]
    public override void BeforeProx(Span<T> u, double step)
    {
        // The threshold only falls when at most s entries are above it, which a count shows sooner than a selection.
        var magnitudes = Reader.Magnitudes(u);
        double threshold = Regularizer.Level * step * Sharpness;
        if (Model.Reducer.Count(Kernels.CountAbove(magnitudes, threshold)) > Sparsity)
            return;
        double next = Reader.KthLargest(magnitudes, Sparsity + 1, threshold);
        Regularizer.Level = Math.Min(Regularizer.Level, next / (Sharpness * step) * (1 + Margin * Real<T>.Epsilon));
        if (BreakTie(u, magnitudes, next))
            LiftTied(u, next);
    }

    // The threshold could never rise again if it fell below a tie. So the groups that keep their places are raised
    // instead, by their lead over the next group, as if it had fallen to that one for a single step.
    private void LiftTied(Span<T> u, double tie)
    {
        var magnitudes = Reader.Magnitudes(u);
        double below = Reader.KthLargest(magnitudes, Sparsity + 1);
        foreach (int group in Reader.Above(magnitudes, below))
        {
            var own = Model.Groups.Of(u, group);
            if (IsAtMost(Math.Abs(Real<T>.Widen(magnitudes[group])), tie))
                Kernels.Scale(2 - below / tie, own, own);
        }
    }
}

/// <summary>Normalised IHT, of Blumensath and Davies: the step is exact for the gradient on the current support.</summary>
internal sealed class NormalizedSchedule<T>(SeparableRegularizer<T> regularizer, int sparsity, Iterate<T> iterate)
    : SparsitySchedule<T>(regularizer, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Scratch<T> restricted = regularizer.Model.Memory.Uninitialized<T>(iterate.X.Length);
    private readonly Scratch<T> image = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);

    public override double FirstStep() => 1 / Model.Design.Scales.Mean;

    public override double NextStep(double step)
    {
        restricted.Span.Clear();
        foreach (int group in Reader.Support(iterate.X))
            Model.Groups.Of(iterate.Correlations, group).CopyTo(Model.Groups.Of(restricted.Span, group));
        Model.Design.Plan.Apply(restricted, image);
        double exact = Model.Reducer.Sum(Kernels.SquaredNorm(restricted)) / Model.Design.SquaredNormOfRows(image);
        return exact > 0 && double.IsFinite(exact) ? exact / iterate.Curvature : step;
    }
}
