using HpcSparse.Imaging.IO;

namespace HpcSparse.Cli;

/// <summary>hpcsparse ct: reconstructs a sinogram, or a stack of them, from files.</summary>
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
        var stack = (CtData<T>)Read<T, ScanData<T>>(new CtFiles(sinogram()) { Angles = angles() }.Read<T>);
        if (stack.Degrees is { Length: > 1 } degrees && degrees.Max() - degrees.Min() is <= 2 * Math.PI and var span)
            Warnings.Add($"the angles span only {span:0.##} degrees; --angles takes degrees, not radians");
        return Finish(stack, Reconstruct(stack, options), "filtered back-projection");
    }
}
