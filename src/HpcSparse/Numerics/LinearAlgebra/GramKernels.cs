using System.Runtime.Intrinsics;

namespace HpcSparse.Numerics;

/// <summary>The new value of one coordinate, given its old value and the gradient there.</summary>
internal interface ICoordinateRule
{
    /// <summary>The gradient is <paramref name="start"/> − <paramref name="drop"/>.</summary>
    /// <returns>The new value, and the move to it. The next coordinate waits only for the move.</returns>
    (double Value, TGram Move) Update<TGram>(int index, double value, double start, TGram drop)
        where TGram : unmanaged, IFloatingPointIeee754<TGram>;
}

/// <summary>Coordinate descent on a Gram matrix whose columns are padded to whole cache lines.</summary>
internal static unsafe class GramKernels
{
    /// <summary>
    /// Updates each coordinate once. The gradient is <paramref name="start"/> − <paramref name="drop"/>, and each move
    /// adds its column of the Gram matrix, times the move, to the drop.
    /// </summary>
    /// <returns>The sum of the squared moves.</returns>
    public static double Sweep<TGram, TRule>(
        in MatrixView<TGram> gram, int count, Scratch<double> z, Scratch<double> start, Scratch<TGram> drop, TRule rule)
        where TGram : unmanaged, IFloatingPointIeee754<TGram>
        where TRule : struct, ICoordinateRule =>
        Simd.Dispatch<TGram, Pass<TGram, TRule>, double>(Simd.Widest, new(gram, count, z, start, drop, rule));

    /// <summary>destination = factor·source, in the destination's precision, which is the same or single.</summary>
    [MethodImpl(Jit.Hot)]
    public static void ScaleInto<T, TGram>(ReadOnlySpan<T> source, double factor, Span<TGram> destination)
        where T : unmanaged, IFloatingPointIeee754<T>
        where TGram : unmanaged, IFloatingPointIeee754<TGram>
    {
        fixed (T* from = source)
        fixed (TGram* to = destination[..source.Length])
        {
            nint i = 0;
            bool fits = sizeof(T) >= sizeof(TGram);
            int step = Vector256<TGram>.Count;
            for (; Vector256.IsHardwareAccelerated && fits && i + step <= source.Length; i += step)
            {
                var scaled = Vector256.Load(from + i) * Real<T>.From(factor);
                if (sizeof(T) == sizeof(TGram))
                    scaled.Store((T*)to + i);
                else
                    Vector256.Narrow(scaled.AsDouble(), Vector256.Load(from + i + 4).AsDouble() * factor).Store((float*)to + i);
            }
            step = Vector128<TGram>.Count;
            for (; Simd.Widest == SimdWidth.Vector128 && fits && i + step <= source.Length; i += step)
            {
                var scale = Vector128.Create(Real<T>.From(factor));
                if (sizeof(T) == sizeof(TGram))
                    (Vector128.Load(from + i) * scale).Store((T*)to + i);
                else
                    Integers128.ScaledSingles(from + i, scale).Store((float*)to + i);
            }
            for (; i < source.Length; i++)
                to[i] = Real<TGram>.From(Real<T>.Widen(from[i]) * factor);
        }
    }

    private readonly struct Pass<TGram, TRule>(
        MatrixView<TGram> gram, int count, Scratch<double> z, Scratch<double> start, Scratch<TGram> drop, TRule rule)
        : ILanesVisitor<TGram, double>
        where TGram : unmanaged, IFloatingPointIeee754<TGram>
        where TRule : struct, ICoordinateRule
    {
        [MethodImpl(Jit.Hot)]
        public double Visit<V>() where V : unmanaged, ILanes<V, TGram>
        {
            TRule update = rule;
            double* values = z.Pointer, gradients = start.Pointer;
            TGram* drops = drop.Pointer, column = gram.Pointer(0);
            nint length = count, stride = (nint)gram.Stride;
            double moved = 0;
            TGram current = drops[0];
            for (int j = 0; j < length; j++, column += stride)
            {
                var (value, narrowMove) = update.Update(j, values[j], gradients[j], current);
                current = drops[j + 1];
                if (narrowMove == TGram.Zero)
                    continue;
                moved += (value - values[j]) * (value - values[j]);
                values[j] = value;

                // The next coordinate's entry is updated in a register too, so that it need not wait for the stores.
                current = TGram.MultiplyAddEstimate(narrowMove, column[Math.Min(j + 1, length - 1)], current);
                V factor = V.Broadcast(narrowMove);
                for (nint i = 0; i < length; i += V.Count)
                    V.Store(drops + i, V.MultiplyAdd(V.Load(column + i), factor, V.Load(drops + i)));
            }
            return moved;
        }
    }
}
