namespace HpcSparse.IO.Hdf5;

/// <summary>A chunk in the file.</summary>
/// <param name="Corner">The coordinates of its first element.</param>
/// <param name="Address">Where its bytes start.</param>
/// <param name="Size">How many they are.</param>
/// <param name="SkippedFilters">A bit for each filter of the pipeline that it did not pass through.</param>
internal readonly record struct Chunk(long[] Corner, long Address, long Size, uint SkippedFilters);

/// <summary>The chunks that were written, from any of the six kinds of index.</summary>
internal sealed record ChunkIndex(ChunkGrid Grid, IEnumerable<Chunk> Chunks)
{
    private const int SingleChunk = 1, Implicit = 2, FixedArray = 3, ExtensibleArray = 4, Tree = 5;
    private const int UnfilteredEdgesFlag = 0x01, FilteredSingleChunkFlag = 0x02;

    public static ChunkIndex FromOldTree(Container file, long address, ChunkGrid grid)
    {
        int rank = grid.Sides.Length, keySize = 2 * sizeof(uint) + sizeof(long) * (rank + 1);
        var entries = address == FieldReader.Undefined ? [] : BTree1.Entries(file, address, keySize);
        return new(grid, entries.Select(entry =>
        {
            var key = entry.Key.Copy();
            long size = key.UInt32(), skipped = key.UInt32();
            long[] corner = key.Several(rank, sizeof(long));
            return corner.Zip(grid.Sides).All(axis => axis.First % axis.Second == 0)
                ? new Chunk(corner, entry.Address, size, (uint)skipped)
                : throw Container.Damaged("a chunk lies off its dataset's grid");
        }));
    }

    /// <summary>Reads a version 4 layout message from after its class.</summary>
    public static ChunkIndex Parse(Container file, FieldReader layout, Dataspace space, int elementSize)
    {
        int flags = layout.Byte(), sideCount = layout.Byte(), sideWidth = layout.Byte();
        var grid = new ChunkGrid(space, layout.Several(sideCount, sideWidth), elementSize);
        int kind = layout.Byte();

        // Each index but the single chunk repeats its parameters in a header of its own.
        var parameters = layout.Part(kind switch
        {
            SingleChunk => (flags & FilteredSingleChunkFlag) != 0 ? file.LengthSize + sizeof(uint) : 0,
            Implicit => 0,
            FixedArray => 1,
            ExtensibleArray => 5,
            Tree => 6,
            _ => throw Limits.Bad($"HDF5's chunk index of type {kind} is not supported"),
        });
        long address = layout.Address();
        IEnumerable<Chunk> chunks = address == FieldReader.Undefined ? [] : kind switch
        {
            SingleChunk => [ChunkAt(grid, grid.CornerOf(0), address, parameters)],
            Implicit => Consecutive(file, address, grid),
            FixedArray => FromArray(ArrayIndex.Fixed(file, address), grid),
            ExtensibleArray => FromArray(ArrayIndex.Extensible(file, address), grid),
            _ => FromTree(file, address, grid),
        };
        if ((flags & UnfilteredEdgesFlag) != 0)
            chunks = chunks.Select(chunk => grid.IsPartial(chunk.Corner) ? Unfiltered(chunk) : chunk);
        return new(grid, chunks);

        static Chunk Unfiltered(Chunk chunk) => chunk with { SkippedFilters = uint.MaxValue };
    }

    private static IEnumerable<Chunk> Consecutive(Container file, long address, ChunkGrid grid)
    {
        long count = grid.MostChunks;
        file.RequireHeld(address, checked(count * grid.ChunkBytes));
        for (long number = 0; number < count; number++)
            yield return new(grid.CornerOf(number), address + number * grid.ChunkBytes, grid.ChunkBytes, 0);
    }

    private static IEnumerable<Chunk> FromArray(IEnumerable<(long Number, FieldReader Entry)> entries, ChunkGrid grid)
    {
        foreach (var (number, entry) in entries)
        {
            long address = entry.Address();
            if (address != FieldReader.Undefined)
                yield return ChunkAt(grid, grid.CornerOf(number), address, entry);
        }
    }

    private static IEnumerable<Chunk> FromTree(Container file, long root, ChunkGrid grid)
    {
        int rank = grid.Sides.Length;
        foreach (var record in BTree2.Records(file, root))
        {
            long address = record.Address();
            var filtering = record.Part(record.Remaining - sizeof(long) * rank);
            yield return ChunkAt(grid, grid.CornerOf(record.Several(rank, sizeof(long))), address, filtering);
        }
    }

    // Only a filtered chunk has a size and a mask, and the size takes whatever room the mask leaves.
    private static Chunk ChunkAt(ChunkGrid grid, long[] corner, long address, FieldReader filtering) =>
        filtering.Remaining == 0
            ? new(corner, address, grid.ChunkBytes, 0)
            : new(corner, address, filtering.Unsigned(filtering.Remaining - sizeof(uint)), (uint)filtering.UInt32());
}
