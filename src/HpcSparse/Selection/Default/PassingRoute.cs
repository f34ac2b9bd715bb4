namespace HpcSparse.Selection;

/// <summary>Message passing in whichever form suits the problem's size, and the checks that its result must pass.</summary>
internal sealed class PassingRoute<T>(Workbench<T> bench, SolveOptions options, ExactSupport<T> exact)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Multiply-adds for AAᴴ and its reduction: below the first they are cheaper than a failed try without them.
    private const double CheapFactorization = 1e8;
    private const double AffordableFactorization = 3e10;

    // The second try takes half as much of each update.
    private const double Damping = 0.9;
    private const int FewestRows = 4;

    // An exact fit is tried on the likely groups and a margin, or on all that leave a few rows to refute it.
    private const double LikelyMargin = 1.25;
    private const int SpareGroups = 4;

    private readonly Model<T> model = bench.Model;
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private readonly double cost = RowGram.Cost(bench.Model.Design);
    private readonly int? sparsity = options.Sparsity;
    private readonly double? squaredNoise = options.SquaredNoise;
    private UnitColumns<T>? unit;
    private MessagePassing<T>? passing;
    private AmpStage<T>? onsager;
    private VampStage<T>? gaussian;

    /// <summary>Whether the exact form of the linear stage costs next to nothing.</summary>
    public bool IsCheap => model.Design.HasOrthogonalRows || cost <= CheapFactorization;

    /// <summary>Whether the last pass found entries down to its noise, so that the noise may be only more of them.</summary>
    public bool FoundFaintEntries => passing?.FoundFaintEntries == true;

    /// <summary>Whether the prior can describe this problem at all.</summary>
    public bool Applies =>
        iterate.SquaredB > (squaredNoise ?? 0)
        && model.RowsInGroups >= FewestRows
        && (model.Bounds == Bounds.None || model.Groups.AreSingle)
        && model.Design.Scales.Largest > 0;

    private UnitColumns<T> Unit => unit ??= new(model);

    private MessagePassing<T> Passing => passing ??= new(model, iterate, bench.Budget, Unit);

    private VampStage<T> Gaussian => gaussian ??= new(
        model, iterate, Unit,
        model.Design.HasOrthogonalRows ? null : model.Design.Context.Shared(model.Design.Source, () => RowGram.Factorize(model.Design, Unit)));

    private double? Noise => squaredNoise / model.Design.Rows;

    public void Prepare()
    {
        _ = Passing;
        if (cost <= CheapFactorization)
            _ = Gaussian;
    }

    public Choice<T> Abandon(StopReason reason) => new(
        Verdict.Interrupted(reason), IsCheap ? Method.Vamp : Method.Amp, passing?.Regularizer ?? MessagePassing<T>.Prior.Bind(model));

    /// <summary>The cheapest form, once. Null if it did not settle.</summary>
    public Choice<T>? TryFirst() => Pass(IsCheap ? Gaussian : onsager ??= new(model, iterate, Unit), Noise, Damping);

    /// <summary>More damping, and then the exact form if it is affordable. Null if none settled.</summary>
    public Choice<T>? TryHarder()
    {
        var damped = Pass(IsCheap ? Gaussian : onsager!, Noise, Damping / 2);
        if (damped is not null || IsCheap || cost > AffordableFactorization)
            return damped;
        return Pass(Gaussian, Noise, Damping) ?? Pass(Gaussian, Noise, Damping / 2);
    }

    /// <summary>Near the limit of recovery, unresolved entries pass for noise. Ruling noise out may still find an exact fit.</summary>
    public Choice<T>? TryWithoutNoise() => IsCheap && !(Noise > 0) ? Pass(Gaussian, 0, Damping, onlyExact: true) : null;

    private Choice<T>? Pass(LinearStage<T> stage, double? noise, double damping, bool onlyExact = false)
    {
        var verdict = Passing.Begin(stage, new(sparsity, noise, damping));
        while (verdict.IsConverged)
        {
            bool mayBeExact = (Passing.LooksExact || cost <= CheapFactorization) && !(noise > 0);
            if (mayBeExact && FitsExactly())
                return Conclude(0, Math.Sqrt(iterate.SquaredResidual / model.Design.Rows));
            if (!Passing.LooksExact)
                break;
            verdict = Passing.Resume();
        }
        if (!verdict.IsConverged)
        {
            Passing.Keep(sparsity ?? long.MaxValue, 1);
            return new(verdict, Passing.Method, Passing.Regularizer);
        }
        if (!Passing.ReachedFixedPoint || onlyExact)
            return null;
        double cosine = Passing.Finish(options.Tolerance);
        return iterate.SquaredResidual > squaredNoise ? null : Conclude(cosine, Math.Sqrt(Passing.Noise));
    }

    // Fewer columns than rows fit b exactly only if they include the true support. Least squares then zeroes the others.
    private bool FitsExactly()
    {
        long likely = model.Reducer.Count(Passing.Keep(long.MaxValue, 1).Length);
        long most = Passing.LooksExact ? (long)(LikelyMargin * likely + SpareGroups) : long.MaxValue;
        var groups = Passing.Keep(Math.Min(most, exact.MostGroups), 0, byEvidence: true);
        return exact.TryFit(groups) && !(reader.CountNonzeros(iterate.X) > sparsity);
    }

    private Choice<T> Conclude(double cosine, double noise) =>
        new(Verdict.OfFit<T>(cosine, options.Tolerance), Passing.Method, Passing.Regularizer) { Noise = noise };
}
