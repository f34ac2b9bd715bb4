using System.Globalization;
using System.Text;

namespace HpcSparse.IO;

/// <summary>
/// BART's pair of files: the sides as text in STEM.hdr, and complex floats, first axis fastest, in STEM.cfl.
/// </summary>
internal static class CflFile
{
    private const int MostAxes = 16;
    private const int LargestHeader = 1 << 20;
    private const string Heading = "# Dimensions";

    public static bool HasCflName(string path) => path.EndsWith(".cfl", StringComparison.Ordinal);

    /// <summary>The stem, if the path names either file, or is the stem as BART takes it.</summary>
    public static string? Find(string path) =>
        HasCflName(path) || path.EndsWith(".hdr", StringComparison.Ordinal) ? path[..^".cfl".Length]
        : !File.Exists(path) && File.Exists(path + ".cfl") ? path
        : null;

    public static ShapedArray<T> Read<T>(string stem) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (Array.Find([stem + ".cfl", stem + ".hdr"], path => !File.Exists(path)) is { } missing)
            throw new FileNotFoundException($"Cannot read {missing}: there is no such file.", missing);
        try
        {
            int[] sides = ReadSides(stem + ".hdr");
            double count = sides.Aggregate(2.0, (product, side) => product * side);
            using var stream = File.OpenRead(stem + ".cfl");
            if (count * sizeof(float) != stream.Length)
            {
                throw Limits.Bad(
                    $"its header's {string.Join('×', sides)} entries take {count * sizeof(float):0} bytes, but it holds {stream.Length}");
            }
            Limits.RequireMemory(2 * count * Unsafe.SizeOf<T>());
            var values = new T[Require.Fits((long)count, "the array")];
            new ElementType('f', sizeof(float)).Read<T>(stream, values);
            return new ShapedArray<T>(sides.Reverse(), values, isComplex: true).Transposed();
        }
        catch (Exception error) when (error is InvalidDataException or IOException or ArgumentException)
        {
            throw new InvalidDataException(
                $"Cannot read {stem}.cfl: {Require.PlainMessage(error).TrimEnd('.')}.", error);
        }
    }

    public static void Write<T>(string stem, ShapedArray<T> array) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (array.Sides.Count > MostAxes)
        {
            throw Require.Invalid(
                "path",
                $"Cannot write {stem}.cfl: it holds up to {MostAxes} axes, but the array has {array.Sides.Count}.");
        }
        AtomicFile.RequireWritable(stem + ".hdr");
        T[] values = array.Transposed().Values;
        int step = array.IsComplex ? 1 : 2;
        float[] pairs = new float[Require.Fits((long)step * values.Length, "the array")];
        for (int i = 0; i < values.Length; i++)
            pairs[step * i] = float.CreateTruncating(values[i]);
        var sides = array.Sides.Concat(Enumerable.Repeat(1, MostAxes - array.Sides.Count));
        AtomicFile.Write(stem + ".cfl", stream => NpyFile.WriteValues<float>(stream, pairs));
        AtomicFile.Write(
            stem + ".hdr", stream => stream.Write(Encoding.ASCII.GetBytes($"{Heading}\n{string.Join(' ', sides)} \n")));
    }

    private static int[] ReadSides(string path)
    {
        if (new FileInfo(path).Length > LargestHeader)
            throw Limits.Bad($"its header is longer than {LargestHeader} bytes");
        var lines = File.ReadLines(path).Select(line => line.Trim()).Where(line => line.Length > 0);
        string text = lines.SkipWhile(line => line != Heading).Skip(1).FirstOrDefault()
            ?? throw Limits.Bad($"its header has no sizes after a line '{Heading}'");
        static int Side(string word) =>
            int.TryParse(word, NumberStyles.None, CultureInfo.InvariantCulture, out int side) && side > 0
            ? side
            : throw Limits.Bad($"its header's sizes hold {Cells.Quote(word)}, which is not a size");
        int[] sides = [.. text.Split((char[]?)null, StringSplitOptions.RemoveEmptyEntries).Select(Side)];
        return sides[..(Math.Max(0, sides.AsSpan().LastIndexOfAnyExcept(1)) + 1)];
    }
}
