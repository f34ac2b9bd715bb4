namespace HpcSparse.Operators;

/// <summary>Some of an operator's rows, or its columns in another order. A stored matrix is copied, and stays stored.</summary>
internal static class Rearranged
{
    /// <summary>Column k of the result is column sources[k], or zeros where that is −1.</summary>
    public static LinearOperator<T> Columns<T>(LinearOperator<T> a, int[] sources)
        where T : unmanaged, IFloatingPointIeee754<T> => a.WithBlock(block => block switch
        {
            DenseOperator<T> dense => Copy(dense, sources, [.. Enumerable.Range(0, a.Rows)]),
            SparseOperator<T> sparse => Copy(sparse, sources, [.. Enumerable.Range(0, a.Rows)]),
            _ => block * Shuffle<T>(sources),
        });

    /// <summary>The rows whose flag is set.</summary>
    public static LinearOperator<T> Rows<T>(LinearOperator<T> a, bool[] keep) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] rows = [.. Enumerable.Range(0, a.Rows).Where(row => keep[row])];
        int[] all = [.. Enumerable.Range(0, a.Columns)];
        return a.Reducer.Any(!a.HasColumns)
            ? Operator.Sampling<T>(keep) * a
            : a.WithBlock(block => block is DenseOperator<T> dense
                ? Copy(dense, all, rows)
                : Copy((SparseOperator<T>)block, all, rows));
    }

    private static LinearOperator<T> Shuffle<T>(int[] sources) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] starts = new int[sources.Length + 1];
        for (int k = 0; k < sources.Length; k++)
            starts[k + 1] = starts[k] + (sources[k] >= 0 ? 1 : 0);
        int[] rows = [.. sources.Where(source => source >= 0)];
        T[] ones = [.. rows.Select(_ => T.One)];
        return new SparseOperator<T>(sources.Length, starts, rows, ones, isComplex: false);
    }

    private static LinearOperator<T> Copy<T>(DenseOperator<T> a, int[] sources, int[] rows)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var copy = DenseOperator<T>.Allocate(rows.Length, sources.Length, a.IsComplex);
        for (int k = 0; k < sources.Length; k++)
        {
            var target = copy.View.Column(k);
            var source = sources[k] < 0 ? [] : a.View.Column(sources[k]);
            if (source.IsEmpty)
                target.Clear();
            else if (source.Length == target.Length)
                source.CopyTo(target);
            else
                Gather(source, rows, a.Parts, target);
        }
        GC.KeepAlive(a);
        return copy;
    }

    private static void Gather<T>(ReadOnlySpan<T> source, int[] rows, int parts, Span<T> target)
    {
        for (int i = 0; i < rows.Length; i++)
        {
            target[i * parts] = source[rows[i] * parts];
            target[i * parts + parts - 1] = source[rows[i] * parts + parts - 1];
        }
    }

    private static LinearOperator<T> Copy<T>(SparseOperator<T> a, int[] sources, int[] rows)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] places = [.. Enumerable.Repeat(-1, a.Rows)];
        for (int i = 0; i < rows.Length; i++)
            places[rows[i]] = i;
        int[] starts = new int[sources.Length + 1];
        int[] indices = new int[a.View.RowIndices.Length];
        var values = new T[a.View.Values.Length];
        int count = 0;
        for (int k = 0; k < sources.Length; k++)
        {
            var own = sources[k] < 0 ? [] : a.View.RowsOf(sources[k]);
            for (int i = 0; i < own.Length; i++)
            {
                if (places[own[i]] < 0)
                    continue;
                indices[count] = places[own[i]];
                a.View.ValuesOf(sources[k]).Slice(i * a.Parts, a.Parts).CopyTo(values.AsSpan(count * a.Parts));
                count++;
            }
            starts[k + 1] = count;
        }
        GC.KeepAlive(a);
        return new SparseOperator<T>(
            rows.Length, starts, indices.AsMemory(0, count), values.AsMemory(0, count * a.Parts), a.IsComplex);
    }
}
