namespace HpcSparse.Solvers;

/// <summary>
/// The members of a working set: the groups of columns that it solves on, in the order that they joined. It also
/// records the groups that are excluded for being duplicates of a member.
/// </summary>
internal sealed class Membership(int groups, Workspace memory)
{
    private readonly Scratch<bool> flags = memory.Vector<bool>(groups);
    private Scratch<int> list;
    private Scratch<bool> excluded;

    public int Count { get; private set; }

    /// <summary>The number of excluded groups.</summary>
    public int ExcludedCount { get; private set; }

    public ReadOnlySpan<int> List => list.First(Count);

    /// <summary>For each group, whether it is a member.</summary>
    public ReadOnlySpan<bool> Flags => flags;

    [MethodImpl(Jit.Inline)]
    public bool Contains(int group) => flags[group];

    /// <summary>Whether this group duplicates a member, and so is not to be admitted.</summary>
    [MethodImpl(Jit.Inline)]
    public bool IsExcluded(int group) => excluded.Length > 0 && excluded[group];

    public void Exclude(int group)
    {
        if (excluded.Length == 0)
            excluded = memory.Vector<bool>(groups);
        excluded[group] = true;
        ExcludedCount++;
    }

    public void ClearExclusions()
    {
        excluded.Span.Clear();
        ExcludedCount = 0;
    }

    [MethodImpl(Jit.Inline)]
    public void Add(int group)
    {
        if (flags[group])
            return;
        memory.Grow(ref list, Count + 1);
        list[Count++] = group;
        flags[group] = true;

        // An excluded group is added only when a new start makes it nonzero, and it is then an ordinary member again.
        if (!IsExcluded(group))
            return;
        excluded[group] = false;
        ExcludedCount--;
    }

    /// <summary>Keeps only the members at these positions, which are in order.</summary>
    [MethodImpl(Jit.Hot)]
    public void Keep(ReadOnlySpan<int> positions)
    {
        foreach (int group in List)
            flags[group] = false;
        for (int k = 0; k < positions.Length; k++)
        {
            list[k] = list[positions[k]];
            flags[list[k]] = true;
        }
        Count = positions.Length;
    }
}
