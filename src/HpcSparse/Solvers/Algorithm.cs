namespace HpcSparse.Solvers;

/// <summary>What an algorithm is asked to solve, and with which settings.</summary>
/// <param name="Options">The user's options.</param>
/// <param name="Penalty">The penalty, with the default filled in.</param>
/// <param name="HasColumns">Whether A is a stored matrix whose columns a working set can sweep under this loss.</param>
/// <param name="HasWeights">Whether any process has weights.</param>
/// <param name="Ranks">The number of processes.</param>
internal sealed record Request(SolveOptions Options, Penalty Penalty, bool HasColumns, bool HasWeights, int Ranks)
{
    public StrengthKind Strength => Options.StrengthKind;

    public bool IsNamed => Options.Method != Method.Auto;

    /// <summary>The number of nonzeros, if the strength is that.</summary>
    public int? Sparsity => Options.Sparsity;
}

/// <summary>Why an algorithm cannot serve a request.</summary>
/// <param name="Option">The option that it cannot serve.</param>
/// <param name="Reason">The rest of a sentence that starts with the method's name.</param>
internal readonly record struct Objection(string Option, string Reason);

/// <summary>
/// A method that a user can name, such as FISTA or OMP. It says which requests it serves, and builds the iteration that
/// solves one. The protected helpers each give the objection to one kind of option, or null if the request does not use
/// it.
/// </summary>
internal abstract class Algorithm(Method method)
{
    public Method Method => method;

    public string Name => method == Method.WorkingSet ? "working-set" : method.ToString().ToLowerInvariant();

    /// <summary>The penalty that it implies, if any.</summary>
    public Penalty? OwnPenalty { get; init; }

    /// <summary>Whether it takes the number of nonzeros and sets λ itself, so that no search for λ is needed.</summary>
    public virtual bool TakesSparsity => false;

    /// <summary>Whether `auto` takes it, if no algorithm before it in the list has been taken.</summary>
    public virtual bool IsChosenFor(Request request) => false;

    public virtual bool UsesMomentum(Request request) => false;

    /// <summary>Whether it scans all columns for the few that matter, which an 8-bit copy of A speeds up.</summary>
    public virtual bool Scans(Request request) => false;

    /// <summary>Whether ‖A‖₂ sets its step or its penalty.</summary>
    public virtual bool UsesNorm(Request request) => false;

    /// <summary>Whether it can be used with this penalty.</summary>
    public virtual bool Accepts(Penalty penalty) => OwnPenalty is null || OwnPenalty.GetType() == penalty.GetType();

    /// <summary>Why it cannot serve the request, or null if it can. This default takes any λ and any loss.</summary>
    public virtual Objection? ObjectionTo(Request request) =>
        ObjectionToRadius(request) ?? ObjectionToWeights(request)
        ?? (request.Penalty is SeparablePenalty ? null : ObjectionToBox(request));

    /// <summary>
    /// Builds the solver. An override must keep this return type, since Native AOT cannot call a generic virtual method
    /// whose override narrows it.
    /// </summary>
    public abstract SolverLoop<T> Create<T>(Request request, Model<T> model, Iterate<T> iterate, Budget budget)
        where T : unmanaged, IFloatingPointIeee754<T>;

    protected static Objection? Unless(bool holds, string option, string reason) => holds ? null : new(option, reason);

    protected static Objection? ObjectionToRadius(Request request) =>
        Unless(request.Strength != StrengthKind.Radius, nameof(SolveOptions.Strength), "takes no radius; only pg does");

    protected static Objection? ObjectionToCoupling(Request request) => request.Penalty is SeparablePenalty
        ? null
        : new(nameof(SolveOptions.Penalty), $"needs a separable penalty, but it is {request.Penalty.Name}");

    protected static Objection? ObjectionToLoss(Request request) => request.Options.Loss.IsSquared
        ? null
        : new(nameof(SolveOptions.Loss), request.Options.Loss.IsQuadratic
            ? "takes no row weights"
            : $"needs the squared loss, but it is {request.Options.Loss.Name}");

    protected static Objection? ObjectionToBox(Request request) => request.Options.HasBox
        ? new(nameof(SolveOptions.LowerBounds), $"with the penalty {request.Penalty.Name} takes no bounds other than non-negativity")
        : null;

    protected static Objection? ObjectionToStep(Request request) =>
        Unless(request.Options.StepSize is null, nameof(SolveOptions.StepSize), "takes no step size");

    protected static Objection? ObjectionToWeights(Request request, bool takesAny = true) =>
        !request.HasWeights || (takesAny && request.Penalty is SeparablePenalty)
            ? null
            : new(nameof(SolveOptions.Weights), $"with the penalty {request.Penalty.Name} takes no weights");
}
