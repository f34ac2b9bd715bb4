namespace HpcSparse.Selection;

/// <summary>
/// Runs message passing for the default solve, in the form that suits the problem's size. That is VAMP (Rangan, Schniter
/// and Fletcher, 2019) where AAᴴ is cheap to factorise, and otherwise AMP (Donoho, Maleki and Montanari, 2009), which needs
/// only products. A run that does not settle is tried again with more damping. On noiseless data it ends in an exact fit.
/// </summary>
internal sealed class MessagePassingRoute<T>(Workbench<T> bench, SolveOptions options, ExactSupport<T> exact)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Below this many multiply-adds, factorising AAᴴ costs less than a failed run of AMP.
    private const double CheapFactorization = 1e8;

    // Up to this many, a few seconds' worth, VAMP is the last try after AMP has failed.
    private const double AffordableFactorization = 3e10;

    // The share of each update that a step takes. A second try takes half as much.
    private const double Damping = 0.9;

    // With fewer rows than this, the prior's parameters cannot be learnt.
    private const int FewestRows = 4;

    // An exact fit is tried on this multiple of the groups that are likely nonzero, and on this many more.
    private const double LikelyMargin = 1.25;
    private const int SpareGroups = 4;

    private readonly Model<T> model = bench.Model;
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly Candidate<T> result = new(bench.Model, bench.Iterate);
    private readonly double cost = RowGram.Cost(bench.Model.Design);
    private readonly int? sparsity = options.Sparsity;
    private readonly double? squaredNoise = options.SquaredNoise;
    private UnitColumns<T>? unit;
    private MessagePassing<T>? passing;
    private AmpStage<T>? amp;
    private VampStage<T>? vamp;

    /// <summary>Whether forming and factorising AAᴴ costs next to nothing.</summary>
    public bool IsSmall => cost <= CheapFactorization;

    /// <summary>Whether VAMP is cheap, as it also is if the rows are orthogonal.</summary>
    public bool IsCheap => model.Design.HasOrthogonalRows || IsSmall;

    /// <summary>
    /// Whether the last run found many small nonzeros, so that its estimated noise may really be more of them.
    /// </summary>
    public bool FoundFaintEntries => passing?.FoundFaintEntries == true;

    // Whether the prior can describe this problem at all.
    private bool Applies => model.RowsInGroups >= FewestRows && model.HasEntrywiseBounds;

    private UnitColumns<T> Unit => unit ??= new(model);

    private MessagePassing<T> Passing => passing ??= new(model, iterate, bench.Budget, Unit);

    private VampStage<T> Vamp =>
        vamp ??= new(model, iterate, Unit, model.Design.HasOrthogonalRows ? null : FactorizeRows());

    private LinearStage<T> Cheapest => IsCheap ? Vamp : amp ??= new(model, iterate, Unit);

    // The variance of the noise in one row, if the user gave its norm.
    private double? GivenVariance => squaredNoise / model.Design.Rows;

    public void Prepare()
    {
        _ = Passing;
        if (IsSmall)
            _ = Vamp;
    }

    public Choice<T> Abandon(StopReason reason) =>
        new(Verdict.Interrupted(reason), IsCheap ? Method.Vamp : Method.Amp, MessagePassing<T>.Prior.Bind(model));

    /// <summary>
    /// Runs the cheapest form once. Null if it reached no fixed point. A run that a limit stops gives what it has.
    /// </summary>
    public Candidate<T>? TryFirst() => Applies ? Keep(Run(Cheapest, GivenVariance, Damping)) : null;

    /// <summary>Tries more damping, and then VAMP if it is affordable. Null if none reached a fixed point.</summary>
    public Candidate<T>? TryHarder()
    {
        if (!Applies)
            return null;
        var found = Run(Cheapest, GivenVariance, Damping / 2);
        if (found is null && !IsCheap && cost <= AffordableFactorization)
            found = Run(Vamp, GivenVariance, Damping) ?? Run(Vamp, GivenVariance, Damping / 2);
        return Keep(found);
    }

    /// <summary>
    /// Near the limit of recovery, unresolved entries pass for noise. A run that rules noise out may still find an exact
    /// fit, and leaves it in the iterate. Null if it does not.
    /// </summary>
    public Choice<T>? TryWithoutNoise() => Applies && IsCheap ? Run(Vamp, 0, Damping, onlyExact: true) : null;

    private TridiagonalForm FactorizeRows() =>
        model.Design.Context.Shared(model.Design.Source, () => RowGram.Factorize(model.Design, Unit));

    private Candidate<T>? Keep(Choice<T>? found) => found is null ? null : result.Keep(found.Value);

    // One run, which leaves its x in the iterate. Null if it reaches no fixed point, or misses the user's noise norm.
    private Choice<T>? Run(LinearStage<T> stage, double? variance, double damping, bool onlyExact = false)
    {
        // A run pauses whenever its noise estimate has all but vanished. If no exact fit is found then, it goes on.
        // "Converged" here only means that it paused or ended by its own rule, and not by a limit.
        var verdict = Passing.Begin(stage, new(sparsity, variance, damping));
        while (verdict.IsConverged)
        {
            bool mayBeExact = (Passing.LooksExact || IsSmall) && !(variance > 0);
            if (mayBeExact && FitsExactly())
                return Conclude(cosine: 0, iterate.SquaredResidual / model.Design.Rows);
            if (!Passing.LooksExact)
                break;
            verdict = Passing.Resume();
        }
        if (!verdict.IsConverged)
        {
            Passing.Prune(most: sparsity ?? long.MaxValue, significance: 1);
            return new(verdict, Passing.Method, Passing.Regularizer);
        }
        if (!Passing.ReachedFixedPoint || onlyExact)
            return null;
        double cosine = Passing.Finish(options.Tolerance);
        return iterate.SquaredResidual > squaredNoise ? null : Conclude(cosine, Passing.Noise);
    }

    // Fewer columns than rows fit b exactly only if they include the true support. Least squares then zeroes the others.
    private bool FitsExactly()
    {
        long likely = model.Reducer.Count(Passing.Prune(most: long.MaxValue, significance: 1).Length);
        long most = Passing.LooksExact ? (long)(LikelyMargin * likely + SpareGroups) : long.MaxValue;
        var groups = Passing.Prune(Math.Min(most, exact.MostGroups), significance: 0, byEvidence: true);
        return exact.TryFit(groups);
    }

    // The cosine is that between the residual and the support's columns, which is 0 for a perfect fit.
    private Choice<T> Conclude(double cosine, double variance) =>
        new(Verdict.OfFit<T>(cosine, options.Tolerance), Passing.Method, Passing.Regularizer) { Noise = Math.Sqrt(variance) };
}
