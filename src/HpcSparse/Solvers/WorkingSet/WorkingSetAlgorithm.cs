namespace HpcSparse.Solvers;

/// <summary>
/// Says which requests the working-set method serves, and builds it: those with a separable penalty on a stored matrix.
/// `auto` takes it whenever it can, unless the penalty depends on the step length.
/// </summary>
internal sealed class WorkingSetAlgorithm() : Algorithm(Method.WorkingSet)
{
    public override bool IsChosenFor(Request request) =>
        request.Penalty is SeparablePenalty { DependsOnStep: false } && ObjectionTo(request) is null;

    public override bool Scans(Request request) => true;

    public override bool UsesNorm(Request request) => request.Penalty is SeparablePenalty { DependsOnStep: true };

    public override Objection? ObjectionTo(Request request) =>
        ObjectionToRadius(request)
        ?? ObjectionToCoupling(request)
        ?? Unless(request.HasColumns, nameof(SolveOptions.Method), request.Options.Loss.IsSquared
            ? "needs a dense or sparse matrix, but A is an operator"
            : "needs, for this loss or for row weights, a real dense or sparse matrix in one process")
        ?? ObjectionToStep(request)
        ?? (request.Penalty is SeparablePenalty { DependsOnStep: true } ? ObjectionToLoss(request) : null);

    public override SolverLoop<T> Create<T>(Request request, Model<T> model, Iterate<T> iterate, Budget budget) =>
        new WorkingSet<T>(((SeparablePenalty)model.Penalty).BindSeparable(model), iterate, budget) { MayFinishDirectly = true };
}
