namespace HpcSparse.Solvers;

/// <summary>The groups in a working set, in the order that they joined.</summary>
internal sealed class Membership(int groups, Workspace memory)
{
    private readonly Scratch<bool> flags = memory.Vector<bool>(groups);
    private Scratch<int> list;

    public int Count { get; private set; }

    public ReadOnlySpan<int> List => list.First(Count);

    /// <summary>For each group, whether it is a member.</summary>
    public ReadOnlySpan<bool> Flags => flags;

    [MethodImpl(Jit.Inline)]
    public bool Contains(int group) => flags[group];

    [MethodImpl(Jit.Inline)]
    public void Add(int group)
    {
        if (flags[group])
            return;
        memory.Grow(ref list, Count + 1);
        list[Count++] = group;
        flags[group] = true;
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
