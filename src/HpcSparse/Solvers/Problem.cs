namespace HpcSparse.Solvers;

/// <summary>What is known of the gradient at the current x.</summary>
internal enum Knowledge
{
    Nothing,
    Residual,
    EstimatedGradient,
    Gradient,
}

/// <summary>A, b, the current x, and what has been computed from them. Every solver works on one of these.</summary>
internal sealed class Problem<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The current iterate. Solvers may swap it for a buffer of their own, as they may the residual.</summary>
    public Scratch<T> X;

    /// <summary>b − Ax.</summary>
    public Scratch<T> Residual;

    // Lanczos approaches from below, and is stopped early.
    private const double NormTolerance = 2e-3;
    private const double NormMargin = 1.01;

    private const long LargestNormalBytes = 64 << 20;

    // An operator is taken to cost as an FFT does: this many multiply-adds for each number in and out.
    private const double OperatorCost = 50;

    private double? norm;
    private ExactFit<T>? exactFit;
    private DirectSolver<T>? direct;
    private ColumnRounding<T>? rounding;
    private Scratch<bool> heldEntries;
    private SupportFit<T>? fit;
    private ColumnScales<T>? scales;
    private MatrixView<T> normal;
    private Scratch<T> correlations;
    private Scratch<T> negated;

    public Problem(OperatorPlan<T> plan, Layout<T> layout, ComputeContext context, double? knownNorm, bool hasUserCode)
    {
        (Plan, Layout, Context, norm, HasUserCode) = (plan, layout, context, knownNorm, layout.Reducer.Any(hasUserCode));

        // Every process must choose the same method.
        Columns = Reducer.Any(plan.Columns is null) ? null : plan.Columns;
        ProductCost = Reducer.Sum(Columns?.StoredValues ?? OperatorCost * ((double)plan.InputLength + plan.OutputLength));
        Budget = new(Reducer);
        B = Memory.Uninitialized<T>(plan.OutputLength);
        Residual = Memory.Uninitialized<T>(plan.OutputLength);
        X = Memory.Uninitialized<T>(plan.InputLength);
        Gradient = Memory.Uninitialized<T>(plan.InputLength);
    }

    public OperatorPlan<T> Plan { get; }

    /// <summary>This process's columns, if all processes store theirs.</summary>
    public ColumnAccess<T>? Columns { get; }

    /// <summary>About how many multiply-adds one product takes, over all processes.</summary>
    public double ProductCost { get; }

    public Layout<T> Layout { get; }

    public ComputeContext Context { get; }

    public Budget Budget { get; }

    public bool HasUserCode { get; }

    public Workspace Memory => Context.Memory;

    public Reducer Reducer => Layout.Reducer;

    public Scratch<T> B { get; }

    /// <summary>Aᴴ(b − Ax), the direction of descent.</summary>
    public Scratch<T> Gradient { get; }

    public double SquaredB { get; private set; }

    public double SquaredResidual { get; set; }

    public Knowledge Known { get; set; }

    /// <summary>For an estimated gradient, a bound on the distance from the residual to the one that it was taken at.</summary>
    public double GradientDrift { get; set; }

    /// <summary>Counts the right-hand sides loaded, so that solvers know when to forget.</summary>
    public int Generation { get; private set; }

    /// <summary>‖A‖₂², or slightly more; 1 for a zero operator.</summary>
    public double SquaredNorm => (norm ??= EstimateNorm()) > 0 ? norm.Value * norm.Value : 1;

    public bool UsesNormalMatrix { get; private set; }

    public SupportFit<T> Fit => fit ??= new(this);

    public ExactFit<T> ExactFit => exactFit ??= new(this);

    public DirectSolver<T> Direct => direct ??= new(this);

    public ColumnScales<T> Scales => scales ??= new(this);

    public ColumnRounding<T> Rounding => rounding ??= new(this);

    /// <summary>Room for a flag on each entry of x, for one fit.</summary>
    public Span<bool> HeldEntries
    {
        get
        {
            Memory.Grow(ref heldEntries, X.Length);
            return heldEntries;
        }
    }

    /// <summary>Whether AᵀA is small enough to keep. With it, a gradient costs one n-vector for each nonzero.</summary>
    public bool CanUseNormalMatrix =>
        Columns is DenseColumns<T> { Survey.Narrow: null } && Layout.GroupSize == 1 && Reducer.Ranks == 1
        && Context.BackendInUse == Backend.Managed && (long)X.Length * X.Length <= LargestNormalBytes / Unsafe.SizeOf<T>() && X.Length <= 16L * B.Length;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Takes a new b, and starts from x = 0.</summary>
    /// <param name="b">The right-hand side.</param>
    /// <param name="knownCorrelations">Aᴴb if the caller has it, or empty.</param>
    public void Load(ReadOnlySpan<T> b, ReadOnlySpan<T> knownCorrelations = default)
    {
        b.CopyTo(B);
        (SquaredB, UsesNormalMatrix) = (Reducer.Agreed(Kernels.SquaredNorm(B)), false);
        Generation++;
        fit?.Forget();
        StartFromZero();
        if (knownCorrelations.IsEmpty)
            return;
        knownCorrelations.CopyTo(Gradient);
        Known = Knowledge.Gradient;
    }

    public void StartFromZero()
    {
        X.Span.Clear();
        B.Span.CopyTo(Residual);
        (SquaredResidual, Known) = (SquaredB, Knowledge.Residual);
    }

    public void StartFrom(ReadOnlySpan<T> x)
    {
        x.CopyTo(X);
        for (int j = 0; Layout.NonNegative && j < X.Length; j++)
            X[j] = T.Max(X[j], T.Zero);
        Known = Knowledge.Nothing;
    }

    /// <summary>Computes gradients from AᵀA until the next b.</summary>
    /// <param name="knownCorrelations">Aᴴb if the caller has it, or empty.</param>
    public void UseNormalMatrix(ReadOnlySpan<T> knownCorrelations = default)
    {
        if (UsesNormalMatrix)
            return;
        if (normal.Columns == 0)
            (normal, correlations, negated) = (((DenseColumns<T>)Columns!).NormalMatrix(), Memory.Uninitialized<T>(X.Length), Memory.Uninitialized<T>(X.Length));
        if (knownCorrelations.IsEmpty)
            Plan.ApplyAdjoint(B, correlations);
        else
            knownCorrelations.CopyTo(correlations);
        UsesNormalMatrix = true;
    }

    /// <summary>Writes b − Ax, and returns its squared norm.</summary>
    [MethodImpl(Jit.Hot)]
    public double ResidualOf(ReadOnlySpan<T> x, Span<T> residual)
    {
        Plan.Apply(x, residual);
        return Reducer.Agreed(Kernels.SubtractFrom(B, residual));
    }

    /// <summary>Σ ‖aⱼ‖²xⱼ² over all processes: the size of x, whatever its columns' scales.</summary>
    [MethodImpl(Jit.Hot)]
    public double SquaredSizeOf(ReadOnlySpan<T> x)
    {
        var norms = Scales;
        double sum = 0;
        foreach (int group in Layout.Support(x))
        {
            for (int i = group * Layout.GroupSize; i < (group + 1) * Layout.GroupSize; i++)
                sum += norms.OfEntry(i) * Real<T>.Widen(x[i]) * Real<T>.Widen(x[i]);
        }
        return Reducer.Sum(sum);
    }

    public void UpdateResidual()
    {
        if (Known == Knowledge.Nothing)
            (SquaredResidual, Known) = (ResidualOf(X, Residual), Knowledge.Residual);
    }

    [MethodImpl(Jit.Hot)]
    public void UpdateGradient()
    {
        UpdateResidual();
        if (Known == Knowledge.Gradient)
            return;
        Known = Knowledge.Gradient;
        var support = UsesNormalMatrix ? Layout.Support(X) : default;
        if (!UsesNormalMatrix || support.Length >= B.Length)
        {
            Plan.ApplyAdjoint(Residual, Gradient);
            return;
        }
        for (int k = 0; k < support.Length; k++)
            negated[k] = -X[support[k]];
        correlations.Span.CopyTo(Gradient);
        DenseKernels<T>.Best.Accumulate(normal, support, negated.First(support.Length), Gradient);
    }

    /// <summary>Checks ⟨Ax, r⟩ = ⟨x, Aᴴr⟩ on the vectors at hand, which costs no product.</summary>
    public bool AdjointLooksRight()
    {
        UpdateGradient();
        var (adjoint, squaredX) = Reducer.Sum(Kernels.Dot(X, Gradient), Kernels.SquaredNorm(X));
        double forward = Reducer.Agreed(Kernels.Dot(B, Residual)) - SquaredResidual;
        double size = Math.Sqrt(SquaredResidual) * (Math.Sqrt(SquaredB) + Math.Sqrt(SquaredResidual)) + Math.Sqrt(squaredX * Reducer.Sum(Kernels.SquaredNorm(Gradient)));

        // Loose enough for an operator that computes in single precision inside.
        return Math.Abs(forward - adjoint) <= 2e-5 * size;
    }

    private double EstimateNorm() =>
        NormMargin * SpectralNorm.Estimate(Plan, NormTolerance, new(Reducer, Reducer.Local), Budget.ThrowIfInterrupted);
}
