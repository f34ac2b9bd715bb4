namespace HpcSparse.Solvers;

/// <summary>The matrix μAᴴA + ρDᴴD + σI.</summary>
/// <param name="OfD">ρ.</param>
/// <param name="OfIdentity">σ.</param>
/// <param name="OfA">μ, which only a step in a frequency basis takes.</param>
internal readonly record struct SystemWeights(double OfD, double OfIdentity, double OfA = 1);

/// <summary>
/// ADMM's step on x, which solves (AᴴA + ρDᴴD + σI)x = rhs. <see cref="For"/> picks the way: a division of frequencies
/// if both operators are shift-invariant, a Cholesky factorisation if x is short, and otherwise conjugate gradients. D
/// is the operator inside the penalty, and ρ and σ weigh the constraints for the penalty and for bounds.
/// </summary>
internal abstract class LinearStep<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Up to this many unknowns, a factorisation for each new ρ costs less than iterating.
    private const int MostFactored = 1200;

    /// <summary>Whether every solve is right to rounding.</summary>
    public virtual bool IsExact => true;

    public static LinearStep<T> For(SplitProblem<T> problem)
    {
        var diagonal = FrequencyStep<T>.Closest(problem, problem.IsUniform ? null : problem.ApplyNormalOfA);
        if (diagonal is { IsExact: true })
            return diagonal;
        return problem.Length <= MostFactored ? new FactoredStep<T>(problem) : new ConjugateStep<T>(problem, diagonal);
    }

    /// <summary>Moves x from its last value towards the solution. The right-hand side may be overwritten.</summary>
    public abstract void Improve(SystemWeights weights, Span<T> rhs, Span<T> x);

    /// <summary>Call when x is no longer what <see cref="Improve"/> left.</summary>
    public virtual void Forget()
    {
    }

    /// <summary>
    /// Solves from nothing, and returns the norm of the residual that is left; 0 if only rounding is.
    /// </summary>
    /// <param name="weights">The matrix.</param>
    /// <param name="rhs">The right-hand side, which may be overwritten.</param>
    /// <param name="x">The solution.</param>
    /// <param name="enough">A residual norm at which to stop.</param>
    /// <param name="mostSteps">The most steps of an iterative solve, which leaves its residual in the right-hand side.</param>
    public virtual double Solve(SystemWeights weights, Span<T> rhs, Span<T> x, double enough, int mostSteps = 500)
    {
        Improve(weights, rhs, x);
        return 0;
    }
}
