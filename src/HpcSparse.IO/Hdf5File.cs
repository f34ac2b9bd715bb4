using System.Diagnostics.CodeAnalysis;
using System.Reflection;
using HpcSparse.Operators;
using PureHDF;
using PureHDF.Selections;
using PureHDF.VOL.Native;

namespace HpcSparse.IO;

/// <summary>HDF5 datasets, and MATLAB 7.3, which is HDF5 with transposed shapes.</summary>
internal sealed class Hdf5File : ArraySource
{
    private const int DeepestGroup = 16;
    private const int MostObjects = 100_000;
    private readonly NativeFile file;
    private readonly bool isMatlab;
    private readonly Dictionary<string, IH5Object> arrays = [];
    private int visited;

    public Hdf5File(Stream stream, bool isMatlab)
    {
        (file, this.isMatlab) = (Guarded(() => H5File.Open(stream, leaveOpen: true)), isMatlab);
        Guarded(() => Collect(file, "", 0));
    }

    public static ReadOnlySpan<byte> Magic => [0x89, (byte)'H', (byte)'D', (byte)'F', 0x0D, 0x0A, 0x1A, 0x0A];

    public override IReadOnlyList<string> Names => [.. arrays.Keys];

    public override DataArray<T> Read<T>(string? name) => Guarded(() => arrays[name!] is IH5Dataset dataset ? ReadDense<T>(dataset) : ReadSparse<T>((IH5Group)arrays[name!]));

    public override void Dispose()
    {
        file.Dispose();
        base.Dispose();
    }

    // The library throws the base Exception for whatever it cannot read.
    private static TResult Guarded<TResult>(Func<TResult> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is not InvalidDataException)
        {
            throw Limits.Bad($"it cannot be read as HDF5: {error.Message.TrimEnd('.')}");
        }
    }

    private static ElementType? ElementOf(IH5DataType type) => type.Class switch
    {
        H5DataTypeClass.FloatingPoint => new('f', type.Size, IsBigEndian(type)),
        H5DataTypeClass.FixedPoint => new(type.FixedPoint.IsSigned ? 'i' : 'u', type.Size, IsBigEndian(type)),
        H5DataTypeClass.Enumerated when type.Size == 1 => new('u', 1),
        H5DataTypeClass.Compound when type.Compound.Members is [{ Name: "r" or "real" or "re", Offset: 0 } real, { Name: "i" or "imag" or "im" } imaginary]
            && type.Size == 2 * real.Type.Size && imaginary.Type.Size == real.Type.Size => ElementOf(real.Type),
        _ => null,
    };

    // PureHDF 2.2 keeps the byte order to itself, and hands over big-endian bytes as they are.
    [DynamicDependency("_dataType", "PureHDF.VOL.Native.NativeDataType", "PureHDF")]
    private static bool IsBigEndian(IH5DataType type) =>
        type.GetType().GetField("_dataType", BindingFlags.Instance | BindingFlags.NonPublic)?.GetValue(type)?.ToString()?.Contains("BigEndian", StringComparison.Ordinal)
        ?? throw Limits.Bad($"its byte order cannot be told with this version of PureHDF");

    private static bool IsComplex(IH5Dataset dataset) => dataset.Type.Class == H5DataTypeClass.Compound;

    private static TItem[] ReadValues<TItem>(IH5Dataset dataset, ulong[] shape, Selection? selection) where TItem : unmanaged, INumberBase<TItem>
    {
        var type = ElementOf(dataset.Type) ?? throw Limits.Bad($"'{dataset.Name}' is not numeric");
        double count = shape.Aggregate(IsComplex(dataset) ? 2.0 : 1, (product, side) => product * side);
        Limits.RequireSparse(0, 0, count / 2);
        byte[] bytes = dataset.Read<byte[]>(selection);
        var values = new TItem[(long)count];
        type.Decode<TItem>(bytes, values);
        return values;
    }

    private static TItem[] ReadMember<TItem>(IH5Group group, string name) where TItem : unmanaged, INumberBase<TItem> =>
        group.LinkExists(name) && group.Dataset(name) is var dataset ? ReadValues<TItem>(dataset, dataset.Space.Dimensions, null) : [];

    private static DataArray<T> ReadSparse<T>(IH5Group group) where T : unmanaged, IFloatingPointIeee754<T> => FromCompressedColumns(
        group.Attribute("MATLAB_sparse").Read<ulong>(), ReadMember<int>(group, "jc"), ReadMember<int>(group, "ir"), ReadMember<T>(group, "data"),
        group.LinkExists("data") && IsComplex(group.Dataset("data")));

    private int Collect(IH5Group group, string prefix, int depth)
    {
        foreach (var child in group.Children().Where(child => !child.Name.StartsWith('#')))
        {
            if (++visited > MostObjects)
                throw Limits.Bad($"it holds more than {MostObjects} objects");
            bool isText = isMatlab && child.AttributeExists("MATLAB_class") && child.Attribute("MATLAB_class").Read<string>() == "char";
            if ((child is IH5Dataset dataset && ElementOf(dataset.Type) is not null && !isText) || (child is IH5Group && child.AttributeExists("MATLAB_sparse")))
                arrays[prefix + child.Name] = child;
            else if (child is IH5Group inner && depth < DeepestGroup)
                Collect(inner, $"{prefix}{child.Name}/", depth + 1);
        }
        return arrays.Count;
    }

    private DataArray<T> ReadDense<T>(IH5Dataset dataset) where T : unmanaged, IFloatingPointIeee754<T>
    {
        ulong[] shape = dataset.Space.Dimensions;
        double[] sides = dataset.AttributeExists("MATLAB_empty") ? [0, 0] : [.. (isMatlab ? shape.Reverse() : shape).Select(side => (double)side)];
        var (rows, columns) = Limits.RequireMatrix(sides, IsComplex(dataset));
        var matrix = Allocate<T>(rows, columns, IsComplex(dataset));

        // In slabs along the slowest axis, so that there is no second copy.
        int lines = isMatlab ? columns : rows, width = isMatlab ? matrix.OutputLength : matrix.InputLength;
        int slab = shape.Length == 2 ? Math.Max(1, (8 << 20) / width) : lines;
        for (int first = 0; first < lines; first += slab)
        {
            int count = Math.Min(slab, lines - first);
            ulong[] block = count == lines ? shape : [(ulong)count, shape[1]];
            Store(matrix, first, ReadValues<T>(dataset, block, count == lines ? null : new HyperslabSelection(2, [(ulong)first, 0], block)));
        }
        return new(matrix, isVector: shape.Length < 2) { FullScale = dataset.Type.Class == H5DataTypeClass.FixedPoint ? ElementOf(dataset.Type)!.Value.FullScale : 1 };
    }

    private void Store<T>(DenseOperator<T> matrix, int first, T[] values) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (!isMatlab)
            matrix.SetRows(first, values);
        for (int j = 0; isMatlab && j < values.Length / matrix.OutputLength; j++)
            values.AsSpan(j * matrix.OutputLength, matrix.OutputLength).CopyTo(matrix.View.Column(first + j));
    }
}
