namespace HpcSparse.Solvers;

/// <summary>
/// Minimises ½‖Ax − b‖² + R(Dx), as for total variation, by the alternating direction method of multipliers (Boyd et
/// al., 2011). <see cref="Admm{T}"/> holds the variables and takes the steps. This class tunes the weight ρ of the
/// constraint z = Dx and measures how near x is to optimal, both only every few steps, and copies x to the iterate
/// whenever that is to be read.
/// </summary>
/// <remarks>A run goes on from ADMM's own variables. Only a new b or <see cref="StartFrom"/> resets them.</remarks>
internal sealed class AdmmIteration<T>(SplitProblem<T> problem, Iterate<T> iterate, Budget budget)
    : SolverLoop<T>(problem.Model, iterate, budget), IRegularizer<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A rough run is this many steps, which is enough to tell roughly how large the residual is at one λ.
    private const int RoughSteps = 30;

    // Judging and tuning cost about as much as a step, so at least this many steps lie between them.
    private const int LeastInterval = 4;

    // In a long run the interval grows to this share of the steps so far, which is also the most that it wastes.
    private const double IntervalShare = 0.1;

    // A duality gap that needs a linear solve waits until ADMM's own residuals are within this factor of the tolerance.
    private const double NearEnough = 100;

    // Once the duality gap is below this, its parts are accurate enough to steer ρ by.
    private const double BiasingGap = 0.1;

    // ρ is then biased until the part of the gap that comes from Dx ≠ z is this share of the whole.
    private const double BestPrimalShare = 0.4;

    // One check changes the bias by at most this factor, so that ρ does not oscillate.
    private const double MostBiasChange = 2;

    // The bias stays within this factor of 1.
    private const double MostBias = 100;

    // A non-convex penalty starts with this many steps under ℓ1, which lead it to a good local minimum.
    private const int ConvexSteps = 20;

    // A non-convex penalty's threshold jumps, which can make ADMM cycle. Residuals that stay above this share of their
    // value at the last check are taken for a cycle.
    private const double LeastFall = 0.9;

    // ρ then grows by this factor, which shortens the steps until the cycle ends.
    private const double WeightGrowth = 1.5;

    // No new low in this many steps, or in as many as led to the last, shows that the tolerance is out of reach.
    private const int LeastPatience = 1000;

    // Edges, which a non-convex penalty should spare, are about this many times the typical coefficient.
    private const double EdgeSize = 8;

    // Every penalty is about linear or quadratic in λ, so this many fixed-point steps find a λ to rounding.
    private const int MatchingSteps = 30;

    private readonly Admm<T> state = new(problem, iterate);
    private AnalysisGap<T>? gap;
    private int loadedGeneration;
    private Stage stage;
    private int steps;
    private int stepsAtNextCheck;
    private Certificate best;
    private int stepsAtBest;
    private double bias;
    private double relativeResidual;
    private double lastRelativeResidual;

    private enum Stage
    {
        NeedsStart,
        Started,
        HasRun,
    }

    public override IRegularizer<T> PenaltyTerm => this;

    public Penalty Penalty => problem.Penalty;

    public double Level { get; set; }

    public double Lambda => Level;

    public double? Radius => null;

    public bool IsConvex => problem.Rule.L1Share is not null;

    private bool IsConvexHere => IsConvex || Level == 0;

    private bool IsCheckDue => steps == stepsAtNextCheck;

    public double Value(ReadOnlySpan<T> x) => state.PenaltyAt(x);

    public override void Prepare()
    {
        if (!Model.Design.Stop.IsRaisedHere)
            _ = problem.Mask;
    }

    /// <summary>
    /// λmax for the ℓ1 penalty on Dx, even if another penalty is solved. It is only an upper bound if the rows of D
    /// depend on each other.
    /// </summary>
    public override double TopLevel()
    {
        LoadB();
        stage = Stage.NeedsStart;
        return state.TopLambda();
    }

    /// <summary>The λ at which this penalty is as large on a typical entry of Dx as ℓ1 is at the given λ.</summary>
    public override double FromL1Level(double level)
    {
        if (problem.Rule.L1Share is { } share and > 0)
            return level / share;
        EnsureStarted();
        double typical = state.TypicalCoefficient;
        double step = problem.GainOfD / problem.GainOfA;
        double lambda = level;
        for (int k = 0; k < MatchingSteps && problem.Rule.Value(typical, lambda, step) is > 0 and double value; k++)
            lambda *= Math.Sqrt(level * typical / value);
        return lambda;
    }

    /// <param name="start">The first x, or empty for a smooth fit to b.</param>
    public override void StartFrom(ReadOnlySpan<T> start)
    {
        LoadB();
        state.Start(start);
        stage = Stage.Started;
        double typical = state.TypicalCoefficient;
        if (problem.Rule.FollowsData)
            problem.Rule.FitTo(new(problem.GainOfA / problem.GainOfD, typical > 0 ? EdgeSize * typical : 1));
    }

    /// <summary>A second solver of the same problem, which shares its operators and factorisations.</summary>
    public AdmmIteration<T> Second() => new(problem, new(Model), Budget);

    /// <summary>Takes a b that is close to the last one, so that the next run goes on from the same variables.</summary>
    public void Perturb(ReadOnlySpan<T> b)
    {
        var before = stage;
        Iterate.Load(b);
        LoadB();
        stage = before;
    }

    public override (double?, int?) Summary() =>
        (state.PenaltyValue, Kernels.CountAbove(problem.Groups.Magnitudes(state.Coefficients.Copy), 0));

    protected override void BeginRun(bool isRough)
    {
        EnsureStarted();

        // A non-convex penalty would keep whatever the last λ had set to 0.
        if (stage == Stage.HasRun && Level != state.Lambda && !IsConvex)
        {
            state.Start([]);
            stage = Stage.Started;
        }
        state.Lambda = Level;

        // A rough run takes a fixed number of steps, and measures no certificate.
        if (isRough)
            Tolerance = 0;
        StepLimit = problem.IsDirect && Tolerance == 0 ? 0 : isRough ? RoughSteps : int.MaxValue;
        steps = 0;
        stepsAtNextCheck = problem.IsDirect ? 0 : LeastInterval;
        best = Certificate.None;
        stepsAtBest = 0;
        bias = 1;
        lastRelativeResidual = double.PositiveInfinity;
        Settled = true;
    }

    protected override void Start()
    {
        bool isFirstRun = stage == Stage.Started;
        stage = Stage.HasRun;
        if (problem.IsDirect)
        {
            // One pass gives the solution, so it is made whatever the limits, and no step follows.
            state.SolveDirectly();
            Budget.Iterations++;
            return;
        }
        problem.Step.Forget();
        double typical = state.TypicalCoefficient;
        double slope = IsConvexHere || typical == 0
            ? Level
            : problem.Rule.Value(typical, Level, 1 / problem.GainOfA) / typical;
        if (isFirstRun)
            state.GuessWeights(slope);
        state.Resume();
        for (int k = 0; isFirstRun && !IsConvexHere && k < ConvexSteps && !Model.Design.Stop.IsRaisedHere; k++)
            state.Step(Penalty.L1, slope);
    }

    protected override void Step()
    {
        if (IsCheckDue)
            Tune();
        state.Step(problem.Rule, Level);
        steps++;
        if (!IsCheckDue)
            return;
        relativeResidual = state.LargestRelativeResidual();
        Diverged = !double.IsFinite(state.Coefficients.Residuals.First);
    }

    protected override Certificate Judge()
    {
        bool isCheap = problem.IsUniform || Level == 0;
        bool isWorthIt = isCheap || relativeResidual <= NearEnough * Tolerance || steps > stepsAtBest + LeastPatience / 2;
        if (!IsCheckDue || Tolerance == 0 || Diverged || !isWorthIt)
            return best;
        var measured = JudgeLast(hasTime: true);
        if (measured.Value < best.Value)
            (best, stepsAtBest) = (measured, steps);
        if (measured.Value < BiasingGap && gap?.PrimalShare is { } share)
        {
            double change = Math.Clamp(Math.Sqrt(share / BestPrimalShare), 1 / MostBiasChange, MostBiasChange);
            bias = Math.Clamp(bias * change, 1 / MostBias, MostBias);
        }
        return measured;
    }

    protected override Certificate JudgeLast(bool hasTime)
    {
        double objective = state.Evaluate();

        // An interrupted run has no time for a proof, and before the first step ADMM's residuals are those of another
        // run. An earlier certificate is then only a hint, since it was about another x.
        if (!hasTime || (steps == 0 && !problem.IsDirect))
            return best with { Kind = CertificateKind.Heuristic };
        if (!IsConvexHere || Tolerance == 0)
            return new(CertificateKind.FixedPoint, Math.Max(state.LargestRelativeResidual(), Real<T>.Epsilon));
        gap ??= new(problem);
        return gap.Measure(state, objective, Tolerance);
    }

    protected override (double, double) Progress(Certificate latest) =>
        (state.Evaluate(), best.Kind == CertificateKind.Heuristic ? state.LargestRelativeResidual() : best.Value);

    protected override int Patience(int steps) => problem.IsDirect ? 0 : Math.Max(LeastPatience, steps / 2);

    protected override SolveWarnings CauseOf(SolveStatus status) =>
        status != SolveStatus.TargetUnreachable ? SolveWarnings.None
        : IsConvexHere ? SolveWarnings.PrecisionLimit
        : SolveWarnings.GaveUp;

    private void LoadB()
    {
        if (loadedGeneration == Iterate.Generation)
            return;
        loadedGeneration = Iterate.Generation;
        stage = Stage.NeedsStart;
        state.Load();
    }

    private void EnsureStarted()
    {
        LoadB();
        if (stage == Stage.NeedsStart)
            StartFrom([]);
    }

    // Residual balancing (He, Yang and Wang, 2000) for a convex penalty, and a growing ρ for any other.
    private void Tune()
    {
        stepsAtNextCheck += Math.Max(LeastInterval, (int)(IntervalShare * steps));
        if (IsConvexHere)
            state.Balance(bias);
        else if (relativeResidual > LeastFall * lastRelativeResidual)
            state.RaiseWeight(WeightGrowth);
        lastRelativeResidual = relativeResidual;
    }
}
