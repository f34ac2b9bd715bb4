namespace HpcSparse.Solvers;

/// <summary>ADMM as a method. It serves every penalty on Dx, and nothing else does.</summary>
internal sealed class AdmmAlgorithm() : Algorithm(Method.Admm)
{
    public override SolverLoop<T> Create<T>(Request request, Model<T> model, Iterate<T> iterate, Budget budget) =>
        new AdmmIteration<T>(new(model), iterate, budget);
}
