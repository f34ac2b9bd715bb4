using System.Collections.ObjectModel;

namespace HpcSparse.IO;

/// <summary>An open file of some format.</summary>
internal abstract class ArraySource : IDisposable
{
    private const int MostListed = 50, MostExplained = 5;

    /// <summary>The names of its numeric arrays, or null if the format holds one array with no name.</summary>
    public virtual IReadOnlyList<string>? Names => null;

    /// <summary>The array to read when none is named, if that is beyond doubt.</summary>
    public virtual string? DefaultName => Names is [var only] ? only : null;

    /// <summary>For what the file holds besides numeric arrays, why it cannot be read.</summary>
    public virtual IReadOnlyDictionary<string, string> Omitted => ReadOnlyDictionary<string, string>.Empty;

    /// <summary>Whether an array of more than two axes is read, as a matrix that remembers them, or refused.</summary>
    public bool FoldsAxes { get; set; }

    /// <summary>The axes of the last array that was read with <see cref="FoldsAxes"/>, if the format has any number.</summary>
    public (int[] Sides, bool IsColumnMajor)? Folded { get; protected set; }

    /// <summary>The array that a name, or the lack of one, stands for; null if the format has no names.</summary>
    public string? Choose(string? wanted)
    {
        if (Names is not { } names)
        {
            return wanted is null
                ? null
                : throw Limits.Bad($"it holds one array with no name, so there is no {Cells.Quote(wanted)} to pick");
        }

        // MATLAB writes a struct's field after a dot.
        string[] spellings = wanted is null ? [] : [wanted.TrimStart('/'), wanted.Replace('.', '/')];
        if ((wanted is null ? DefaultName : Array.Find(spellings, names.Contains)) is { } found)
            return found;
        var listed = names.Take(MostListed).Select(name => Cells.Quote(name));
        string choices = $"pick one with FILE:NAME from {string.Join(", ", listed)}";
        if (Array.Find(spellings, Omitted.ContainsKey) is { } refused)
            throw Limits.Bad($"it has no numeric array {Explain(refused)}{(names.Count > 0 ? "; " + choices : "")}");
        if (names.Count == 0)
        {
            var reasons = Omitted.Keys.Take(MostExplained).Select(name => "; " + Explain(name));
            throw Limits.Bad($"it holds no numeric array{string.Concat(reasons)}");
        }
        string problem = wanted is null ? "it holds several arrays" : $"it has no numeric array {Cells.Quote(wanted)}";
        throw Limits.Bad($"{problem}; {choices}");

        string Explain(string name) => $"{Cells.Quote(name)}: {Omitted[name]}";
    }

    public abstract DataArray<T> Read<T>(string? name) where T : unmanaged, IFloatingPointIeee754<T>;

    public virtual void Dispose()
    {
    }

    protected (int Rows, int Columns) MatrixShape(IReadOnlyList<double> shape, bool isComplex, bool isColumnMajor)
    {
        if (!FoldsAxes)
            return Limits.RequireMatrix(shape, isComplex);
        var matrix = Limits.RequireFolded(shape, isComplex, isColumnMajor);
        Folded = shape.Count > 2 ? ([.. shape.Select(side => (int)side)], isColumnMajor) : null;
        return matrix;
    }

    protected static DenseMatrixBuilder<T> Allocate<T>(int rows, int columns, bool isComplex)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Limits.RequireMemory((double)rows * columns * Unsafe.SizeOf<T>() * (isComplex ? 2 : 1));
        return new(rows, columns, isComplex);
    }

    /// <summary>MATLAB's sparse form, whose arrays may have unused room at their ends.</summary>
    protected static DataArray<T> FromCompressedColumns<T>(
        double rowCount, int[] starts, int[] rowIndices, T[] values, bool isComplex)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var (rows, columns) = Limits.RequireShape(rowCount, starts.Length - 1, isComplex);
        int count = starts[^1], parts = isComplex ? 2 : 1;
        Limits.RequireSparse(rows, columns, count);
        if (count < 0 || count > rowIndices.Length || (long)count * parts > values.Length)
        {
            int held = Math.Min(rowIndices.Length, values.Length / parts);
            throw Limits.Bad($"the sparse matrix claims {count} entries, but holds {held}");
        }
        return new(SparseMatrix.FromCsc<T>(
            rows, columns, starts, rowIndices.AsMemory(0, count), values.AsMemory(0, count * parts), isComplex));
    }
}
