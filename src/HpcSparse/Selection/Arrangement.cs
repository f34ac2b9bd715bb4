namespace HpcSparse.Selection;

/// <summary>
/// Reorders A's columns so that each group is adjacent, as the solvers need. Columns of infinite weight are replaced by
/// zeros, so that they never enter. It converts x between the two orders.
/// </summary>
internal sealed class Arrangement<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // For each of the solvers' columns, its index in the user's A, or −1 if it is excluded.
    private readonly int[] sources;

    public Arrangement(LinearOperator<T> a, SolveOptions options)
    {
        int[] labels = options.GroupLabels.ToArray();
        int[] order = [.. Enumerable.Range(0, a.Columns).OrderBy(j => labels.Length == 0 ? 0 : labels[j])];
        double[] weights = options.Weights.ToArray();
        sources = new int[order.Length];
        for (int k = 0, group = -1; k < order.Length; k++)
        {
            bool startsGroup = labels.Length == 0 ? k % options.GroupSize == 0 : k == 0 || labels[order[k]] != labels[order[k - 1]];
            group += startsGroup ? 1 : 0;
            sources[k] = weights.Length > 0 && double.IsInfinity(weights[group]) ? -1 : order[k];
        }
        a.Reducer.Together(() => RequireZeroWithinBounds(options, order));

        // A fault in A is to be named by the user's own column.
        using var context = new ComputeContext(1, Backend.Managed);
        a.Reducer.Together(() => a.Plan(context).Inspect(willScan: false));
        Operator = a.Columns == 0 ? a : Rearranged.Columns(a, sources);
        TValue[] Ordered<TValue>(ReadOnlyMemory<TValue> values) => values.IsEmpty ? [] : [.. order.Select(j => values.Span[j])];
        Options = options with
        {
            Weights = Array.ConvertAll(weights, weight => double.IsInfinity(weight) ? 1 : weight),
            GroupLabels = Ordered(options.GroupLabels),
            LowerBounds = Ordered(options.LowerBounds),
            UpperBounds = Ordered(options.UpperBounds),
        };
    }

    public LinearOperator<T> Operator { get; }

    public SolveOptions Options { get; }

    public static bool IsNeeded(SolveOptions options, Reducer reducer)
    {
        var labels = options.GroupLabels.Span;
        bool isNeeded = options.Weights.Span.Contains(double.PositiveInfinity);
        for (int j = 1; j < labels.Length; j++)
            isNeeded |= labels[j] < labels[j - 1];
        return reducer.Any(isNeeded);
    }

    public void ToSolver(ReadOnlySpan<T> x, Span<T> result)
    {
        int width = x.Length / Math.Max(1, sources.Length);
        result.Clear();
        for (int k = 0; k < sources.Length; k++)
        {
            if (sources[k] >= 0)
                x.Slice(sources[k] * width, width).CopyTo(result[(k * width)..]);
        }
    }

    public void ToUser(ReadOnlySpan<T> x, Span<T> result)
    {
        int width = x.Length / Math.Max(1, sources.Length);
        result.Clear();
        for (int k = 0; k < sources.Length; k++)
        {
            if (sources[k] >= 0)
                x.Slice(k * width, width).CopyTo(result[(sources[k] * width)..]);
        }
    }

    private void RequireZeroWithinBounds(SolveOptions options, int[] order)
    {
        for (int k = 0; options.HasBox && k < order.Length; k++)
        {
            int j = order[k];
            if (sources[k] < 0 && (options.LowerBounds.Span[j] > 0 || options.UpperBounds.Span[j] < 0))
            {
                throw Require.Invalid(
                    nameof(options.Weights), $"An infinite weight keeps entry {j} (counting from 0) at 0, but its bounds leave 0 out.");
            }
        }
    }
}
