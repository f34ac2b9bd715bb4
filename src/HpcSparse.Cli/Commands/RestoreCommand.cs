using HpcSparse.Experiments;
using HpcSparse.Imaging;
using HpcSparse.Imaging.IO;

namespace HpcSparse.Cli;

/// <summary>
/// hpcsparse restore: turns the options into <see cref="RestoreOptions"/>, restores one file, and warns where the data
/// seems to contradict the options.
/// </summary>
internal sealed class RestoreCommand : SolvingCommand
{
    private static readonly string[] BasisNames =
        ["identity", "dct", "fourier", "haar", "db2", "db3", "db4", "db5", "db6", "db7", "db8"];

    private readonly Func<string> data, domain;
    private readonly Func<string?> output, mask, basis;
    private readonly Func<bool> centered, penalizeCoarse;
    private readonly Func<ImageModel?> model;
    private readonly Func<double?> noise;
    private readonly BlurArguments blur;

    public RestoreCommand()
        : base(
            "restore",
            "Denoise, deblur or inpaint a signal, an image or a volume, or recover one from part of its spectrum.",
            hasStrength: true,
            "hpcsparse restore photo.png --blur gaussian:sigma=2,size=9 -o sharp.png --plot compare.png",
            "hpcsparse restore noisy.tif -o clean.tif",
            "hpcsparse restore noisy.png --model tv --lambda 0.05 -o flat.png",
            "hpcsparse restore gather.npy --mask kept.npy --basis dct -o full.npy",
            "hpcsparse restore kspace.npy --domain fourier --centered --mask lines.npy -o image.png")
    {
        data = Positional("DATA", "A PNG, JPEG or TIFF image, or an array; integer pixels are scaled to [0, 1]");
        output = Text("--output", "FILE", "Where to write the result: .png, .tif, or an array format", "-o");
        blur = new(this);
        mask = Text("--mask", "FILE", "Nonzero and not transparent where observed; a vector may stand for whole rows");
        domain = Choice("--domain", "What DATA is; a spectrum is unitary, with frequency 0 first", "signal", "fourier");
        centered = Flag("--centered", "The spectrum has frequency 0, and the image its origin, in the middle");
        model = ImageModels.Declare(this, "patches; wavelet if a strength, penalty, method or basis is given");
        noise = Number("--noise-level", "X", "The noise's standard deviation, in place of an estimate");
        basis = Text(
            "--basis", "SPEC",
            "Where the wavelet model's result is sparse: identity, dct, fourier, haar or db2 to db8, with :levels=L "
                + "(default db3:levels=4)");
        penalizeCoarse = Flag("--penalize-coarse", "Penalise the coarsest wavelet band too");
    }

    private DataDomain Domain =>
        centered() ? DataDomain.CenteredSpectrum : domain() == "fourier" ? DataDomain.Spectrum : DataDomain.Signal;

    protected override int Run<T>(SolveOptions options)
    {
        blur.RequireAtMostOne();
        if (centered() && IsGiven("--domain") && domain() != "fourier")
            throw new UsageException("--centered is for a spectrum, but --domain is signal.");
        string? destination = output();
        if (destination is not null)
            ImageFile.RequireWritable(destination);
        var input = TimeReading(() => ImageFile.Read<T>(data(), Terminal.Note));
        if (destination is not null)
            ImageFile.RequireFits(destination, input.Grid, input.Channels.Length);
        var settings = TimeReading(() => Settings(input, options));
        var (result, reports) = TimeSolving(() => Restorer.Prepare<T>(input.Grid, settings), input.RestoreWith);
        if (destination is not null)
            ImageFile.Write(destination, result);
        AddInputWarnings(input, settings, reports[0]);
        Warnings.AddRange(FindingText.OfChannels(reports));
        Panel[] Panels()
        {
            T[][] zeroFilled = [.. input.Channels.Select(each => Restorer.ZeroFilled(each, input.Grid, settings))];
            return RasterPanels.Compare(result.WithChannels(zeroFilled), result, "data");
        }
        Outcome[] outcomes = [.. reports.Select(report => Outcome.Of(report, input.Grid.Count))];
        return Finish(outcomes, isMany: reports.Length > 1, Panels);
    }

