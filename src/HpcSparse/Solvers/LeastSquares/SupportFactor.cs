namespace HpcSparse.Solvers;

/// <summary>
/// Least squares on a few stored columns, by the normal equations. Their Cholesky factor is kept between calls, and is
/// updated as columns join and leave, so a greedy method pays only for the columns that changed.
/// </summary>
internal sealed class SupportFactor<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most new columns in one call. Conjugate gradients cost about as much as appending this many.
    private const int MostAppends = 96;

    // The most columns in the factor, whose memory grows with their square.
    private const int LargestFactor = 2048;

    // A pivot must exceed the precision to this power, or the column counts as dependent. Larger accepts factors so
    // inaccurate that one round of refinement cannot make up for them.
    private const double PivotExponent = 0.6;

    private readonly int size = model.Groups.Size;
    private readonly SupportProducts<T> products = new(model);
    private readonly Cholesky factor = model.Memory.Own(new Cholesky());
    private readonly Scratch<T> image = model.Memory.Uninitialized<T>(model.Design.Rows);
    private readonly Scratch<Mark> marks = model.Memory.Vector<Mark>(model.Groups.Count);
    private Scratch<int> factored;
    private Scratch<T> narrow;
    private Scratch<double> wide;
    private int generation;

    private enum Mark : byte
    {
        Absent,
        Wanted,
        Present,
    }

    private int Count => factor.Size / size;

    /// <summary>Minimises the residual over the groups, if they are independent and few of them are new.</summary>
    /// <param name="groups">The groups that may change.</param>
    /// <param name="x">The start and the result.</param>
    /// <param name="residual">The residual of x, which is kept up to date.</param>
    /// <param name="refines">Whether to take a second round, which restores the digits that the first one loses.</param>
    public bool TrySolve(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, bool refines)
    {
        bool serves = model.Design.Columns is not null && model.Reducer.Ranks == 1 && model.Groups.AreEqual;
        if (!serves || groups.Length * size > Math.Min(LargestFactor, residual.Length) || !TryFollow(groups))
            return false;
        Solve(x, residual);
        if (refines)
            Solve(x, residual);
        return true;
    }

    // Updates the factor to hold exactly these groups. Returns false if too many are new, or they are dependent.
    private bool TryFollow(ReadOnlySpan<int> groups)
    {
        // Each b starts from nothing, so that a solve's bits do not depend on the one before.
        if (generation != iterate.Generation)
            factor.Clear();
        generation = iterate.Generation;
        model.Memory.Grow(ref factored, groups.Length);
        model.Memory.Grow(ref narrow, groups.Length * size);
        model.Memory.Grow(ref wide, groups.Length * size);
        foreach (int group in groups)
            marks[group] = Mark.Wanted;
        int kept = 0;
        foreach (int group in factored.First(Count))
            kept += marks[group] == Mark.Wanted ? 1 : 0;

        bool follows = (groups.Length - kept) * size <= MostAppends;
        if (follows)
            RemoveUnwanted();
        foreach (int group in groups)
        {
            follows = follows && (marks[group] == Mark.Present || TryAppend(group));
            marks[group] = Mark.Absent;
        }
        return follows;
    }

    private void RemoveUnwanted()
    {
        for (int k = Count - 1; k >= 0; k--)
        {
            if (marks[factored[k]] == Mark.Wanted)
            {
                marks[factored[k]] = Mark.Present;
                continue;
            }
            factored.Span[(k + 1)..Count].CopyTo(factored.Span[k..]);
            for (int part = size - 1; part >= 0; part--)
                factor.Remove(k * size + part);
        }
    }

    private bool TryAppend(int group)
    {
        int before = Count;
        factored[before] = group;
        for (int part = 0; part < size; part++)
        {
            narrow.First(size).Clear();
            narrow[part] = T.One;
            products.Multiply([group], narrow.First(size), image);
            products.Correlate(factored.First(before + 1), image, narrow);
            GramKernels.ScaleInto<T, double>(narrow.First(factor.Size + 1), 1, wide);
            double diagonal = wide[factor.Size];
            if (factor.TryAppend(wide, diagonal, Math.Pow(Real<T>.Epsilon, PivotExponent) * diagonal))
                continue;
            while (factor.Size > before * size)
                factor.Remove(factor.Size - 1);
            return false;
        }
        return true;
    }

    private void Solve(Span<T> x, Span<T> residual)
    {
        var groups = factored.First(Count);
        var direction = narrow.First(factor.Size);
        products.Correlate(groups, residual, direction);
        GramKernels.ScaleInto<T, double>(direction, 1, wide);
        factor.Solve(wide);
        GramKernels.ScaleInto<double, T>(wide.First(factor.Size), 1, direction);
        products.Multiply(groups, direction, image);
        products.Advance(groups, 1, direction, image, x, residual);
    }
}
