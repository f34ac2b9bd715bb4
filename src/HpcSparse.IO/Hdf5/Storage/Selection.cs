namespace HpcSparse.IO.Hdf5;

/// <summary>The part of a dataset at one end of a virtual mapping: all of it, or a union of hyperslabs.</summary>
internal sealed class Selection
{
    private const int None = 0, Hyperslabs = 2, All = 3, RegularFlag = 0x01, MostAxes = 32;

    // The runs of both ends, and the pieces that they are cut into.
    private const int BytesPerRun = 128;

    private readonly List<Slice[]> slabs = [];
    private readonly bool isAll;

    public Selection(FieldReader reader)
    {
        long type = reader.UInt32(), version = reader.UInt32();
        isAll = type == All;
        if (type is None or All && version == 1)
            reader.Skip(8);
        else if (type == Hyperslabs && version is >= 1 and <= 3)
            ReadHyperslabs(reader, version);
        else
            throw Limits.Bad($"version {version} of HDF5's selection of type {type} is not supported");
    }

    /// <summary>The selected elements as runs of row-major positions, in order.</summary>
    public List<(long First, long Count)> Runs(Dataspace space)
    {
        if (isAll)
            return space.Count == 0 ? [] : [(0, space.Count)];
        List<(long First, long Count)> runs = [];
        long[] strides = Dataspace.Strides(space.Shape);
        double runCount = 0;
        foreach (var slab in slabs.Where(slab => slab.All(slice => slice.Length > 0)))
        {
            if (slab.Length != space.Rank || slab.Where((slice, axis) => slice.End > space.Shape[axis]).Any())
                throw Limits.Bad($"a virtual mapping exceeds the shape {string.Join('×', space.Shape)}");
            runCount += slab[..^1].Aggregate((double)slab[^1].Count, (product, slice) => product * slice.Length);
            Limits.RequireMemory(runCount * BytesPerRun);
            Add(slab, axis: 0, origin: 0);
        }
        runs.Sort();
        return runs;

        void Add(Slice[] slab, int axis, long origin)
        {
            var slice = slab[axis];
            for (long block = 0; block < slice.Count; block++)
            {
                long start = slice.Start + block * slice.Stride;
                if (axis == slab.Length - 1)
                {
                    runs.Add((origin + start, slice.Block));
                    continue;
                }
                for (long i = start; i < start + slice.Block; i++)
                    Add(slab, axis + 1, origin + i * strides[axis]);
            }
        }
    }

    private static Slice ReadSlice(FieldReader reader, int width)
    {
        long start = reader.Unsigned(width), stride = reader.Unsigned(width);
        long count = reader.UnsignedOrUndefined(width), block = reader.UnsignedOrUndefined(width);
        if (count == FieldReader.Undefined || block == FieldReader.Undefined)
            throw Limits.Bad($"virtual datasets with unlimited mappings are not supported");
        return stride == block ? new(start, 1, 1, checked(count * block)) : new(start, stride, count, block);
    }

    private void ReadHyperslabs(FieldReader reader, long version)
    {
        bool isRegular = version > 1 && (reader.Byte() & RegularFlag) != 0;
        int width = version switch { 1 => sizeof(uint), 2 => sizeof(long), _ => reader.Byte() };
        reader.Skip(version switch { 1 => 8, 2 => 4, _ => 0 });
        long rank = reader.UInt32();
        if (rank is 0 or > MostAxes || width == 0)
            throw Container.Damaged("a selection has an impossible shape");
        if (isRegular)
        {
            slabs.Add([.. Enumerable.Range(0, (int)rank).Select(_ => ReadSlice(reader, width))]);
            return;
        }
        for (long blocks = reader.Unsigned(width); blocks > 0; blocks--)
        {
            long[] firsts = reader.Several((int)rank, width), lasts = reader.Several((int)rank, width);
            slabs.Add([.. firsts.Zip(lasts, (first, last) => new Slice(first, 1, 1, last - first + 1))]);
        }
    }

    /// <summary>Along one axis: Count blocks of Block elements, Stride apart.</summary>
    private readonly record struct Slice(long Start, long Stride, long Count, long Block)
    {
        public long Length => checked(Count * Block);

        public long End => checked(Start + (Count - 1) * Stride + Block);
    }
}
