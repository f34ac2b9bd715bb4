using System.Numerics.Tensors;
using HpcSparse.Experiments;
using HpcSparse.IO;

namespace HpcSparse.Cli;

internal sealed class RestoreCommand : SolvingCommand
{
    // λ itself is only known to within tens of percent then, and the picture has long stopped changing.
    private const double ToleranceForChosenStrength = 1e-3;

    // A Gaussian kernel's default size holds this many standard deviations on each side.
    private const double KernelReach = 3;
    private const double LargestKernelSize = 1e9;

    private static readonly string[] BasisNames =
        ["identity", "dct", "fourier", "haar", "db2", "db3", "db4", "db5", "db6", "db7", "db8"];

    private readonly Func<string> data, domain, boundary;
    private readonly Func<string?> output, blur, kernel, mask, basis;
    private readonly Func<bool> penalizeCoarse;

    public RestoreCommand()
        : base(
            "restore", "Deblur, inpaint or denoise a signal or an image, or recover one from part of its spectrum.",
            hasStrength: true,
            "hpcsparse restore photo.png --blur gaussian:sigma=2,size=9 -o sharp.png --plot compare.png",
            "hpcsparse restore gather.npy --mask kept.npy --basis dct -o full.npy",
            "hpcsparse restore kspace.npy --domain fourier --mask lines.npy -o image.png")
    {
        data = Positional("DATA", "A PNG or JPEG image, or an array; integer pixels are scaled to [0, 1]");
        output = Text("--output", "FILE", "Where to write the result: .png, or an array format", "-o");
        blur = Text("--blur", "SPEC", "gaussian:sigma=2,size=9");
        kernel = Text("--kernel", "FILE", "The blur's kernel; one from an image is scaled to sum to 1");
        boundary = Choice("--boundary", "What the blur sees beyond the edges", "zero", "periodic");
        mask = Text("--mask", "FILE", "Nonzero and not transparent where observed; a vector may stand for whole rows");
        domain = Choice("--domain", "What DATA is; a spectrum is unitary, with frequency 0 first", "signal", "fourier");
        basis = Text(
            "--basis", "SPEC",
            "Where the result is sparse: identity, dct, fourier, haar or db2 to db8, with :levels=L "
                + "(default db3:levels=4)");
        penalizeCoarse = Flag("--penalize-coarse", "Penalise the coarsest wavelet band too");
    }

    protected override int Run<T>(SolveOptions options)
    {
        if (blur() is not null && kernel() is not null)
            throw new UsageException("Give --blur or --kernel, not both.");
        var destination = output() is { } path ? Raster<T>.RequireWritable(path) : (FileArgument?)null;
        var input = Reading(() => Raster<T>.Read(data(), Terminal));
        if (destination is { } file && input.Channels.Length > 1 && !HoldsColour(file.Path))
            throw new UsageException($"A colour image can be written as .png or .npy, but not as {file.Path}.");
        bool isSpectrum = domain() == "fourier";
        var model = new Restoration<T>(
            input.Grid, input.IsComplex, isSpectrum, Basis<T>(input.Grid), Blur<T>(input.Grid),
            Reading(() => Observed(input)));
        T[][] measurements = [.. input.Channels.Select(model.Measure)];
        T[][] coefficients = [.. input.Channels.Select(_ => new T[model.A.InputLength])];

        // Message passing suits random measurements, not blurs and masks, so a penalty is always named here.
        var usual = options.Strength is null ? model.PenaltyFor(measurements) : Penalty.L1;
        options = options with { Penalty = options.Penalty ?? (options.Method == Method.Auto ? usual : null) };
        double usualTolerance = options.Strength is null ? ToleranceForChosenStrength : options.Tolerance;
        options = options with
        {
            Weights = TakesWeights(options) && !penalizeCoarse() ? model.Weights : default,
            Tolerance = Solver.Tolerance() ?? usualTolerance,
        };
        var perChannel = options with
        {
            Progress = Watcher(options, "restoring", isLong: true),
            TimeLimit = options.TimeLimit / input.Channels.Length,
        };
        var reports = Rounds(
            () => SparseRecovery.Prepare(model.A, perChannel, PreparationToken(options)),
            (solver, cancellation) =>
                [.. measurements.Select((b, channel) => solver.Solve(b, coefficients[channel], cancellation))]);
        var result = input with
        {
            Channels = [.. coefficients.Select(model.Synthesize)],
            IsComplex = model.IsResultComplex,
        };
        if (destination is { } target)
            result.Write(target);
        Panel[] Panels() => result.Compare(result with { Channels = [.. measurements.Select(model.ZeroFilled)] });
        return Finish(reports, isMany: reports.Length > 1, Panels);
    }

