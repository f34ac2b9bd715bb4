using System.Text;
using static HpcSparse.IO.MatHeader;
using static HpcSparse.IO.MatVariable;

namespace HpcSparse.IO;

/// <summary>MATLAB's level 5 format, which versions 5, 6 and 7 write.</summary>
internal sealed class MatFile : ArraySource
{
    private const int HeaderBytes = 128, DescriptionBytes = 116, VersionOffset = 124;
    private const int Int8 = 1, Int32 = 5, UInt32 = 6, Single = 7, Double = 9, DeepestStruct = 64;

    private readonly Stream stream;
    private readonly bool bigEndian;
    private readonly Dictionary<string, string> omitted = [];

    // Where each array's variable starts in the file, and where the array starts in the variable.
    private readonly Dictionary<string, (long Variable, long Position)> places = [];

    public MatFile(Stream stream)
    {
        this.stream = stream;
        stream.Position = HeaderBytes - 2;
        bigEndian = stream.ReadByte() == 'M';
        for (long offset = HeaderBytes; offset + TagSize <= stream.Length;)
        {
            using var variable = new MatVariable(stream, offset, bigEndian);
            if (variable.IsArray)
                CollectVariable(variable, offset);
            offset = variable.End;
        }
    }

    public override IReadOnlyList<string> Names => [.. places.Keys];

    /// <summary>A file's one numeric variable needs no name, whatever the structs beside it hold.</summary>
    public override string? DefaultName =>
        places.Keys.Where(name => places[name].Position == 0).ToArray() is [var only] ? only : base.DefaultName;

    public override IReadOnlyDictionary<string, string> Omitted => omitted;

    public static bool Matches(ReadOnlySpan<byte> start) => start.Length >= HeaderBytes
        && (start[VersionOffset..].StartsWith("\0\u0001IM"u8) || start[VersionOffset..].StartsWith("\u0001\0MI"u8));

    public static void Write<T>(Stream stream, DataArray<T> array, string name)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var a = array.Matrix;
        var sparse = CompressedColumns<T>.Of(a);

        // MATLAB's sparse matrices are always double.
        bool isSingle = typeof(T) == typeof(float) && sparse is null;
        long count = sparse?.RowIndices.Length ?? (long)a.Rows * a.Columns;
        long partBytes = count * (isSingle ? sizeof(float) : sizeof(double));
        long indexBytes = sparse is null ? 0 : Padded(sizeof(int) * count) + Padded(sizeof(int) * (a.Columns + 1L));
        long flagsAndShapeBytes = 2 * Padded(2 * sizeof(int));
        long total = flagsAndShapeBytes + Padded(name.Length) + a.Parts * Padded(partBytes) + indexBytes;
        if (total > int.MaxValue)
        {
            throw Limits.Bad(
                $"the array takes {total / 1e9:0.#} GB, but a version 5 .mat file holds at most 2 GB; use .npy");
        }
        using var writer = new BinaryWriter(stream, Encoding.ASCII, leaveOpen: true);
        writer.Write(Encoding.ASCII.GetBytes("MATLAB 5.0 MAT-file, written by HpcSparse".PadRight(DescriptionBytes)));
        writer.Write([.. new byte[VersionOffset - DescriptionBytes], .. "\0\u0001IM"u8]);
        NpyFile.WriteValues<int>(stream, [Matrix, (int)total]);
        int arrayClass = sparse is not null ? SparseClass : isSingle ? SingleClass : DoubleClass;
        int capacity = sparse is null ? 0 : (int)Math.Max(count, 1);
        Element<int>(UInt32, [arrayClass | (a.IsComplex ? ComplexFlag : 0), capacity]);
        Element<int>(Int32, [a.Rows, a.Columns]);
        Element<byte>(Int8, Encoding.ASCII.GetBytes(name));
        if (sparse is not null)
        {
            Element<int>(Int32, sparse.RowIndices);
            Element<int>(Int32, sparse.Starts);
        }
        for (int part = 0; part < a.Parts; part++)
        {
            NpyFile.WriteValues<int>(stream, [isSingle ? Single : Double, (int)partBytes]);
            foreach (T[] values in sparse is null ? array.DenseColumns() : [sparse.Values])
            {
                for (int i = part; i < values.Length; i += a.Parts)
                {
                    if (isSingle)
                        writer.Write(float.CreateTruncating(values[i]));
                    else
                        writer.Write(double.CreateTruncating(values[i]));
                }
            }
            stream.Write(new byte[-partBytes & 7]);
        }

        static long Padded(long bytes) => 8 + ((bytes + 7) & -8);

