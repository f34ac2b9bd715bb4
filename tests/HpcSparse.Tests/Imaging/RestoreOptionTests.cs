using HpcSparse.Imaging;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>What each option of a restoration does, which ones are refused, and how a restorer may be used.</summary>
public class RestoreOptionTests
{
    private static readonly Grid Shape = new(20, 24);
    private static readonly double[] Data = WithNoise(Pictures.DeadLeaves(Shape, seed: 1), 0.05);
    private static readonly double[] Colour = [.. Data.SelectMany(value => new[] { value, value / 2 })];
    private static readonly RestoreOptions Variation = new() { Model = ImageModel.TotalVariation };
    private static readonly SolveOptions Given = new() { Strength = Strength.Lambda(0.05) };

    public static TheoryData<ImageModel> Models => [.. Enum.GetValues<ImageModel>()];

    [Fact]
    public void ASettingThatPatchesLackSelectsTheWaveletModel()
    {
        RestoreOptions[] waveletOnly =
        [
            new() { Basis = Basis.Cosine }, new() { PenalizeCoarse = true },
            new() { Solver = new() { Method = Method.Fista } }, new() { Solver = new() { Debias = true } },
        ];
        SolveOptions[] needAnObjective =
        [
            Given, new() { Penalty = Penalty.L1 }, new() { Method = Method.Admm },
            new() { StepSize = 1 }, new() { Momentum = true }, new() { OperatorNorm = 1 },
        ];

        Assert.Equal(ImageModel.Patches, SceneSetup.ModelOf(new()));
        foreach (var options in waveletOnly)
        {
            Assert.Equal(ImageModel.Wavelet, SceneSetup.ModelOf(options));
            IsRefused(options with { Model = ImageModel.TotalVariation }, "Only the wavelet model");
        }
        foreach (var solver in needAnObjective)
        {
            Assert.Equal(ImageModel.Wavelet, SceneSetup.ModelOf(new() { Solver = solver }));
            IsRefused(new() { Model = ImageModel.Patches, Solver = solver }, "minimises no objective");
        }
    }

    [Fact]
    public void TheDefaultBoundaryFollowsTheModelAndTheDomain()
    {
        static Boundary Of(RestoreOptions options) => SceneSetup.Of(Shape, options).Scene.Boundary;

        Assert.Equal(Boundary.Unknown, Of(new()));
        Assert.Equal(Boundary.Zero, Of(new() { Model = ImageModel.Wavelet, Domain = DataDomain.Spectrum }));
        Assert.Equal(Boundary.Periodic, Of(new() { Domain = DataDomain.Spectrum }));
        Assert.Equal(Boundary.Zero, Of(new() { Domain = DataDomain.Spectrum, Boundary = Boundary.Zero }));
        Assert.Equal(new Grid(1, 30, 36), SceneOf(new(1, 20, 24), Blur.Gaussian(1, 7)).Enlarged(margin: 2));
        Assert.Equal(new Grid(7, 25), SceneOf(new(7, 21), Blur.Motion(4)).Enlarged(margin: 0));
    }

