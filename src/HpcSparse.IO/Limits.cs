using System.Globalization;

namespace HpcSparse.IO;

/// <summary>Checks what a header claims before anything is allocated for it.</summary>
internal static class Limits
{
    /// <summary>Deflate cannot expand its input by more than this.</summary>
    public const int LargestInflation = 1032;

    // Smaller arrays are not worth reading the system's limit for.
    private const int AlwaysFitsBytes = 64 << 20;

    /// <summary>An error about a file's content. Most give only the cause; a caller adds the file's name.</summary>
    public static InvalidDataException Bad(FormattableString message) =>
        new(message.ToString(CultureInfo.InvariantCulture));

    public static (int Rows, int Columns) RequireShape(double rows, double columns, bool isComplex)
    {
        if (rows < 1 || columns < 1)
        {
            string fault = rows < 0 || columns < 0 ? "invalid" : "empty";
            throw Bad($"the array is {fault}: its shape is {rows}×{columns}");
        }
        int most = Array.MaxLength / (isComplex ? 2 : 1) - 1;
        return rows <= most && columns <= most
            ? ((int)rows, (int)columns)
            : throw Bad($"the shape is {rows:0}×{columns:0}, but each side is limited to {most}");
    }

    /// <summary>Takes any shape with at most two sides above 1 as a matrix.</summary>
    public static (int Rows, int Columns) RequireMatrix(IReadOnlyList<double> shape, bool isComplex)
    {
        double[] sides = shape.Count > 2 ? [.. shape.Where(side => side != 1)] : [.. shape];
        if (sides.Length <= 2)
            return RequireShape(sides.Length > 0 ? sides[0] : 1, sides.Length > 1 ? sides[1] : 1, isComplex);
        string dimensions = $"{shape.Count} dimensions ({string.Join('×', shape)})";
        throw Bad($"the array has {dimensions}, but only vectors and matrices are supported");
    }

    /// <summary>
    /// Takes any shape as a matrix whose entries lie in the same order, by joining all axes but the fastest.
    /// </summary>
    public static (int Rows, int Columns) RequireFolded(IReadOnlyList<double> shape, bool isComplex, bool isColumnMajor)
    {
        if (shape.Count <= 2 || shape.Any(side => side < 1))
            return RequireMatrix(shape.Count <= 2 ? shape : [shape.Min(), 1], isComplex);
        double fastest = isColumnMajor ? shape[0] : shape[^1];
        double others = shape.Aggregate((product, side) => product * side) / fastest;
        return isColumnMajor ? RequireShape(fastest, others, isComplex) : RequireShape(others, fastest, isComplex);
    }

    /// <summary>Refuses a header that claims more bytes than the file can hold.</summary>
    public static void RequireHeld(double claimed, double held)
    {
        const string Verdict = "it is cut short or damaged";
        if (claimed > held)
            throw Bad($"the header claims {claimed:0} bytes of data, but the file holds at most {held:0}; {Verdict}");
    }

    /// <summary>Refuses an allocation above the process's memory limit, which would get the process killed.</summary>
    public static void RequireMemory(double bytes)
    {
        if (bytes <= AlwaysFitsBytes || bytes <= MemoryLimit.Bytes)
            return;
        var (needed, allowed) = (bytes / 1e9, MemoryLimit.Bytes / 1e9);
        throw Bad($"the array needs {needed:0.##} GB, but this process may use only {allowed:0.##} GB of memory");
    }

    /// <summary>A buffer whose size comes from the file. Its contents are arbitrary.</summary>
    public static byte[] NewBytes(long count)
    {
        RequireMemory(count);
        return count <= Array.MaxLength
            ? GC.AllocateUninitializedArray<byte>((int)count)
            : throw Bad($"it needs a block of {count} bytes, but a block is limited to {Array.MaxLength}");
    }

    /// <summary>A sparse matrix also needs vectors as long as its sides.</summary>
    public static void RequireSparse(int rows, int columns, double entries)
    {
        RequireMemory(16.0 * rows + 16.0 * columns + 36 * entries);
        if (entries > Array.MaxLength / 2)
            throw Bad($"the matrix has {entries:0} entries, but a sparse matrix is limited to {Array.MaxLength / 2}");
    }
}
