namespace HpcSparse.Solvers;

/// <summary>
/// An active-set Newton step for the lasso, on a Gram matrix. With the signs of the coefficients z held fixed the
/// objective is quadratic, so a Cholesky solve gives its minimum; an entry that reaches 0 on the way is dropped, and
/// the solve is repeated. Unlike coordinate descent it does not slow down on nearly dependent columns.
/// </summary>
internal sealed class ActiveSetNewton<TGram>(Workspace memory) where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    // Appending a column to a full factor costs this share of one sweep of coordinate descent. Larger delays the Newton
    // step; smaller takes it where sweeps would have finished sooner.
    private const double AppendCost = 0.2;

    // The fixed cost of an append, in sweeps times the number of nonzeros. It matters only on small supports.
    private const double CallCost = 100;

    // No Newton step is taken before this many sweeps, since most solves end by then.
    private const int LeastSweeps = 6;

    // New entries are sorted by size only if there are more than this many. Among fewer, the sort costs more than it
    // saves.
    private const int LeastSorted = 64;

    private readonly Cholesky factor = memory.Own(new Cholesky());

    // For each row of the factor, its position in the Gram matrix.
    private Scratch<int> active;

    private Scratch<bool> isActive;
    private Scratch<double> slope;
    private Scratch<double> direction;
    private Scratch<double> crosses;

    /// <summary>Follows the Gram matrix when it keeps only these positions.</summary>
    public void Keep(ReadOnlySpan<int> positions)
    {
        for (int i = factor.Size - 1; i >= 0; i--)
        {
            active[i] = positions.BinarySearch(active[i]);
            if (active[i] < 0)
                Remove(i);
        }
    }

    /// <summary>Whether the sweeps so far have cost as much as bringing the factor up to date would.</summary>
    [MethodImpl(Jit.Hot)]
    public bool IsDue(int sweeps, ReadOnlySpan<double> z)
    {
        int kept = 0;
        int support = VectorKernels<double>.Best.CountAbove(z, 0);
        foreach (int k in active.First(factor.Size))
            kept += z[k] != 0 ? 1 : 0;

        // An append costs the square of the factor's size, so filling an empty factor costs a third as much as that
        // many appends to a full one.
        double filled = (double)kept / Math.Max(support, 1);
        double appends = support * (1 - filled * filled * filled) / 3;
        return sweeps >= LeastSweeps + (AppendCost + CallCost / Math.Max(support, 1)) * (appends + factor.Size - kept);
    }

    /// <summary>
    /// Moves z, at which the loss's direction of descent is <paramref name="start"/> − <paramref name="drop"/>. Each
    /// entry has its own λ in <paramref name="thresholds"/>.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public void Step(
        in MatrixView<TGram> gram, Span<double> z, ReadOnlySpan<double> start, ReadOnlySpan<TGram> drop,
        ReadOnlySpan<double> thresholds, Bounds bounds)
    {
        MatchSupport(gram, z);
        for (int i = 0; i < factor.Size; i++)
        {
            int k = active[i];
            slope[i] = start[k] - Real<TGram>.Widen(drop[k]) - Math.CopySign(thresholds[k], z[k]);
        }
        factor.SolveLower(slope);
        while (factor.Size > 0)
        {
            slope.First(factor.Size).CopyTo(direction);
            factor.SolveUpper(direction);
            double length = 1;
            int blocking = -1;
            for (int i = 0; i < factor.Size; i++)
            {
                double value = z[active[i]];
                bool hasKink = bounds != Bounds.None || thresholds[active[i]] > 0;
                if (hasKink && value * (value + length * direction[i]) < 0)
                {
                    length = -value / direction[i];
                    blocking = i;
                }
            }
            for (int i = 0; i < factor.Size; i++)
            {
                z[active[i]] += length * direction[i];
                slope[i] *= 1 - length;
            }
            if (blocking < 0)
                return;
            z[active[blocking]] = 0;
            Remove(blocking, slope);
        }
    }

    // Updates the factor so that it holds the nonzeros of z.
    [MethodImpl(Jit.Hot)]
    private void MatchSupport(in MatrixView<TGram> gram, ReadOnlySpan<double> z)
    {
        memory.Grow(ref active, gram.Columns);
        memory.Grow(ref isActive, gram.Columns);
        memory.Grow(ref slope, gram.Columns);
        memory.Grow(ref direction, gram.Columns);
        isActive.Span.Clear();
        for (int i = factor.Size - 1; i >= 0; i--)
        {
            if (z[active[i]] == 0)
                Remove(i);
            else
                isActive[active[i]] = true;
        }
        int end = factor.Size;
        for (int k = 0; k < gram.Columns; k++)
        {
            if (z[k] == 0 || isActive[k])
                continue;
            active[end] = k;
            direction[end] = -Math.Abs(z[k]);
            end++;
        }

        // Small entries go last: they are the likeliest to be dropped, which costs the least there.
        int first = factor.Size;
        if (end - first > LeastSorted)
            direction.Span[first..end].Sort(active.Span[first..end]);
        for (; first < end; first += Cholesky.Batch)
        {
            int count = Math.Min(Cholesky.Batch, end - first);
            active.Slice(first, count).CopyTo(active.Span[factor.Size..]);
            Append(gram, count);
        }
    }

    // Appends the entries that wait in the list behind the active ones, and drops the dependent ones from it.
    [MethodImpl(Jit.Hot)]
    private unsafe void Append(in MatrixView<TGram> gram, int count)
    {
        int before = factor.Size;
        var listed = active.First(before + count);
        memory.Grow(ref crosses, Cholesky.Batch * gram.Columns);
        var added = new MatrixView<double>((nint)crosses.Pointer, listed.Length, count, listed.Length);
        for (int k = 0; k < count; k++)
        {
            var source = gram.Column(listed[before + k]);
            var target = added.Column(k);
            for (int i = 0; i < listed.Length; i++)
                target[i] = Real<TGram>.Widen(source[listed[i]]);
        }
        uint taken = factor.TryAppendMany(added, Real<TGram>.Epsilon);
        for (int place = before; taken != 0; taken &= taken - 1)
            listed[place++] = listed[before + BitOperations.TrailingZeroCount(taken)];
    }

    private void Remove(int position, Span<double> halfSolved = default)
    {
        active.Span[(position + 1)..factor.Size].CopyTo(active.Span[position..]);
        factor.Remove(position, halfSolved);
    }
}