    [Fact]
    public void ImpossibleOptionsAreRefused()
    {
        double[] one = [1];
        int[] label = [0];
        SolveOptions[] unsupported =
        [
            new() { Loss = Loss.Logistic }, new() { RowWeights = one }, new() { Weights = one },
            new() { GroupLabels = label }, new() { GroupSize = 2 }, new() { LowerBounds = one },
            new() { UpperBounds = one }, new() { FitIntercept = true }, new() { Standardize = true },
        ];
        var spectrum = new RestoreOptions { Domain = DataDomain.Spectrum };

        Assert.All(unsupported, solver => IsRefused(new() { Solver = solver }, "takes no loss"));
        IsRefused(new() { Solver = null }, "Solver");
        IsRefused(new() { Channels = 0 }, "Channels");
        IsRefused(new() { Channels = Array.MaxLength / 2 / Shape.Count + 1 }, "Channels");
        IsRefused(new() { NoiseLevel = -0.1 }, "NoiseLevel");
        IsRefused(new() { NoiseLevel = 0.1, Model = ImageModel.Wavelet }, "not a noise level");
        IsRefused(new() { Solver = new() { Threads = -1 } }, "Threads");
        IsRefused(new() { Domain = (DataDomain)9 }, "enumerations");
        IsRefused(new() { Model = (ImageModel)9 }, "enumerations");
        IsRefused(new() { Boundary = (Boundary)9 }, "enumerations");
        IsRefused(new() { IsComplex = true, Solver = new() { NonNegative = true } }, "real data");
        IsRefused(spectrum with { Solver = new() { NonNegative = true } }, "real data");
        IsRefused(spectrum with { Blur = Blur.Disk(1), Boundary = Boundary.Zero }, "periodic boundary");
        IsRefused(new() { Blur = Blur.Gaussian(1, 21) }, "no larger");
        IsRefused(new() { Blur = Blur.Gaussian(1, 3, axes: 3) }, "no larger");
        IsRefused(new() { Observed = new bool[5] }, "Observed");
        IsRefused(new() { Observed = new bool[Shape.Count] }, "at least one");
        IsRefused(Variation with { Solver = new() { Penalty = Penalty.TotalVariation(Shape) } }, "single entries");
        Refuses(() => Restorer.Prepare<double>(new(2, 2, 2, 2)), "three axes");
        Refuses(() => Restorer.Prepare<double>(default), "three axes");
        Assert.Throws<NotSupportedException>(() => Restorer.Prepare<Half>(Shape));
        Assert.NotNull(SceneSetup.Of(Shape, new() { Blur = Blur.Gaussian(1, 20) }).Scene.Blur);
    }

    [Fact]
    public void DataOfTheWrongLengthOrNotFiniteIsRefused()
    {
        using var restorer = Restorer.Prepare<double>(Shape, new() { IsComplex = true });
        double[] data = [.. Colour];
        data[2 * (3 * 24 + 5) + 1] = double.NaN;

        Refuses(() => restorer.Restore(Data, new double[Colour.Length]), "data", "960");
        Refuses(() => restorer.Restore(Colour, new double[Data.Length]), "result", "960");
        Refuses(() => restorer.Restore(data, data), "row 3, column 5");
    }

    [Fact]
    public void ARestorerAtWorkRefusesASecondCallAndDisposal()
    {
        Restorer<double> restorer = null;
        double[] result = new double[Data.Length];
        List<Exception> errors = [];
        void Intrude(double share)
        {
            if (share < 1 || errors.Count > 0)
                return;
            errors.Add(Record.Exception(restorer.Dispose));
            errors.Add(Record.Exception(() => restorer.Restore(Data, result)));
        }
        restorer = Restorer.Prepare<double>(Shape, new() { Solver = new() { ShareDone = Intrude } });

        restorer.Restore(Data, result);

        Assert.Contains("cannot be disposed", Assert.IsType<InvalidOperationException>(errors[0]).Message);
        Assert.Contains("already at work", Assert.IsType<InvalidOperationException>(errors[1]).Message);
        Assert.Equal(SolveStatus.Converged, restorer.Restore(Data, result)[0].Status);
        restorer.Dispose();
        restorer.Dispose();
        Assert.Throws<ObjectDisposedException>(() => restorer.Restore(Data, result));
    }

    [Theory]
    [MemberData(nameof(Models))]
    public void AFrameDoesNotDependOnTheFramesBeforeIt(ImageModel model)
    {
        var options = new RestoreOptions { Model = model, Blur = Blur.Gaussian(0.8), Boundary = Boundary.Periodic };
        using var restorer = Restorer.Prepare<double>(Shape, options);
        double[] result = new double[Data.Length];

        restorer.Restore(Times(30, [.. Data.Reverse()]), result);
        restorer.Restore(Data, result);

        Close(Restorer.Restore<double>(Data, Shape, options).Result, result, 1e-9);
    }

