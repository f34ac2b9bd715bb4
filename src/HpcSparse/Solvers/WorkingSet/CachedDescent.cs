namespace HpcSparse.Solvers;

/// <summary>
/// Coordinate descent on the members of a working set, which are the few groups of columns that a round solves on. It
/// works from data that is cached between rounds: a copy of their columns, or their Gram matrix. A is real. The
/// subclasses let the working-set method take whichever cache is cheaper.
/// </summary>
internal abstract class CachedDescent<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The most groups that the cache can hold.</summary>
    public abstract int Capacity { get; }

    /// <summary>Call when the list of members shrinks, with the old positions of those that stay.</summary>
    public abstract void Keep(ReadOnlySpan<int> positions);

    /// <summary>Improves x on the members. The iterate's correlations Aᴴr must be exact on them.</summary>
    public abstract SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target);
}
