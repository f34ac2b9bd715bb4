namespace HpcSparse.Numerics;

/// <summary>SplitMix64. Unlike <see cref="Random"/>, it allocates nothing and its sequence is ours to keep.</summary>
internal struct SeededRandom(ulong seed)
{
    private ulong state = seed;

    /// <summary>An independent generator for one numbered stream of a seed.</summary>
    public static SeededRandom Stream(ulong seed, ulong stream) =>
        new(new SeededRandom(new SeededRandom(seed).NextBits() + stream).NextBits());

    [MethodImpl(Jit.Inline)]
    public ulong NextBits()
    {
        state += 0x9E3779B97F4A7C15;
        ulong z = state;
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
        return z ^ (z >> 31);
    }

    /// <summary>Uniform on [0, 1).</summary>
    [MethodImpl(Jit.Inline)]
    public double NextUniform() => (long)(NextBits() >> 11) * (1.0 / (1L << 53));

    public int NextBelow(int bound) => (int)(NextUniform() * bound);

    public double NextNormal() => Math.Sqrt(-2 * Math.Log(1 - NextUniform())) * double.CosPi(2 * NextUniform());

    public void FillNormal<T>(Span<T> values) where T : unmanaged, IFloatingPointIeee754<T>
    {
        for (int i = 0; i < values.Length; i++)
            values[i] = Real<T>.From(NextNormal());
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void FillSigns<T>(Span<T> values) where T : unmanaged, IFloatingPointIeee754<T>
    {
        ulong bits = 0;
        for (int i = 0; i < values.Length; i++)
        {
            bits = i % 64 == 0 ? NextBits() : bits >> 1;
            values[i] = T.CreateTruncating(2 * (int)(bits & 1) - 1);
        }
    }

    public void Shuffle<TItem>(Span<TItem> items)
    {
        for (int i = items.Length - 1; i > 0; i--)
        {
            int j = NextBelow(i + 1);
            (items[i], items[j]) = (items[j], items[i]);
        }
    }
}