        void Element<TItem>(int type, ReadOnlySpan<TItem> values) where TItem : unmanaged
        {
            NpyFile.WriteValues<int>(stream, [type, values.Length * Unsafe.SizeOf<TItem>()]);
            NpyFile.WriteValues(stream, values);
            stream.Write(new byte[-values.Length * Unsafe.SizeOf<TItem>() & 7]);
        }
    }

    public override DataArray<T> Read<T>(string? name)
    {
        var (offset, position) = places[name!];
        using var variable = new MatVariable(stream, offset, bigEndian);
        variable.SkipTo(position);
        var header = variable.NextHeader(variable.NextFlags());
        var array = header.Class == SparseClass ? ReadSparse<T>(variable, header) : ReadDense<T>(variable, header);
        variable.RequireEnd(name!);
        return array;
    }

    private static DataArray<T> ReadSparse<T>(MatVariable variable, MatHeader header)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] rowIndices = variable.NextArray<int>(), starts = variable.NextArray<int>();
        T[] values = header.IsLogical ? ReadLogical<T>(variable, starts.LastOrDefault()) : variable.NextArray<T>();
        if (header.IsComplex)
            values = [.. values.Zip(variable.NextArray<T>()).SelectMany(pair => new[] { pair.First, pair.Second })];
        return header.Shape is [var rows, var columns] && columns == starts.Length - 1
            ? FromCompressedColumns(rows, starts, rowIndices, values, header.IsComplex)
            : throw Limits.Bad($"the sparse matrix's shape does not match its columns");
    }

    private static T[] ReadLogical<T>(MatVariable variable, int count) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (count == 0)
            return [];
        var (type, length, data) = variable.Next();
        byte[] bytes = Limits.NewBytes(length);
        data.ReadExactly(bytes);

        // MATLAB writes the values as bytes, but tags them as doubles. A true double of 1 has bytes above 1.
        if (type.Kind == 'f' && (length < (long)count * type.Size || bytes.All(value => value <= 1)))
            type = new('u', 1);
        var values = new T[length / type.Size];
        type.Decode<T>(bytes.AsSpan(0, values.Length * type.Size), values);
        return Array.ConvertAll(values, value => T.IsZero(value) ? T.Zero : T.One);
    }

    private DataArray<T> ReadDense<T>(MatVariable variable, MatHeader header)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var (rows, columns) = MatrixShape(header.Shape, header.IsComplex, isColumnMajor: true);
        int parts = header.IsComplex ? 2 : 1;
        var (type, data) = NextPart();
        var matrix = Allocate<T>(rows, columns, header.IsComplex);
        if (!header.IsComplex)
        {
            type.FillColumns(data, matrix, rows, columns, parts);
            return new(matrix.Build()) { FullScale = header.FullScale };
        }

        // All real parts come before the first imaginary one.
        T[] values = new T[rows], pairs = new T[rows * parts];
        for (int part = 0; part < parts; part++)
        {
            if (part > 0)
                (type, data) = NextPart();
            for (int j = 0; j < columns; j++)
            {
                type.Read<T>(data, values);
                matrix.CopyColumn(j, pairs);
                for (int i = 0; i < rows; i++)
                    pairs[i * parts + part] = values[i];
                matrix.SetColumn(j, pairs);
            }
        }
        return new(matrix.Build()) { FullScale = header.FullScale };

        (ElementType Type, Stream Data) NextPart()
        {
            var (element, bytes, content) = variable.Next();
            long count = bytes / element.Size;
            return count == (long)rows * columns
                ? (element, content)
                : throw Limits.Bad($"the header claims {rows}×{columns} values, but the file holds {count}");
        }
    }

    private void CollectVariable(MatVariable variable, long offset)
    {
        var header = new MatHeader(variable.NextFlags(), [], "");
        try
        {
            // The variable with no name holds the contents of the file's objects.
            header = variable.NextHeader(header.Flags);
            if (header.Name.Length > 0)
                Collect(variable, header, header.Name, (offset, 0), depth: 0);
        }
        catch (Exception error) when (!header.IsNumeric && error is (InvalidDataException or IOException))
        {
            // A damaged struct does not put the other variables out of reach.
            omitted[header.Name] = $"it is a damaged MATLAB {header.Description}";
        }
    }

    private void Collect(MatVariable variable, MatHeader header, string name, (long Variable, long) place, int depth)
    {
        if (header.IsNumeric)
        {
            places[name] = place;
            return;
        }
        if (!header.IsSingleStruct || depth == DeepestStruct)
        {
            omitted[name] = $"it is a MATLAB {header.Description}";
            return;
        }
        long? previousEnd = null;
        foreach (string field in variable.NextFieldNames())
        {
            variable.SkipTo(previousEnd ?? variable.Position);
            previousEnd = variable.NextField();
            long start = variable.Position;
            if (start == previousEnd)
                continue;
            var inner = variable.NextHeader(variable.NextFlags());
            Collect(variable, inner, $"{name}/{field}", (place.Variable, start), depth + 1);
        }
    }
}
