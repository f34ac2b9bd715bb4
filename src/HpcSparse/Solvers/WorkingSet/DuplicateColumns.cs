namespace HpcSparse.Solvers;

/// <summary>
/// Finds members of a lasso's working set whose columns are copies of other members' columns, up to sign. One column of
/// each kind can carry the coefficients of all with the same objective, so the copies would only make the Gram matrix larger,
/// and singular.
/// </summary>
internal sealed class DuplicateColumns<T>(Model<T> model, Iterate<T> iterate)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Copies must agree in their correlations and entries to within this many roundings. Larger would merge columns
    // that differ, and change the problem.
    private const double RoundingUnits = 8;

    // Each column is compared with at most this many others of the same correlation, since comparing all pairs would
    // take quadratic time. A copy that is missed only costs speed.
    private const int MostComparisons = 4;

    private readonly ColumnAccess<T> columns = model.Design.Columns!;
    private readonly Scratch<T> first = model.Memory.Uninitialized<T>(model.Design.Rows);
    private readonly Scratch<T> second = model.Memory.Uninitialized<T>(model.Design.Rows);
    private Scratch<double> keys;
    private Scratch<int> order;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>
    /// Excludes the copies from the set, and adds their coefficients to the originals'. The members' correlations with
    /// the residual must be exact.
    /// </summary>
    /// <returns>Whether there were any.</returns>
    [MethodImpl(Jit.Hot)]
    public bool Merge(Membership members)
    {
        model.Memory.Grow(ref keys, members.Count);
        model.Memory.Grow(ref order, members.Count);
        var magnitudes = keys.First(members.Count);
        var positions = order.First(members.Count);
        for (int k = 0; k < members.Count; k++)
        {
            magnitudes[k] = Math.Abs(Real<T>.Widen(iterate.Correlations[members.List[k]]));
            positions[k] = k;
        }
        magnitudes.Sort(positions);
        bool found = false;
        for (int start = 0, end; start < magnitudes.Length; start = end)
        {
            double largestEqual = magnitudes[start] * (1 + RoundingUnits * Real<T>.Epsilon);
            end = start + 1;
            while (end < magnitudes.Length && magnitudes[end] <= largestEqual)
                end++;
            found |= end > start + 1 && MergeAmong(positions[start..end], members);
        }
        return found;
    }

    // The oldest member stays, since the Gram matrix has it already.
    private bool MergeAmong(Span<int> positions, Membership members)
    {
        positions.Sort();
        bool found = false;
        for (int k = 1; k < positions.Length; k++)
        {
            int copy = members.List[positions[k]];
            for (int i = 0; i < Math.Min(k, MostComparisons) && !members.IsExcluded(copy); i++)
            {
                int original = members.List[positions[i]];
                if (members.IsExcluded(original) || SignBetween(original, copy) is not { } sign)
                    continue;
                iterate.MoveBetweenCopies(copy, original, sign);
                members.Exclude(copy);
                found = true;
            }
        }
        return found;
    }

    // 1 or −1 if the second column is that multiple of the first, and the bounds allow merging them; otherwise null.
    private T? SignBetween(int original, int copy)
    {
        double squared = Real<T>.Widen(columns.SquaredNorms[original]);
        double allowed = RoundingUnits * Real<T>.Epsilon;

        // The norms are only a quick first test, so they get a wider margin.
        if (Math.Abs(Real<T>.Widen(columns.SquaredNorms[copy]) - squared) > RoundingUnits * allowed * squared)
            return null;
        var one = columns.Read(original, first);
        var other = columns.Read(copy, second);
        double sign = Math.CopySign(1, Kernels.Dot(one, other));
        Kernels.Combine(1, one, -sign, other, second);
        bool isCopy = Kernels.SquaredNorm(second) <= allowed * allowed * squared;
        return isCopy && (sign > 0 || model.Bounds == Bounds.None) ? Real<T>.From(sign) : null;
    }
}
