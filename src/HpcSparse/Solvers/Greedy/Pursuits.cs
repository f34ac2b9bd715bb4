namespace HpcSparse.Solvers;

/// <summary>
/// Says which requests the greedy methods serve, and builds them: orthogonal matching pursuit (OMP), compressive
/// sampling matching pursuit (CoSaMP) and hard thresholding pursuit (HTP). They take a number s of nonzeros, and need
/// plain least squares in one process.
/// </summary>
internal sealed class PursuitAlgorithm : Algorithm
{
    public PursuitAlgorithm(Method method)
        : base(method) => OwnPenalty = Penalty.L0;

    public override bool TakesSparsity => true;

    public override bool Scans(Request request) => Method != Method.Htp;

    public override Objection? ObjectionTo(Request request) =>
        ObjectionToStrength(request)
        ?? ObjectionToWeights(request, takesAny: false)
        ?? Unless(!request.Options.NonNegative, nameof(SolveOptions.NonNegative), "has no non-negative form; iht has")
        ?? ObjectionToBox(request)
        ?? ObjectionToStep(request)
        ?? Unless(request.Ranks == 1, nameof(SolveOptions.Method), "does not run across processes; iht does")
        ?? ObjectionToLoss(request);

    public override SolverLoop<T> Create<T>(Request request, Model<T> model, Iterate<T> iterate, Budget budget)
    {
        int sparsity = request.Sparsity ?? Math.Max(1, Math.Min(model.Groups.Count, (int)model.RowsInGroups));
        double noiseNorm = request.Strength == StrengthKind.NoiseNorm ? request.Options.Strength!.Value : 0;
        return Method switch
        {
            Method.Omp => new OrthogonalPursuit<T>(model, iterate, budget, sparsity, noiseNorm),
            Method.Cosamp => new CompressivePursuit<T>(model, iterate, budget, sparsity),
            _ => new ThresholdingPursuit<T>(model, iterate, budget, sparsity),
        };
    }

    private Objection? ObjectionToStrength(Request request) => Method == Method.Omp
        ? Unless(
            request.Strength is StrengthKind.Sparsity or StrengthKind.NoiseNorm,
            nameof(SolveOptions.Strength), "needs a sparsity or a noise norm")
        : Unless(request.Sparsity is not null, nameof(SolveOptions.Strength), "needs a sparsity");
}

/// <summary>
/// Orthogonal matching pursuit (Pati, Rezaiifar and Krishnaprasad, 1993). Each step adds the column that correlates
/// best with the residual and refits, until there are s columns or the residual is down to the noise.
/// </summary>
internal sealed class OrthogonalPursuit<T>(Model<T> model, Iterate<T> iterate, Budget budget, int sparsity, double noiseNorm)
    : Pursuit<T>(model, iterate, budget, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    protected override bool CanCycle => false;

    private bool ReachesNoise => Iterate.SquaredResidual <= noiseNorm * noiseNorm;

    protected override bool Improve()
    {
        long before = Nonzeros;
        if (before >= Sparsity || ReachesNoise)
            return true;
        double squaredBefore = Iterate.SquaredResidual;
        Refit(SupportAndBest(1, onlyNew: true), RoughFit * RoughFit);
        return before + 1 == Sparsity || ReachesNoise || Iterate.SquaredResidual >= squaredBefore;
    }
}

/// <summary>
/// CoSaMP (Needell and Tropp, 2009). Each step fits the support and the 2s columns that correlate best with the
/// residual, and then keeps the s largest entries.
/// </summary>
internal sealed class CompressivePursuit<T>(Model<T> model, Iterate<T> iterate, Budget budget, int sparsity)
    : Pursuit<T>(model, iterate, budget, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    protected override bool Improve()
    {
        // A fit with nearly as many columns as rows is unstable, so fewer than 2s are added when 3s would be too many.
        int room = 3 * (int)Model.RowsInGroups / 4 - Sparsity;
        int added = (int)Math.Min(2L * Sparsity, Math.Max(room, (Sparsity + 1) / 2));
        Refit(SupportAndBest(added, onlyNew: false), RoughFit);
        Refit(KeepLargest(), RoughFit);
        return false;
    }
}

/// <summary>
/// Hard thresholding pursuit (Foucart, 2011). Each step takes a gradient step, keeps its s largest entries, and fits
/// them by least squares.
/// </summary>
internal sealed class ThresholdingPursuit<T>(Model<T> model, Iterate<T> iterate, Budget budget, int sparsity)
    : Pursuit<T>(model, iterate, budget, sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    protected override bool Improve()
    {
        Iterate.UpdateCorrelations();
        var squaredNorms = Design.Scales.Squared;
        var correlations = Iterate.Correlations;
        var x = Iterate.Change();
        for (int group = 0; group < Groups.Count; group++)
        {
            for (int i = Groups.Start(group); i < Groups.End(group); i++)
                x[i] += squaredNorms[group] > T.Zero ? correlations[i] / squaredNorms[group] : T.Zero;
        }
        Refit(KeepLargest(), RoughFit * RoughFit);
        return false;
    }
}
