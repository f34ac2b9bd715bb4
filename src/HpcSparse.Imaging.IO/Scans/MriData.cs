namespace HpcSparse.Imaging.IO;

/// <summary>
/// The k-space of one or more slices, with any coil maps and trajectory, which <see cref="Mri"/> turns into complex
/// images.
/// </summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class MriData<T> : ScanData<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly CoilData<T>? maps;

    internal MriData(CoilData<T> kspace, CoilData<T>? maps, double[]? trajectory, Grid grid)
        : base(grid, kspace.Slices, isComplex: true)
    {
        Kspace = kspace;
        this.maps = maps;
        Trajectory = trajectory;
    }

    internal CoilData<T> Kspace { get; }

    /// <summary>Each sample's coordinates in turn, or null for a Cartesian scan.</summary>
    internal double[]? Trajectory { get; }

    /// <summary>
    /// Writes the k-space that the images and their coil maps imply, for every coil and point, acquired or not.
    /// </summary>
    /// <param name="path">An .npy or .npz, or a .cfl, which gets BART's axes.</param>
    /// <param name="scans">What <see cref="ScanData{T}.Reconstruct"/> returned.</param>
    public void WritePredictedKspace(string path, IReadOnlyList<Scan<T>> scans)
    {
        var predicted = Kspace with { Values = Gather(scans, Kspace.Slice(0).Length, Predict) };
        var array = predicted.ToArray(CflFile.HasCflName(path), hasCoilAxis: true);
        Processes.OnFirstRank(() => ImageFile.RequireWritable(path).Write(array));
    }

    private protected override Scan<T> ReconstructSlice(int slice, ScanOptions options, CancellationToken cancellation)
    {
        // A single slice of maps serves every slice of k-space.
        var sliceMaps = maps is null ? [] : maps.Slice(slice % maps.Slices);
        return Trajectory is null
            ? Mri.Reconstruct(Kspace.Slice(slice), Grid, sliceMaps, options, cancellation)
            : Mri.ReconstructNonCartesian(Kspace.Slice(slice), Trajectory, Grid, sliceMaps, options, cancellation);
    }

    // The images take the axes of k-space, with a single coil.
    private protected override ShapedArray<T> ToArray(T[] images, bool isCfl)
    {
        int[] pixels = Trajectory is null ? Kspace.PointSides : [.. Grid.Sides];
        return (Kspace with { Values = images, Coils = 1, PointSides = pixels }).ToArray(isCfl, hasCoilAxis: false);
    }

    private T[] Predict(Scan<T> scan)
    {
        var encoding = Trajectory is null
            ? ScanOperator.CenteredFourier<T>(Grid)
            : ScanOperator.NonuniformFourier<T>(Grid, Trajectory, Mri.GriddingTolerance);
        var samples = new T[Kspace.Slice(0).Length];
        ScanOperator.MultiCoil<T>(encoding, scan.Maps).Apply(scan.Image, samples);
        return samples;
    }
}
