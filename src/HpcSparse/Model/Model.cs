namespace HpcSparse.Modeling;

/// <summary>What is being solved, apart from b and the penalty's strength: loss(Ax) + R(x), within bounds.</summary>
internal sealed record Model<T>(Design<T> Design, Loss Loss, Penalty Penalty, Groups<T> Groups, Bounds Bounds)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public Workspace Memory => Design.Memory;

    public Reducer Reducer => Design.Reducer;

    /// <summary>The rows of b for each real number of a group, which is how many groups they can determine.</summary>
    public double RowsInGroups => (double)Design.Rows / Groups.Size;

    public GroupReader<T> CreateReader() => new(Groups, Bounds, Reducer, Memory);
}
