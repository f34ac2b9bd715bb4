using HpcSparse.IO.Hdf5;

namespace HpcSparse.IO;

/// <summary>HDF5 datasets, netCDF-4 variables, and MATLAB 7.3, which is HDF5 with transposed shapes.</summary>
internal sealed class Hdf5File : ArraySource
{
    // A slab's values. It may grow to hold whole chunks, which would otherwise be unpacked once for each slab.
    private const int UsualSlab = 1 << 20, LargestSlab = 32 << 20;

    private readonly LinkedFiles linkedFiles = new();
    private readonly bool isMatlab;
    private readonly Catalog catalog;

    public Hdf5File(Stream stream, string path, bool isMatlab)
    {
        this.isMatlab = isMatlab;
        try
        {
            catalog = Guarded(() => new Catalog(new Container(stream, path, linkedFiles).Root, isMatlab));
        }
        catch
        {
            linkedFiles.Dispose();
            throw;
        }
    }

    public override IReadOnlyList<string> Names => [.. catalog.Arrays.Keys];

    public override string? DefaultName => catalog.DefaultName;

    public override IReadOnlyDictionary<string, string> Omitted => catalog.Omitted;

    public static bool Matches(Stream stream) => Container.FindSuperblock(stream) is not null;

    public override DataArray<T> Read<T>(string? name) => Guarded(() =>
    {
        var node = catalog.Arrays[name!].Follow();
        return node.IsGroup ? ReadSparse<T>(node) : ReadDense<T>(node);
    });

    public override void Dispose()
    {
        linkedFiles.Dispose();
        base.Dispose();
    }

    private static TResult Guarded<TResult>(Func<TResult> read)
    {
        try
        {
            return read();
        }
        catch (OverflowException)
        {
            throw Container.Damaged("a size is out of range");
        }
    }

    private static Dataset OpenNumeric(Node node)
    {
        var dataset = new Dataset(node);
        return dataset.Type.Parts.Length > 0 ? dataset : throw Limits.Bad($"it holds {dataset.Type.Description}");
    }

    private static DataArray<T> ReadSparse<T>(Node group) where T : unmanaged, IFloatingPointIeee754<T>
    {
        Dataset? Member(string name) => Link.Find(group, name) is { } node ? OpenNumeric(node) : null;
        static TItem[] Values<TItem>(Dataset? member) where TItem : unmanaged, INumberBase<TItem> =>
            member?.Read<TItem>(0, member.Space.Count) ?? [];

        if (new Attributes(group).Numbers(Catalog.MatlabSparse) is not [var rows])
            throw Limits.Bad($"the sparse matrix does not give its number of rows");
        var data = Member("data");
        bool isComplex = data?.Type.IsComplex ?? false;
        int[] starts = Values<int>(Member("jc")), rowIndices = Values<int>(Member("ir"));
        return FromCompressedColumns(rows, starts, rowIndices, Values<T>(data), isComplex);
    }

    private static double FullScale(Packing packing, Attributes attributes) =>
        !packing.IsScaled
        && packing.Type is { Class: TypeClass.Integer, Parts: [(_, IntegerFormat { Size: <= 2 } format)] }
        && attributes.Text(Catalog.MatlabClass) != "logical"
            ? (1 << (format.Bits.Count - (format.IsSigned ? 1 : 0))) - 1
            : 1;

    private static int LinesPerSlab(long granule, long lineLength)
    {
        long chunkLines = Math.Max(1, granule / lineLength), usual = Math.Max(1, UsualSlab / lineLength);
        long wholeChunks = Math.Max(1, usual / chunkLines) * chunkLines;
        return (int)Math.Min(wholeChunks, Math.Max(1, LargestSlab / lineLength));
    }

    private static void SetColumns<T>(DenseMatrixBuilder<T> matrix, int first, int count, T[] values)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int length = values.Length / count;
        for (int j = 0; j < count; j++)
            matrix.SetColumn(first + j, values.AsSpan(j * length, length));
    }

    private DataArray<T> ReadDense<T>(Node node) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var attributes = new Attributes(node);
        var dataset = OpenNumeric(node);
        long[] shape = dataset.Space.Shape;
        double[] sides = attributes.Has("MATLAB_empty") ? [0, 0] : [.. isMatlab ? shape.Reverse() : shape];
        var (rows, columns) = MatrixShape(sides, dataset.Type.IsComplex, isMatlab);
        var packing = new Packing(dataset, attributes);

        // In slabs along the slowest axis, so that there is no second copy.
        long lines = isMatlab ? columns : rows, lineLength = isMatlab ? rows : columns;
        int slab = LinesPerSlab(dataset.Storage.Granule, lineLength);
        var matrix = Allocate<T>(rows, columns, dataset.Type.IsComplex);
        for (long first = 0; first < lines; first += slab)
        {
            int count = (int)Math.Min(slab, lines - first);
            T[] values = packing.Read<T>(first * lineLength, count * lineLength);
            if (isMatlab)
                SetColumns(matrix, (int)first, count, values);
            else
                matrix.SetRows((int)first, values);
        }
        return new(matrix.Build(), isVector: shape.Length < 2)
        {
            FullScale = Math.Max(1, FullScale(packing, attributes)),
            Notes = [.. dataset.Storage.Notes, .. packing.Notes],
        };
    }
}
