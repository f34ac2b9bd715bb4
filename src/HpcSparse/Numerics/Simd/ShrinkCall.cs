namespace HpcSparse.Numerics;

/// <summary>The arguments of one thresholding pass. Output may be the input itself.</summary>
internal readonly ref struct ShrinkCall<T>(ReadOnlySpan<T> input, Span<T> output, double lambda, double step)
{
    public ReadOnlySpan<T> Input { get; } = input;

    public Span<T> Output { get; } = output;

    public double Lambda { get; } = lambda;

    public double Step { get; } = step;

    /// <summary>Factors of λ, one for each entry; empty means all 1.</summary>
    public ReadOnlySpan<T> Weights { get; init; }

    public bool NonNegative { get; init; }

    public SimdWidth Width { get; init; } = Simd.Widest;
}
