using System.Runtime.InteropServices;

namespace HpcSparse.Numerics;

/// <summary>
/// A validated compressed-column matrix in memory that does not move. Complex values are interleaved pairs.
/// </summary>
internal readonly unsafe struct SparseView<T>(
    Scratch<int> starts, Scratch<int> rowIndices, Scratch<T> values, bool isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public Scratch<int> Starts => starts;

    public Scratch<int> RowIndices => rowIndices;

    public Scratch<T> Values => values;

    public int Columns => starts.Length - 1;

    public int Parts => isComplex ? 2 : 1;

    public Span<int> RowsOf(int column) => rowIndices.Span[starts[column]..starts[column + 1]];

    public Span<T> ValuesOf(int column) => values.Span[(Parts * starts[column])..(Parts * starts[column + 1])];

    /// <summary>The first column of one of several parts with about equal numbers of entries.</summary>
    public int Boundary(int part, int parts)
    {
        int found = starts.Span.BinarySearch((int)((long)rowIndices.Length * part / parts));
        return part == 0 ? 0 : part == parts ? Columns : Math.Min(Columns, found < 0 ? ~found : found);
    }

    /// <summary>
    /// As <see cref="Correlate"/>, for many columns. Loops over short columns of varying length keep mispredicting,
    /// so a batch of products is made in one flat loop and then summed with masks.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    public void CorrelateMany<V>(int first, int end, ReadOnlySpan<T> r, Span<T> result)
        where V : unmanaged, ILanes<V, T>
    {
        // The products must stay in the first-level cache until they are summed.
        const int Batch = 1024;
        T* products = stackalloc T[Batch + 4 * V.Count];
        int* bounds = starts.Pointer;
        fixed (T* pr = r, output = result[..((end - first) * Parts)])
        {
            for (int j = first, next; j < end; j = next)
            {
                next = j;
                if (!isComplex)
                {
                    while (next < end && bounds[next + 1] - bounds[j] <= Batch)
                        next++;
                }
                if (next == j)
                {
                    next++;
                    Correlate(j, next, r, result[((j - first) * Parts)..]);
                    continue;
                }
                int count = bounds[next] - bounds[j];
                Multiply(values.Pointer + bounds[j], rowIndices.Pointer + bounds[j], pr, count, products);
                SumRuns<V>(products - bounds[j], bounds + j, next - j, output + (j - first));
            }
        }
    }

    /// <summary>
    /// Asks for the start of a column that comes a few places after position <paramref name="k"/> of a list.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public void PrefetchAhead(ReadOnlySpan<int> columns, int k, int offset = 0)
    {
        const int Places = 6;
        nint start = starts.Pointer[offset + columns[Math.Min(k + Places, columns.Length - 1)]];
        byte* entries = (byte*)(values.Pointer + start * Parts), rows = (byte*)(rowIndices.Pointer + start);
        Simd.Prefetch(entries);
        Simd.Prefetch(entries + CacheLine.Bytes);
        Simd.Prefetch(entries + 2 * CacheLine.Bytes);
        Simd.Prefetch(rows);
        Simd.Prefetch(rows + CacheLine.Bytes);
    }

    /// <summary>aⱼᵀr, for a real matrix.</summary>
    [MethodImpl(Jit.Inline)]
    public T RealDot(int column, ReadOnlySpan<T> r)
    {
        int* rows = rowIndices.Pointer;
        T* entries = values.Pointer;
        ref T first = ref MemoryMarshal.GetReference(r);
        T even = default, odd = default;
        nint k = starts.Pointer[column], stop = starts.Pointer[column + 1];
        for (; k + 2 <= stop; k += 2)
        {
            even += entries[k] * Unsafe.Add(ref first, (uint)rows[k]);
            odd += entries[k + 1] * Unsafe.Add(ref first, (uint)rows[k + 1]);
        }
        return k < stop ? even + odd + entries[k] * Unsafe.Add(ref first, (uint)rows[k]) : even + odd;
    }

    /// <summary>y += factor·aⱼ, for a real matrix.</summary>
    [MethodImpl(Jit.Inline)]
    public void RealAdd(int column, T factor, Span<T> y)
    {
        int* rows = rowIndices.Pointer;
        T* entries = values.Pointer;
        ref T first = ref MemoryMarshal.GetReference(y);
        for (nint k = starts.Pointer[column], stop = starts.Pointer[column + 1]; k < stop; k++)
            Unsafe.Add(ref first, (uint)rows[k]) += factor * entries[k];
    }

    /// <summary>result = aⱼᴴr, for a range of columns.</summary>
    [MethodImpl(Jit.Hot)]
    public void Correlate(int first, int end, ReadOnlySpan<T> r, Span<T> result)
    {
        int* bounds = starts.Pointer, rows = rowIndices.Pointer;
        T* entries = values.Pointer;
        fixed (T* pr = r, output = result[..((end - first) * Parts)])
        {
            if (!isComplex)
            {
                for (nint j = first; j < end; j++)
                    output[j - first] = RealDot((int)j, r);
                return;
            }
            for (nint j = first; j < end; j++)
            {
                T real = T.Zero, imaginary = T.Zero;
                for (nint k = bounds[j]; k < bounds[j + 1]; k++)
                {
                    T* a = entries + 2 * k, at = pr + 2 * (nint)rows[k];
                    real += a[0] * at[0] + a[1] * at[1];
                    imaginary += a[0] * at[1] - a[1] * at[0];
                }
                (output[2 * (j - first)], output[2 * (j - first) + 1]) = (real, imaginary);
            }
        }
    }

    /// <summary>y += Σ xⱼaⱼ, for a range of a real matrix's columns, skipping those where x is 0.</summary>
    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    public void RealAccumulate(int first, int end, ReadOnlySpan<T> x, Span<T> y)
    {
        // Columns searched for nonzeros at a time: more take more stack, fewer interrupt the prefetching more often.
        const int Chunk = 4096;
        Span<int> room = stackalloc int[Chunk];
        for (int start = first, length; start < end; start += length)
        {
            length = Math.Min(room.Length, end - start);
            var chunk = x.Slice(start - first, length);
            var support = room[..VectorKernels<T>.Best.IndicesAbove(chunk, 0, room)];
            for (int k = 0; k < support.Length; k++)
            {
                PrefetchAhead(support, k, start);
                RealAdd(start + support[k], chunk[support[k]], y);
            }
        }
    }

    /// <summary>As <see cref="RealAccumulate"/>, for a complex matrix.</summary>
    [MethodImpl(Jit.Hot)]
    public void ComplexAccumulate(int first, int end, ReadOnlySpan<T> x, Span<T> y)
    {
        int* bounds = starts.Pointer, rows = rowIndices.Pointer;
        T* entries = values.Pointer;
        fixed (T* px = x[..((end - first) * Parts)], py = y)
        {
            for (nint j = first; j < end; j++)
            {
                T real = px[2 * (j - first)], imaginary = px[2 * (j - first) + 1];
                if (real == T.Zero && imaginary == T.Zero)
                    continue;
                for (nint k = bounds[j], stop = bounds[j + 1]; k < stop; k++)
                {
                    T* a = entries + 2 * k, at = py + 2 * (nint)rows[k];
                    at[0] += real * a[0] - imaginary * a[1];
                    at[1] += real * a[1] + imaginary * a[0];
                }
            }
        }
    }

    /// <summary>result[j] = ‖aⱼ‖², for a range of columns.</summary>
    [MethodImpl(Jit.Hot)]
    public void SquaredNorms(int first, int end, Span<T> result)
    {
        int* bounds = starts.Pointer;
        T* entries = values.Pointer;
        for (int j = first, parts = Parts; j < end; j++)
        {
            nint k = (nint)bounds[j] * parts, stop = (nint)bounds[j + 1] * parts;
            Simd.PrefetchAhead(entries + k);
            Lanes256<T> sums = default;
            T sum = T.Zero;

            // Reading on into the next column and masking spares a branch that depends on each column's length.
            if (Simd.Widest >= SimdWidth.Vector256)
            {
                for (; k < stop && k + Lanes256<T>.Count <= values.Length; k += Lanes256<T>.Count)
                {
                    var inside = Lanes256<T>.Indices < Lanes256<T>.Of(stop - k);
                    var chunk = Lanes256<T>.Load(entries + k) & inside;
                    sums = Lanes256<T>.MultiplyAdd(chunk, chunk, sums);
                }
            }
            for (; k < stop; k++)
                sum += entries[k] * entries[k];
            result[j] = sum + Lanes256<T>.Sum(sums);
        }
    }

    [MethodImpl(Jit.Hot)]
    private static void Multiply(T* entries, int* rows, T* r, nint count, T* products)
    {
        nint k = 0;
        for (; k + 4 <= count; k += 4)
        {
            Simd.PrefetchAhead(entries + k);
            Simd.PrefetchAhead(rows + k);
            ulong first = *(ulong*)(rows + k), second = *(ulong*)(rows + k + 2);
            products[k] = entries[k] * r[(uint)first];
            products[k + 1] = entries[k + 1] * r[first >> 32];
            products[k + 2] = entries[k + 2] * r[(uint)second];
            products[k + 3] = entries[k + 3] * r[second >> 32];
        }
        for (; k < count; k++)
            products[k] = entries[k] * r[(uint)rows[k]];
    }

    [MethodImpl(Jit.Hot)]
    private static void SumRuns<V>(T* products, int* bounds, nint count, T* sums) where V : unmanaged, ILanes<V, T>
    {
        V lanes = V.Of(V.Count);
        V l0 = V.Indices, l1 = l0 + lanes, l2 = l1 + lanes, l3 = l2 + lanes;
        for (nint j = 0; j < count; j++)
        {
            V sum = default;
            T* at = products + bounds[j];
            for (int left = bounds[j + 1] - bounds[j]; left > 0; left -= 4 * V.Count, at += 4 * V.Count)
            {
                V limit = V.Of(left);
                sum += V.Select(l0 < limit, V.Load(at), default) + V.Select(l1 < limit, V.Load(at + V.Count), default)
                    + (V.Select(l2 < limit, V.Load(at + 2 * V.Count), default)
                        + V.Select(l3 < limit, V.Load(at + 3 * V.Count), default));
            }
            sums[j] = V.Sum(sum);
        }
    }
}
