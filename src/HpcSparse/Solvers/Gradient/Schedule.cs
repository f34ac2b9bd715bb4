namespace HpcSparse.Solvers;

/// <summary>How a thresholding method moves its step and its threshold. This base class keeps both fixed.</summary>
internal class Schedule<T>(Problem<T> problem) where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Whether λ stays as it was given, so that a duality gap means something.</summary>
    public virtual bool KeepsLambda => true;

    /// <summary>Whether the method has reached the map whose fixed point it seeks.</summary>
    public virtual bool IsReady => true;

    protected Problem<T> Problem => problem;

    /// <summary>The step to try first. The solver shortens a step that does not descend.</summary>
    public virtual double FirstStep() => 1 / problem.SquaredNorm;

    public virtual double NextStep(double step) => step;

    public virtual void Start(double step)
    {
    }

    /// <summary>Called once for each iteration.</summary>
    public virtual void Advance()
    {
    }

    /// <summary>Sees the gradient step before it is shrunk, perhaps several times in one iteration.</summary>
    public virtual void BeforeProx(Span<T> u, double step)
    {
    }
}

/// <summary>AIT, of Wang et al.: the threshold is the (s + 1)-th largest |u|, so that s entries survive.</summary>
internal class SparsitySchedule<T>(Problem<T> problem, SeparableRegularizer<T> regularizer, int sparsity) : Schedule<T>(problem)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private double threshold;

    public override bool KeepsLambda => false;

    protected SeparableRegularizer<T> Regularizer => regularizer;

    protected int Sparsity => sparsity;

    public override void Start(double step) => threshold = 0;

    [MethodImpl(Jit.Hot)]
    public override void BeforeProx(Span<T> u, double step)
    {
        var layout = Problem.Layout;
        var magnitudes = layout.Magnitudes(u);
        threshold = layout.KthLargest(magnitudes, sparsity + 1, threshold);

        // Equal columns tie for the last place, and would all be dropped. The first of them keep it.
        int places = layout.Reducer.Ranks == 1 && threshold > 0 ? sparsity - VectorKernels<T>.Best.CountAbove(magnitudes, threshold) : 0;
        if (places > 0)
        {
            for (int j = 0; j < magnitudes.Length; j++)
            {
                if (Real<T>.Widen(T.Abs(magnitudes[j])) == threshold && places-- <= 0)
                    u.Slice(j * layout.GroupSize, layout.GroupSize).Clear();
            }
            threshold = layout.KthLargest(layout.Magnitudes(u), sparsity + 1);
        }
        regularizer.Lambda = regularizer.LambdaAt(threshold, step);
    }
}

/// <summary>ARIT, of He, Shu, Wen and So: as AIT, but from w = κ/(2c²), where the scalar problem is convex, and never rising.</summary>
internal sealed class AritSchedule<T>(Problem<T> problem, SeparableRegularizer<T> regularizer, int sparsity)
    : SparsitySchedule<T>(problem, regularizer, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double Kappa = 3;

    public override void Start(double step)
    {
        base.Start(step);
        Regularizer.Lambda = Kappa / (2 * Regularizer.Rule.Shape * Regularizer.Rule.Shape * step);
    }

    [MethodImpl(Jit.Hot)]
    public override void BeforeProx(Span<T> u, double step)
    {
        // The threshold only falls when at most s entries are above it, which a count shows sooner than a selection.
        var layout = Problem.Layout;
        var magnitudes = layout.Magnitudes(u);
        double c = Regularizer.Rule.Shape, threshold = Regularizer.Lambda * step * c;
        if (layout.Reducer.Count(VectorKernels<T>.Best.CountAbove(magnitudes, threshold)) <= Sparsity)
            Regularizer.Lambda = Math.Min(Regularizer.Lambda, layout.KthLargest(magnitudes, Sparsity + 1, threshold) / (c * step) * (1 + 4 * Real<T>.Epsilon));
    }
}

/// <summary>Normalised IHT, of Blumensath and Davies: the step is exact for the gradient on the current support.</summary>
internal sealed class NormalizedSchedule<T>(Problem<T> problem, SeparableRegularizer<T> regularizer, int sparsity)
    : SparsitySchedule<T>(problem, regularizer, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Scratch<T> restricted = problem.Memory.Uninitialized<T>(problem.X.Length);
    private readonly Scratch<T> image = problem.Memory.Uninitialized<T>(problem.B.Length);

    public override double FirstStep() => 1 / Problem.Scales.Mean;

    public override double NextStep(double step)
    {
        int size = Problem.Layout.GroupSize;
        restricted.Span.Clear();
        foreach (int j in Problem.Layout.Support(Problem.X))
            Problem.Gradient.Slice(j * size, size).CopyTo(restricted.Slice(j * size, size));
        Problem.Plan.Apply(restricted, image);
        double exact = Problem.Reducer.Sum(VectorKernels<T>.Best.SquaredNorm(restricted)) / Problem.Reducer.Agreed(VectorKernels<T>.Best.SquaredNorm(image));
        return exact > 0 && double.IsFinite(exact) ? exact : step;
    }
}

/// <summary>
/// IIHT, of Sun and Tao, with continuation: the bar for entering the support falls geometrically to √(2tλ).
/// Entries already in it face only that final bar, so F at the given λ never rises.
/// </summary>
internal sealed class ContinuationSchedule<T>(Problem<T> problem, SeparableRegularizer<T> regularizer) : Schedule<T>(problem)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double Decay = 0.9;

    // In the gradient's units, so that it does not move when the step is shortened.
    private double bar;
    private double finalBar;

    public override bool IsReady => bar <= finalBar;

    public override double FirstStep() => 0.5 / Problem.Scales.Mean;

    public override void Start(double step)
    {
        bar = Problem.Reducer.Max(VectorKernels<T>.Best.LargestMagnitude(Problem.Layout.Magnitudes(Problem.Gradient)));
        finalBar = Math.Max(regularizer.Rule.DeadZone(regularizer.Lambda * Problem.Layout.SmallestWeight, step) / step, Real<T>.Epsilon * bar);
    }

    public override void Advance() => bar *= Decay;

    [MethodImpl(Jit.Hot)]
    public override void BeforeProx(Span<T> u, double step)
    {
        if (IsReady)
            return;
        var layout = Problem.Layout;
        var magnitudes = layout.Magnitudes(u);
        for (int j = 0, size = layout.GroupSize; j < magnitudes.Length; j++)
        {
            if (Math.Abs(Real<T>.Widen(magnitudes[j])) <= bar * step && !Problem.X.Slice(j * size, size).ContainsAnyExcept(T.Zero))
                u.Slice(j * size, size).Clear();
        }
    }
}
