using HpcSparse.Solvers;

namespace HpcSparse.Tuning;

internal sealed class AutomaticRecovery<T>(Problem<T> problem, LinearOperator<T> a, SolveOptions options) : Strategy<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly EstimatedStrength<T> lasso = new(new(problem, Recipe.For(options with { Strength = null }, problem.Plan.Columns is not null), options), a, options);

    public override Finding<T> Solve(ReadOnlySpan<T> start) => lasso.Solve(start);
}

internal sealed class EstimatedStrength<T>(Runner<T> runner, LinearOperator<T> a, SolveOptions options) : Strategy<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override Finding<T> Solve(ReadOnlySpan<T> start) =>
        new CrossValidation<T>(runner, a, options with { Strength = Strength.CrossValidated() }, 1).Solve(start);
}
