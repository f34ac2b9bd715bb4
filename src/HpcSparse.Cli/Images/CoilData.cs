using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>Complex values for each slice, coil and point, in that order.</summary>
/// <param name="Values">The values.</param>
/// <param name="Stack">The axes that count slices.</param>
/// <param name="Coils">The number of coils.</param>
/// <param name="Points">The axes that count points.</param>
internal sealed record CoilData<T>(T[] Values, int[] Stack, int Coils, int[] Points)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // BART has space on its first three axes, the coils on the next, sets of maps after that, and slices on this one.
    private const int BartSpace = 3;
    private const int BartSlices = 13;

    /// <summary>For a .cfl, its sides as they were.</summary>
    public int[]? BartSides { get; private init; }

    public int Slices => Stack.Aggregate(1, (product, side) => product * side);

    /// <summary>The axes of the points, without those of length 1.</summary>
    public int[] Shape => [.. Points.Where(side => side > 1).DefaultIfEmpty(1)];

    /// <param name="path">The file.</param>
    /// <param name="pointAxes">How many of the last axes count points, unless it is a .cfl.</param>
    /// <param name="terminal">For notes.</param>
    public static CoilData<T> Read(string path, int pointAxes, Terminal terminal)
    {
        var file = FileArgument.ForReading(path);
        var array = file.ReadShaped<T>(terminal);
        int[] sides = [.. array.Sides];
        T[] values = array.IsComplex ? array.Values : Planes.WithImaginary<T>(array.Values);
        if (CflFile.Find(file.Path) is null)
        {
            int lead = Math.Max(0, sides.Length - pointAxes);
            return new(values, sides[..Math.Max(0, lead - 1)], lead > 0 ? sides[lead - 1] : 1, sides[lead..]);
        }
        sides = [.. sides, .. Enumerable.Repeat(1, Math.Max(0, BartSpace + 1 - sides.Length))];
        values = new ShapedArray<T>(sides, values, isComplex: true).Permuted(
            [.. Enumerable.Range(BartSpace + 1, sides.Length - BartSpace - 1), BartSpace, 0, 1, 2]).Values;
        return new(values, sides[(BartSpace + 1)..], sides[BartSpace], sides[..BartSpace]) { BartSides = sides };
    }

    public ReadOnlySpan<T> Slice(int slice) => Values.AsSpan(slice * (Values.Length / Slices), Values.Length / Slices);

    /// <summary>The array for a file: with BART's axes for a .cfl, and otherwise (slices, coils, points).</summary>
    public ShapedArray<T> ForFile(string path, bool hasCoils)
    {
        if (!CflFile.HasCflName(path))
        {
            return new(
                [.. Slices > 1 ? (int[])[Slices] : [], .. hasCoils ? (int[])[Coils] : [],
                    .. BartSides is null ? Points : Shape], Values, isComplex: true);
        }
        int[] stack = BartSides is not null ? Stack : Slices > 1
            ? [.. Enumerable.Repeat(1, BartSlices - BartSpace - 1), Slices]
            : [];
        int[] space = Points.Length <= BartSpace
            ? [.. Points, .. Enumerable.Repeat(1, BartSpace - Points.Length)]
            : [1, Points[..^1].Aggregate((product, side) => product * side), Points[^1]];
        int coil = stack.Length;
        return new ShapedArray<T>([.. stack, Coils, .. space], Values, isComplex: true)
            .Permuted([coil + 1, coil + 2, coil + 3, coil, .. Enumerable.Range(0, coil)]);
    }

    public override string ToString() =>
        $"{(Slices > 1 ? $"{Slices} slices of " : "")}{Coils} coils of {string.Join('×', Shape)}";
}
