using System.IO.Compression;
using System.Text;
using HpcSparse.Operators;

namespace HpcSparse.IO;

/// <summary>MATLAB's level 5 format, which versions 5, 6 and 7 write.</summary>
internal sealed class MatFile : ArraySource
{
    private const int HeaderBytes = 128;
    private const int Int8 = 1, Int32 = 5, UInt32 = 6, Single = 7, Double = 9, Matrix = 14, Compressed = 15;
    private const int SparseClass = 5, DoubleClass = 6, SingleClass = 7, LastNumericClass = 15, ComplexFlag = 0x800, LogicalFlag = 0x200;

    private readonly Stream stream;
    private readonly bool bigEndian;
    private readonly Dictionary<string, long> offsets = [];

    public MatFile(Stream stream)
    {
        this.stream = stream;
        stream.Position = HeaderBytes - 2;
        bigEndian = stream.ReadByte() == 'M';
        for (long offset = HeaderBytes; offset + 8 <= stream.Length;)
        {
            using var variable = new Variable(this, offset);
            if (variable.Class is >= SparseClass and <= LastNumericClass && variable.Name.Length > 0)
                offsets[variable.Name] = offset;
            offset = variable.End;
        }
    }

    public override IReadOnlyList<string> Names => [.. offsets.Keys];

    public static bool Matches(ReadOnlySpan<byte> start) => start.Length >= HeaderBytes && (start[124..].StartsWith("\0\u0001IM"u8) || start[124..].StartsWith("\u0001\0MI"u8));

    public static void Write<T>(Stream stream, DataArray<T> array, string name) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var a = array.Matrix;
        var sparse = (a as SparseOperator<T>)?.View;

        // MATLAB's sparse matrices are always double.
        bool isSingle = typeof(T) == typeof(float) && sparse is null;
        long count = sparse?.RowIndices.Length ?? (long)a.Rows * a.Columns, partBytes = count * (isSingle ? 4 : 8);
        long total = 32 + Padded(name.Length) + a.Parts * Padded(partBytes) + (sparse is null ? 0 : Padded(4 * count) + Padded(4L * a.Columns + 4));
        if (total > int.MaxValue)
            throw Limits.Bad($"the array takes {total / 1e9:0.#} GB, but a version 5 .mat file holds at most 2 GB; use .npy");
        using var writer = new BinaryWriter(stream, Encoding.ASCII, leaveOpen: true);
        writer.Write([.. Encoding.ASCII.GetBytes("MATLAB 5.0 MAT-file, written by HpcSparse".PadRight(116)), .. new byte[8], .. "\0\u0001IM"u8]);
        NpyFile.WriteValues<int>(stream, [Matrix, (int)total]);
        Element<int>(UInt32, [(sparse is not null ? SparseClass : isSingle ? SingleClass : DoubleClass) | (a.IsComplex ? ComplexFlag : 0), sparse is null ? 0 : (int)Math.Max(count, 1)]);
        Element<int>(Int32, [a.Rows, a.Columns]);
        Element<byte>(Int8, Encoding.ASCII.GetBytes(name));
        if (sparse is { } view)
        {
            Element<int>(Int32, view.RowIndices);
            Element<int>(Int32, view.Starts);
        }
        for (int part = 0; part < a.Parts; part++)
        {
            NpyFile.WriteValues<int>(stream, [isSingle ? Single : Double, (int)partBytes]);
            foreach (T[] values in sparse is { } stored ? [stored.Values.Span.ToArray()] : array.DenseColumns())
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
        GC.KeepAlive(a);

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
        using var variable = new Variable(this, offsets[name!]);
        var array = variable.Class == SparseClass ? ReadSparse<T>(variable) : ReadDense<T>(variable);
        variable.RequireEnd();
        return array;
    }

