namespace HpcSparse.Runtime;

/// <summary>
/// Every reduction over x goes through here, so that the same solvers run when x is spread over processes.
/// This base class is the single process. All processes must make the same calls in the same order.
/// </summary>
internal class Reducer
{
    public static Reducer Local { get; } = new();

    public virtual int Ranks => 1;

    public virtual int Rank => 0;

    public virtual void Sum(Span<double> values)
    {
    }

    public virtual void Sum(Span<float> values)
    {
    }

    public virtual void Max(Span<double> values)
    {
    }

    /// <summary>Throws on every process if any has a fault, so that none is left waiting for the others.</summary>
    public virtual void Agree(Exception? fault)
    {
        if (fault is not null)
            System.Runtime.ExceptionServices.ExceptionDispatchInfo.Throw(fault);
    }

    /// <summary>Runs work on the first process alone, such as writing a file. If it fails, all processes throw.</summary>
    public void OnFirstRank(Action work) => Together(Rank == 0 ? work : () => { });

    /// <summary>Runs work that does not communicate. If it fails on any process, it throws on all.</summary>
    public void Together(Action work)
    {
        Exception? fault = null;
        try
        {
            work();
        }
        catch (Exception error) when (Ranks > 1)
        {
            fault = error;
        }
        Agree(fault);
    }

    public void SumVector<T>(Span<T> values) where T : unmanaged
    {
        if (Ranks == 1)
            return;
        if (typeof(T) == typeof(float))
            Sum(System.Runtime.InteropServices.MemoryMarshal.Cast<T, float>(values));
        else
            Sum(System.Runtime.InteropServices.MemoryMarshal.Cast<T, double>(values));
    }

    public double Sum(double value)
    {
        Sum(new Span<double>(ref value));
        return value;
    }

    public (double, double) Sum(double first, double second)
    {
        Span<double> values = [first, second];
        Sum(values);
        return (values[0], values[1]);
    }

    public long Count(int value) => (long)Sum((double)value);

    /// <summary>The sum of the values of the processes before this one.</summary>
    public long CountBefore(int value)
    {
        Span<double> values = stackalloc double[Ranks];
        values.Clear();
        values[Rank] = value;
        Sum(values);
        double before = 0;
        foreach (double earlier in values[..Rank])
            before += earlier;
        return (long)before;
    }

    public double Max(double value)
    {
        Max(new Span<double>(ref value));
        return value;
    }

    /// <summary>
    /// A number that each process computed from its own copy of the same vectors. Unlike processors round differently,
    /// so it must pass through here before it steers anything.
    /// </summary>
    public double Agreed(double value) => Ranks == 1 ? value : Sum(Rank == 0 ? value : 0);

    /// <summary>Gives every process the first one's values.</summary>
    public void TakeFromFirst(Span<double> values)
    {
        if (Rank > 0)
            values.Clear();
        Sum(values);
    }

    /// <summary>The largest of the processes' values, and whether this is the first process that has it.</summary>
    public (double Largest, bool IsOwner) Elect(double value)
    {
        double largest = Max(value);
        return (largest, -Max(value == largest ? -Rank : -Ranks) == Rank);
    }

    public bool Any(bool value) => Max(value ? 1 : 0) > 0;
}
