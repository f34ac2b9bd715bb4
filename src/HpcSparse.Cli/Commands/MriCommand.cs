using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Cli;

internal sealed class MriCommand : ScanCommand
{
    private readonly Func<string> kspace;
    private readonly Func<string?> maps, trajectory, predict;
    private readonly Func<int?> size;

    public MriCommand()
        : base(
            "mri", "Reconstruct undersampled multi-coil MRI. This is not a medical device.", "undecimated",
            "hpcsparse mri kspace.npy -o image.npy --plot compare.png",
            "hpcsparse mri spokes.cfl --trajectory traj.cfl --size 256 -o image.cfl")
    {
        kspace = Positional(
            "KSPACE",
                "(coils, rows, columns), centred, after the slices of a stack; a point that is 0 in every coil was not acquired. A .cfl has BART's axes");
        maps = Text(
            "--maps", "FILE", "The coil maps, (coils, rows, columns) (default: estimated from the centre of k-space)");
        trajectory = Text(
            "--trajectory", "FILE",
            "Non-Cartesian: (…, 2) or (…, 3), in cycles across the field of view; KSPACE is then (coils, …)");
        size = Whole("--size", "N", 1, "With --trajectory, the image's side");
        predict = Text("--predict", "FILE", "Also write the k-space that the result implies, for every coil and point");
    }

    protected override int Run<T>(SolveOptions options)
    {
        if (trajectory() is null != size() is null)
            throw new UsageException("--trajectory and --size go together.");
        FileArgument? destination = null;
        FileArgument? predicted = null;
        MriInput<T> input = null!;
        Processes.Together(() =>
        {
            destination = Output() is { } path ? Raster<T>.RequireWritable(path) : null;
            predicted = predict() is { } other ? Raster<T>.RequireWritable(other) : null;
            input = Reading(() => new MriInput<T>(kspace(), maps(), trajectory(), size(), Terminal));
            if (destination is { } target)
                new Raster<T>(input.Volume, [[]], IsComplex: true).RequireFits(target);
            if (predicted is { } file && !ShapedFile.HoldsAnyRank(file.Path))
                throw new UsageException($"--predict can be written as .npy, .npz or .cfl, but not as {file.Path}.");
        });
        if (input.Trajectory is null && SpectrumLayout.Concentration(
            input.Grid, SolutionPanels.Values<T>(input.Samples(0)[..(2 * input.Grid.Count)], true)).AtStart)
            Doubts.Add("k-space is largest at its start, but it must be centred");

        var scans = Reconstruct(
            input.Slices, options, (slice, settings, cancellation) => input.Trajectory is { } positions
            ? Mri.ReconstructNonCartesian(
                input.Samples(slice), positions, input.Grid, input.Maps(slice), settings, cancellation)
            : Mri.Reconstruct(input.Samples(slice), input.Grid, input.Maps(slice), settings, cancellation));
        if (destination is { } output)
        {
            Write(output, input.AsImage(
                Collect(scans, 2 * input.Grid.Count, scan => scan.Image), output.Path), input.Volume);
        }
        if (predicted is { } implied)
        {
            Write(implied, input.AsKspace(
                Collect(scans, input.Samples(0).Length, scan => Predict(scan, input)), implied.Path), input.Volume);
        }
        return Finish(scans, input.Grid, isComplex: true, input.Trajectory is null ? "zero-filled" : "gridded");
    }

    private static T[] Predict<T>(Scan<T> scan, MriInput<T> input) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var encoding = input.Trajectory is { } positions
            ? ScanOperator.NonuniformFourier<T>(input.Grid, positions, Mri.GriddingTolerance)
            : ScanOperator.CenteredFourier<T>(input.Grid);
        var samples = new T[input.Samples(0).Length];
        ScanOperator.MultiCoil<T>(encoding, scan.Maps).Apply(scan.Image, samples);
        return samples;
    }
}
