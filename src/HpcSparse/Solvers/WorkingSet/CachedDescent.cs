namespace HpcSparse.Solvers;

/// <summary>Solves the working set's problem from a copy of a real A's columns, or from their Gram matrix.</summary>
internal abstract class CachedDescent<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The most groups.</summary>
    public abstract int Capacity { get; }

    /// <summary>Call when the list of members shrinks, with the old positions of those that stay.</summary>
    public abstract void Keep(ReadOnlySpan<int> positions);

    /// <summary>Improves x on the members, where its correlations must be exact.</summary>
    public abstract SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target);
}