    private static Basis ToBasis(Spec spec) => spec.Name switch
    {
        "identity" => Basis.Identity,
        "dct" => Basis.Cosine,
        "fourier" => Basis.Fourier,
        "haar" => Basis.Wavelet(1, spec.Whole("levels")),
        ['d', 'b', >= '1' and <= '8' and var order] => Basis.Wavelet(order - '0', spec.Whole("levels")),
        _ => throw UsageException.Unknown("basis", spec.Name, BasisNames),
    };

    private RestoreOptions Settings<T>(Raster<T> input, SolveOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var settings = new RestoreOptions
        {
            Basis = basis() is { } text ? Spec.Parse(text, ToBasis) : null,
            Blur = blur.Read<T>(input.Grid, Terminal),
            Observed = Observed(input),
            Domain = Domain,
            Channels = input.Channels.Length,
            IsComplex = input.IsComplex,
            Model = model() ?? (IsGiven("--method") ? ImageModel.Wavelet : null),
            Boundary = blur.Boundary,
            NoiseLevel = noise(),
            PenalizeCoarse = penalizeCoarse(),
            Tolerance = Solver.Tolerance(),
            Solver = options,
        };
        return settings with
        {
            Solver = SceneSetup.ModelOf(settings) == ImageModel.Patches
                ? options with { ShareDone = share => Terminal.Progress("restoring", share) }
                : options with { Progress = ProgressCallback(options, "restoring", isLong: true) },
        };
    }

    private void AddInputWarnings<T>(Raster<T> input, RestoreOptions settings, ImageReport report)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (report.Model == ImageModel.Patches)
        {
            Warnings.AddRange(
                ((string[])["--tol", "--backend", "--blas-library"]).Where(IsGiven).Select(WarningTexts.Ignored));
        }
        if (Domain != DataDomain.Signal)
        {
            var (atMiddle, atStart) = SpectrumLayout.Concentration<T>(input.Grid, input.Channels[0], input.IsComplex);
            if (atMiddle && !centered())
                Warnings.Add("the spectrum is largest in its middle, so it looks centred; if it is, add --centered");
            if (atStart && centered())
            {
                Warnings.Add(
                    "the spectrum is largest at its start, so it does not look centred; if it is not, leave out --centered");
            }
        }
        else if (settings is { Boundary: null, Blur: { } kernel } && report.Model == ImageModel.Wavelet
            && EdgeEvidence.Of<T>(input.Channels[0], input.Grid, settings.Observed.Span, kernel).ContradictsZero)
        {
            Warnings.Add(
                "the edges are too bright for a blur that saw black beyond them, so the result will ring; add --boundary unknown");
        }
    }

    // A mask may cover the data, one slice of it, or its rows. Null means that every sample was observed.
    private bool[]? Observed<T>(Raster<T> input) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (mask() is not { } path)
        {
            // A spectrum with exact zeros has been zero-filled.
            bool[]? nonzero = Domain != DataDomain.Signal ? input.Nonzeros() : null;
            if (nonzero?.Contains(true) == false)
            {
                throw new UsageException(
                    "DATA is all zeros, so with no --mask nothing of the spectrum counts as observed.");
            }
            if (nonzero?.Count(false) is > 0 and int n)
                Warnings.Add($"the spectrum looks zero-filled: with no --mask, its {n} zeros count as not observed");
            return nonzero;
        }
        var given = ImageFile.Read<T>(path, Terminal.Note).OverBlack();
        bool[] kept = given.Nonzeros();
        var grid = input.Grid;
        if (given.Grid == grid || given.Grid == input.SliceGrid)
            return [.. Enumerable.Repeat(kept, grid.Count / kept.Length).SelectMany(slice => slice)];
        bool marksRows = given.Grid.Height == 1 && kept.Length == grid.Height
            && (given.IsColumn || kept.Length != grid.Width);
        return marksRows
            ? [.. kept.SelectMany(row => Enumerable.Repeat(row, grid.Width))]
            : throw new UsageException(
                $"--mask must be {grid}, as the data is, or a column of {grid.Height}, but {path} is {given.Grid}.");
    }
}
