namespace HpcSparse.IO.Hdf5;

/// <summary>How a dataset is cut into chunks. Those at its edges are stored whole.</summary>
internal sealed class ChunkGrid
{
    private readonly long[] mostChunks;
    private readonly int[] slowestAxisFirst;

    /// <param name="space">The dataset's shape.</param>
    /// <param name="storedSides">A chunk's sides and then an element's size, as a layout message has them.</param>
    /// <param name="elementSize">An element's size, as the datatype has it.</param>
    public ChunkGrid(Dataspace space, long[] storedSides, int elementSize)
    {
        if (space.Rank == 0 || storedSides.Length != space.Rank + 1
            || storedSides.Contains(0) || storedSides[^1] != elementSize)
            throw Container.Damaged("a dataset's chunks do not suit its shape or its type");
        (Shape, Sides, ElementSize) = (space.Shape, storedSides[..^1], elementSize);
        ChunkBytes = Dataspace.Product(storedSides);

        // Chunks are numbered within the maximum shape, and an axis with no limit counts as the slowest.
        bool IsUnlimited(int axis) => space.MaximumShape[axis] == FieldReader.Undefined;
        long[] largest = [.. Shape.Select((side, axis) => IsUnlimited(axis) ? side : space.MaximumShape[axis])];
        mostChunks = [.. largest.Select((side, axis) => (Math.Max(side, 1) - 1) / Sides[axis] + 1)];
        slowestAxisFirst = [.. Enumerable.Range(0, space.Rank).OrderByDescending(IsUnlimited)];
    }

    public long[] Shape { get; }

    public long[] Sides { get; }

    public int ElementSize { get; }

    public long ChunkBytes { get; }

    public long MostChunks => Dataspace.Product(mostChunks);

    /// <summary>The coordinates of the first element of the chunk with this number in an array index.</summary>
    public long[] CornerOf(long number)
    {
        long[] position = new long[Sides.Length];
        for (int order = Sides.Length - 1; order > 0; order--)
        {
            int axis = slowestAxisFirst[order];
            (number, position[axis]) = Math.DivRem(number, mostChunks[axis]);
        }
        position[slowestAxisFirst[0]] = number;
        return CornerOf(position);
    }

    public long[] CornerOf(long[] position) => [.. position.Select((place, axis) => checked(place * Sides[axis]))];

    /// <summary>How far a chunk reaches along an axis within the dataset; not at all, if that has shrunk.</summary>
    public long Extent(long[] corner, int axis) => Math.Min(Sides[axis], Shape[axis] - corner[axis]);

    public bool IsPartial(long[] corner) =>
        Enumerable.Range(0, Sides.Length).Any(axis => Extent(corner, axis) < Sides[axis]);
}
