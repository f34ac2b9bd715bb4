namespace HpcSparse.Solvers;

/// <summary>
/// Evaluates and thresholds a penalty on the groups of Dx, for ADMM. D is the operator inside the penalty. Dx is made
/// of equal planes, such as the horizontal and the vertical differences of a picture. Group i is entry i of every
/// plane, with both parts if they are complex. The threshold and ADMM's dual update are fused into one SIMD pass.
/// </summary>
internal sealed unsafe class CoefficientGroups<T>(
    int length, int planes, int parts, SeparablePenalty rule, ComputeContext context)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly int planeLength = length / planes;
    private readonly int planes = planes;
    private readonly int parts = parts;
    private readonly PiecewiseSums pieces = new(context.Memory, context.Team);
    private readonly Scratch<T> magnitudes = context.Memory.Uninitialized<T>(length / planes / parts);

    public int Count => magnitudes.Length;

    /// <summary>Each group's norm, until the next call.</summary>
    [MethodImpl(Jit.Hot)]
    public ReadOnlySpan<T> Magnitudes(Scratch<T> coefficients)
    {
        T* values = coefficients.Pointer;
        var result = magnitudes.Span;
        int group = 0;
        for (; parts == 1 && group + Vector<T>.Count <= result.Length; group += Vector<T>.Count, values += Vector<T>.Count)
        {
            Vector<T> sum = default;
            for (T* at = values, end = values + length; at < end; at += planeLength)
                sum += Vector.Load(at) * Vector.Load(at);
            Vector.SquareRoot(sum).Store(magnitudes.Pointer + group);
        }
        for (; group < result.Length; group++, values += parts)
        {
            T sum = T.Zero;
            for (T* at = values, end = values + length; at < end; at += planeLength)
                sum += parts == 1 ? at[0] * at[0] : at[0] * at[0] + at[1] * at[1];
            result[group] = T.Sqrt(sum);
        }
        return result;
    }

    /// <summary>Σ r(‖cᵢ‖; λ).</summary>
    [MethodImpl(Jit.Hot)]
    public double Value(Scratch<T> coefficients, double lambda, double step)
    {
        var norms = Magnitudes(coefficients);
        if (rule.L1Share == 1 || lambda == 0)
            return lambda * VectorKernels<T>.Best.Sum(norms);
        double sum = 0;
        foreach (T norm in norms)
            sum += norm > T.Zero ? rule.Value(Real<T>.Widen(norm), lambda, step) : 0;
        return sum;
    }

    /// <summary>
    /// ADMM's steps on z and u, given Dx: v = αDx + (1 − α)z + u/ρ, z = prox(v), u = ρ(v − z). It leaves ρz − u in
    /// the place of Dx, and returns ‖Dx − z‖² and the squared move of z.
    /// </summary>
    public Sums Update(Scratch<T> dx, Split<T> split, SeparablePenalty shrinker, double lambda) =>
        pieces.Run(Count, 6 * sizeof(T) * planes * parts, new Work(this, dx, split, shrinker, lambda));

    private readonly struct Work(
        CoefficientGroups<T> groups, Scratch<T> dx, Split<T> split, SeparablePenalty rule, double lambda)
        : IPieceWork
    {
        public Sums Run(int start, int length) =>
            Simd.Dispatch<T, Piece, Sums>(
                Simd.Widest, new(groups, dx, split, rule, lambda, start * groups.parts, length));
    }

    private readonly struct Piece(
        CoefficientGroups<T> groups, Scratch<T> dx, Split<T> split, SeparablePenalty rule,
            double lambda, int start, int count)
        : ILanesVisitor<T, Sums>
    {
        private const int Room = PiecewiseSums.Piece;

        [MethodImpl(Jit.Hot)]
        public Sums Visit<V>() where V : unmanaged, ILanes<V, T>
        {
            T* factors = stackalloc T[4 * Room];
            int numbers = count * groups.parts;
            int whole = numbers & -V.Count;
            new Span<T>(factors, 2 * Room).Clear();
            for (int plane = 0; plane < groups.planes; plane++)
            {
                nint at = start + (nint)plane * groups.planeLength;
                Gather<V>(at, factors, whole);
                Gather<Lanes1<T>>(at + whole, factors + whole, numbers - whole);
            }
            SquaresToFactors<V>(factors, factors + 2 * Room, factors + 3 * Room);
            double violation = 0;
            double move = 0;
            for (int plane = 0; plane < groups.planes; plane++)
            {
                nint at = start + (nint)plane * groups.planeLength;
                Shrink<V>(at, factors, whole, ref violation, ref move);
                Shrink<Lanes1<T>>(at + whole, factors + whole, numbers - whole, ref violation, ref move);
            }
            return new(violation, move);
        }

        // Computes v, leaves it in the place of u, and adds its squares to those of its group.
        [MethodImpl(Jit.Inline)]
        private void Gather<V>(nint at, T* squares, int numbers) where V : unmanaged, ILanes<V, T>
        {
            V ofNew = V.Of(split.Relaxation), ofOld = V.Of(1 - split.Relaxation), step = V.Of(1 / split.Weight);
            T* c = dx.Pointer + at, z = split.Copy.Pointer + at, u = split.Dual.Pointer + at;
            for (nint i = 0; i < numbers; i += V.Count)
            {
                V v = V.MultiplyAdd(ofNew, V.Load(c + i), V.MultiplyAdd(ofOld, V.Load(z + i), step * V.Load(u + i)));
                V.Store(u + i, v);
                V.Store(squares + i, V.MultiplyAdd(v, v, V.Load(squares + i)));
            }
        }

        // Replaces each group's squares by the factor that the threshold shrinks the group by.
        [MethodImpl(Jit.Inline)]
        private void SquaresToFactors<V>(T* values, T* norms, T* shrunk) where V : unmanaged, ILanes<V, T>
        {
            bool isComplex = groups.parts == 2;
            for (nint i = 0; i < count; i += V.Count)
            {
                var (real, imaginary) = isComplex
                    ? V.Unzip(V.Load(values + 2 * i), V.Load(values + 2 * i + V.Count))
                    : (V.Load(values + i), default);
                V.Store(norms + i, V.Sqrt(real + imaginary));
            }
            int padded = (count + V.Count - 1) & -V.Count;
            rule.ShrinkAll(new ShrinkCall<T>(new(norms, padded), new(shrunk, padded), lambda, 1 / split.Weight));
            for (nint i = 0; i < count; i += V.Count)
            {
                V norm = V.Load(norms + i);
                V factor = V.Select(norm > default(V), V.Load(shrunk + i) / norm, default);
                var (first, second) = isComplex ? V.Zip(factor, factor) : (factor, factor);
                V.Store(values + groups.parts * i, first);
                if (isComplex)
                    V.Store(values + 2 * i + V.Count, second);
            }
        }

        // Writes the new z, u and ρz − u, and adds to the two squared residuals.
        [MethodImpl(Jit.Inline)]
        private void Shrink<V>(nint at, T* factors, int numbers, ref double violation, ref double move)
            where V : unmanaged, ILanes<V, T>
        {
            V weight = V.Of(split.Weight), violations = default, moves = default;
            T* c = dx.Pointer + at, z = split.Copy.Pointer + at, u = split.Dual.Pointer + at;
            for (nint i = 0; i < numbers; i += V.Count)
            {
                V v = V.Load(u + i);
                V next = V.Load(factors + i) * v;
                V dual = weight * (v - next);
                V apart = V.Load(c + i) - next;
                V moved = next - V.Load(z + i);
                violations = V.MultiplyAdd(apart, apart, violations);
                moves = V.MultiplyAdd(moved, moved, moves);
                V.Store(z + i, next);
                V.Store(u + i, dual);
                V.Store(c + i, weight * next - dual);
            }
            violation += Real<T>.Widen(V.Sum(violations));
            move += Real<T>.Widen(V.Sum(moves));
        }
    }
}
