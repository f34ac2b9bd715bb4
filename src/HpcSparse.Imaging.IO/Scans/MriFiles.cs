namespace HpcSparse.Imaging.IO;

/// <summary>
/// The files of an MRI scan. FILE:NAME picks one of a file's variables. A .cfl has BART's axes instead of those given
/// here: space on axes 0 to 2, coils on axis 3, and slices on any later ones.
/// </summary>
/// <param name="kspace">
/// Centred k-space, with the axes (coils, rows, columns) after those of any slices. A point that is 0 in every coil was
/// not acquired. With a <see cref="Trajectory"/>, its axes of samples replace the rows and columns.
/// </param>
public sealed class MriFiles(string kspace)
{
    /// <summary>
    /// The file of the coil maps, (coils, rows, columns), once or for each slice. Without it, they are estimated.
    /// </summary>
    public string? Maps { get; init; }

    /// <summary>
    /// For a non-Cartesian scan, the file of each sample's 2 or 3 coordinates, in cycles across the field of view.
    /// They are on the last axis, or the first of a .cfl.
    /// </summary>
    public string? Trajectory { get; init; }

    /// <summary>The side of the image, which a <see cref="Trajectory"/> needs.</summary>
    public int? Size { get; init; }

    /// <inheritdoc cref="CtFiles.Read"/>
    public MriData<T> Read<T>(Action<string>? notify = null) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (Trajectory is null != Size is null)
            throw Require.Invalid(nameof(Size), $"Trajectory and Size go together, but only one is given.");
        if (Trajectory is null)
        {
            var lines = CoilData<T>.Read(kspace, pointAxes: 2, notify);
            var shape = new Grid(lines.Shape);
            return new(lines, ReadMaps(lines, shape, notify), null, shape);
        }
        var (coordinates, points, dimensions) = ReadTrajectory(Trajectory, notify);
        var samples = CoilData<T>.Read(kspace, points.Length, notify);
        string count = string.Join('×', points);
        if (!samples.Shape.SequenceEqual(Axes.Squeezed(points)))
            throw Limits.Bad($"The trajectory file has {count} samples, but {kspace} holds {samples}.");
        var grid = new Grid([.. Enumerable.Repeat(Require.AtLeast(Size!.Value, 1, nameof(Size)), dimensions)]);
        return new(samples, ReadMaps(samples, grid, notify), coordinates, grid);
    }

    // Gives each sample's coordinates in turn, the axes that count the samples, and the coordinates of one sample.
    private static (double[] Coordinates, int[] Points, int Dimensions) ReadTrajectory(
        string path, Action<string>? notify)
    {
        var file = ArrayPath.ForReading(path);
        var array = file.ReadShaped<double>(notify);
        bool isBart = CflFile.Find(file.Path) is not null;
        if (isBart)
            array = array.Permuted([.. Enumerable.Range(1, array.Sides.Count - 1), 0]);
        int dimensions = array.Sides[^1];
        if (array.Sides.Count < 2 || dimensions is not (2 or 3) || (array.IsComplex && !isBart))
        {
            const string Expected = "real, with 2 or 3 coordinates for each sample";
            throw Limits.Bad($"The trajectory file must be {Expected}, but {path} is {string.Join('×', array.Sides)}.");
        }
        double[] coordinates = array.IsComplex ? Planes.Take<double>(array.Values, 0, 2) : array.Values;
        int[] points = [.. array.Sides.SkipLast(1)];

        // BART always stores three coordinates, and leaves the last 0 for a scan in two dimensions.
        bool isFlat = dimensions == 3 && !Planes.Take<double>(coordinates, 2, 3).AsSpan().ContainsAnyExcept(0);
        return isFlat ? ([.. coordinates.Where((_, i) => i % 3 < 2)], points, 2) : (coordinates, points, dimensions);
    }

    private CoilData<T>? ReadMaps<T>(CoilData<T> samples, Grid grid, Action<string>? notify)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (Maps is null)
            return null;
        var maps = CoilData<T>.Read(Maps, grid.Sides.Count, notify);

        // The axis after the coils counts BART's sets of maps.
        if (maps is { IsFromBart: true, SliceSides: [> 1 and var sets, ..] })
            throw Limits.Bad($"The maps file must be one set, as 'ecalib -m1' makes, but {Maps} holds {sets}.");
        bool fits = maps.Coils == samples.Coils && maps.Shape.SequenceEqual(grid.Sides)
            && (maps.Slices == 1 || maps.Slices == samples.Slices);
        string expected = $"{samples.Coils} coils of {grid}, once or for each slice";
        return fits ? maps : throw Limits.Bad($"The maps file must hold {expected}, but {Maps} holds {maps}.");
    }
}
