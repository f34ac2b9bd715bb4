namespace HpcSparse.Solvers;

/// <summary>
/// The problem that ADMM solves, ½‖Ax − b‖² + Σ r(‖(Dx)ᵢ‖; λ) within bounds, apart from b and λ. D is an operator such
/// as differences, and r penalises the norm of each group of Dx. It holds A and D prepared for one thread's products,
/// and what a product with random signs shows of them, which decides how the linear step is solved.
/// </summary>
internal sealed class SplitProblem<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Products that agree to this many roundings are the same.
    private const double Roundings = 200;

    private readonly OperatorPlan<T>? normal;
    private readonly Scratch<T> rows;
    private readonly Lazy<MaskSplit<T>?> mask;
    private LinearStep<T>? step;
    private Scratch<T> spareCoefficients;

    public SplitProblem(Model<T> model)
    {
        var a = model.Design.Source;
        var context = model.Design.Context;
        var penalty = ((AnalysisPenalty)model.Penalty).WithOwnRule();
        var d = penalty.OperatorFor<T>(a.Columns);
        Grid = penalty.GridFor(a.Columns);
        if (d.Columns != a.Columns)
        {
            throw Require.Invalid(
                nameof(Penalty), $"The penalty is for {d.Columns} unknowns, but A has {a.Columns} columns.");
        }
        if (d.IsComplex && !a.IsComplex)
            throw Require.Invalid(nameof(Penalty), $"The penalty's operator is complex, but A is real.");
        Model = model;
        Penalty = penalty;
        D = (a.IsComplex ? d.AsComplex() : d).Plan(context);
        D.Inspect(willScan: false);
        normal = a.GivenNormal?.Plan(context);
        normal?.Inspect(willScan: false);
        rows = Memory.Uninitialized<T>(A.OutputLength);
        Groups = new(D.OutputLength, penalty.Components, Parts, Rule, context);
        if (model.Bounds != Bounds.None)
        {
            Lower = Tabulate(model.Bounds.Lower);
            Upper = Tabulate(model.Bounds.Upper);
        }
        Probe();
        mask = new(() => IsDirect || Step.IsExact ? null : MaskSplit<T>.TryCreate(a, this));
        IsDirect = penalty.IsChain && Parts == 1 && Rule.L1Share == 1 && !HasBounds && IsUniform;
    }

    public Model<T> Model { get; }

    public AnalysisPenalty Penalty { get; }

    public ComputeContext Context => Model.Design.Context;

    public Workspace Memory => Context.Memory;

    public OperatorPlan<T> A => Model.Design.Plan;

    public OperatorPlan<T> D { get; }

    public SeparablePenalty Rule => Penalty.Rule;

    public CoefficientGroups<T> Groups { get; }

    public Grid? Grid { get; }

    /// <summary>2 for complex data, and otherwise 1.</summary>
    public int Parts => Model.Design.Source.Parts;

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

    /// <summary>Whether it is total-variation denoising on a line, which <see cref="ChainProx"/> solves in one pass.</summary>
    public bool IsDirect { get; }

    public LinearStep<T> Step => step ??= LinearStep<T>.For(this);

    /// <summary>The extra split for missing samples, if the linear step is exact only with it.</summary>
    public MaskSplit<T>? Mask => mask.Value;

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

    /// <summary>Whether a relative difference between two products is only rounding.</summary>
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

    private Scratch<T> Tabulate(Func<int, double> boundOf)
    {
        var bound = Memory.Uninitialized<T>(Length);
        for (int i = 0; i < Length; i++)
            bound[i] = Real<T>.From(boundOf(i));
        return bound;
    }

    // Random signs s give the mean eigenvalue of AᴴA as ⟨s, AᴴAs⟩/n, and show whether it is a multiple of the identity.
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
