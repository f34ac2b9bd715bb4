using HpcSparse.Experiments;
using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>What mri and ct share: the model, and the slices of a stack spread over threads and ranks.</summary>
internal abstract class ScanCommand : SolvingCommand
{
    private readonly Func<ImageModel?> model;

    protected ScanCommand(string name, string description, string usualModel, params string[] examples)
        : base(name, description, hasStrength: true, examples)
    {
        Output = Text("--output", "FILE", "Where to write the image: .png, .tif, .cfl, or an array format", "-o");
        model = ImageModels.Declare(this, usualModel);
        Flag("--mpi", "Spread the slices of a stack over the ranks of mpirun or srun");
    }

    protected Func<string?> Output { get; }

    // Scanners store single precision, and their noise is far above its rounding. A gap is not.
    protected override bool IsSingle =>
        IsGiven("--precision") ? base.IsSingle : Solver.Options.Strength is null && Solver.Tolerance() is null;

    /// <summary>Reconstructs this rank's slices. The others' are null.</summary>
    protected Scan<T>?[] Reconstruct<T>(
        int slices, SolveOptions solver, Func<int, ScanOptions, CancellationToken, Scan<T>> reconstruct)
    {
        int[] own = [.. Enumerable.Range(0, slices).Where(slice => slice % Processes.Ranks == Processes.Rank)];
        int threads = Workers.Allowed(solver.Threads);
        var options = new ScanOptions
        {
            Model = model(),
            Tolerance = Solver.Tolerance(),
            Solver = solver with
            {
                Threads = Math.Max(1, threads / Math.Max(1, own.Length)),
                TimeLimit = solver.TimeLimit / Math.Max(1, (own.Length + threads - 1) / threads),
                Progress = slices == 1 && Solver.Tolerance() is not null
                    ? Watcher(solver, "reconstructing", isLong: true)
                    : null,
            },
        };
        return Rounds(() => Stream.Null, (Stream _, CancellationToken cancellation) =>
        {
            var scans = new Scan<T>?[slices];
            int done = 0;
            Processes.Together(() => Workers.ForEach(own.Length, threads, (k, _) =>
            {
                try
                {
                    scans[own[k]] = reconstruct(own[k], options, cancellation);
                }
                catch (ArgumentException error) when (slices > 1)
                {
                    throw new UsageException($"In slice {own[k]} (counting from 0): {Terminal.Explain(error)}");
                }
                if (slices > 1)
                    Terminal.Progress("slices", (double)Interlocked.Increment(ref done) / own.Length);
            }));
            return scans;
        });
    }

    /// <summary>Every slice's values, end to end, on every rank.</summary>
    protected T[] Collect<T>(Scan<T>?[] scans, int length, Func<Scan<T>, T[]> values)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var all = new T[Require.Fits((long)scans.Length * length, "The stack")];
        double[] shared = new double[Processes.Ranks > 1 ? length : 0];
        for (int slice = 0; slice < scans.Length; slice++)
        {
            var part = all.AsSpan(slice * length, length);
            if (scans[slice] is { } scan)
                values(scan).CopyTo(part);
            if (Processes.Ranks == 1)
                continue;
            System.Numerics.Tensors.TensorPrimitives.ConvertTruncating<T, double>(part, shared);
            Processes.Sum(shared);
            System.Numerics.Tensors.TensorPrimitives.ConvertTruncating<double, T>(shared, part);
        }
        return all;
    }

    /// <summary>Draws the first slice beside its plain inverse, reports, and gives the exit code.</summary>
    protected int Finish<T>(Scan<T>?[] scans, Grid grid, bool isComplex, string plainName)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Raster<T> Of(T[] image) => new(grid, [image], isComplex);
        Panel[] Panels() => Of(scans[0]!.Image).Compare(Of(scans[0]!.PlainInverse), plainName);
        Doubts.AddRange(FindingText.OfSlices(Array.ConvertAll(scans, SharedFinding)));
        return Finish(Outcomes(scans, grid.Count), isMany: scans.Length > 1, Panels);
    }

    /// <summary>A picture has no scale of its own, so its brightest sample becomes white.</summary>
    protected void Write<T>(FileArgument file, ShapedArray<T> array, Grid grid)
        where T : unmanaged, IFloatingPointIeee754<T> => OnFirstRank(() =>
    {
        var raster = new Raster<T>(grid, [array.Values], array.IsComplex);
        if (ImageFile.IsPng(file.Path) && raster.Shades(0).Max() is > 0 and double brightest)
        {
            raster =
                raster with
                {
                    Channels =
                    [Array.ConvertAll(array.Values, value => value / T.CreateTruncating(brightest))]
                };
        }
        if (ImageFile.IsPng(file.Path) || TiffFile.HasTiffName(file.Path))
            raster.Write(file);
        else
            ShapedFile.Write(file.Path, array, file.Name ?? "x");
    });

    // Only the rank that has the slice adds anything to the sum.
    private Finding SharedFinding<T>(Scan<T>? scan)
    {
        var own = scan?.Report.Finding ?? default;
        double[] figures = [(int)own.Cause, own.Figure];
        Processes.Sum(figures);
        return new((Cause)figures[0], figures[1]);
    }

    // The names are the same for every slice, so only the first rank's are needed, with the others' figures.
    private Outcome[] Outcomes<T>(Scan<T>?[] scans, int samples)
    {
        var named = Array.Find(scans, scan => scan is not null) is { } first
            ? Outcome.Of(first.Report, samples)
            : new(default, default, "", "");
        return Array.ConvertAll(scans, scan =>
        {
            var own = scan is null ? named : Outcome.Of(scan.Report, samples);
            double[] figures =
            [
                (int)own.Status, (int)own.Certificate, (int)own.Warnings, own.Lambda, own.Objective, own.ResidualNorm,
                own.Nonzeros, own.Iterations, own.Optimality ?? 0, own.NoiseLevel ?? 0,
            ];
            if (scan is null)
                Array.Clear(figures);
            Processes.Sum(figures);
            return own with
            {
                Status = (SolveStatus)figures[0],
                Certificate = (CertificateKind)figures[1],
                Warnings = (SolveWarnings)figures[2],
                Lambda = figures[3],
                Objective = figures[4],
                ResidualNorm = figures[5],
                Nonzeros = (long)figures[6],
                Iterations = (int)figures[7],
                Optimality = own.Optimality is null ? null : figures[8],
                NoiseLevel = own.NoiseLevel is null ? null : figures[9],
            };
        });
    }
}
