namespace HpcSparse.Operators;

/// <summary>
/// Tracks how changes to the coefficients of some columns of norm 1 lower those columns' correlations with the
/// residual. The changes are recorded in a state vector, which starts as zeros and is linear in them. Block coordinate
/// descent uses it in place of the residual.
/// </summary>
internal abstract class Coupling<TState> : IDisposable where TState : unmanaged, IFloatingPointIeee754<TState>
{
    /// <summary>The most columns.</summary>
    public abstract int Capacity { get; }

    public abstract int StateLength { get; }

    /// <summary>The relative accuracy of a change that is solved for from it.</summary>
    public abstract double Accuracy { get; }

    /// <summary>Keeps only the columns at these positions, which are in order.</summary>
    public abstract void Keep(ReadOnlySpan<int> positions);

    /// <summary>Catches up with a list that starts with the columns already here.</summary>
    public abstract void Extend(ReadOnlySpan<int> list);

    /// <summary>How far the recorded changes have lowered the correlation of the column at this position.</summary>
    public abstract double CorrelationDrop(int position, ReadOnlySpan<TState> state);

    /// <summary>Records a change of the coefficient of the column at this position.</summary>
    public abstract void Record(int position, double change, Span<TState> state);

    public abstract void Dispose();
}
