namespace HpcSparse.Solvers;

/// <summary>What message passing knows beforehand, and how much it damps its updates.</summary>
/// <param name="Sparsity">The number of nonzero groups, if it is known.</param>
/// <param name="Noise">The variance of the noise in b, if it is known.</param>
/// <param name="Damping">The share of each update that is taken.</param>
internal readonly record struct PassingSettings(int? Sparsity, double? Noise, double Damping);

/// <summary>
/// Approximate message passing with a spike-and-slab prior that is learnt by expectation–maximisation, as in EM-GM-AMP
/// (Vila and Schniter, 2013). A linear stage, AMP or VAMP, makes z = x + Gaussian noise; the prior denoises z; and the
/// two alternate to a fixed point. That gives the support and each entry's shrinkage, which <see cref="Finish"/> turns
/// into a ridge fit.
/// </summary>
/// <remarks>
/// The prior starts with one Gaussian, and is split into three at the first fixed point. "Faint" entries are nonzeros
/// that are only just above z's noise.
/// </remarks>
internal sealed class MessagePassing<T>(Model<T> model, Iterate<T> iterate, Budget budget, UnitColumns<T> unit)
    : Iteration<T>(Prior.Bind(model), iterate, budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most steps. A run that converges needs far fewer, so more would only prolong one that drifts.
    private const int MostSteps = 300;

    // A run ends after this many steps without progress. Fewer would give up near the phase transition, where progress
    // is slow for a while.
    private const int MostIdleSteps = 40;

    // Progress means that the variance of z's noise falls below this share of its lowest value so far. Closer to 1
    // counts random drift as progress.
    private const double LeastFall = 0.95;

    // At a fixed point the squared step is below this share of the posterior variance. Smaller takes steps that are
    // lost in the remaining error.
    private const double SettledChange = 1e-4;

    // The variance of z's noise must also change by less than this share. Larger could stop a run that is still
    // improving slowly.
    private const double SettledNoiseChange = 2e-3;

    // The run has diverged once that variance is this many times its first value. Smaller would stop runs that recover.
    private const double DivergentGrowth = 10;

    // An exact fit is tried once that variance is below this share of its first value. Larger tries before the support
    // is clear.
    private const double FirstExactShare = 1e-4;

    // After each exact fit that fails, the share is multiplied by this. Closer to 1 makes more tries that fail.
    private const double NextExactShare = 1e-2;

    // The criterion is 1 until the method ends by its own rule, and then 0, so any tolerance between those will do.
    private const double AnyTolerance = 0.5;

    // The threshold for keeping a group starts at this many deviations of z's noise. Smaller keeps groups that add
    // nothing to the fit.
    private const double LowestThreshold = 0.4;

    // The threshold is multiplied by this until few enough of the kept groups are expected to be false. Larger
    // overshoots, and drops true groups.
    private const double ThresholdGrowth = 1.2;

    // One false group spoils a small support, whereas a large one gains more from its doubtful groups than it loses. So
    // the allowed false discovery rate grows with the number of true groups beyond this.
    private const double FewGroups = 5;

    // That rate is the number of such groups divided by this. Larger keeps fewer doubtful groups.
    private const double GroupsPerWholeShare = 50;

    // The lowest allowed false discovery rate. Smaller drops true groups from small supports.
    private const double LeastFalseShare = 0.05;

    // The highest allowed false discovery rate. Larger fills the support with noise.
    private const double MostFalseShare = 0.6;

    // Faint entries count as real if expecting them has lowered the variance of z's noise to this share. Otherwise the
    // prior is learnt again without them. Closer to 1 admits false groups.
    private const double FaintNoiseShare = 0.7;

    // The learning steps for that, which need no product with A. Fewer leaves the prior near its starting guess.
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

    /// <summary>Whether the run reached a fixed point, rather than drifting or diverging.</summary>
    public bool ReachedFixedPoint { get; private set; }

    /// <summary>Whether the noise in z has all but vanished, so that an exact fit is worth trying.</summary>
    public bool LooksExact => noiseOfZ < exactShare * firstNoise;

    /// <summary>Whether many entries far smaller than the largest proved to be real.</summary>
    public bool FoundFaintEntries => noiseOfZ <= FaintNoiseShare * noiseBeforeFaint;

    /// <summary>The variance of the noise in b.</summary>
    public double Noise => Reducer.Agreed(stage.Noise);

    public Method Method => stage.Method;

    protected override bool IsHeuristic => true;

    /// <summary>Runs from x = 0 with this linear stage.</summary>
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
    public Span<int> Prune(long most, double significance, bool byEvidence = false)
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
        var kept = Prune(settings.Sparsity ?? long.MaxValue, Significance());
        double curvature =
            Math.Max(stage.EffectiveCurvature, Math.Min(1, Iterate.SquaredResidual / Design.Rows / noiseOfZ));
        for (int k = 0; k < kept.Length; k++)
            ridge[k] = RidgeOf(kept[k], curvature);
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

        // The first guess of the density is about half of what ℓ1 minimisation could recover from this many rows.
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
        ReachedFixedPoint = false;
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
        if (!(next < DivergentGrowth * firstNoise))
        {
            isOver = true;
            ReachedFixedPoint = false;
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
        ReachedFixedPoint = !(change > SettledChange) && Math.Abs(noiseOfZ - before) < SettledNoiseChange * before;
        isOver = ReachedFixedPoint || steps - stepsAtLowest > MostIdleSteps || steps >= MostSteps;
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

    // The ridge under which a least-squares fit shrinks this group as much as the denoiser did.
    private T RidgeOf(int group, double curvature)
    {
        var estimate = Groups.Of(mean.Span, group);
        double shrinkage = Kernels.Dot(Groups.Of(z.Span, group), estimate) / Kernels.SquaredNorm(estimate) - 1;
        double inverseNorm = Real<T>.Widen(unit.Inverse[Groups.Start(group)]);
        return inverseNorm > 0 ? Real<T>.From(curvature * Math.Max(shrinkage, 0) / (inverseNorm * inverseNorm)) : T.One;
    }

    // Removes the entries that are at a bound from the list and its ridges, and returns how many are left.
    private int DropResting(Span<int> kept)
    {
        int free = 0;
        for (int k = 0; k < kept.Length; k++)
        {
            if (Model.Bounds.IsAtBound(kept[k], Real<T>.Widen(Iterate.X[kept[k]])))
                continue;
            kept[free] = kept[k];
            ridge[free] = ridge[k];
            free++;
        }
        return free;
    }

    // The lowest threshold, in deviations of z's noise, at which the expected false discovery rate is low enough.
    [MethodImpl(Jit.Hot)]
    private double Significance()
    {
        var magnitudes = reader.Magnitudes(mean);
        for (double threshold = LowestThreshold; ; threshold *= ThresholdGrowth)
        {
            var above = reader.Above(magnitudes, threshold * Math.Sqrt(noiseOfZ));
            double ownFalse = 0;
            foreach (int group in above)
                ownFalse += Real<T>.Widen(prior.ZeroProbabilities[group]);
            var (expectedFalse, count) = Reducer.Sum(ownFalse, above.Length);
            double allowed = Math.Clamp((count - expectedFalse - FewGroups) / GroupsPerWholeShare, LeastFalseShare, MostFalseShare);
            if (!(expectedFalse > count * allowed))
                return threshold;
        }
    }
}
