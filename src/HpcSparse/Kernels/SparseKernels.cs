namespace HpcSparse.Kernels;

/// <summary>A validated compressed-column matrix in memory that does not move. Complex values are interleaved pairs.</summary>
internal readonly unsafe struct SparseView<T>(Scratch<int> starts, Scratch<int> rowIndices, Scratch<T> values, bool isComplex)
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

    /// <summary>result = aⱼᴴr, for a range of columns.</summary>
    [MethodImpl(Jit.Hot)]
    public void Correlate(int first, int end, ReadOnlySpan<T> r, Span<T> result)
    {
        int* bounds = starts.Pointer, rows = rowIndices.Pointer;
        T* entries = values.Pointer;
        fixed (T* pr = r, output = result[..((end - first) * Parts)])
        {
            for (nint j = first; j < end && !isComplex; j++)
            {
                T s0 = T.Zero, s1 = T.Zero, s2 = T.Zero, s3 = T.Zero;
                nint k = bounds[j], stop = bounds[j + 1];
                for (; k + 4 <= stop; k += 4)
                {
                    s0 = T.MultiplyAddEstimate(entries[k], pr[(uint)rows[k]], s0);
                    s1 = T.MultiplyAddEstimate(entries[k + 1], pr[(uint)rows[k + 1]], s1);
                    s2 = T.MultiplyAddEstimate(entries[k + 2], pr[(uint)rows[k + 2]], s2);
                    s3 = T.MultiplyAddEstimate(entries[k + 3], pr[(uint)rows[k + 3]], s3);
                }
                for (; k < stop; k++)
                    s0 = T.MultiplyAddEstimate(entries[k], pr[(uint)rows[k]], s0);
                output[j - first] = s0 + s1 + (s2 + s3);
            }
            for (nint j = first; j < end && isComplex; j++)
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

    /// <summary>y += Σ xⱼaⱼ, for a range of columns, skipping those where x is 0.</summary>
    [MethodImpl(Jit.Hot)]
    public void Accumulate(int first, int end, ReadOnlySpan<T> x, Span<T> y)
    {
        int* bounds = starts.Pointer, rows = rowIndices.Pointer;
        T* entries = values.Pointer;
        fixed (T* px = x[..((end - first) * Parts)], py = y)
        {
            for (nint j = first; j < end && !isComplex; j++)
            {
                T factor = px[j - first];
                if (factor == T.Zero)
                    continue;
                for (nint k = bounds[j], stop = bounds[j + 1]; k < stop; k++)
                    py[(uint)rows[k]] = T.MultiplyAddEstimate(factor, entries[k], py[(uint)rows[k]]);
            }
            for (nint j = first; j < end && isComplex; j++)
            {
                T real = px[2 * (j - first)], imaginary = px[2 * (j - first) + 1];
                for (nint k = bounds[j], stop = real == T.Zero && imaginary == T.Zero ? k : bounds[j + 1]; k < stop; k++)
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
            Lanes256<T> sums = default;
            T sum = T.Zero;

            // Reading on into the next column and masking spares a branch that depends on each column's length.
            for (; Simd.Widest >= SimdWidth.Vector256 && k < stop && k + Lanes256<T>.Count <= values.Length; k += Lanes256<T>.Count)
            {
                var inside = Lanes256<T>.Indices < Lanes256<T>.Of(stop - k);
                var chunk = Lanes256<T>.Load(entries + k) & inside;
                sums = Lanes256<T>.MultiplyAdd(chunk, chunk, sums);
            }
            for (; k < stop; k++)
                sum += entries[k] * entries[k];
            result[j] = sum + Lanes256<T>.Sum(sums);
        }
    }
}
