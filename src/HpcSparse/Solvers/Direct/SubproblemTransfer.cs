namespace HpcSparse.Solvers;

/// <summary>
/// Copies groups of columns into a subproblem, from a matrix or an operator and from every process, and copies its
/// solution back. The first process solves for all, so that they cannot disagree.
/// </summary>
internal sealed class SubproblemTransfer<T>(Model<T> model, Subproblem subproblem)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The largest distance from dependence at which columns may count as dependent. Without this cap, one column that
    // is mostly rounding error would make all the others look dependent.
    private const double CoarsestResolution = 1e-4;

    private readonly Design<T> design = model.Design;
    private readonly Scratch<double> counts = model.Memory.Uninitialized<double>(model.Reducer.Ranks);
    private readonly Scratch<T> column = model.Memory.Uninitialized<T>(model.Design.Rows);
    private readonly Scratch<T> unit = model.Memory.Vector<T>(model.Design.Columns is null ? model.Design.Length : 0);
    private Scratch<int> sizes;
    private int firstOwn;

    public bool SolvesHere => Reducer.Rank == 0;

    private Reducer Reducer => design.Reducer;

    /// <summary>Fills the subproblem with the listed groups of all processes.</summary>
    /// <param name="groups">This process's groups.</param>
    /// <param name="x">The start.</param>
    /// <param name="residual">Its residual.</param>
    /// <param name="isPenalized">False gives every group the weight 0.</param>
    /// <param name="held">For each entry of x, whether it must not move; or empty.</param>
    /// <param name="bounds">The bounds to keep x within.</param>
    public void Load(
        ReadOnlySpan<int> groups, ReadOnlySpan<T> x, ReadOnlySpan<T> residual, bool isPenalized, ReadOnlySpan<bool> held,
        Bounds bounds)
    {
        var rounding = design.Rounding;
        counts.Span.Clear();
        counts[Reducer.Rank] = groups.Length;
        Reducer.Sum(counts);
        firstOwn = (int)VectorKernels<double>.Best.Sum(counts.First(Reducer.Rank));
        subproblem.Reset(residual.Length, (int)VectorKernels<double>.Best.Sum(counts), SizesOf(groups));
        GramKernels.ScaleInto<T, double>(residual, 1, subproblem.Residual);

        double resolution = ColumnRounding<T>.Resolution;
        for (int i = 0; i < subproblem.Matrix.Columns; i++)
        {
            int own = subproblem.GroupOf(i) - firstOwn;
            int entry = own >= 0 && own < groups.Length
                ? model.Groups.Start(groups[own]) + i - subproblem.Start(subproblem.GroupOf(i))
                : -1;
            subproblem.Lower[i] = entry >= 0 ? bounds.Lower(entry) : 0;
            subproblem.Upper[i] = entry >= 0 ? bounds.Upper(entry) : 0;
            bool moves = entry >= 0 && !rounding.IsNegligible(entry) && (held.IsEmpty || !held[entry]);
            ReadColumn(moves ? entry : -1, subproblem.Matrix.Column(i));
            if (moves)
                resolution = Math.Max(resolution, rounding.ResolutionOf(entry));
            if (entry >= 0)
                subproblem.X[i] = Real<T>.Widen(x[entry]);
        }
        for (int k = 0; k < groups.Length && isPenalized; k++)
            subproblem.Weights[firstOwn + k] = model.Groups.Weight(groups[k]);
        Reducer.Sum(subproblem.X);
        Reducer.Sum(subproblem.Weights);
        Reducer.Sum(subproblem.Lower);
        Reducer.Sum(subproblem.Upper);
        subproblem.Resolution = Math.Min(Reducer.Max(resolution), CoarsestResolution);

        // A stored column is exact, however coarse its type.
        subproblem.RoundingError = design.Columns is null ? subproblem.Resolution : ColumnRounding<double>.Resolution;
    }

    /// <summary>Copies the solution into the same groups of x, and its residual.</summary>
    public void Store(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual)
    {
        var solvedResidual = subproblem.ExpandResidual();
        Reducer.TakeFromFirst(subproblem.X);
        Reducer.TakeFromFirst(solvedResidual);
        for (int k = 0; k < groups.Length; k++)
            GramKernels.ScaleInto<double, T>(subproblem.Group(firstOwn + k), 1, model.Groups.Of(x, groups[k]));
        GramKernels.ScaleInto<double, T>(solvedResidual, 1, residual);
    }

    // The groups' sizes, or one size for all. Unequal groups occur only in a single process.
    private Span<int> SizesOf(ReadOnlySpan<int> groups)
    {
        model.Memory.Grow(ref sizes, groups.Length + 1);
        sizes[0] = model.Groups.Size;
        if (model.Groups.AreEqual)
            return sizes.First(1);
        for (int k = 0; k < groups.Length; k++)
            sizes[k] = model.Groups.Length(groups[k]);
        return sizes.First(groups.Length);
    }

    // All processes call this for each column. Its owner passes the entry of x, and the others pass −1.
    private void ReadColumn(int entry, Span<double> destination)
    {
        if (design.Columns is { } columns)
        {
            column.Span.Clear();
            if (entry >= 0)
                columns.Read(entry, column).CopyTo(column);
            Reducer.SumVector(column.Span);
        }
        else
        {
            design.Stop.ThrowIfRaised();
            unit.Span.Clear();
            if (entry >= 0)
                unit[entry] = T.One;
            design.Plan.Apply(unit, column);
        }
        GramKernels.ScaleInto<T, double>(column, 1, destination);
    }
}