    private static DataArray<T> ReadSparse<T>(Variable variable) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] rowIndices = variable.NextArray<int>(), starts = variable.NextArray<int>();

        // MATLAB writes a logical matrix's values as bytes, but tags them as doubles.
        T[] values = variable.IsLogical ? [.. rowIndices.Select(_ => T.One)] : variable.NextArray<T>();
        if (variable.IsComplex)
            values = [.. values.Zip(variable.NextArray<T>()).SelectMany(pair => new[] { pair.First, pair.Second })];
        return variable.Shape is [var rows, var columns] && columns == starts.Length - 1
            ? FromCompressedColumns(rows, starts, rowIndices, values, variable.IsComplex)
            : throw Limits.Bad($"the sparse matrix's shape does not match its columns");
    }

    private static DataArray<T> ReadDense<T>(Variable variable) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var (rows, columns) = Limits.RequireMatrix(variable.Shape, variable.IsComplex);
        DenseOperator<T>? matrix = null;
        for (int part = 0; part < (variable.IsComplex ? 2 : 1); part++)
        {
            var (type, count, data) = variable.Next();
            if (count != (long)rows * columns)
                throw Limits.Bad($"the header claims {rows}×{columns} values, but the file holds {count}");
            matrix ??= Allocate<T>(rows, columns, variable.IsComplex);
            var column = new T[rows];
            for (int j = 0; j < columns; j++)
            {
                type.Read<T>(data, column);
                var to = matrix.View.Column(j);
                for (int i = 0, step = matrix.Parts; i < column.Length; i++)
                    to[i * step + part] = column[i];
            }
        }
        return new(matrix!) { FullScale = variable.IsLogical ? 1 : variable.Class switch { 9 => byte.MaxValue, 11 => ushort.MaxValue, _ => 1 } };
    }

    /// <summary>One top-level element, read forwards.</summary>
    private sealed class Variable : IDisposable
    {
        private readonly ZLibStream? inflater;
        private readonly CheckedStream body;
        private readonly bool bigEndian;
        private readonly int flags;

        public Variable(MatFile file, long offset)
        {
            (file.stream.Position, bigEndian) = (offset, file.bigEndian);
            var (type, length) = Tag(file.stream);
            Limits.RequireHeld(length, file.stream.Length - offset - 8);
            End = offset + 8 + length;
            if (type == Compressed)
            {
                (type, long inflated) = Tag(inflater = new ZLibStream(file.stream, CompressionMode.Decompress, leaveOpen: true));
                Limits.RequireHeld(inflated, (double)Limits.LargestInflation * length);
                length = inflated;
            }
            body = new(inflater ?? file.stream, length);
            if (type != Matrix || length == 0)
                return;
            flags = (int)NextArray<long>(2).FirstOrDefault();
            if (Class is < SparseClass or > LastNumericClass)
                return;
            Shape = NextArray<double>(64);
            Name = Encoding.Latin1.GetString(NextArray<byte>(4096));
        }

        public long End { get; }

        public int Class => flags & 0xFF;

        public bool IsComplex => (flags & ComplexFlag) != 0;

        public bool IsLogical => (flags & LogicalFlag) != 0;

        public double[] Shape { get; } = [];

        public string Name { get; } = "";

        public (ElementType Type, long Count, Stream Data) Next()
        {
            body.ReadExactly(stackalloc byte[(int)(-body.Position & 7)]);
            long code = Word(body), bytes = code >> 16 == 0 ? Word(body) : code >> 16;

            // Up to four bytes of data share a word with their tag.
            var type = (code & 0xFFFF) switch
            {
                1 => new('i', 1),
                2 or 16 => new('u', 1),
                3 => new('i', 2),
                4 => new('u', 2),
                5 => new('i', 4),
                6 => new('u', 4),
                7 => new('f', 4),
                9 => new('f', 8),
                12 => new('i', 8),
                13 => new ElementType('u', 8),
                var other => throw Limits.Bad($"it holds data of the unknown type {other}"),
            };
            Limits.RequireHeld(bytes, body.Length - body.Position);
            return (type with { BigEndian = bigEndian }, bytes / type.Size, body);
        }

        public TItem[] NextArray<TItem>(long most = long.MaxValue) where TItem : unmanaged, INumberBase<TItem>
        {
            var (type, count, data) = Next();
            return count <= most ? type.ReadArray<TItem>(data, count) : throw Limits.Bad($"a variable's header is damaged");
        }

        public void RequireEnd()
        {
            if (inflater is null)
                return;
            body.CopyTo(Stream.Null);
            if (inflater.ReadByte() >= 0)
                throw Limits.Bad($"the compressed variable '{Name}' outgrows its declared size");
        }

        // The body does not own the file, so only the inflater is closed.
        public void Dispose() => inflater?.Dispose();

        private (long Type, long Length) Tag(Stream from) => (Word(from), Word(from));

        private long Word(Stream from) => new ElementType('u', 4, bigEndian).ReadArray<long>(from, 1)[0];
    }
}
