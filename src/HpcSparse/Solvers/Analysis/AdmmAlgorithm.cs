namespace HpcSparse.Solvers;

/// <summary>
/// Says which requests the alternating direction method of multipliers (ADMM) serves, and builds it. It alone serves
/// penalties on a transform Dx of x, such as total variation.
/// </summary>
internal sealed class AdmmAlgorithm() : Algorithm(Method.Admm)
{
    public override SolverLoop<T> Create<T>(Request request, Model<T> model, Iterate<T> iterate, Budget budget) =>
        new AdmmIteration<T>(new(model), iterate, budget);
}
