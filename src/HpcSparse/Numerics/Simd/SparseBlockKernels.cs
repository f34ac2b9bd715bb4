using System.Runtime.Intrinsics;

namespace HpcSparse.Numerics;

/// <summary>Products of one sparse column with a narrow dense block, whose rows are one cache line each.</summary>
internal static unsafe class SparseBlockKernels
{
    /// <summary>The columns of a block.</summary>
    public static int Width<TBlock>() where TBlock : unmanaged => Vector512<TBlock>.Count;

    /// <summary>result[k] = scale·Σ values[i]·block[rows[i], k].</summary>
    [MethodImpl(Jit.Hot)]
    public static void Dot<T, TBlock>(
        ReadOnlySpan<int> rows, ReadOnlySpan<T> values, double scale, Scratch<TBlock> block, Span<TBlock> result)
        where T : unmanaged, IFloatingPointIeee754<T>
        where TBlock : unmanaged, IFloatingPointIeee754<TBlock>
    {
        Vector512<TBlock> even = default;
        Vector512<TBlock> odd = default;
        int i = 0;
        for (; i + 2 <= rows.Length; i += 2)
        {
            even += Row(block, rows[i]) * Real<TBlock>.From(scale * Real<T>.Widen(values[i]));
            odd += Row(block, rows[i + 1]) * Real<TBlock>.From(scale * Real<T>.Widen(values[i + 1]));
        }
        if (i < rows.Length)
            even += Row(block, rows[i]) * Real<TBlock>.From(scale * Real<T>.Widen(values[i]));
        (even + odd).CopyTo(result);
    }

    [MethodImpl(Jit.Inline)]
    private static Vector512<TBlock> Row<TBlock>(Scratch<TBlock> block, int row) where TBlock : unmanaged =>
        Vector512.Load(block.Pointer + (nint)row * Vector512<TBlock>.Count);
}
