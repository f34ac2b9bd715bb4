namespace HpcSparse.Operators;

/// <summary>
/// Extends the Gram matrix of a real sparse matrix's unit columns. A few new columns are written out side by side, so
/// that each stored entry of the others meets all of them in one vector operation.
/// </summary>
internal sealed class SparseGram<T, TGram>(ColumnAccess<T> columns, Workspace memory)
    where T : unmanaged, IFloatingPointIeee754<T>
    where TGram : unmanaged, IFloatingPointIeee754<TGram>
{
    private static readonly int Width = SparseBlockKernels.Width<TGram>();

    private readonly Scratch<TGram> block = memory.Vector<TGram>(Require.Fits((long)Width * columns.Rows, "A"));
    private readonly Scratch<TGram> products = memory.Uninitialized<TGram>(Width);
    private readonly Scratch<T> buffer = memory.Uninitialized<T>(columns.Rows);

    /// <summary>Fills in the rows and columns from <paramref name="done"/> on.</summary>
    [MethodImpl(Jit.Hot)]
    public void Extend(ReadOnlySpan<int> list, int done, in MatrixView<TGram> gram)
    {
        for (int first = done; first < list.Length; first += Width)
        {
            int count = Math.Min(Width, list.Length - first);
            for (int k = 0; k < count; k++)
                WriteOut(list[first + k], k);
            for (int i = 0; i < first + count; i++)
            {
                columns.DotBlock<TGram>(list[i], InverseNorm(list[i]), block, products);
                var own = gram.Column(i);
                for (int k = Math.Max(0, i - first); k < count; k++)
                {
                    own[first + k] = products[k];
                    gram.Column(first + k)[i] = own[first + k];
                }
            }
        }
    }

    [MethodImpl(Jit.Inline)]
    private double InverseNorm(int column) =>
        Real<T>.Widen(columns.SquaredNorms[column]) is > 0 and double squared ? 1 / Math.Sqrt(squared) : 0;

    [MethodImpl(Jit.Hot)]
    private void WriteOut(int column, int lane)
    {
        var values = columns.ReadForBlock(column, buffer);
        var target = block.Span;
        double scale = InverseNorm(column);
        for (int row = 0; row < values.Length; row++)
            target[row * Width + lane] = Real<TGram>.From(scale * Real<T>.Widen(values[row]));
    }
}
