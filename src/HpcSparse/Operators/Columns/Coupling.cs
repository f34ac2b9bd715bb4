namespace HpcSparse.Operators;

/// <summary>
/// How changes to a list of unit columns' coefficients lower their correlations. A state, which starts as zeros, holds
/// the changes so far, and is linear in them.
/// </summary>
internal abstract class Coupling<TState> : IDisposable where TState : unmanaged, IFloatingPointIeee754<TState>
{
    /// <summary>The most columns.</summary>
    public abstract int Capacity { get; }

    public abstract int StateLength { get; }

    /// <summary>The relative accuracy of a change solved for from it.</summary>
    public abstract double Accuracy { get; }

    /// <summary>Keeps only the columns at these positions, which are in order.</summary>
    public abstract void Keep(ReadOnlySpan<int> positions);

    /// <summary>Catches up with a list that starts with the columns already here.</summary>
    public abstract void Extend(ReadOnlySpan<int> list);

    /// <summary>What the changes have taken from one column's correlation.</summary>
    public abstract double Taken(int position, ReadOnlySpan<TState> state);

    public abstract void Record(int position, double change, Span<TState> state);

    public abstract void Dispose();
}
