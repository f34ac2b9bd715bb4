namespace HpcSparse.Imaging;

/// <summary>
/// Lends the core's <see cref="ThreadTeam"/> to the command-line tool, which cannot see the core's internals. The tool
/// spreads a stack's slices over threads with it.
/// </summary>
internal static class Workers
{
    /// <inheritdoc cref="ThreadTeam.SizeFor"/>
    public static int Allowed(int threads) => ThreadTeam.SizeFor(threads);

    /// <inheritdoc cref="ThreadTeam.ForEach"/>
    public static void ForEach(int items, int threads, Action<int, int> work)
    {
        using var team = new ThreadTeam(threads);
        team.ForEach(items, work);
    }
}
