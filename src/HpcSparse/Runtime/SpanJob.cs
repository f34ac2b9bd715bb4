namespace HpcSparse.Runtime;

/// <summary>
/// Work from one span into another, in independent parts. Each part has a number that picks its own workspace.
/// </summary>
internal interface ISpanWork<T>
{
    void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts);
}

/// <summary>Adapts work on spans to a <see cref="ThreadTeam"/>, whose jobs cannot hold spans.</summary>
internal static unsafe class SpanJob
{
    /// <summary>Runs work on spans across a team, which needs them pinned.</summary>
    public static void Run<T, TWork>(this ThreadTeam team, int parts, ReadOnlySpan<T> input, Span<T> output, TWork work)
        where T : unmanaged
        where TWork : struct, ISpanWork<T>
    {
        fixed (T* from = input, to = output)
            team.Run(parts, new Job<T, TWork>(new((nint)from, input.Length), new((nint)to, output.Length), work));
    }

    private readonly struct Job<T, TWork>(Scratch<T> input, Scratch<T> output, TWork work) : IParallelJob
        where T : unmanaged
        where TWork : struct, ISpanWork<T>
    {
        public void Run(int part, int parts) => work.Run(input, output, part, parts);
    }
}
