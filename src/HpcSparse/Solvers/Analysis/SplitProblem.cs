namespace HpcSparse.Solvers;

/// <summary>½‖Ax − b‖² + Σ r(‖(Dx)ᵢ‖; λ) within bounds: all but b and λ, prepared for one thread.</summary>
internal sealed class SplitProblem<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Products that agree to this many roundings are the same.
    private const double Roundings = 200;

    private readonly OperatorPlan<T>? normal;
    private readonly Scratch<T> rows;
    private readonly Lazy<GapSplit<T>?> gaps;
    private LinearStep<T>? step;
    private Scratch<T> spareCoefficients;

    public SplitProblem(LinearOperator<T> a, AnalysisPenalty penalty, SolveOptions options, ComputeContext context)
    {
        var d = penalty.OperatorFor<T>(a.Columns);
        Grid = penalty.GridFor(a.Columns);
        if (d.Columns != a.Columns)
        {
            throw Require.Invalid(
                nameof(options.Penalty), $"The penalty is for {d.Columns} unknowns, but A has {a.Columns} columns.");
        }
        if (d.IsComplex && !a.IsComplex)
            throw Require.Invalid(nameof(options.Penalty), $"The penalty's operator is complex, but A is real.");
        Context = context;
        Parts = a.Parts;
        Rule = penalty.OwnRule();
        A = a.Plan(context);
        A.Inspect(willScan: false);
        D = (a.IsComplex ? d.AsComplex() : d).Plan(context);
        D.Inspect(willScan: false);
        normal = a.GivenNormal?.Plan(context);
        normal?.Inspect(willScan: false);
        rows = Memory.Uninitialized<T>(A.OutputLength);
        Groups = new(D.OutputLength, penalty.Components, Parts, Rule, context);
        if (options.HasBox || options.NonNegative)
        {
            Lower = Bound(options.LowerBounds.Span, 0);
            Upper = Bound(options.UpperBounds.Span, double.PositiveInfinity);
        }
        Probe();
        gaps = new(() => IsDirect || Step.IsExact ? null : GapSplit<T>.TryCreate(a, this));
        IsDirect = penalty.IsChain && Parts == 1 && Rule.L1Share == 1 && !HasBounds && IsUniform;
    }

    public ComputeContext Context { get; }

    public Workspace Memory => Context.Memory;

    public OperatorPlan<T> A { get; }

    public OperatorPlan<T> D { get; }

    public SeparablePenalty Rule { get; }

    public CoefficientGroups<T> Groups { get; }

    public Grid? Grid { get; }

    public int Parts { get; }

    public int Length => A.InputLength;

    public Scratch<T> Lower { get; }

    public Scratch<T> Upper { get; }

    public bool HasBounds => Lower.Length > 0;

    /// <summary>The mean eigenvalue of AᴴA.</summary>
    public double GainOfA { get; private set; }

    /// <summary>The mean eigenvalue of DᴴD.</summary>
    public double GainOfD { get; private set; }

    /// <summary>Whether AᴴA is <see cref="GainOfA"/> times the identity.</summary>
    public bool IsUniform { get; private set; }

    /// <summary>Whether <see cref="ChainProx"/> gives the solution.</summary>
    public bool IsDirect { get; }

    public LinearStep<T> Step => step ??= LinearStep<T>.For(this);

    /// <summary>What makes the linear step exact where it otherwise is not, if anything does.</summary>
    public GapSplit<T>? Gaps => gaps.Value;

    /// <summary>Room for Dx, which <see cref="ApplyNormalOfD"/> overwrites.</summary>
    public Scratch<T> SpareCoefficients
    {
        get
        {
            Memory.Grow(ref spareCoefficients, D.OutputLength);
            return spareCoefficients;
        }
    }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    public static bool IsRounding(double share) => share <= Roundings * Real<T>.Epsilon;

    public void ApplyNormalOfA(ReadOnlySpan<T> x, Span<T> result)
    {
        if (normal is not null)
        {
            normal.Apply(x, result);
            return;
        }
        A.Apply(x, rows);
        A.ApplyAdjoint(rows, result);
    }

    public void ApplyNormalOfD(ReadOnlySpan<T> x, Span<T> result)
    {
        D.Apply(x, SpareCoefficients);
        D.ApplyAdjoint(SpareCoefficients, result);
    }

    private Scratch<T> Bound(ReadOnlySpan<double> given, double otherwise)
    {
        var bound = Memory.Uninitialized<T>(Length);
        for (int i = 0; i < Length; i++)
            bound[i] = Real<T>.From(given.IsEmpty ? otherwise : given[i]);
        return bound;
    }

    private void Probe()
    {
        using var temporary = new Workspace();
        var signs = temporary.Uninitialized<T>(Length);
        var product = temporary.Uninitialized<T>(Length);
        var random = new SeededRandom(1);
        random.FillSigns(signs.Span);
        ApplyNormalOfA(signs, product);
        double gain = Kernels.Dot(signs, product) / Length;
        if (!double.IsFinite(gain))
            throw Require.Invalid("a", $"The operator must give finite results, but a product gave {gain}.");
        GainOfA = gain > 0 ? gain : 1;
        Kernels.AddScaled(-GainOfA, signs, product);

        // On a few columns, signs can be an eigenvector by chance.
        const int FewestToTell = 64;
        IsUniform = IsRounding(Math.Sqrt(Kernels.SquaredNorm(product) / Length) / GainOfA);
        if (IsUniform && Length < FewestToTell)
        {
            random.FillNormal(signs.Span);
            ApplyNormalOfA(signs, product);
            Kernels.AddScaled(-GainOfA, signs, product);
            IsUniform = IsRounding(Kernels.LargestMagnitude(product) / GainOfA);
        }
        D.Apply(signs, SpareCoefficients);
        GainOfD = Kernels.SquaredNorm(SpareCoefficients) / Length is > 0 and double mean ? mean : 1;
    }
}