    [Theory]
    [MemberData(nameof(Models))]
    public void TheTimeLimitAndCancellationReachEveryChannelOfEveryModel(ImageModel model)
    {
        var options = new RestoreOptions { Model = model, Channels = 2, Blur = Blur.FromKernel([1, 2, 1], new(3)) };
        IEnumerable<(SolveStatus, string)> Outcomes(TimeSpan limit, bool isCancelled) => Restorer
            .Restore<double>(Colour, Shape, options with { Solver = new() { TimeLimit = limit } }, new(isCancelled))
            .Reports.Select(report => (report.Status, report.LikelyCause));

        Assert.Equal([(SolveStatus.TimeLimit, null), (SolveStatus.TimeLimit, null)], Outcomes(TimeSpan.Zero, false));
        Assert.Equal([(SolveStatus.Cancelled, null), (SolveStatus.Cancelled, null)], Outcomes(TimeSpan.MaxValue, true));
    }

    [Fact]
    public void ProgressRunsThroughTheChannelsAndTheirParts()
    {
        List<double> shares = [];
        var options = new RestoreOptions { Channels = 2, IsComplex = true, Solver = new() { ShareDone = shares.Add } };

        Restorer.Restore<double>([.. Colour, .. Colour], Shape, options);

        Assert.Equal([0, 0.25, 0.5, 0.75, 1], shares);
    }

    [Theory]
    [InlineData(ImageModel.Patches, 23, SolveStatus.IterationLimit)]
    [InlineData(ImageModel.Patches, 24, SolveStatus.Converged)]
    [InlineData(ImageModel.TotalVariation, 79, SolveStatus.IterationLimit)]
    [InlineData(ImageModel.TotalVariation, 80, SolveStatus.Converged)]
    public void ALimitBelowTheUsualStepsIsReported(ImageModel model, int limit, SolveStatus status)
    {
        var options = new RestoreOptions { Model = model, Observed = RandomMask(Shape.Count, 0.7) };

        var report = ReportOf(options with { Solver = new() { MaxIterations = limit } });

        Assert.Equal((status, limit), (report.Status, report.Iterations));
        Assert.True(status != SolveStatus.Converged || report.Certificate == CertificateKind.Heuristic);
    }

    [Theory]
    [InlineData(ImageModel.TotalVariation, 0.6, 2)]
    [InlineData(ImageModel.TotalVariation, 0.6, 1)]
    [InlineData(ImageModel.Undecimated, 0.72, 2)]
    public void LambdaFollowsTheNoiseAndTheColumnsNorm(ImageModel model, double strength, int rank)
    {
        bool[] observed = RandomMask(Shape.Count, 0.7);
        double[] seen = [.. Data.Where((_, i) => observed[i])];
        var blur = Blur.FromKernel([0.3, 0.4], new(2));
        var options = new RestoreOptions { Model = model, Blur = blur, Observed = observed, NoiseLevel = 0.04 };
        double columnNorm = 0.5 * Math.Sqrt((double)seen.Length / Shape.Count);

        var report = Restorer.Restore<double>(Data, rank == 1 ? new(Shape.Count) : Shape, options).Reports[0];

        double growth = Math.Pow(0.04 / Deviation(seen) / 0.1, 0.2);
        Close(strength * 2 / rank * columnNorm * 0.04 * growth, report.Lambda, 1e-9);
        Assert.Equal(report.Lambda, report.Solve.Value.Lambda);
    }

    [Fact]
    public void ASpectrumsLambdaLeavesOutTheMean()
    {
        var options = Variation with { Domain = DataDomain.Spectrum, IsComplex = true, NoiseLevel = 0.04 };
        double noise = 0.04 / Math.Sqrt(2);
        double deviation = Norm(Colour[2..]) / Math.Sqrt(Shape.Count);

        var report = Restorer.Restore<double>(Colour, Shape, options).Reports[0];

        Close(0.6 * noise * Math.Pow(noise / deviation / 0.1, 0.2), report.Lambda, 1e-9);
    }

