using System.IO.Compression;

namespace HpcSparse.IO;

/// <summary>
/// Reads .npy, .npz (SciPy's sparse ones too), Matrix Market, MATLAB 5 to 7.3, HDF5 and delimited text, telling them by
/// their content. Writes all but HDF5, by the path's extension. Values round-trip exactly.
/// </summary>
public static class DataFile
{
    private const int SampleBytes = 8 << 10, ReadBufferBytes = 8 << 10, TextBufferLength = 64 << 10, LongestName = 63;

    private static readonly string[] Extensions = [".npy", ".npz", ".mat", ".mtx", ".mtx.gz", ".csv", ".tsv", ".txt"];

    /// <summary>Reads a vector or a matrix.</summary>
    /// <param name="path">The file.</param>
    /// <param name="name">The variable, or a path such as <c>Problem/A</c>; needed if the file holds several.</param>
    /// <exception cref="InvalidDataException">
    /// The content is bad or ambiguous; the message says why and where.
    /// </exception>
    public static DataArray<T> Read<T>(string path, string? name = null)
        where T : unmanaged, IFloatingPointIeee754<T> => Read<T>(path, name, expectMatrix: false);

    /// <summary>Reads A and b from delimited text whose header names the columns.</summary>
    /// <param name="path">The file.</param>
    /// <param name="target">The column that is b: numbers, or text with two values.</param>
    /// <param name="drop">Columns to leave out. The others are A, except any index or row names.</param>
    /// <exception cref="InvalidDataException">
    /// A name is unknown, a cell is missing, or the content is bad; the message says why and where.
    /// </exception>
    public static RegressionData<T> ReadTable<T>(string path, string target, IEnumerable<string>? drop = null)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(target);
        Real<T>.RequireSupported();
        return Use(path, expectMatrix: true, source => source is TextTable text
            ? new NamedTable(text, target, [.. drop ?? []]).ToData<T>()
            : throw Limits.Bad($"a target column needs delimited text with a header, but this is another format"));
    }

    /// <summary>Reads a sparse A and b from the libsvm format. Indices count from 1, unless one of them is 0.</summary>
    /// <exception cref="InvalidDataException">The content is bad; the message says why and where.</exception>
    public static RegressionData<T> ReadLibsvm<T>(string path) where T : unmanaged, IFloatingPointIeee754<T> =>
        TryReadLibsvm<T>(path) ?? throw Limits.Bad($"Cannot read {path}: its lines are not 'label index:value …'.");

    /// <summary>The names of a file's numeric variables; none if its format has no names.</summary>
    public static IReadOnlyList<string> ListNames(string path) =>
        Use(path, expectMatrix: false, source => source.Names ?? []);

    /// <summary>Writes a vector. The file appears whole or not at all.</summary>
    /// <param name="path">The file, whose extension picks the format.</param>
    /// <param name="vector">The values.</param>
    /// <param name="name">The variable's name, for .npz and .mat.</param>
    /// <param name="isComplex">Whether the values are interleaved complex numbers.</param>
    public static void WriteVector<T>(string path, ReadOnlySpan<T> vector, string name = "x", bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int rows = vector.Length / (isComplex ? 2 : 1);
        var column = DenseMatrix.FromColumnMajor(vector.ToArray(), rows, 1, isComplex: isComplex);
        Write(path, new DataArray<T>(column, isVector: true), name);
    }

    /// <summary>Writes a dense or sparse matrix. The file appears whole or not at all.</summary>
    /// <param name="path">The file, whose extension picks the format.</param>
    /// <param name="matrix">From <see cref="DenseMatrix"/>, <see cref="SparseMatrix"/> or a file.</param>
    /// <param name="name">The variable's name, for .npz and .mat.</param>
    public static void WriteMatrix<T>(string path, LinearOperator<T> matrix, string name = "A")
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (matrix is not { IsStored: true })
            throw Require.Invalid(nameof(matrix), $"matrix must be dense or sparse, but it is an operator.");
        Write(path, new DataArray<T>(matrix), name);
    }

    internal static DataArray<T> Read<T>(string path, string? name, bool expectMatrix)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Real<T>.RequireSupported();
        return Use(path, expectMatrix, source => source.Read<T>(source.Choose(name)));
    }

    /// <summary>Null if the file is in another format.</summary>
    internal static RegressionData<T>? TryReadLibsvm<T>(string path) where T : unmanaged, IFloatingPointIeee754<T>
    {
        Real<T>.RequireSupported();
        return Use(
            path, expectMatrix: true, source => source is TextTable text ? new LibsvmFile<T>(text.Lines).Read() : null);
    }

    /// <summary>Whether the path is a file that can be read twice, unlike a pipe, whose length is 0.</summary>
    internal static bool IsRegular(string path)
    {
        var file = new FileInfo(path);
        if (!file.Exists)
            return false;
        var target = file.LinkTarget is null ? file : file.ResolveLinkTarget(returnFinalTarget: true);
        return target is FileInfo { Exists: true, Length: > 0 };
    }

    /// <summary>MATLAB's rule, which also keeps a name from becoming a path inside a zip.</summary>
    internal static bool IsVariableName(string name) =>
        name is { Length: > 0 and <= LongestName }
        && char.IsAsciiLetter(name[0])
        && name.All(letter => char.IsAsciiLetterOrDigit(letter) || letter == '_');

    /// <summary>Fails now if a later write is sure to.</summary>
    internal static void RequireWritable(string path, string name)
    {
        AtomicFile.RequireWritable(path);
        FormatOf(path, name);
    }

    internal static void Write<T>(string path, DataArray<T> array, string name)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        string format = FormatOf(path, name);
        AtomicFile.Write(path, stream =>
        {
            if (format == ".npy")
                NpyFile.Write(stream, array);
            else if (format == ".npz")
                NpzFile.Write(stream, array, name);
            else if (format == ".mat")
                MatFile.Write(stream, array, name);
            else
                WriteText(stream, array, format);
        });
    }

    /// <summary>Opens a file, and turns whatever goes wrong into an error that names it.</summary>
    internal static TResult Use<TResult>(string path, bool expectMatrix, Func<ArraySource, TResult> read)
    {
        if (!File.Exists(path))
        {
            string cause = Directory.Exists(path) ? "it is a folder" : "there is no such file";
            throw new FileNotFoundException($"Cannot read {path}: {cause}.", path);
        }
        using var file = new FileStream(
            path, FileMode.Open, FileAccess.Read, FileShare.ReadWrite | FileShare.Delete, ReadBufferBytes,
            FileOptions.SequentialScan);
        try
        {
            using var stream = file.CanSeek ? (Stream)file : Buffered(file);
            byte[] start = Sample(stream);
            stream.Position = 0;
            if (OpenBinary(stream, start, path) is { } binary)
            {
                using (binary)
                    return read(binary);
            }
            stream.Position = 0;
            return UseText(stream, start, expectMatrix, read);
        }
        catch (Exception error)
            when (error is InvalidDataException or IOException or ArgumentException or NotSupportedException)
        {
            string cause = error is EndOfStreamException
                ? "it ends too soon; it is cut short or damaged"
                : Require.PlainMessage(error).TrimEnd('.');
            throw new InvalidDataException($"Cannot read {path}: {cause}.", error);
        }
    }

    private static string FormatOf(string path, string name)
    {
        string format = Array.Find(Extensions, ending => path.EndsWith(ending, StringComparison.OrdinalIgnoreCase))
            ?? throw Require.Invalid(
                nameof(path), $"Cannot write {path}: the name must end in one of {string.Join(", ", Extensions)}.");
        const string Rule = "a letter and then up to 62 letters, digits and underscores";
        return IsVariableName(name)
            ? format
            : throw Require.Invalid(
                nameof(name), $"A variable's name must be {Rule}, but it is {Cells.Quote(name)}.");
    }

    private static void WriteText<T>(Stream stream, DataArray<T> array, string format)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var zipped =
            format == ".mtx.gz" ? new GZipStream(stream, CompressionLevel.Optimal, leaveOpen: true) : null;
        using var writer = new StreamWriter(zipped ?? stream, bufferSize: TextBufferLength, leaveOpen: true);
        writer.NewLine = "\n";
        if (format is ".mtx" or ".mtx.gz")
            MatrixMarketFile.Write(writer, array);
        else
            TextTable.Write(writer, array, format switch { ".csv" => ',', ".tsv" => '\t', _ => ' ' });
    }

    private static ArraySource? OpenBinary(Stream stream, ReadOnlySpan<byte> start, string path) =>
        start.StartsWith(NpyFile.Magic) ? new NpyFile(stream, stream.Length)
        : start is [(byte)'P', (byte)'K', < 9, < 9, ..] ? new NpzFile(stream)
        : MatFile.Matches(start) ? new MatFile(stream)
        : Hdf5File.Matches(stream) ? new Hdf5File(stream, path, start.StartsWith("MATLAB"u8))
        : null;

    private static TResult UseText<TResult>(
        Stream stream, byte[] start, bool expectMatrix, Func<ArraySource, TResult> read)
    {
        bool isZipped = start is [0x1F, 0x8B, ..];
        if (isZipped)
        {
            using (var peek = new GZipStream(stream, CompressionMode.Decompress, leaveOpen: true))
                start = Sample(peek);
            stream.Position = 0;
        }
        using var inflated = isZipped
            ? new CheckedStream(new GZipStream(stream, CompressionMode.Decompress, leaveOpen: true), long.MaxValue)
            : null;
        using var lines = new TextLines(inflated ?? stream, start);
        using ArraySource source = MatrixMarketFile.Matches(lines.Peek())
            ? new MatrixMarketFile(lines, (double)stream.Length * (isZipped ? Limits.LargestInflation : 1))
            : new TextTable(lines, expectMatrix);
        var result = read(source);
        if (inflated is null || inflated.Position < start.Length || lines.Peek() is not null)
            return result;

        // The runtime takes a stream that is cut short for a finished one. A whole one ends in its length, or in an
        // empty member's 0.
        stream.Position = Math.Max(0, stream.Length - sizeof(uint));
        long declared = new ElementType('u', sizeof(uint)).ReadArray<long>(stream, 1)[0];
        return declared == (uint)inflated.Position || declared == 0
            ? result
            : throw Limits.Bad($"the gzip stream is cut short, or is several joined together");
    }

    private static byte[] Sample(Stream stream)
    {
        byte[] start = new byte[SampleBytes];
        return start[..stream.ReadAtLeast(start, start.Length, throwOnEndOfStream: false)];
    }

    // A pipe cannot be read twice.
    private static MemoryStream Buffered(Stream pipe)
    {
        var copy = new MemoryStream();
        pipe.CopyTo(copy);
        copy.Position = 0;
        return copy;
    }
}
