namespace HpcSparse.Solvers;

/// <summary>Every method that a user can name, and the choice between them.</summary>
internal static class Algorithms
{
    private static readonly AdmmAlgorithm Admm = new();

    // `auto` takes the first of these that is chosen for the request. FISTA is chosen for any, so those after it run
    // only when they are named.
    private static readonly Algorithm[] All =
    [
        new ProjectedGradientAlgorithm(),
        new SparsityAlgorithm(Method.Arit) { OwnPenalty = Penalty.Arctan() },
        new SparsityAlgorithm(Method.Iht) { OwnPenalty = Penalty.L0 },
        new SparsityAlgorithm(Method.Ait),
        new GradientAlgorithm(Method.Hv, MomentumUse.Optional) { OwnPenalty = Penalty.SquaredL1MinusSquaredL2() },
        new GradientAlgorithm(Method.St, MomentumUse.Optional) { OwnPenalty = Penalty.L1MinusL2() },
        new WorkingSetAlgorithm(),
        new GradientAlgorithm(Method.Iiht, MomentumUse.Never) { OwnPenalty = Penalty.L0 },
        new FistaAlgorithm(),
        new GradientAlgorithm(Method.Ista, MomentumUse.Never),
        new GradientAlgorithm(Method.Ipta, MomentumUse.Optional) { OwnPenalty = Penalty.PShrink() },
        new PursuitAlgorithm(Method.Omp),
        new PursuitAlgorithm(Method.Cosamp),
        new PursuitAlgorithm(Method.Htp),
    ];

    /// <summary>Fills in the method and the penalty that the options leave out, and refuses what does not go together.</summary>
    public static (Algorithm Algorithm, Request Request) Choose(SolveOptions options, bool hasColumns, bool hasWeights, int ranks)
    {
        if (options.Penalty is AnalysisPenalty)
            return (Admm, new(options, options.Penalty, hasColumns, hasWeights, ranks));
        var named = options.Method == Method.Auto ? null : Named(options.Method);
        var penalty = options.Penalty ?? named?.OwnPenalty ?? Penalty.L1;
        var request = new Request(options, penalty, hasColumns, hasWeights, ranks);
        var algorithm = named ?? Array.Find(All, candidate => candidate.IsChosenFor(request))!;
        if (named?.Accepts(penalty) == false)
        {
            throw Require.Invalid(
                nameof(options.Penalty),
                $"The method {named.Name} uses the penalty {named.OwnPenalty!.Name}, but {penalty.Name} was given.");
        }
        if (options.Momentum && named?.UsesMomentum(request) == false)
        {
            throw Require.Invalid(
                nameof(options.Momentum), $"Momentum goes with ipta, hv, pg and st, but the method is {named.Name}.");
        }
        if (algorithm.ObjectionTo(request) is var (option, reason))
            throw Require.Invalid(option, $"The method {algorithm.Name} {reason}.");
        return (algorithm, request);
    }

    private static Algorithm Named(Method method) =>
        Array.Find(All, algorithm => algorithm.Method == method) ?? throw Require.Invalid(
            nameof(SolveOptions.Method),
            $"The method {method.ToString().ToLowerInvariant()} is chosen by the default solve, and cannot be asked for.");
}
