using System.IO.Compression;

namespace HpcSparse.IO;

/// <summary>Arrays of any number of axes: in all that <see cref="DataFile"/> reads, and in BART's .cfl with its .hdr.</summary>
public static class ShapedFile
{
    /// <summary>Reads an array. A .cfl keeps BART's axes, without any trailing ones of length 1.</summary>
    /// <inheritdoc cref="DataFile.Read{T}(string, string?)" path="/param|/exception"/>
    public static ShapedArray<T> Read<T>(string path, string? name = null) where T : unmanaged, IFloatingPointIeee754<T>
    {
        Real<T>.RequireSupported();
        return CflFile.Find(path) is { } stem
            ? CflFile.Read<T>(stem)
            : DataFile.Use(path, expectMatrix: false, source =>
        {
            source.FoldsAxes = true;
            var array = source.Read<T>(source.Choose(name));
            var a = array.Matrix;
            ShapedArray<T> Shaped(IEnumerable<int> sides, T[] values) =>
                new(sides, values, a.IsComplex) { FullScale = array.FullScale, Notes = array.Notes };
            if (source.Folded is (var reversed, IsColumnMajor: true))
                return Shaped(reversed.Reverse(), array.ToArray()).Transposed();
            T[] byRow = Shaped([a.Columns, a.Rows], array.ToArray()).Transposed().Values;
            return Shaped(source.Folded?.Sides ?? (array.IsVector ? [a.Rows] : [a.Rows, a.Columns]), byRow);
        });
    }

    /// <summary>
    /// Writes an array: with more than two axes, as .npy, .npz or .cfl. A .cfl holds single precision.
    /// </summary>
    /// <param name="path">The file, whose extension picks the format.</param>
    /// <param name="array">The array.</param>
    /// <param name="name">The variable's name, for .npz and .mat.</param>
    public static void Write<T>(string path, ShapedArray<T> array, string name = "x")
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(array);
        if (CflFile.HasCflName(path))
        {
            CflFile.Write(path[..^".cfl".Length], array);
            return;
        }
        DataFile.RequireWritable(path, name);
        if (array.Sides is [_] or [_, _])
        {
            var matrix = DenseMatrix.FromRowMajor<T>(
                array.Values, array.Sides[0], array.Sides is [_, var columns] ? columns : 1, array.IsComplex);
            DataFile.Write(path, new DataArray<T>(matrix, array.Sides.Count == 1), name);
            return;
        }
        if (!HoldsAnyRank(path))
        {
            throw Require.Invalid(
                nameof(path), $"Cannot write {path}: an array of {array.Sides.Count} axes needs .npy, .npz or .cfl.");
        }
        AtomicFile.Write(path, stream =>
        {
            using var archive = EndsWith(path, ".npz")
                ? new ZipArchive(stream, ZipArchiveMode.Create, leaveOpen: true)
                : null;
            using var entry = archive?.CreateEntry(name + ".npy", CompressionLevel.NoCompression).Open();
            NpyFile.WriteHeader(
                entry ?? stream, NpyFile.Descriptor<T>(array.IsComplex), isFortran: false, [.. array.Sides]);
            NpyFile.WriteValues<T>(entry ?? stream, array.Values);
        });
    }

    internal static bool HoldsAnyRank(string path) =>
        EndsWith(path, ".npy") || EndsWith(path, ".npz") || CflFile.HasCflName(path);

    private static bool EndsWith(string path, string extension) =>
        path.EndsWith(extension, StringComparison.OrdinalIgnoreCase);
}
