namespace HpcSparse.Solvers;

/// <summary>
/// Jumps to the lasso's minimum for the current signs, dropping each entry that reaches zero on the way.
/// Unlike coordinate descent it does not slow down on nearly dependent columns.
/// </summary>
internal sealed class ActiveSetNewton<TGram>(Workspace memory) where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private readonly Cholesky factor = memory.Own(new Cholesky());
    private Scratch<int> active;
    private Scratch<bool> isActive;
    private Scratch<double> slope;
    private Scratch<double> direction;

    /// <summary>Follows the Gram matrix when it keeps only these positions.</summary>
    public void Keep(ReadOnlySpan<int> positions)
    {
        for (int i = factor.Size - 1; i >= 0; i--)
        {
            if ((active[i] = positions.BinarySearch(active[i])) < 0)
                Remove(i);
        }
    }

    /// <summary>Whether the sweeps so far have cost as much as bringing the factor up to date would.</summary>
    [MethodImpl(Jit.Hot)]
    public bool IsDue(int sweeps, ReadOnlySpan<double> z)
    {
        int kept = 0, support = VectorKernels<double>.Best.CountAbove(z, 0);
        foreach (int k in active.First(factor.Size))
            kept += z[k] != 0 ? 1 : 0;

        // On a full factor an append costs about half a sweep, and more where calls dominate. From an empty one it averages a third of that.
        double filled = (double)kept / Math.Max(support, 1), appends = support * (1 - filled * filled * filled) / 3;
        return sweeps >= 6 + (0.4 + 100.0 / Math.Max(support, 1)) * (appends + factor.Size - kept);
    }

    /// <summary>Moves z, at which the gradient is <paramref name="start"/> − <paramref name="pull"/>.</summary>
    [MethodImpl(Jit.Hot)]
    public void Step(in MatrixView<TGram> gram, Span<double> z, ReadOnlySpan<double> start, ReadOnlySpan<TGram> pull, ReadOnlySpan<double> thresholds, bool nonNegative)
    {
        MatchSupport(gram, z);
        for (int i = 0; i < factor.Size; i++)
            slope[i] = start[active[i]] - Real<TGram>.Widen(pull[active[i]]) - Math.CopySign(thresholds[active[i]], z[active[i]]);
        while (factor.Size > 0)
        {
            slope.First(factor.Size).CopyTo(direction);
            factor.Solve(direction);
            double length = 1;
            int blocking = -1;
            for (int i = 0; i < factor.Size; i++)
            {
                double value = z[active[i]];
                if (value * (value + length * direction[i]) < 0 && (nonNegative || thresholds[active[i]] > 0))
                    (length, blocking) = (-value / direction[i], i);
            }
            for (int i = 0; i < factor.Size; i++)
            {
                z[active[i]] += length * direction[i];
                slope[i] *= 1 - length;
            }
            if (blocking < 0)
                return;
            z[active[blocking]] = 0;
            Remove(blocking);
        }
    }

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
        for (int k = 0; k < gram.Columns; k++)
        {
            if (z[k] == 0 || isActive[k])
                continue;
            var column = gram.Column(k);
            for (int i = 0; i < factor.Size; i++)
                direction[i] = Real<TGram>.Widen(column[active[i]]);
            active[factor.Size] = k;
            factor.TryAppend(direction, Real<TGram>.Widen(column[k]), Real<TGram>.Epsilon);
        }
    }

    private void Remove(int position)
    {
        active.Span[(position + 1)..factor.Size].CopyTo(active.Span[position..]);
        slope.Span[(position + 1)..factor.Size].CopyTo(slope.Span[position..]);
        factor.Remove(position);
    }
}
