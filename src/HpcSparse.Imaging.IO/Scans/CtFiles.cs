namespace HpcSparse.Imaging.IO;

/// <summary>
/// The files of a parallel-beam CT scan. Each may be a TIFF or an array, and FILE:NAME picks one of a file's variables.
/// A TIFF's integers of 8 or 16 bits are scaled so that their largest value is 1, and an array's are taken as they are.
/// </summary>
/// <param name="sinogram">
/// The projections, with the axes (detectors, angles) or (slices, detectors, angles), in the geometry of
/// <see cref="ScanOperator.Radon"/>.
/// </param>
public sealed class CtFiles(string sinogram)
{
    /// <summary>The file of the angles, in degrees. Without it, they are spread evenly over 180.</summary>
    public string? Angles { get; init; }

    /// <summary>Reads the files, and checks them against each other.</summary>
    /// <param name="notify">Receives a note for anything that a reader skipped or assumed.</param>
    /// <exception cref="InvalidDataException">A file is bad or has the wrong shape; the message says which.</exception>
    public ScanData<T> Read<T>(Action<string>? notify = null) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var data = ImageFile.Read<T>(sinogram, notify, arrayHoldsPixels: false);
        if (data.Grid.Sides.Count is not (2 or 3) || data.Channels.Length > 1 || !data.HasNoImaginaryPart)
        {
            const string Expected = "real, with the axes (detectors, angles) or (slices, detectors, angles)";
            throw Limits.Bad($"The sinogram file must be {Expected}, but {sinogram} is {data.Describe()}.");
        }
        double[] degrees = Angles is null ? [] : ReadAngles(Angles, data.Grid, notify);
        int slices = data.Grid.Count / data.SliceGrid.Count;
        return new CtData<T>(data.RealParts(), slices, data.Grid.Sides[^2], degrees);
    }

    private static double[] ReadAngles(string path, Grid sinogramGrid, Action<string>? notify)
    {
        var given = ImageFile.Read<double>(path, notify, arrayHoldsPixels: false);
        string expected = $"{sinogramGrid.Width} numbers, one for each column of the {sinogramGrid} sinogram";
        return given.Grid == new Grid(sinogramGrid.Width) && given.HasNoImaginaryPart
            ? given.RealParts()
            : throw Limits.Bad($"The angles file must hold {expected}, but {path} is {given.Describe()}.");
    }
}

/// <summary>The sinograms of one or more slices, which <see cref="Ct.Reconstruct"/> turns into square images.</summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
internal sealed class CtData<T> : ScanData<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly T[] sinograms;

    internal CtData(T[] sinograms, int slices, int detectors, double[] degrees)
        : base(new(detectors, detectors), slices, isComplex: false)
    {
        this.sinograms = sinograms;
        Degrees = degrees;
    }

    /// <summary>The angles, or none if no file gave them.</summary>
    internal double[] Degrees { get; }

    private protected override Scan<T> ReconstructSlice(int slice, ScanOptions options, CancellationToken cancellation)
    {
        int length = sinograms.Length / Slices;
        return Ct.Reconstruct<T>(sinograms.AsSpan(slice * length, length), Grid.Width, Degrees, options, cancellation);
    }

    private protected override ShapedArray<T> ToArray(T[] images, bool isCfl) => new(Volume.Sides, images);
}
