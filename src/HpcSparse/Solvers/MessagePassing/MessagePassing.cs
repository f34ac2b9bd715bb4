namespace HpcSparse.Solvers;

/// <summary>What message passing is told, and how cautiously it steps.</summary>
/// <param name="Sparsity">The number of nonzero groups, if it is known.</param>
/// <param name="Noise">The variance of the noise in b, if it is known.</param>
/// <param name="Damping">The share of each update that is taken.</param>
internal readonly record struct PassingSettings(int? Sparsity, double? Noise, double Damping);

/// <summary>
/// Alternates a linear stage with the prior's denoiser until they agree. It finds the support and how much to shrink
/// each entry; <see cref="Finish"/> then fits exactly that.
/// </summary>
internal sealed class MessagePassing<T>(Model<T> model, Iterate<T> iterate, Budget budget, UnitColumns<T> unit)
    : Iteration<T>(Prior.Bind(model), iterate, budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostSteps = 300;

    // A run ends after this many steps that have not lowered z's noise by a twentieth.
    private const int MostIdleSteps = 40;
    private const double LeastFall = 0.95;

    // The halves agree once a step is this small beside the error that remains, and z's noise holds still.
    private const double AgreedChange = 1e-4;
    private const double AgreedNoiseChange = 2e-3;

    // z's noise has blown up at this multiple of its first value, and looks like none at this share of it.
    private const double BlowUp = 10;
    private const double FirstExactShare = 1e-4;
    private const double NextExactShare = 1e-2;

    // The criterion is 1 until the method ends by its own rule, and then 0.
    private const double AnyTolerance = 0.5;

    // The bar for keeping a group starts at this many deviations of z's noise, and rises by this factor.
    private const double LowestBar = 0.4;
    private const double BarGrowth = 1.2;

    // One false group spoils a small support; a large one gains more from its doubtful groups than it loses. So the
    // share allowed to be false grows with the true groups beyond a few, between these limits.
    private const double FewGroups = 5;
    private const double GroupsPerWholeShare = 50;
    private const double LeastFalseShare = 0.05;
    private const double MostFalseShare = 0.6;

    // Faint entries are real if expecting them has lowered z's noise to this share. Otherwise they would only admit
    // false groups, so the prior is learnt again without them, in this many steps that need no product.
    private const double FaintNoiseShare = 0.7;
    private const int RelearningSteps = 6;

    private readonly SpikeAndSlab<T> prior = new(model);
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly Cgls<T> fit = new(model, iterate);
    private readonly Scratch<T> z = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> ridge = model.Memory.Uninitialized<T>(model.Groups.Count);
    private Scratch<T> mean = model.Memory.Uninitialized<T>(model.Design.Length);
    private Scratch<T> previous = model.Memory.Uninitialized<T>(model.Design.Length);
    private LinearStage<T> stage = null!;
    private PassingSettings settings;
    private double variance;
    private double noiseOfZ;
    private double firstNoise;
    private double lowestNoise;
    private double exactShare;
    private double? noiseBeforeFaint;
    private int steps;
    private int stepsAtLowest;
    private bool isSplit;
    private bool isOver;
    private bool isResumed;

    public static Penalty Prior { get; } = new ImplicitPenalty("spike-and-slab");

    /// <summary>Whether the two halves came to agree, rather than drifting or blowing up.</summary>
    public bool Agreed { get; private set; }

    /// <summary>Whether the noise in z has all but vanished, so that an exact fit is worth trying.</summary>
    public bool LooksExact => noiseOfZ < exactShare * firstNoise;

    /// <summary>Whether many entries far smaller than the largest proved to be real.</summary>
    public bool FoundFaintEntries => noiseOfZ <= FaintNoiseShare * noiseBeforeFaint;

    /// <summary>The variance of the noise in b.</summary>
    public double Noise => Reducer.Agreed(stage.Noise);

    public Method Method => stage.Method;

    protected override bool IsHeuristic => true;

    public Verdict Begin(LinearStage<T> linear, PassingSettings given)
    {
        stage = linear;
        settings = given;
        isResumed = false;
        exactShare = FirstExactShare;
        return Run(AnyTolerance);
    }

    /// <summary>Goes on after a stop for <see cref="LooksExact"/> that proved too early.</summary>
    public Verdict Resume()
    {
        isResumed = true;
        exactShare *= NextExactShare;
        return Run(AnyTolerance);
    }

    /// <summary>Makes x the posterior mean on its largest groups, and lists them.</summary>
    /// <param name="most">The most groups to keep.</param>
    /// <param name="significance">The least magnitude to keep, in units of z's noise.</param>
    /// <param name="byEvidence">Rank by z itself, which also orders the entries that the prior has all but ruled out.</param>
    [MethodImpl(Jit.Hot)]
    public Span<int> Keep(long most, double significance, bool byEvidence = false)
    {
        var magnitudes = reader.Magnitudes(byEvidence ? z : mean);
        double cut = most < Groups.Total ? reader.KthLargest(magnitudes, (int)most + 1) : 0;
        var kept = reader.Above(magnitudes, Math.Max(significance * Math.Sqrt(noiseOfZ), cut));
        var x = Iterate.Change();
        x.Clear();
        foreach (int group in kept)
            Kernels.Multiply(Groups.Of(mean.Span, group), Groups.Of(unit.Inverse.Span, group), Groups.Of(x, group));
        Iterate.UpdateResidual();
        return kept;
    }

    /// <summary>Fits the significant groups, each with the ridge that shrinks it as the posterior does.</summary>
    /// <returns>The cosine that the fit reached.</returns>
    [MethodImpl(Jit.Hot)]
    public double Finish(double tolerance)
    {
        if (noiseBeforeFaint is not null && !FoundFaintEntries)
            ForgetFaintEntries();
        var kept = Keep(settings.Sparsity ?? long.MaxValue, Significance());
        double stiffness = Math.Max(stage.Stiffness, Math.Min(1, Iterate.SquaredResidual / Design.Rows / noiseOfZ));
        for (int k = 0; k < kept.Length; k++)
            ridge[k] = RidgeOf(kept[k], stiffness);
        while (true)
        {
            var refit = Iterate.BeginRefit();
            double cosine = fit.Solve(kept, refit.X, refit.Residual, new() { Ridge = ridge.First(kept.Length), Cosine = tolerance });
            Iterate.Set(Iterate.X);
            int free = DropResting(kept);
            if (!Reducer.Any(free < kept.Length))
                return cosine;
            kept = kept[..free];
        }
    }

    protected override void Start()
    {
        isOver = false;
        if (isResumed)
            return;

        // Half of what ℓ1 could recover from this many rows.
        double rows = Model.RowsInGroups;
        double guess = Math.Min(0.5, 0.5 * rows / Groups.Total / Math.Max(1, Math.Log(Groups.Total / rows)));
        double density = settings.Sparsity / (double)Groups.Total ?? guess;
        prior.Reset(density, settings.Sparsity is not null, Iterate.SquaredB / (density * Groups.Total * Groups.Size));
        noiseOfZ = Reducer.Agreed(stage.Start(z, settings.Noise, settings.Damping));
        lowestNoise = noiseOfZ;
        firstNoise = Math.Max(noiseOfZ, Iterate.SquaredB / Design.Rows);
        steps = 0;
        stepsAtLowest = 0;
        isSplit = false;
        noiseBeforeFaint = null;
        Agreed = false;
        variance = prior.Denoise(z, noiseOfZ, mean);
        Iterate.UpdateResidual();
    }

    protected override double Criterion(double tolerance) => isOver ? 0 : 1;

    [MethodImpl(Jit.Hot)]
    protected override void Step()
    {
        double before = noiseOfZ;
        double floor = Math.Pow(8 * Real<T>.Epsilon, 2) * firstNoise;
        double next = Math.Max(Reducer.Agreed(stage.Next(mean, variance, z, noiseOfZ)), floor);
        if (!(next < BlowUp * firstNoise))
        {
            isOver = true;
            Agreed = false;
            return;
        }
        noiseOfZ = next;
        (previous, mean) = (mean, previous);
        variance = prior.Denoise(z, noiseOfZ, mean);
        double change = Reducer.Sum(Kernels.SquaredDistance(mean, previous)) / (variance * Groups.Total * Groups.Size);
        steps++;
        if (noiseOfZ < LeastFall * lowestNoise)
        {
            lowestNoise = noiseOfZ;
            stepsAtLowest = steps;
        }
        Agreed = !(change > AgreedChange) && Math.Abs(noiseOfZ - before) < AgreedNoiseChange * before;
        isOver = Agreed || steps - stepsAtLowest > MostIdleSteps || steps >= MostSteps;
        if (isOver && !isSplit)
        {
            prior.Split();
            noiseBeforeFaint = prior.TryExpectFaintEntries(z, noiseOfZ) ? noiseOfZ : null;
            isSplit = true;
            isOver = false;
            stepsAtLowest = steps;
        }
        isOver |= LooksExact;
    }

    private void ForgetFaintEntries()
    {
        prior.RestoreSplit();
        for (int step = 0; step < RelearningSteps; step++)
            prior.Denoise(z, noiseOfZ, mean);
    }

    private T RidgeOf(int group, double stiffness)
    {
        var estimate = Groups.Of(mean.Span, group);
        double shrinkage = Kernels.Dot(Groups.Of(z.Span, group), estimate) / Kernels.SquaredNorm(estimate) - 1;
        double inverseNorm = Real<T>.Widen(unit.Inverse[Groups.Start(group)]);
        return inverseNorm > 0 ? Real<T>.From(stiffness * Math.Max(shrinkage, 0) / (inverseNorm * inverseNorm)) : T.One;
    }

    // Closes the list and its ridges up over the entries that have come to rest on a bound, and returns how many are left.
    private int DropResting(Span<int> kept)
    {
        int free = 0;
        for (int k = 0; k < kept.Length; k++)
        {
            if (Model.Bounds.Holds(kept[k], Real<T>.Widen(Iterate.X[kept[k]])))
                continue;
            kept[free] = kept[k];
            ridge[free] = ridge[k];
            free++;
        }
        return free;
    }

    // The lowest bar, in units of z's noise, above which few enough groups are expected to be false.
    [MethodImpl(Jit.Hot)]
    private double Significance()
    {
        var magnitudes = reader.Magnitudes(mean);
        for (double bar = LowestBar; ; bar *= BarGrowth)
        {
            var above = reader.Above(magnitudes, bar * Math.Sqrt(noiseOfZ));
            double doubt = 0;
            foreach (int group in above)
                doubt += Real<T>.Widen(prior.Doubts[group]);
            var (expectedFalse, count) = Reducer.Sum(doubt, above.Length);
            double allowed = Math.Clamp((count - expectedFalse - FewGroups) / GroupsPerWholeShare, LeastFalseShare, MostFalseShare);
            if (!(expectedFalse > count * allowed))
                return bar;
        }
    }
}
