namespace HpcSparse.Runtime;

/// <summary>Holds the deadline of the call that is running, and makes all MPI processes agree on when it has passed.</summary>
internal sealed class StopSignal(Reducer reducer)
{
    public Deadline Deadline { get; set; }

    /// <summary>Whether this process has been told to stop. It must not steer a loop that communicates.</summary>
    public bool IsRaisedHere => Deadline.Reason != StopReason.None;

    /// <summary>Why to stop now, if at all. All processes get the same answer.</summary>
    public StopReason Check() => (StopReason)reducer.Max((int)Deadline.Reason);

    /// <summary>For a step that has no partial result. Throwing keeps its callers from taking it as done.</summary>
    public void ThrowIfRaised()
    {
        var reason = Check();
        if (reason != StopReason.None)
            throw new InterruptedException(reason);
    }
}

/// <summary>Unwinds a cancelled or timed-out step. It becomes a status before it reaches the user.</summary>
internal sealed class InterruptedException(StopReason reason) : Exception
{
    public StopReason Reason => reason;
}
