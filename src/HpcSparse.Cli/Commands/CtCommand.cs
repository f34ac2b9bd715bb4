using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Cli;

internal sealed class CtCommand : ScanCommand
{
    private readonly Func<string> sinogram;
    private readonly Func<string?> angles;

    public CtCommand()
        : base(
            "ct", "Reconstruct parallel-beam projections, from however few angles. This is not a medical device.",
            "patches; tv under strong noise, or with a strength, a penalty or a tolerance",
            "hpcsparse ct sinogram.npy -o image.png --plot compare.png",
            "mpirun -n 4 hpcsparse ct stack.tif --angles degrees.txt --mpi -o volume.tif")
    {
        sinogram = Positional(
            "SINOGRAM",
            "(detectors, angles), or a stack (slices, detectors, angles), as scikit-image's radon gives it");
        angles = Text("--angles", "FILE", "The angles in degrees (default: evenly over 180)");
    }

    protected override int Run<T>(SolveOptions options)
    {
        FileArgument? destination = null;
        Raster<T> input = null!;
        double[] degrees = [];
        Grid volume = default;
        Processes.Together(() =>
        {
            destination = Output() is { } path ? Raster<T>.RequireWritable(path) : null;
            input = Reading(() => Raster<T>.Read(sinogram(), Terminal, scaleIntegers: false, hasChannels: false));
            if (input.Grid.Sides.Count is not (2 or 3) || input.Channels.Length > 1 || !input.HasNoImaginaryPart)
            {
                throw new UsageException(
                    $"SINOGRAM must be real, with the axes (detectors, angles) or (slices, detectors, angles), but {sinogram()} is {input.Describe()}.");
            }
            degrees = angles() is { } file ? Reading(() => ReadAngles(file, input.Grid)) : [];
            volume = new([.. input.Grid.Sides.SkipLast(1), input.Grid.Sides[^2]]);
            if (destination is { } target)
                (input with { Grid = volume }).RequireFits(target);
        });
        T[] values = input.IsComplex ? Planes.Take<T>(input.Channels[0], 0, 2) : input.Channels[0];
        int size = volume.Width;
        int length = size * input.Grid.Width;
        var scans = Reconstruct(values.Length / length, options, (slice, settings, cancellation) =>
            Ct.Reconstruct<T>(values.AsSpan(slice * length, length), size, degrees, settings, cancellation));
        if (destination is { } output)
            Write(output, new ShapedArray<T>(volume.Sides, Collect(scans, size * size, scan => scan.Image)), volume);
        return Finish(scans, new(size, size), isComplex: false, "filtered back-projection");
    }

    private double[] ReadAngles(string path, Grid grid)
    {
        var given = Raster<double>.Read(path, Terminal, scaleIntegers: false, hasChannels: false);
        if (given.Grid.Height > 1 || given.Grid.Width != grid.Width || !given.HasNoImaginaryPart)
        {
            throw new UsageException(
                $"--angles must hold {grid.Width} numbers, one for each column of the {grid} sinogram, but {path} is {given.Describe()}.");
        }
        double[] degrees = given.IsComplex ? Planes.Take<double>(given.Channels[0], 0, 2) : given.Channels[0];
        if (degrees.Length > 1 && degrees.Max() - degrees.Min() <= 2 * Math.PI)
        {
            Doubts.Add(
                $"the angles span only {degrees.Max() - degrees.Min():0.##} degrees; --angles takes degrees, not radians");
        }
        return degrees;
    }
}
