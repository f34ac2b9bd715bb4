using System.Buffers.Binary;
using System.Globalization;
using System.Runtime.InteropServices;
using System.Text;

namespace HpcSparse.IO;

/// <summary>NumPy's .npy, versions 1 to 3.</summary>
internal sealed class NpyFile : ArraySource
{
    private const int LargestHeader = 1 << 16, HeaderAlignment = 64, ValuesPerWrite = 1 << 20;

    // What comes before the header's text in version 1: the magic, the version and the text's length.
    private const int ShortPrefix = 10;
    private readonly Stream stream;
    private readonly string descriptor;
    private readonly bool isFortran;
    private readonly double[] shape;
    private readonly long dataBytes;

    /// <param name="stream">Positioned at the start.</param>
    /// <param name="length">The bytes that it holds.</param>
    public NpyFile(Stream stream, long length)
    {
        this.stream = stream;
        Span<byte> start = stackalloc byte[12];
        stream.ReadExactly(start[..10]);
        if (!start.StartsWith(Magic) || start[6] is < 1 or > 3)
            throw Limits.Bad($"it is not an .npy array of version 1, 2 or 3");
        int prefix = start[6] == 1 ? 10 : 12;
        stream.ReadExactly(start[10..prefix]);
        uint headerLength = BinaryPrimitives.ReadUInt32LittleEndian(start[8..]);
        if (headerLength > LargestHeader)
            throw Limits.Bad($"the header claims to be {headerLength} bytes long, but the limit is {LargestHeader}");
        byte[] bytes = new byte[headerLength];
        stream.ReadExactly(bytes);
        string header = Encoding.Latin1.GetString(bytes), order = Field(header, "fortran_order", ",}");
        descriptor = Field(header, "descr", ",}").Trim('\'', '"');
        if (order is not ("True" or "False"))
            throw Limits.Bad($"the header's fortran_order is neither True nor False");
        isFortran = order == "True";
        string sides = Field(header, "shape", ")").TrimStart('(');
        const StringSplitOptions Tidy = StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries;
        shape = [.. sides.Split(',', Tidy).Select(Side)];
        dataBytes = length - prefix - headerLength;
    }

    public static ReadOnlySpan<byte> Magic => [0x93, (byte)'N', (byte)'U', (byte)'M', (byte)'P', (byte)'Y'];

    public bool IsComplex => descriptor is [_, 'c', ..];

    public (int Rows, int Columns) Shape => MatrixShape(shape, IsComplex, isFortran);

    public IReadOnlyList<double> Sides => shape;

    /// <summary>Whether the stream holds more than the header accounts for.</summary>
    public bool HasExcess => dataBytes > Count * Element.Size;

    private double Count => shape.Aggregate(IsComplex ? 2.0 : 1.0, (product, side) => product * side);

    private ElementType Element
    {
        get
        {
            const string Advice = "save it as a numeric array";
            if (descriptor is [_, 'O', ..])
                throw Limits.Bad($"it holds pickled Python objects, which are never loaded; {Advice}");
            if (descriptor is ['<' or '>' or '|' or '=', 'f' or 'c' or 'i' or 'u' or 'b', ..]
                && int.TryParse(descriptor.AsSpan(2), NumberStyles.None, null, out int size))
            {
                char kind = descriptor[1] switch { 'c' => 'f', 'b' => 'u', var other => other };
                var type = new ElementType(kind, IsComplex ? size / 2 : size, descriptor[0] == '>');
                if (type.IsSupported || type.IsLongDouble)
                {
                    Limits.RequireHeld(Count * type.Size, dataBytes);
                    return type;
                }
            }
            const string Supported = "plain floats, complex numbers, integers and booleans";
            throw Limits.Bad($"its type is {descriptor}, but only {Supported} are supported");
        }
    }

    public static void WriteHeader(Stream stream, string descriptor, bool isFortran, params long[] shape)
    {
        string sides = string.Join(", ", shape) + (shape.Length == 1 ? "," : "");
        string order = isFortran ? "True" : "False";
        string text = $"{{'descr': '{descriptor}', 'fortran_order': {order}, 'shape': ({sides}), }}";
        int padding = -(ShortPrefix + text.Length + 1) & (HeaderAlignment - 1);
        text += new string(' ', padding) + "\n";
        stream.Write([.. Magic, 1, 0, (byte)text.Length, (byte)(text.Length >> 8), .. Encoding.ASCII.GetBytes(text)]);
    }

