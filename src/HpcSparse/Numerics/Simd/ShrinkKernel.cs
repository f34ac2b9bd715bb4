namespace HpcSparse.Numerics;

/// <summary>The magnitude of argmin ½(x − u)² + step·R(x), given a = |u|.</summary>
internal interface IShrinkRule
{
    /// <remarks>Only finite a ≥ 0 and λ > 0 need a right answer; other lanes must merely not hang.</remarks>
    V Shrink<V>(V a, V lambda, V step) where V : unmanaged, ILanes<V>;
}

/// <summary>The one loop behind every rule: it owns the width, the tail, signs, weights and special values.</summary>
internal static unsafe class ShrinkKernel
{
    // Survivors are packed this many entries at a time: more fill vectors better, but take more cache and stack.
    private const int Chunk = 512;

    // Floats in the widest vector.
    private const int MostLanes = 16;

    /// <param name="rule">The formula.</param>
    /// <param name="call">The data.</param>
    /// <param name="deadZone">
    /// For a costly rule, a magnitude up to which it surely gives 0; such entries are skipped.
    /// </param>
    /// <returns>The width that ran.</returns>
    public static SimdWidth Run<TRule, T>(TRule rule, in ShrinkCall<T> call, double deadZone = 0)
        where TRule : struct, IShrinkRule
        where T : unmanaged, IFloatingPointIeee754<T> =>
        Simd.Dispatch<T, Pass<TRule, T>, SimdWidth>(call.Width, new(rule, call, call.Weights.IsEmpty ? deadZone : 0));

    private readonly ref struct Pass<TRule, T>(TRule rule, ShrinkCall<T> call, double deadZone)
        : ILanesVisitor<T, SimdWidth>
        where TRule : struct, IShrinkRule
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        private readonly ShrinkCall<T> call = call;

        public SimdWidth Visit<V>() where V : unmanaged, ILanes<V, T>
        {
            int length = call.Input.Length;
            fixed (T* input = call.Input, output = call.Output[..length])
            fixed (T* weights = call.Weights.IsEmpty ? [] : call.Weights[..length])
            {
                if (deadZone > 0)
                    ShrinkSurvivors<V>(input, output, length);
                else
                    ShrinkAll<V>(input, weights, output, length);
            }
            return Simd.WidthOf<V>();
        }

        [MethodImpl(Jit.Hot)]
        [SkipLocalsInit]
        private void ShrinkSurvivors<V>(T* input, T* output, int length) where V : unmanaged, ILanes<V, T>
        {
            int* indices = stackalloc int[Chunk];
            T* packed = stackalloc T[Chunk];
            for (; length > 0; length -= Chunk, input += Chunk, output += Chunk)
            {
                var chunk = new ReadOnlySpan<T>(input, Math.Min(Chunk, length));
                if (2 * VectorKernels<T>.Best.CountAbove(chunk, deadZone) > chunk.Length)
                {
                    ShrinkAll<V>(input, null, output, chunk.Length);
                    continue;
                }
                int count = VectorKernels<T>.Best.IndicesAbove(chunk, deadZone, new(indices, Chunk));
                int padded = (count + V.Count - 1) & -V.Count;
                for (int k = 0; k < padded; k++)
                    packed[k] = k < count ? input[indices[k]] : T.Zero;
                ShrinkAll<V>(packed, null, packed, padded);
                new Span<T>(output, chunk.Length).Clear();
                for (int k = 0; k < count; k++)
                    output[indices[k]] = packed[k];
            }
        }

        [MethodImpl(Jit.Hot)]
        private void ShrinkAll<V>(T* input, T* weights, T* output, int length) where V : unmanaged, ILanes<V, T>
        {
            TRule formula = rule;
            V common = V.Of(call.Lambda);
            V step = V.Of(call.Step);
            V zero = default;
            V infinity = V.Of(double.PositiveInfinity);
            V lowest = call.NonNegative ? zero : V.Of(double.NegativeInfinity);
            int i = 0;
            for (; i + V.Count <= length; i += V.Count)
            {
                V u = V.Load(input + i);
                u = V.Select(u < lowest, zero, u);
                V a = V.Abs(u);
                V lambda = weights is null ? common : common * V.Load(weights + i);
                V shrunk = formula.Shrink(a, lambda, step);

                // λ = 0, infinities and NaN pass through. Adding zero turns −0 into 0.
                V.Store(output + i, V.Select((a < infinity) & (lambda > zero), V.CopySign(shrunk, u), u) + zero);
            }
            if (i < length)
                ShrinkTail<V>(input + i, weights is null ? null : weights + i, output + i, length - i);
        }

        private void ShrinkTail<V>(T* input, T* weights, T* output, int length) where V : unmanaged, ILanes<V, T>
        {
            T* padded = stackalloc T[2 * MostLanes];
            new Span<T>(input, length).CopyTo(new(padded, MostLanes));
            if (weights is not null)
                new Span<T>(weights, length).CopyTo(new(padded + MostLanes, MostLanes));
            ShrinkAll<V>(padded, weights is null ? null : padded + MostLanes, padded, V.Count);
            new Span<T>(padded, length).CopyTo(new(output, length));
        }
    }
}
