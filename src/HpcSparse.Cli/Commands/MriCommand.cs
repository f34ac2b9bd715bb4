using HpcSparse.Imaging.IO;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>hpcsparse mri: reconstructs k-space, Cartesian or along a trajectory, from files.</summary>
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
            "(coils, rows, columns), centred, after the slices of a stack; a point that is 0 in every coil was not "
                + "acquired. A .cfl has BART's axes");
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
        Processes.Together(() =>
        {
            string? path = predict() is { } text ? ImageFile.RequireWritable(text).Path : null;
            if (path is not null && !ShapedFile.HoldsAnyRank(path))
                throw new UsageException($"--predict can be written as .npy, .npz or .cfl, but not as {path}.");
        });
        var files = new MriFiles(kspace()) { Maps = maps(), Trajectory = trajectory(), Size = size() };
        var stack = Read<T, MriData<T>>(files.Read<T>);
        bool isCartesian = stack.Trajectory is null;
        if (isCartesian && SpectrumLayout.Concentration(stack.Grid, stack.Kspace.Slice(0), isComplex: true).AtStart)
            Warnings.Add("k-space is largest at its start, but it must be centred");
        var scans = Reconstruct(stack, options);
        if (predict() is { } destination)
            stack.WritePredictedKspace(destination, scans);
        return Finish(stack, scans, isCartesian ? "zero-filled" : "gridded");
    }
}
