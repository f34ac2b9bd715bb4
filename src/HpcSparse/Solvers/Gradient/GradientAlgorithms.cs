namespace HpcSparse.Solvers;

/// <summary>When a gradient method uses Nesterov's momentum.</summary>
internal enum MomentumUse
{
    Never,

    /// <summary>When asked for, and whenever `auto` picks the method.</summary>
    Optional,
    Always,
}

/// <summary>
/// Says which requests a proximal gradient method at a given λ serves, and builds its iteration from a regulariser, a
/// schedule and, where that pays, a screen. It stands for ISTA, IpTA, HV, ST and IIHT, and is the base of the other
/// gradient methods.
/// </summary>
internal class GradientAlgorithm(Method method, MomentumUse momentum) : Algorithm(method)
{
    public override bool IsChosenFor(Request request) =>
        OwnPenalty is not null && Accepts(request.Penalty);

    public override bool UsesMomentum(Request request) =>
        momentum == MomentumUse.Always || (momentum == MomentumUse.Optional && (request.Options.Momentum || !request.IsNamed));

    public override bool Scans(Request request) => true;

    public override bool UsesNorm(Request request) =>
        request.Options.StepSize is null && Method is not (Method.Iiht or Method.Iht);

    public override SolverLoop<T> Create<T>(Request request, Model<T> model, Iterate<T> iterate, Budget budget)
    {
        var regularizer = Bind(model);
        var schedule = ScheduleFor(request, regularizer, iterate);
        bool usesMomentum = UsesMomentum(request);

        // Momentum moves r too fast for a bound to last, so there a screen pays only through its estimates.
        bool screens = Screen<T>.Serves(model) && (!usesMomentum || model.Design.Columns!.Estimates is not null);
        var screen = screens ? new Screen<T>(model) : null;
        return new ProximalGradient<T>(regularizer, iterate, budget, schedule, screen, usesMomentum, request.Options.StepSize)
        {
            MayFinishDirectly = !request.IsNamed,
            Opening = OpensWithLassos(request) ? new LassoSequence<T>(regularizer, iterate, budget).Run : null,
        };
    }

    protected virtual Regularizer<T> Bind<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T> =>
        model.Penalty.Bind(model);

    protected virtual Schedule<T> ScheduleFor<T>(Request request, Regularizer<T> regularizer, Iterate<T> iterate)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        Method == Method.Iiht ? new ContinuationSchedule<T>(regularizer, iterate) : new Schedule<T>(regularizer.Model);

    // Whether a sequence of lassos finds the start. A method that the user named keeps to its own steps, except in a
    // search for its radius, which is no part of the method.
    private bool OpensWithLassos(Request request) =>
        Method is Method.Pg or Method.Hv or Method.St
        && request is { HasColumns: true, Options.StepSize: null }
        && (!request.IsNamed || (Method == Method.Pg && request.Strength == StrengthKind.NoiseNorm));
}

/// <summary>FISTA, which takes whatever no other method does.</summary>
internal sealed class FistaAlgorithm() : GradientAlgorithm(Method.Fista, MomentumUse.Always)
{
    public override bool IsChosenFor(Request request) => true;
}

/// <summary>PG: gradient steps projected on an ℓ1 ball.</summary>
internal sealed class ProjectedGradientAlgorithm : GradientAlgorithm
{
    public ProjectedGradientAlgorithm()
        : base(Method.Pg, MomentumUse.Optional) => OwnPenalty = Penalty.SquaredL1MinusSquaredL2();

    public override bool IsChosenFor(Request request) => request.Strength == StrengthKind.Radius;

    public override bool Accepts(Penalty penalty) => penalty is L1Penalty or SquaredNormsPenalty;

    public override bool UsesNorm(Request request) => base.UsesNorm(request) || request.Penalty is SquaredNormsPenalty;

    public override Objection? ObjectionTo(Request request) =>
        Unless(
            request.Strength is StrengthKind.Radius or StrengthKind.NoiseNorm or StrengthKind.None,
            nameof(SolveOptions.Strength), "needs a radius or a noise norm")
        ?? Unless(
            Accepts(request.Penalty), nameof(SolveOptions.Penalty),
            $"(for a radius) needs the penalty l1 or l1sq-l2sq, but it is {request.Penalty.Name}")
        ?? ObjectionToWeights(request, takesAny: false)
        ?? ObjectionToBox(request);

    protected override Regularizer<T> Bind<T>(Model<T> model) => new BallRegularizer<T>(model);
}

/// <summary>Thresholding that sets its own λ to keep a given number of nonzeros: ARIT, AIT and IHT.</summary>
internal sealed class SparsityAlgorithm(Method method) : GradientAlgorithm(method, MomentumUse.Never)
{
    public override bool TakesSparsity => true;

    public override bool IsChosenFor(Request request) =>
        request is { Sparsity: not null, Penalty: SeparablePenalty, HasWeights: false }
        && Accepts(request.Penalty);

    public override Objection? ObjectionTo(Request request) =>
        Unless(request.Sparsity is not null, nameof(SolveOptions.Strength), "needs a sparsity")
        ?? ObjectionToCoupling(request)
        ?? ObjectionToWeights(request, takesAny: false);

    protected override Schedule<T> ScheduleFor<T>(Request request, Regularizer<T> regularizer, Iterate<T> iterate)
    {
        var separable = (SeparableRegularizer<T>)regularizer;
        int sparsity = request.Sparsity!.Value;
        return Method switch
        {
            Method.Arit => new AritSchedule<T>(separable, sparsity),
            Method.Iht => new NormalizedSchedule<T>(separable, sparsity, iterate),
            _ => new SparsitySchedule<T>(separable, sparsity),
        };
    }
}
