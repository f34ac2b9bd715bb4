namespace HpcSparse.Solvers;

/// <summary>
/// Alternates a linear stage with the prior's denoiser until they agree. It finds the support and how much to shrink
/// each entry; <see cref="Finish"/> then fits exactly that.
/// </summary>
internal sealed class MessagePassing<T>(Problem<T> problem, UnitColumns<T> unit)
    : Iteration<T>(problem, new LearntPenalty().Bind(problem.Layout))
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostSteps = 300;

    private readonly SpikeAndSlab<T> prior = new(problem.Layout);
    private readonly Scratch<T> z = problem.Memory.Uninitialized<T>(problem.X.Length);
    private readonly Scratch<T> ridge = problem.Memory.Uninitialized<T>(problem.Layout.Groups);
    private Scratch<T> mean = problem.Memory.Uninitialized<T>(problem.X.Length);
    private Scratch<T> previous = problem.Memory.Uninitialized<T>(problem.X.Length);
    private LinearStage<T> stage = null!;
    private (int? Sparsity, double? Noise, double Damping) told;
    private double variance, firstNoise, lowestNoise, exactShare;
    private int steps, stepsAtLowest;
    private bool isSplit, isOver, resume;

    /// <summary>The variance of the noise in z.</summary>
    public double NoiseOfZ { get; private set; }

    /// <summary>Whether the two halves came to agree, rather than drifting or blowing up.</summary>
    public bool Agreed { get; private set; }

    /// <summary>Whether the noise in z has all but vanished, so that an exact fit is worth trying.</summary>
    public bool LooksExact => NoiseOfZ < exactShare * firstNoise;

    public double Noise => Problem.Reducer.Agreed(stage.Noise);

    public Method Method => stage.Method;

    public Outcome Begin(LinearStage<T> linear, int? sparsity, double? noise, double damping)
    {
        (stage, told, resume, exactShare) = (linear, (sparsity, noise, damping), false, 1e-4);
        return Run(0.5);
    }

    /// <summary>Goes on after a stop for <see cref="LooksExact"/> that proved too early.</summary>
    public Outcome Resume()
    {
        (resume, exactShare) = (true, exactShare * 1e-2);
        return Run(0.5);
    }

    /// <summary>Makes x the posterior mean on its largest groups, at most this many, and lists them.</summary>
    /// <param name="most">The most groups to keep.</param>
    /// <param name="significance">The least magnitude to keep, in units of z's noise.</param>
    /// <param name="byEvidence">Rank by z itself, which also orders the entries that the prior has all but ruled out.</param>
    [MethodImpl(Jit.Hot)]
    public Span<int> Keep(long most, double significance, bool byEvidence = false)
    {
        var layout = Problem.Layout;
        int size = layout.GroupSize;
        var magnitudes = layout.Magnitudes(byEvidence ? z : mean);
        double floor = Math.Max(significance * Math.Sqrt(NoiseOfZ), most < layout.TotalGroups ? layout.KthLargest(magnitudes, (int)most + 1) : 0);
        var groups = layout.Indices.First(Kernels.IndicesAbove(magnitudes, floor, layout.Indices));
        Problem.X.Span.Clear();
        foreach (int j in groups)
            Kernels.Multiply(mean.Slice(j * size, size), unit.Inverse.Slice(j * size, size), Problem.X.Slice(j * size, size));
        Problem.Known = Knowledge.Nothing;
        Problem.UpdateResidual();
        return groups;
    }

    /// <summary>Fits the significant groups, each with the ridge that shrinks it as the posterior does. Returns the criterion reached.</summary>
    [MethodImpl(Jit.Hot)]
    public double Finish(double tolerance)
    {
        int size = Problem.Layout.GroupSize;
        var groups = Keep(told.Sparsity ?? long.MaxValue, Significance());
        double stiffness = Math.Max(stage.Stiffness, Math.Min(1, Problem.SquaredResidual / Problem.B.Length / NoiseOfZ));
        for (int k = 0; k < groups.Length; k++)
        {
            int at = groups[k] * size;
            double shrinkage = Kernels.Dot(z.Slice(at, size), mean.Slice(at, size)) / Kernels.SquaredNorm(mean.Slice(at, size)) - 1;
            ridge[k] = unit.Inverse[at] > T.Zero ? Real<T>.From(stiffness * Math.Max(shrinkage, 0) / Math.Pow(Real<T>.Widen(unit.Inverse[at]), 2)) : T.One;
        }
        while (true)
        {
            double criterion = Problem.Fit.ImproveWithRidge(groups, ridge.First(groups.Length), Problem.X, Problem.Residual, tolerance);
            int kept = 0;
            for (int k = 0; k < groups.Length; k++)
            {
                if (!Problem.Layout.NonNegative || Problem.X[groups[k]] >= T.Zero)
                    (groups[kept], ridge[kept], kept) = (groups[k], ridge[k], kept + 1);
            }
            Problem.StartFrom(Problem.X);
            Problem.UpdateResidual();
            if (!Problem.Reducer.Any(kept < groups.Length))
                return criterion;
            groups = groups[..kept];
        }
    }

    protected override bool IsHeuristic => true;

    protected override double LambdaMaxHere() => 0;

    protected override void Start()
    {
        isOver = false;
        if (resume)
            return;
        double groups = Problem.Layout.TotalGroups, rows = (double)Problem.B.Length / Problem.Layout.GroupSize;
        double density = told.Sparsity / groups ?? Math.Min(0.5, 0.5 * rows / groups / Math.Max(1, Math.Log(groups / rows)));
        prior.Reset(density, told.Sparsity is not null, Problem.SquaredB / (density * groups * Problem.Layout.GroupSize));
        NoiseOfZ = firstNoise = lowestNoise = Problem.Reducer.Agreed(stage.Start(z, told.Noise, told.Damping));
        firstNoise = Math.Max(firstNoise, Problem.SquaredB / Problem.B.Length);
        (steps, stepsAtLowest, isSplit, Agreed) = (0, 0, false, false);
        variance = prior.Denoise(z, NoiseOfZ, mean);
    }

    // Like the greedy methods, this ends by its own rule.
    protected override double Optimality(double tolerance) => isOver ? 0 : 1;

    [MethodImpl(Jit.Hot)]
    protected override void Step()
    {
        double before = NoiseOfZ;
        NoiseOfZ = Math.Max(Problem.Reducer.Agreed(stage.Next(mean, variance, z, NoiseOfZ)), Math.Pow(8 * Real<T>.Epsilon, 2) * firstNoise);
        if (!(NoiseOfZ < 10 * firstNoise))
        {
            (isOver, Agreed, NoiseOfZ) = (true, false, before);
            return;
        }
        (previous, mean) = (mean, previous);
        variance = prior.Denoise(z, NoiseOfZ, mean);

        // The step is measured against the error that remains, since it need not be any finer than that.
        double change = Problem.Reducer.Sum(Kernels.SquaredDistance(mean, previous)) / (variance * Problem.Layout.TotalGroups * Problem.Layout.GroupSize);
        steps++;
        if (NoiseOfZ < 0.95 * lowestNoise)
            (lowestNoise, stepsAtLowest) = (NoiseOfZ, steps);
        Agreed = !(change > 1e-4) && Math.Abs(NoiseOfZ - before) < 2e-3 * before;
        isOver = Agreed || steps - stepsAtLowest > 40 || steps >= MostSteps;
        if (isOver && !isSplit)
        {
            prior.Split();
            (isSplit, isOver, stepsAtLowest) = (true, false, steps);
        }
        isOver |= LooksExact;
    }

    // The lowest bar, in units of z's noise, above which few enough groups are expected to be false.
    // One false group spoils a small support; a large one gains more from its doubtful groups than it loses.
    [MethodImpl(Jit.Hot)]
    private double Significance()
    {
        var layout = Problem.Layout;
        var magnitudes = layout.Magnitudes(mean);
        for (double bar = 0.4; ; bar *= 1.2)
        {
            var above = layout.Indices.First(Kernels.IndicesAbove(magnitudes, bar * Math.Sqrt(NoiseOfZ), layout.Indices));
            double doubt = 0;
            foreach (int j in above)
                doubt += Real<T>.Widen(prior.Doubts[j]);
            var (expectedFalse, count) = Problem.Reducer.Sum(doubt, above.Length);
            if (!(expectedFalse > count * Math.Clamp((count - expectedFalse - 5) / 50, 0.05, 0.6)))
                return bar;
        }
    }
}