    [Fact]
    public void AnEmptySpectrumGivesZerosAndReportsEachRound()
    {
        List<double> shares = [];
        var options = new RestoreOptions
        {
            Domain = DataDomain.Spectrum,
            Observed = RandomMask(Shape.Count, 0.7),
            Solver = new() { ShareDone = shares.Add },
        };

        double[] result = Restorer.Restore<double>(new double[Shape.Count], Shape, options).Result;

        Assert.All(result, value => Assert.Equal(0, value));
        Assert.Equal(Enumerable.Range(0, 19).Select(round => round / 18.0), shares);
    }

    [Fact]
    public void TwoChannelsThatAreAlikeAreRestoredAsTheirSumAndDifference()
    {
        double[] twice = [.. Data.SelectMany(value => new[] { value, value })];

        var reports = Restorer.Restore<double>(twice, Shape, new() { Channels = 2 }).Reports;

        Close(Math.Sqrt(2) * ReportOf(new()).NoiseLevel.Value, reports[0].NoiseLevel.Value, 1e-5);
        Assert.Equal(0, reports[1].NoiseLevel.Value, 1e-9);
    }

    [Fact]
    public void UnderABlurTheWaveletModelsElasticNetFollowsTheBrightestSample()
    {
        var blur = Blur.FromKernel([1, 2, 1], new(3));
        double peak = Data.Max() / 4;

        var report = ReportOf(new() { Model = ImageModel.Wavelet, Blur = blur, Boundary = Boundary.Periodic });

        Close(peak / (1 + peak), report.Solve.Value.PenaltyShape.Value, 0.02);
    }

    [Fact]
    public void NoNoiseStillGivesALambdaAndConstantDataIsFilled()
    {
        bool[] observed = RandomMask(Shape.Count, 0.7);
        double[] constant = [.. observed.Select(isSeen => isSeen ? 3.0 : 0)];

        double least = 0.6 * 1e-4 * Deviation(Data) * Math.Pow(1e-3, 0.2);
        Close(least, ReportOf(Variation with { NoiseLevel = 0 }).Lambda, 1e-9);
        foreach (var options in (RestoreOptions[])[new(), Variation])
        {
            double[] result = Restorer.Restore<double>(constant, Shape, options with { Observed = observed }).Result;
            Close(Plus(new double[Shape.Count], 3), result, 1e-3);
        }
    }

    [Theory]
    [InlineData(1e-15)]
    [InlineData(1e14)]
    public void UnitsDoNotMatterInSinglePrecision(double unit)
    {
        foreach (var options in (RestoreOptions[])[new(), Variation])
        {
            float[] result = Restorer.Restore<float>(Cast<float>(Times(unit, Data)), Shape, options).Result;
            Close(Times(unit, Restorer.Restore<double>(Data, Shape, options).Result), Widen(result), 1e-3);
        }
    }

    [Fact]
    public void AToleranceIsTakenFromEitherPlace()
    {
        var masked = Variation with { Observed = RandomMask(Shape.Count, 0.7), Solver = Given };
        static double Gap(RestoreOptions options) => ReportOf(options).Solve.Value.Optimality;

        Assert.InRange(Gap(Variation with { Tolerance = 1e-8 }), 0, 1e-8);
        Assert.InRange(Gap(Variation with { Solver = new() { Tolerance = 1e-8 } }), 0, 1e-8);
        Assert.InRange(Gap(Variation with { Solver = Given }), 1e-7, 1e-5);
        Assert.InRange(Gap(masked), 1e-4, 1e-2);
    }

    [Fact]
    public void AGivenStrengthMeansTheSameOnEveryChannel()
    {
        var options = Variation with { Solver = Given };

        var (result, reports) = Restorer.Restore<double>(Colour, Shape, options with { Channels = 2 });

        Close(Restorer.Restore<double>(Data, Shape, options).Result, Planes.Take<double>(result, 0, 2), 1e-9);
        Assert.Equal((0.05, null), (reports[1].Lambda, reports[1].NoiseLevel));
    }

