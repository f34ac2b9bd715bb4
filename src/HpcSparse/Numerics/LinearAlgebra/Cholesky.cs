namespace HpcSparse.Numerics;

/// <summary>The factor L of G = LLᵀ, kept up to date as G gains and loses rows and columns, each in O(k²).</summary>
internal sealed class Cholesky : IDisposable
{
    /// <summary>The most columns that <see cref="TryAppendMany"/> takes.</summary>
    public const int Batch = 16;

    // Unknowns eliminated in one pass over the rest of a vector.
    private const int Block = 8;

    private Workspace? memory;
    private MatrixView<double> factor;
    private Scratch<double> reciprocals;
    private Scratch<double> spill;

    public int Size { get; private set; }

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    public void Clear() => Size = 0;

    /// <summary>Adds a last row and column, unless it depends on the others.</summary>
    /// <param name="cross">Its entries against the others; overwritten.</param>
    /// <param name="diagonal">Its own entry.</param>
    /// <param name="smallestPivot">The squared distance from the others' span below which it counts as dependent.</param>
    [MethodImpl(Jit.Hot)]
    public bool TryAppend(Span<double> cross, double diagonal, double smallestPivot)
    {
        cross = cross[..Size];
        SolveLower(cross);
        double pivot = diagonal - Kernels.SquaredNorm(cross);
        if (!(pivot > smallestPivot))
            return false;
        Reserve(Size + 1);
        for (int j = 0; j < Size; j++)
            factor.Column(j)[Size] = cross[j];
        factor.Column(Size)[Size] = Math.Sqrt(pivot);
        reciprocals[Size++] = 1 / Math.Sqrt(pivot);
        return true;
    }

    /// <summary>As <see cref="TryAppend"/> for several in turn, reading the factor once for all of them.</summary>
    /// <param name="added">Their entries against the others, and below those against each other; overwritten.</param>
    /// <param name="smallestPivot">The squared distance from the others' span below which one counts as dependent.</param>
    /// <returns>A bit for each that was taken.</returns>
    [MethodImpl(Jit.Hot)]
    public uint TryAppendMany(in MatrixView<double> added, double smallestPivot)
    {
        int before = Size;
        Reserve(before + added.Columns);
        for (int start = 0; start < before; start += Block)
        {
            for (int k = 0; k < added.Columns; k++)
                Eliminate(start, added.Column(k)[..before]);
        }

        // Each column becomes its row of L.
        Span<int> taken = stackalloc int[Batch];
        uint bits = 0;
        for (int k = 0; k < added.Columns; k++)
        {
            var row = added.Column(k);
            for (int j = before; j < Size; j++)
            {
                int other = taken[j - before];
                row[j] = (row[before + other] - Kernels.Dot(added.Column(other)[..j], row[..j])) * reciprocals[j];
            }
            double pivot = row[before + k] - Kernels.SquaredNorm(row[..Size]);
            if (!(pivot > smallestPivot))
                continue;
            row[Size] = Math.Sqrt(pivot);
            reciprocals[Size] = 1 / row[Size];
            taken[Size - before] = k;
            bits |= 1u << k;
            Size++;
        }
        for (int j = 0; j < Size; j++)
        {
            var column = factor.Column(j);
            for (int i = Math.Max(j, before); i < Size; i++)
                column[i] = added.Column(taken[i - before])[j];
        }
        return bits;
    }

    /// <summary>Deletes a row and column. The deleted column of L is rotated into those after it.</summary>
    /// <param name="index">Its position.</param>
    /// <param name="halfSolved">L⁻¹v, which is kept so for v without that entry; or empty.</param>
    [MethodImpl(Jit.Hot)]
    public void Remove(int index, Span<double> halfSolved = default)
    {
        Size--;
        double spilt = halfSolved.IsEmpty ? 0 : halfSolved[index];
        factor.Column(index)[(index + 1)..(Size + 1)].CopyTo(spill.Span[index..]);
        for (int j = 0; j < index; j++)
            factor.Column(j)[(index + 1)..(Size + 1)].CopyTo(factor.Column(j)[index..]);
        for (int j = index; j < Size; j++)
        {
            var column = factor.Column(j)[j..Size];
            factor.Column(j + 1)[(j + 1)..(Size + 1)].CopyTo(column);
            reciprocals[j] = 1 / Math.Sqrt(column[0] * column[0] + spill[j] * spill[j]);
            double cosine = column[0] * reciprocals[j];
            double sine = spill[j] * reciprocals[j];
            Kernels.Rotate(cosine, sine, column, spill.Span[j..Size]);
            if (halfSolved.IsEmpty)
                continue;
            halfSolved[j] = cosine * halfSolved[j + 1] + sine * spilt;
            spilt = cosine * spilt - sine * halfSolved[j + 1];
        }
    }

    /// <summary>v ← G⁻¹v.</summary>
    public void Solve(Span<double> v)
    {
        SolveLower(v);
        SolveUpper(v);
    }

    /// <summary>v ← L⁻¹v.</summary>
    [MethodImpl(Jit.Hot)]
    public void SolveLower(Span<double> v)
    {
        for (int start = 0; start < Size; start += Block)
            Eliminate(start, v[..Size]);
    }

    /// <summary>v ← L⁻ᵀv.</summary>
    [MethodImpl(Jit.Hot)]
    public void SolveUpper(Span<double> v)
    {
        Span<double> known = stackalloc double[Block];
        for (int end = Size; end > 0; end -= Block)
        {
            int start = Math.Max(0, end - Block);
            var below = factor.Block(end, Size - end, start, end - start);
            DenseKernels<double>.Best.Correlate(below, [], v[end..Size], known[..(end - start)]);
            for (int j = end - 1; j >= start; j--)
            {
                var column = factor.Column(j);
                double rest = v[j] - known[j - start];
                for (int i = j + 1; i < end; i++)
                    rest -= column[i] * v[i];
                v[j] = rest * reciprocals[j];
            }
        }
    }

    public void Dispose() => memory?.Dispose();

    [MethodImpl(Jit.Hot)]
    private void Eliminate(int start, Span<double> v)
    {
        Span<double> negated = stackalloc double[Block];
        int end = Math.Min(Size, start + Block);
        for (int j = start; j < end; j++)
        {
            var column = factor.Column(j);
            double value = v[j] * reciprocals[j];
            v[j] = value;
            negated[j - start] = -value;
            for (int i = j + 1; i < end; i++)
                v[i] -= value * column[i];
        }
        if (end < Size)
            DenseKernels<double>.Best.Accumulate(factor.Block(end, Size - end, start, Block), [], negated, v[end..]);
    }

    private void Reserve(int size)
    {
        if (size <= factor.Columns)
            return;
        int capacity = Math.Max(64, size + size / 2);
        var larger = new Workspace();
        var copy = larger.Matrix<double>(capacity, capacity);
        var moreReciprocals = larger.Uninitialized<double>(capacity);
        factor.CopyTo(copy);
        reciprocals.Span.CopyTo(moreReciprocals);
        memory?.Dispose();
        (memory, factor, reciprocals, spill) = (larger, copy, moreReciprocals, larger.Uninitialized<double>(capacity));
    }
}
