namespace HpcSparse.IO.Hdf5;

/// <summary>Data in chunks, each filtered by itself. A chunk that was never written holds the fill value.</summary>
internal sealed class ChunkedStorage : Storage
{
    private readonly Container file;
    private readonly ChunkGrid grid;
    private readonly FilterPipeline filters;
    private readonly byte[] fillValue;
    private readonly long[] strides, chunkStrides;
    private readonly List<(Chunk Chunk, long First, long Last)> chunks = [];

    public ChunkedStorage(Container file, ChunkIndex index, FilterPipeline filters, byte[] fillValue)
    {
        (this.file, grid, this.filters, this.fillValue) = (file, index.Grid, filters, fillValue);
        (strides, chunkStrides) = (Dataspace.Strides(grid.Shape), Dataspace.Strides(grid.Sides));
        foreach (var chunk in index.Chunks)
        {
            long first = 0, last = 0;
            bool isInside = true;
            for (int axis = 0; axis < strides.Length; axis++)
            {
                long extent = grid.Extent(chunk.Corner, axis);
                isInside &= extent > 0;
                first += chunk.Corner[axis] * strides[axis];
                last += (chunk.Corner[axis] + extent - 1) * strides[axis];
            }
            if (isInside)
                chunks.Add((chunk, first, last));
        }
    }

    public override long Granule
    {
        get
        {
            int slowest = Math.Max(0, Array.FindIndex(grid.Shape, side => side > 1));
            return Math.Min(grid.Sides[slowest], grid.Shape[slowest]) * strides[slowest];
        }
    }

    public override void Read(long first, Span<byte> destination)
    {
        Repeat(fillValue, destination);
        long end = first + destination.Length / grid.ElementSize;
        foreach (var (chunk, chunkFirst, chunkLast) in chunks)
        {
            if (chunkLast < first || chunkFirst >= end)
                continue;
            var bytes = filters.Undo(file.Read(chunk.Address, chunk.Size), chunk.SkippedFilters, grid.ChunkBytes);
            Copy(bytes.Span, chunk.Corner, axis: 0, chunkFirst - first, destination);
        }
    }

    /// <summary>Copies what falls within the destination. The first element belongs at the target.</summary>
    private void Copy(ReadOnlySpan<byte> source, long[] corner, int axis, long target, Span<byte> destination)
    {
        int size = grid.ElementSize;
        long extent = grid.Extent(corner, axis), room = destination.Length / size;
        if (axis < corner.Length - 1)
        {
            for (long i = 0; i < extent; i++)
            {
                var layer = source[(int)(i * chunkStrides[axis] * size)..];
                Copy(layer, corner, axis + 1, target + i * strides[axis], destination);
            }
            return;
        }
        long from = Math.Max(target, 0), to = Math.Min(target + extent, room);
        if (from >= to)
            return;
        var run = source.Slice((int)(from - target) * size, (int)(to - from) * size);
        run.CopyTo(destination[((int)from * size)..]);
    }
}
