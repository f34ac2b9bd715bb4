namespace HpcSparse.Modeling;

/// <summary>
/// The problem to solve, apart from b and the penalty's strength: minimise loss(Ax) + R(x) within bounds, where the
/// penalty R acts on groups of x's entries. It is immutable, so solvers can share it.
/// </summary>
internal sealed record Model<T>(Design<T> Design, Loss Loss, Penalty Penalty, Groups<T> Groups, Bounds Bounds)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>A factor of each row's loss; empty means all 1. Plain least squares has none.</summary>
    public double[] RowWeights { get; init; } = [];

    /// <summary>Whether the loss adds a free constant to Ax. Plain least squares centres its data instead.</summary>
    public bool LossHasIntercept { get; init; }

    /// <summary>Whether it is least squares on equal groups with at most a sign constraint, which every method serves.</summary>
    public bool IsPlain => Loss.IsSquared && Groups.AreEqual && Bounds.Box is null;

    public Workspace Memory => Design.Memory;

    public Reducer Reducer => Design.Reducer;

    /// <summary>
    /// The number of rows over the mean size of a group, which is about how many nonzero groups b can determine.
    /// </summary>
    public double RowsInGroups => (double)Design.Rows / Groups.MeanSize;

    /// <summary>Whether it has at least twice as many rows as groups, as a regression has and a dictionary does not.</summary>
    public bool IsTall => 2 * Groups.Total <= RowsInGroups;

    /// <summary>Whether the bounds, if any, are on single entries, which message passing and the subset search need.</summary>
    public bool HasEntrywiseBounds => Bounds == Bounds.None || Groups.AreSingle;

    public GroupReader<T> CreateReader() => new(Groups, Bounds, Reducer, Memory);
}
