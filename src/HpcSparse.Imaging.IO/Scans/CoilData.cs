namespace HpcSparse.Imaging.IO;

/// <summary>
/// An MRI scan's k-space, coil maps or images, as complex values in the order (slices, coils, points). It converts
/// between that order and the axes of the BART toolbox, which a .cfl file has.
/// </summary>
/// <param name="Values">The real and imaginary part of each value.</param>
/// <param name="SliceSides">The lengths of the axes that count slices. There may be none.</param>
/// <param name="Coils">The number of coils.</param>
/// <param name="PointSides">The lengths of the axes that count the points of k-space, or the pixels.</param>
/// <param name="IsFromBart">Whether the sides are those of a .cfl, and so include its unused axes of length 1.</param>
internal sealed record CoilData<T>(T[] Values, int[] SliceSides, int Coils, int[] PointSides, bool IsFromBart)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // BART has the coils on this axis. The axes before it are those of space.
    private const int BartCoilAxis = 3;

    // BART's own axis for slices. When reading, every axis after the coils counts as slices.
    private const int BartSliceAxis = 13;

    public int Slices => Axes.Product(SliceSides);

    /// <summary>The sides of the points, without those of length 1.</summary>
    public int[] Shape => Axes.Squeezed(PointSides);

    /// <param name="path">The file, or FILE:NAME.</param>
    /// <param name="pointAxes">How many of the last axes count points, unless the file is a .cfl.</param>
    /// <param name="notify">Receives the reader's notes.</param>
    public static CoilData<T> Read(string path, int pointAxes, Action<string>? notify)
    {
        var file = ArrayPath.ForReading(path);
        var array = file.ReadShaped<T>(notify);
        if (CflFile.Find(file.Path) is not null)
            return FromBart(array);
        T[] values = array.IsComplex ? array.Values : Planes.WithImaginary<T>(array.Values);
        int[] sides = [.. array.Sides];
        int coilAxis = sides.Length - pointAxes - 1;
        return coilAxis < 0
            ? new(values, [], 1, sides, IsFromBart: false)
            : new(values, sides[..coilAxis], sides[coilAxis], sides[(coilAxis + 1)..], IsFromBart: false);
    }

    /// <summary>The values of all the coils in one slice.</summary>
    public ReadOnlySpan<T> Slice(int slice) => Values.AsSpan(slice * (Values.Length / Slices), Values.Length / Slices);

    /// <summary>
    /// The array to write: with BART's axes for a .cfl, and otherwise (slices, coils, points), where a single slice
    /// has no axis.
    /// </summary>
    public ShapedArray<T> ToArray(bool isCfl, bool hasCoilAxis)
    {
        if (isCfl)
            return ToBart();
        int[] slices = Slices > 1 ? [Slices] : [];
        int[] coils = hasCoilAxis ? [Coils] : [];
        return new([.. slices, .. coils, .. IsFromBart ? Shape : PointSides], Values, isComplex: true);
    }

    public override string ToString() =>
        $"{(Slices > 1 ? $"{Slices} slices of " : "")}{Coils} coils of {string.Join('×', Shape)}";

    private static CoilData<T> FromBart(ShapedArray<T> array)
    {
        int[] sides = Padded(array.Sides, BartCoilAxis + 1);
        int[] axes = [.. Enumerable.Range(0, sides.Length)];
        T[] values = Axes.Permute(
            array.Values, sides, parts: 2, [.. axes[(BartCoilAxis + 1)..], BartCoilAxis, .. axes[..BartCoilAxis]]);
        return new(values, sides[(BartCoilAxis + 1)..], sides[BartCoilAxis], sides[..BartCoilAxis], IsFromBart: true);
    }

    // Adds sides of 1 at the end, up to this number of axes.
    private static int[] Padded(IReadOnlyList<int> sides, int axes) =>
        [.. sides, .. Enumerable.Repeat(1, Math.Max(0, axes - sides.Count))];

    private ShapedArray<T> ToBart()
    {
        int[] slices = IsFromBart ? SliceSides
            : Slices > 1 ? [.. Padded([], BartSliceAxis - BartCoilAxis - 1), Slices]
            : [];

        // More axes of points than BART has for space are joined into one, all but the last.
        int[] space = PointSides.Length <= BartCoilAxis
            ? Padded(PointSides, BartCoilAxis)
            : [1, Axes.Product(PointSides[..^1]), PointSides[^1]];
        int coil = slices.Length;
        return new ShapedArray<T>([.. slices, Coils, .. space], Values, isComplex: true)
            .Permuted([coil + 1, coil + 2, coil + 3, coil, .. Enumerable.Range(0, coil)]);
    }
}