    [Theory]
    [InlineData(false, Method.Auto)]
    [InlineData(false, Method.Fista)]
    [InlineData(true, Method.Auto)]
    public void TheWaveletModelSoftThresholdsTheDetails(bool penalizesCoarse, Method method)
    {
        var wavelet = Operator.Wavelet<double>(Shape, 1, 1);
        double Shrunk(double c, int i) => !penalizesCoarse && i / 24 < 10 && i % 24 < 12
            ? c
            : Math.CopySign(Math.Max(0, Math.Abs(c) - 0.05), c);
        var options = new RestoreOptions
        {
            Basis = Basis.Wavelet(1, 1),
            PenalizeCoarse = penalizesCoarse,
            Solver = Given with { Method = method },
        };

        double[] result = Restorer.Restore<double>(Data, Shape, options).Result;

        Close(Apply(wavelet.Adjoint(), [.. Apply(wavelet, Data).Select(Shrunk)]), result, 1e-4);
    }

    [Fact]
    public void AStrengthWithNoLambdaCountsTheCoarseBandToo()
    {
        var options = new RestoreOptions { Basis = Basis.Wavelet(1, 1) };
        foreach (var method in (Method[])[Method.Auto, Method.Omp])
        {
            var solver = new SolveOptions { Strength = Strength.Sparsity(7), Method = method };
            Assert.Equal(7, ReportOf(options with { Solver = solver }).Solve.Value.Nonzeros);
        }
    }

    [Fact]
    public void RealDataStaysRealInAFourierBasisAndARealSpectrumBecomesComplex()
    {
        var exact = new SolveOptions { Strength = Strength.Lambda(1e-9) };
        var inFourierBasis = new RestoreOptions { Basis = Basis.Fourier, Solver = exact };
        var spectrum = new RestoreOptions { Domain = DataDomain.Spectrum, Solver = exact };
        double[] image = Apply(Operator.Fourier<double>(Shape).Adjoint(), AsComplex(Data));

        Close(Data, Restorer.Restore<double>(Data, Shape, inFourierBasis).Result, 1e-6);
        Close(image, Restorer.Restore<double>(Data, Shape, spectrum).Result, 1e-6);
        Close(image, Restorer.ZeroFilled(Data, Shape, spectrum), 1e-12);
    }

    [Fact]
    public void ThePatchModelClipsAtZeroIfAskedAndUndoesTheKernelsGain()
    {
        double[] data = Plus(Data, -0.5);
        RestoreOptions Under(double gain) => new() { Blur = Blur.FromKernel(Times(gain, [0.25, 0.5, 0.25]), new(3)) };
        var nonNegative = new RestoreOptions { Solver = new() { NonNegative = true } };

        double[] clipped = Restorer.Restore<double>(data, Shape, nonNegative).Result;
        double[] dimmed = Restorer.Restore<double>(Data, Shape, Under(4)).Result;

        Assert.Equal(Restorer.Restore<double>(data, Shape).Result.Select(value => Math.Max(value, 0)), clipped);
        Close(Times(0.25, Restorer.Restore<double>(Data, Shape, Under(1)).Result), dimmed, 1e-6);
    }

    [Fact]
    public void AnotherPenaltyIsMatchedToTheStrengthThatSuitsL1()
    {
        var options = Variation with { Solver = new() { Penalty = Penalty.ElasticNet(0.5) } };

        Close(2 * ReportOf(Variation).Lambda, ReportOf(options).Lambda, 1e-9);
    }

    private static ImageReport ReportOf(RestoreOptions options) =>
        Restorer.Restore<double>(Data, Shape, options).Reports[0];

    private static void IsRefused(RestoreOptions options, string fragment) =>
        Refuses(() => Restorer.Prepare<double>(Shape, options), fragment);
}
