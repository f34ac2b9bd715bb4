namespace HpcSparse.Backends;

/// <summary>Dense products by the SIMD kernels.</summary>
internal sealed class ManagedBackend<T>(ComputeContext context) : DenseBackend<T>(context)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int PanelBytes = 256 << 10;

    public override Backend Kind => Backend.Managed;

    protected override void Product(bool transpose, in MatrixView<T> a, in MatrixView<T> b, in MatrixView<T> c)
    {
        if (b.Columns > 2)
        {
            DenseKernels<T>.Best.InnerProducts(a, b, c);
            return;
        }

        // Two vectors take turns on a panel that stays in the cache, so memory is read once.
        int panel = b.Columns == 1 ? a.Columns : 8 * (int)Math.Max(1, PanelBytes / (8L * a.Rows * Unsafe.SizeOf<T>()));
        for (int start = 0; start < a.Columns; start += panel)
        {
            int width = Math.Min(panel, a.Columns - start);
            var columns = a.ColumnRange(start, width);
            for (int k = 0; k < b.Columns; k++)
                DenseKernels<T>.Best.Correlate(columns, [], b.Column(k), c.Column(k).Slice(start, width));
        }
    }
}
