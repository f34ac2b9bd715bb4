namespace HpcSparse.Numerics;

/// <summary>
/// Arithmetic on a vector of floats or doubles, so that a formula is written once for every width and precision.
/// Comparisons give a mask of the same type.
/// </summary>
internal interface ILanes<V> where V : unmanaged, ILanes<V>
{
    static abstract int Count { get; }
    static abstract bool IsSingle { get; }

    /// <summary>0, 1, 2, …</summary>
    static abstract V Indices { get; }
    static abstract V Of(double value);
    static abstract V operator +(V a, V b);
    static abstract V operator -(V a, V b);
    static abstract V operator *(V a, V b);
    static abstract V operator /(V a, V b);
    static abstract V operator &(V a, V b);
    static abstract V operator |(V a, V b);
    static abstract V operator <(V a, V b);
    static abstract V operator >(V a, V b);
    static abstract V operator <=(V a, V b);
    static abstract V operator >=(V a, V b);

    /// <summary>a·b + c, fused where the hardware can.</summary>
    static abstract V MultiplyAdd(V a, V b, V c);
    static abstract V Abs(V a);
    static abstract V Sqrt(V a);
    static abstract V Floor(V a);
    static abstract V Exp(V a);
    static abstract V Log(V a);

    /// <summary>The larger; unspecified for NaN.</summary>
    static abstract V Max(V a, V b);

    /// <summary>The smaller; unspecified for NaN.</summary>
    static abstract V Min(V a, V b);
    static abstract V CopySign(V magnitude, V sign);
    static abstract V Select(V mask, V whenSet, V otherwise);

    /// <summary>One bit for each lane of a mask.</summary>
    static abstract uint Bits(V mask);
}

/// <summary>Adds memory access to <see cref="ILanes{V}"/>.</summary>
internal unsafe interface ILanes<V, T> : ILanes<V> where V : unmanaged, ILanes<V, T> where T : unmanaged
{
    static abstract V Broadcast(T value);
    static abstract V Load(T* source);
    static abstract void Store(T* destination, V value);
    static abstract T Sum(V value);

    /// <summary>
    /// table[index] for each lane, where the indices are whole numbers below 2·Count. It reads that many entries.
    /// </summary>
    static abstract V Lookup(T* table, V indices);

    /// <summary>Writes the sums of four vectors, in fewer steps than four separate sums take.</summary>
    static abstract void StoreSums(T* destination, V a, V b, V c, V d);

    /// <summary>Swaps neighbouring lanes: the parts of complex numbers. Needs at least two lanes.</summary>
    static abstract V SwapPairs(V value);

    /// <summary>Splits 2·Count consecutive values into those at even and at odd positions.</summary>
    static abstract (V Even, V Odd) Unzip(V first, V second);

    /// <summary>The inverse of <see cref="Unzip"/>.</summary>
    static abstract (V First, V Second) Zip(V even, V odd);
}
