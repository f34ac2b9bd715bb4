namespace HpcSparse.Solvers;

/// <summary>AIT, of Wang et al.: the threshold is the (s + 1)-th largest |u|, so that s entries survive.</summary>
internal class SparsitySchedule<T>(SeparableRegularizer<T> regularizer, int sparsity) : Schedule<T>(regularizer.Model)
    where T : unmanaged, IFloatingPointIeee754<T>
{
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
        bool mayTie = Model.Reducer.Ranks == 1 && threshold > 0;
        int openPlaces = mayTie ? sparsity - Kernels.CountAbove(magnitudes, threshold) : 0;
        if (openPlaces > 0)
        {
            BreakTie(u, magnitudes, openPlaces);
            threshold = Reader.KthLargest(Reader.Magnitudes(u), sparsity + 1);
        }
        regularizer.Level = regularizer.LambdaAt(threshold, step);
    }

    // Equal columns tie for the last places, and would all be dropped. The first of them keep those.
    private void BreakTie(Span<T> u, ReadOnlySpan<T> magnitudes, int openPlaces)
    {
        for (int group = 0; group < magnitudes.Length; group++)
        {
            if (Real<T>.Widen(T.Abs(magnitudes[group])) != threshold)
                continue;
            if (openPlaces <= 0)
                Model.Groups.Of(u, group).Clear();
            openPlaces--;
        }
    }
}

/// <summary>
/// ARIT, of He, Shu, Wen and So: as AIT, but from w = κ/(2c²), where the scalar problem is convex, and never rising.
/// </summary>
internal sealed class AritSchedule<T>(SeparableRegularizer<T> regularizer, int sparsity)
    : SparsitySchedule<T>(regularizer, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Just below the 16√3/9 at which the scalar problem stops being convex.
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
        double lower = Reader.KthLargest(magnitudes, Sparsity + 1, threshold) / (Sharpness * step);
        Regularizer.Level = Math.Min(Regularizer.Level, lower * (1 + Margin * Real<T>.Epsilon));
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