    private static bool HoldsColour(string path) =>
        ImageFile.IsPng(path) || path.EndsWith(".npy", StringComparison.OrdinalIgnoreCase);

    private static LinearOperator<T> GaussianBlur<T>(Spec spec, Grid grid, Boundary edges)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (spec.Name != "gaussian")
            throw UsageException.Unknown("blur", spec.Name, ["gaussian"]);
        double sigma = spec.Number("sigma") ?? 1;
        Expect.That(sigma > 0, sigma, "a finite number above 0");
        int size = spec.Whole("size") ?? (int)Math.Min(LargestKernelSize, 2 * Math.Ceiling(KernelReach * sigma) + 1);
        Expect.AtLeast(size, 1);
        if (size > grid.Width || (size > grid.Height && grid.Height > 1))
        {
            throw new UsageException(
                $"The blur's kernel must be no larger than the {grid} data, but its size is {size}.");
        }
        var shape = new Grid(grid.Height == 1 ? 1 : size, size);
        T[] taps = [.. TestImages.GaussianKernel(shape, sigma).Select(T.CreateTruncating)];
        return Operator.Convolution<T>(grid, taps, shape, edges);
    }

    private static Basis<T> ToBasis<T>(Spec spec, Grid grid)
        where T : unmanaged, IFloatingPointIeee754<T> => spec.Name switch
        {
            "identity" => new(Operator.Identity<T>(grid.Count)),
            "dct" => new(Operator.Cosine<T>(grid)),
            "fourier" => new(Operator.Fourier<T>(grid)),
            "haar" => Experiments.Basis<T>.Wavelet(grid, 1, spec.Whole("levels")),
            ['d', 'b', >= '1' and <= '8' and var order] =>
                Experiments.Basis<T>.Wavelet(grid, order - '0', spec.Whole("levels")),
            _ => throw UsageException.Unknown("basis", spec.Name, BasisNames),
        };

    /// <summary>Weights are factors of λ, so they need a separable penalty and a method that has a λ.</summary>
    private bool TakesWeights(SolveOptions options) => options.Method switch
    {
        Method.Auto => options.Penalty is SeparablePenalty && !Solver.IsStrengthABound,
        Method.Hv or Method.Pg or Method.St => false,
        var method => !Vocabulary.TakesSparsity(method) && options.Penalty is null or SeparablePenalty,
    };

    private Basis<T> Basis<T>(Grid grid) where T : unmanaged, IFloatingPointIeee754<T> =>
        Spec.Parse(basis() ?? "db3", spec => ToBasis<T>(spec, grid));

    private LinearOperator<T>? Blur<T>(Grid grid) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var edges = boundary() == "zero" ? Boundary.Zero : Boundary.Periodic;
        if (kernel() is { } path)
        {
            var given = Reading(() => Raster<T>.Read(path, Terminal, scaleIntegers: false)).OverBlack();
            if (given.IsComplex)
                throw new UsageException($"--kernel must be real, but {path} is complex.");
            T[] taps = given.Channels[0];
            if (Array.TrueForAll(taps, T.IsZero))
                throw new UsageException($"--kernel must not be all zeros, but {path} is.");
            if (given.PixelBits > 0)
                TensorPrimitives.Multiply<T>(taps, T.CreateTruncating(1 / Sums.Total<T>(taps)), taps);
            var shape = grid.Height > 1 && given.IsColumn ? new(taps.Length, 1) : given.Grid;
            return Operator.Convolution<T>(grid, taps, shape, edges);
        }
        return blur() is { } text ? Spec.Parse(text, spec => GaussianBlur<T>(spec, grid, edges)) : null;
    }

    private bool[]? Observed<T>(Raster<T> input) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (mask() is not { } path)
        {
            // A spectrum with exact zeros has been zero-filled.
            bool[]? nonzero = domain() == "fourier" ? input.Nonzeros() : null;
            if (nonzero?.Count(false) > 0)
                Terminal.Note($"With no --mask, the spectrum's {nonzero.Count(false)} zeros count as not observed.");
            return nonzero;
        }
        var given = Raster<T>.Read(path, Terminal).OverBlack();
        bool[] kept = given.Nonzeros();
        var grid = input.Grid;
        if (given.Grid.Height == grid.Height && given.Grid.Width == grid.Width)
            return kept;
        bool marksRows = given.Grid.Height == 1 && kept.Length == grid.Height
            && (given.IsColumn || kept.Length != grid.Width);
        return marksRows
            ? [.. kept.SelectMany(row => Enumerable.Repeat(row, grid.Width))]
            : throw new UsageException(
                $"--mask must be {grid}, as the data is, or a column of {grid.Height}, but {path} is {given.Grid}.");
    }
}
