using System.Numerics.Tensors;
using HpcSparse.Imaging;
using HpcSparse.Imaging.IO;

namespace HpcSparse.Cli;

/// <summary>--blur, --kernel and --boundary.</summary>
internal sealed class BlurArguments(CliCommand command)
{
    private static readonly string[] BlurNames = ["gaussian", "motion", "disk"];

    // In the order of the enumeration.
    private static readonly string[] BoundaryNames = ["zero", "periodic", "reflect", "unknown"];

    private readonly Func<string?> blur = command.Text(
        "--blur", "SPEC",
            "gaussian:sigma=2,size=9 (with axes=2 for each slice of a volume), motion:length=9,angle=30 or disk:radius=3");
    private readonly Func<string?> kernel =
        command.Text("--kernel", "FILE", "The blur's kernel; one from an image is scaled to sum to 1");
    private readonly Func<string> boundary = command.Choice(
        "--boundary", "What the blur sees beyond the edges (default: unknown; zero for the wavelet model)",
            BoundaryNames);

    public Boundary? Boundary =>
        command.IsGiven("--boundary") ? (Boundary)Array.IndexOf(BoundaryNames, boundary()) : null;

    public void RequireAtMostOne()
    {
        if (blur() is not null && kernel() is not null)
            throw new UsageException("Give --blur or --kernel, not both.");
    }

    public Blur? Read<T>(Grid grid, Terminal terminal) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (kernel() is not { } path)
            return blur() is { } text ? Spec.Parse(text, spec => ToBlur(spec, grid)) : null;
        var given = ImageFile.Read<T>(path, terminal.Note, arrayHoldsPixels: false).OverBlack();
        if (given.IsComplex)
            throw new UsageException($"--kernel must be real, but {path} is complex.");
        T[] taps = given.Channels[0];
        if (Array.TrueForAll(taps, T.IsZero))
            throw new UsageException($"--kernel must not be all zeros, but {path} is.");
        if (given.PixelBits > 0)
            TensorPrimitives.Multiply<T>(taps, T.CreateTruncating(1 / VectorKernels<T>.Best.Sum(taps)), taps);
        var shape = grid.Height > 1 && given.IsColumn ? new(taps.Length, 1) : given.Grid;
        return Blur.FromKernel(Array.ConvertAll(taps, double.CreateTruncating), shape);
    }

    private static Blur ToBlur(Spec spec, Grid grid) => spec.Name switch
    {
        "gaussian" => Gaussian(spec, grid),
        "motion" => Blur.Motion(spec.Number("length") ?? throw Missing(spec, "length"), spec.Number("angle") ?? 0),
        "disk" => Blur.Disk(spec.Number("radius") ?? throw Missing(spec, "radius")),
        _ => throw UsageException.Unknown("blur", spec.Name, BlurNames),
    };

    private static UsageException Missing(Spec spec, string key) =>
        new($"The {spec.Name} blur needs its {key}, as in {spec.Name}:{key}=5.");

    private static Blur Gaussian(Spec spec, Grid grid)
    {
        double sigma = spec.Number("sigma") ?? 1;
        int? size = spec.Whole("size");
        int axes = spec.Whole("axes") ?? grid.Sides.Count;
        if (double.IsFinite(sigma) && (size ?? Blur.GaussianSize(sigma)) is var side
            && grid.Sides.TakeLast(axes).Any(length => length < side))
        {
            throw new UsageException(
                $"The blur's kernel must be no larger than the {grid} data, but its size is {side}.");
        }
        return Blur.Gaussian(sigma, size, axes);
    }
}