    public static string Descriptor<T>(bool isComplex)
        where T : unmanaged => isComplex ? $"<c{2 * Unsafe.SizeOf<T>()}" : $"<f{Unsafe.SizeOf<T>()}";

    public static void WriteValues<TItem>(Stream stream, ReadOnlySpan<TItem> values) where TItem : unmanaged
    {
        while (!values.IsEmpty)
        {
            int count = Math.Min(values.Length, ValuesPerWrite);
            stream.Write(MemoryMarshal.AsBytes(values[..count]));
            values = values[count..];
        }
    }

    public static void Write<T>(Stream stream, DataArray<T> array) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var a = array.Matrix;
        long[] shape = array.IsVector ? [a.Rows] : [a.Rows, a.Columns];
        WriteHeader(stream, Descriptor<T>(a.IsComplex), isFortran: !array.IsVector, shape);
        foreach (T[] column in array.DenseColumns())
            WriteValues<T>(stream, column);
    }

    public override DataArray<T> Read<T>(string? name) => ReadColumns<T>(0, Shape.Columns);

    /// <summary>Reads only these columns. Unless that is all of them, the stream must be able to seek.</summary>
    public DataArray<T> ReadColumns<T>(int first, int count) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var (data, type, notes) = OpenValues();
        var (rows, columns) = Shape;
        var matrix = Allocate<T>(rows, count, IsComplex);
        int parts = IsComplex ? 2 : 1;
        long entryBytes = type.Size * parts;
        bool rowMajor = !isFortran && columns > 1;
        if (first > 0)
            data.Seek(first * entryBytes * (rowMajor ? 1 : rows), SeekOrigin.Current);
        if (rowMajor)
            type.FillRows(data, matrix, rows, count * parts, rowGap: (columns - count) * entryBytes);
        else
            type.FillColumns(data, matrix, rows, count, parts);
        double fullScale = descriptor[1] == 'b' ? 1 : type.FullScale;
        return new(matrix.Build(), isVector: shape.Length < 2) { FullScale = fullScale, Notes = notes };
    }

    /// <summary>All values in row-major order; there may be none.</summary>
    public TItem[] ReadFlat<TItem>() where TItem : unmanaged, INumberBase<TItem>
    {
        var (data, type, _) = OpenValues();
        TItem[] values = type.ReadArray<TItem>(data, (long)Count);
        if (!isFortran)
            return values;

        // An array in Fortran's order is its transpose in row-major order.
        int[] reversed = [.. Enumerable.Range(0, shape.Length).Reverse()];
        return Axes.Permute(values, [.. reversed.Select(axis => (int)shape[axis])], IsComplex ? 2 : 1, reversed);
    }

    /// <summary>A short string, as SciPy stores a sparse format's name.</summary>
    public string ReadText()
    {
        byte[] bytes = new byte[Math.Clamp(dataBytes, 0, 64)];
        stream.ReadExactly(bytes);
        return Encoding.Latin1.GetString(bytes).Replace("\0", "", StringComparison.Ordinal);
    }

    private (Stream Data, ElementType Type, string[] Notes) OpenValues()
    {
        var type = Element;
        if (!type.IsLongDouble)
            return (stream, type, []);
        var (doubles, format) = LongDouble.Narrow(stream, type, (long)Count);
        return (doubles, new('f', sizeof(double)), [$"read the long doubles as {format}, and rounded them"]);
    }

    private static double Side(string text) =>
        double.TryParse(text.TrimEnd('L'), NumberStyles.None, CultureInfo.InvariantCulture, out double side)
        && double.IsFinite(side)
            ? side
            : throw Limits.Bad($"the header's shape holds '{text}', which is not a size");

    private static string Field(string header, string key, string terminators)
    {
        int at = header.IndexOf(key, StringComparison.Ordinal), colon = at < 0 ? -1 : header.IndexOf(':', at);
        int length = colon < 0 ? -1 : header.AsSpan(colon + 1).IndexOfAny(terminators);
        return length < 0
            ? throw Limits.Bad($"the header has no '{key}'")
            : header.Substring(colon + 1, length).Trim();
    }
}
