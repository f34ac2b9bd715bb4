using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>The files of an MRI scan, checked against each other.</summary>
internal sealed class MriInput<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly CoilData<T> kspace;
    private readonly CoilData<T>? maps;

    public MriInput(string kspacePath, string? mapsPath, string? trajectoryPath, int? size, Terminal terminal)
    {
        if (trajectoryPath is null)
        {
            kspace = CoilData<T>.Read(kspacePath, 2, terminal);
            Grid = new(kspace.Shape);
        }
        else
        {
            (Trajectory, int[] points, int rank) = ReadTrajectory(trajectoryPath, terminal);
            kspace = CoilData<T>.Read(kspacePath, points.Length, terminal);
            if (!kspace.Shape.SequenceEqual(points.Where(side => side > 1).DefaultIfEmpty(1)))
            {
                throw new UsageException(
                    $"--trajectory has {string.Join('×', points)} samples, but {kspacePath} holds {kspace}.");
            }
            Grid = new([.. Enumerable.Repeat(size!.Value, rank)]);
        }
        maps = mapsPath is null ? null : CoilData<T>.Read(mapsPath, Grid.Sides.Count, terminal);
        if (maps?.BartSides is [_, _, _, _, > 1 and var sets, ..])
            throw new UsageException($"--maps must be one set, as 'ecalib -m1' makes, but {mapsPath} holds {sets}.");
        if (maps is not null
            && (maps.Coils != kspace.Coils || !maps.Shape.SequenceEqual(Grid.Sides)
                || (maps.Slices > 1 && maps.Slices != Slices)))
        {
            throw new UsageException(
                $"--maps must hold {kspace.Coils} coils of {Grid}, once or for each slice, but {mapsPath} holds {maps}.");
        }
    }

    /// <summary>One image's shape.</summary>
    public Grid Grid { get; }

    public double[]? Trajectory { get; }

    public int Slices => kspace.Slices;

    /// <summary>The shape of all the images.</summary>
    public Grid Volume => new([Slices, .. Grid.Sides]);

    public ReadOnlySpan<T> Samples(int slice) => kspace.Slice(slice);

    public ReadOnlySpan<T> Maps(int slice) => maps is null ? [] : maps.Slice(slice % maps.Slices);

    public ShapedArray<T> AsImage(T[] images, string path)
    {
        int[] points = Trajectory is null ? kspace.Points : [.. Grid.Sides];
        return (kspace with { Values = images, Coils = 1, Points = points }).ForFile(path, hasCoils: false);
    }

    public ShapedArray<T> AsKspace(T[] samples, string path) =>
        (kspace with { Values = samples }).ForFile(path, hasCoils: true);

    // BART's has three coordinates on its first axis, and leaves the last of them 0 in two dimensions.
    private static (double[] Positions, int[] Points, int Rank) ReadTrajectory(string path, Terminal terminal)
    {
        var file = FileArgument.ForReading(path);
        var array = file.ReadShaped<double>(terminal);
        bool isBart = CflFile.Find(file.Path) is not null;
        array = isBart ? array.Permuted([.. Enumerable.Range(1, array.Sides.Count - 1), 0]) : array;
        int rank = array.Sides[^1];
        if (array.Sides.Count < 2 || rank is not (2 or 3) || (array.IsComplex && !isBart))
        {
            throw new UsageException(
                $"--trajectory must be real, with 2 or 3 coordinates for each sample, but {path} is {string.Join('×', array.Sides)}.");
        }
        double[] positions = array.IsComplex ? Planes.Take<double>(array.Values, 0, 2) : array.Values;
        bool isFlat = rank == 3 && !Planes.Take<double>(positions, 2, 3).AsSpan().ContainsAnyExcept(0);
        return (isFlat ? [.. positions.Where((_, i) => i % 3 < 2)] : positions,
            [.. array.Sides.SkipLast(1)], isFlat ? 2 : rank);
    }
}
