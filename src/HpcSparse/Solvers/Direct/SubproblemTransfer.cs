namespace HpcSparse.Solvers;

/// <summary>
/// Copies groups of columns into a subproblem, from a matrix or an operator and from every process, and copies its
/// solution back. The first process solves for all, so that they cannot disagree.
/// </summary>
internal sealed class SubproblemTransfer<T>(Problem<T> problem, Subproblem small) where T : unmanaged, IFloatingPointIeee754<T>
{
    // A column that is mostly rounding error must not make the others look dependent.
    private const double CoarsestResolution = 1e-4;

    private readonly int size = problem.Layout.GroupSize;
    private readonly Scratch<double> counts = problem.Memory.Uninitialized<double>(problem.Reducer.Ranks);
    private readonly Scratch<T> column = problem.Memory.Uninitialized<T>(problem.B.Length);
    private readonly Scratch<T> unit = problem.Memory.Vector<T>(problem.Columns?.Width ?? problem.X.Length);
    private int firstOwn;

    public bool SolvesHere => Reducer.Rank == 0;

    private Reducer Reducer => problem.Reducer;

    /// <param name="groups">This process's groups.</param>
    /// <param name="x">The start.</param>
    /// <param name="residual">Its residual.</param>
    /// <param name="isPenalized">False gives every group the weight 0.</param>
    /// <param name="held">For each entry of x, whether it must not move; or empty.</param>
    public void Load(ReadOnlySpan<int> groups, ReadOnlySpan<T> x, ReadOnlySpan<T> residual, bool isPenalized, ReadOnlySpan<bool> held)
    {
        var rounding = problem.Rounding;
        counts.Span.Clear();
        counts[Reducer.Rank] = groups.Length;
        Reducer.Sum(counts);
        firstOwn = (int)VectorKernels<double>.Best.Sum(counts.First(Reducer.Rank));
        small.Reset(residual.Length, (int)VectorKernels<double>.Best.Sum(counts), size);
        GramKernels.ScaleInto<T, double>(residual, 1, small.Residual);

        double resolution = ColumnRounding<T>.Resolution;
        for (int i = 0; i < small.Matrix.Columns; i++)
        {
            int own = i / size - firstOwn;
            int entry = own >= 0 && own < groups.Length ? groups[own] * size + i % size : -1;
            bool moves = entry >= 0 && !rounding.IsNegligible(entry) && (held.IsEmpty || !held[entry]);
            ReadColumn(moves ? entry : -1, small.Matrix.Column(i));
            if (moves)
                resolution = Math.Max(resolution, rounding.ResolutionOf(entry));
            if (entry >= 0)
                small.X[i] = Real<T>.Widen(x[entry]);
        }
        for (int k = 0; k < groups.Length && isPenalized; k++)
            small.Weights[firstOwn + k] = problem.Layout.Weight(groups[k]);
        Reducer.Sum(small.X);
        Reducer.Sum(small.Weights);
        small.Resolution = Math.Min(Reducer.Max(resolution), CoarsestResolution);
    }

    /// <summary>Copies the solution into the same groups of x, and its residual.</summary>
    public void Store(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual)
    {
        var solvedResidual = small.ExpandResidual();
        Reducer.TakeFromFirst(small.X);
        Reducer.TakeFromFirst(solvedResidual);
        for (int k = 0; k < groups.Length; k++)
            GramKernels.ScaleInto<double, T>(small.Group(firstOwn + k), 1, x.Slice(groups[k] * size, size));
        GramKernels.ScaleInto<double, T>(solvedResidual, 1, residual);
    }

    // All processes call this for each column. Only its owner names an entry.
    private void ReadColumn(int entry, Span<double> destination)
    {
        if (problem.Columns is { } columns)
        {
            column.Span.Clear();
            if (entry >= 0)
                columns.Accumulate([entry / columns.Width], Unit(entry % columns.Width), column);
            Reducer.SumVector(column.Span);
        }
        else
        {
            problem.Budget.ThrowIfInterrupted();
            problem.Plan.Apply(Unit(entry), column);
        }
        GramKernels.ScaleInto<T, double>(column, 1, destination);
    }

    private Span<T> Unit(int position)
    {
        unit.Span.Clear();
        if (position >= 0)
            unit[position] = T.One;
        return unit;
    }
}
