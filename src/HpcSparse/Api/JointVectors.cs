namespace HpcSparse;

/// <summary>A joint recovery's vectors, which the user lays end to end and the solver interleaves.</summary>
internal sealed class JointVectors<T>(LinearOperator<T> a, int channels, Workspace memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Scratch<T> mixedB = memory.Uninitialized<T>(a.OutputLength * channels);
    private readonly Scratch<T> mixedX = memory.Uninitialized<T>(a.InputLength * channels);
    private Scratch<T> mixedStart;

    /// <summary>Room for the interleaved solution.</summary>
    public Span<T> X => mixedX;

    public ReadOnlySpan<T> InterleaveB(ReadOnlySpan<T> b)
    {
        InterleavedPlan<T>.Interleave(b, a.Parts, channels, mixedB);
        return mixedB;
    }

    public ReadOnlySpan<T> InterleaveStart(ReadOnlySpan<T> start)
    {
        memory.Grow(ref mixedStart, start.Length);
        InterleavedPlan<T>.Interleave(start, a.Parts, channels, mixedStart.First(start.Length));
        return mixedStart.First(start.Length);
    }

    /// <summary>Lays <see cref="X"/> end to end.</summary>
    public void Separate(Span<T> x) => InterleavedPlan<T>.Separate(mixedX, a.Parts, channels, x);
}
