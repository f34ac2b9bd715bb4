using HpcSparse.Experiments;
using HpcSparse.Imaging;
using HpcSparse.Imaging.IO;

namespace HpcSparse.Cli;

/// <summary>
/// What the mri and ct commands share: the options for the model and the output, and a report that covers the slices
/// of every rank.
/// </summary>
internal abstract class ScanCommand : SolvingCommand
{
    private readonly Func<string?> output;
    private readonly Func<ImageModel?> model;

    protected ScanCommand(string name, string description, string usualModel, params string[] examples)
        : base(name, description, hasStrength: true, examples)
    {
        output = Text("--output", "FILE", "Where to write the image: .png, .tif, .cfl, or an array format", "-o");
        model = ImageModels.Declare(this, usualModel);
        Flag("--mpi", "Spread the slices of a stack over the ranks of mpirun or srun");
    }

    // Scanners store single precision, and their noise is far above its rounding. A strength or a tolerance asks for
    // a small duality gap, which does need double precision.
    protected override bool IsSingle =>
        IsGiven("--precision") ? base.IsSingle : Solver.Options.Strength is null && Solver.Tolerance() is null;

    /// <summary>Reads the stack on every rank, and checks before any work that its images can be written.</summary>
    protected TStack Read<T, TStack>(Func<Action<string>, TStack> read)
        where T : unmanaged, IFloatingPointIeee754<T>
        where TStack : ScanData<T>
    {
        TStack stack = null!;
        Processes.Together(() =>
        {
            string? path = output();
            if (path is not null)
                ImageFile.RequireWritable(path);
            stack = TimeReading(() => read(Terminal.Note));
            if (path is not null)
                ImageFile.RequireFits(path, stack.Volume, channels: 1);
        });
        stack.Processes = Processes;
        return stack;
    }

    /// <summary>Reconstructs the stack and writes its images. The scans of other ranks are null.</summary>
    protected IReadOnlyList<Scan<T>> Reconstruct<T>(ScanData<T> stack, SolveOptions solver)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var options = new ScanOptions
        {
            Model = model(),
            Tolerance = Solver.Tolerance(),
            Solver = solver with
            {
                Progress = Solver.Tolerance() is null ? null : ProgressCallback(solver, "reconstructing", isLong: true),
                ShareDone = stack.Slices > 1 ? share => Terminal.Progress("slices", share) : null,
            },
        };

        // A stack has nothing to prepare, so an empty stream stands in for the solver.
        var scans = TimeSolving(() => Stream.Null, (_, cancellation) => stack.Reconstruct(options, cancellation));
        if (output() is { } path)
            stack.WriteImages(path, scans);
        return scans;
    }

    /// <summary>Draws the first slice beside its plain inverse, reports, and gives the exit code.</summary>
    protected int Finish<T>(ScanData<T> stack, IReadOnlyList<Scan<T>?> scans, string plainName)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Raster<T> Of(T[] image) => new(stack.Grid, [image], stack.IsComplex);
        Panel[] Panels() => RasterPanels.Compare(Of(scans[0]!.PlainInverse), Of(scans[0]!.Image), plainName);
        Warnings.AddRange(FindingText.OfSlices([.. scans.Select(scan => Shared(scan?.Report.Finding ?? default))]));
        Outcome?[] own = [.. scans.Select(scan => scan is null ? null : Outcome.Of(scan.Report, stack.Grid.Count))];
        var first = own[0] ?? new(default(SolveReport));
        return Finish([.. own.Select(outcome => Shared(outcome, first))], isMany: scans.Count > 1, Panels);
    }

    // Only the rank that has the slice adds anything to the sum, so every rank gets that rank's finding.
    private Finding Shared(Finding own)
    {
        double[] figures = [(int)own.Cause, own.Figure];
        Processes.Sum(figures);
        return new((Cause)figures[0], figures[1]);
    }

    // Only numbers pass between ranks. Another rank's slice is shown with the names of the first slice.
    private Outcome Shared(Outcome? own, Outcome first)
    {
        var report = own?.Report ?? default;
        double[] figures =
        [
            (int)report.Status, (int)report.Certificate, (int)report.Warnings, report.Lambda, report.Objective,
            report.ResidualNorm, report.Nonzeros, report.Iterations, report.Optimality, report.NoiseLevel ?? 0,
        ];
        Processes.Sum(figures);
        return own ?? first with
        {
            Report = first.Report with
            {
                Status = (SolveStatus)figures[0],
                Certificate = (CertificateKind)figures[1],
                Warnings = (SolveWarnings)figures[2],
                Lambda = figures[3],
                Objective = figures[4],
                ResidualNorm = figures[5],
                Nonzeros = (long)figures[6],
                Iterations = (int)figures[7],
                Optimality = figures[8],
                NoiseLevel = first.Report.NoiseLevel is null ? null : figures[9],
            },
        };
    }
}
