namespace HpcSparse.Tests.Standard;

/// <summary>The default solve on the field's standard problems: it is right, or it says that it may not be.</summary>
[Trait("Category", Machine.Heavy)]
public class DefaultOnStandardProblemsTests
{
    private const int Seeds = 10;

    private static readonly SolveOptions Default = new() { Threads = 1 };

    private static readonly SolveOptions BasisPursuit = Default with { Penalty = Penalty.L1, Strength = Strength.NoiseNorm(0) };

    // Tones 4 and 12 belong to a comb of cosines that a comb of spikes can stand in for.
    [Theory]
    [InlineData(4, 12)]
    [InlineData(8, 24)]
    [InlineData(1, 2)]
    [InlineData(37, 801)]
    public void CosinesAndSpikesAreExact(int first, int second) => ForSeeds(Seeds, seed =>
    {
        var problem = Sparco.CosinesAndSpikes(seed, [first, second]);
        IsExact(problem);
        IsExact(problem.Opaque());
    });

    [Fact]
    public void ASmallStoredUnionIsExact() => ForSeeds(Seeds, seed =>
        IsExact(Sparco.CosinesAndSpikes(seed, [4, 12], samples: 64, spikes: 5).Stored()));

    [Theory]
    [InlineData(1e-4)]
    [InlineData(1e-2)]
    public void NoisyCosinesAndSpikesAreWellWithinTheNoise(double noise) => ForSeeds(Seeds, seed =>
        IsWithin(Sparco.CosinesAndSpikes(seed, [4, 12]).WithNoise(noise, seed), 0.6 * noise));

    [Theory]
    [InlineData(3, 9, 20)]
    [InlineData(4, 12, 20)]
    [InlineData(0, 300, 1023)]
    public void MeasuredCosinesAndSpikesAreExact(int first, int second, int third) => ForSeeds(Seeds, seed =>
        IsExact(Sparco.MeasuredCosinesAndSpikes(seed, [first, second, third])));

    [Theory]
    [InlineData(nameof(Sparco.GaussianSpikes))]
    [InlineData(nameof(Sparco.Steps))]
    [InlineData(nameof(Sparco.ScaledSteps))]
    [InlineData(nameof(Sparco.SpikeTrain))]
    public void NoiselessProblemsAreExact(string name) => ForSeeds(Seeds, seed => IsExact(Sparco.Named(name, seed).Opaque()));

    // Least squares on the true support is 0.2% to 0.4% off on these.
    [Fact]
    public void StarsAreFoundByProductsAlone() => ForSeeds(Seeds, seed => IsWithin(Sparco.BlurredStars(seed).Opaque(), 0.01));

    [Fact]
    public void CloseLinesAreResolvedOrWarnedOf()
    {
        var outcomes = Enumerable.Range(0, 3 * Seeds).Select(seed =>
        {
            var problem = Sparco.LineSpectrum(seed, pairDistance: seed % 3).Opaque();
            var solution = SparseRecovery.Solve(problem.A, problem.B, Default);
            return (IsRight: problem.ErrorOf(solution.X) < 0.01, IsWarnedOf: IsWarnedOf(solution.Report));
        }).ToArray();
        Assert.All(outcomes, outcome => Assert.True(outcome.IsRight || outcome.IsWarnedOf));
        Assert.InRange(outcomes.Count(outcome => outcome.IsRight && !outcome.IsWarnedOf), outcomes.Length - 1, outcomes.Length);
    }

    // No method finds all the coefficients of a picture. The default must come about as close as basis pursuit denoising,
    // which is told the noise, and must doubt any support that fills much of the rows.
    [Theory]
    [InlineData(nameof(Sparco.PartialSpectrum))]
    [InlineData(nameof(Sparco.BlurredPhotograph))]
    [InlineData(nameof(Sparco.MissingTraces))]
    public void CompressibleSignalsComeCloseAndAreWarnedOf(string name) => ForSeeds(Seeds, seed =>
    {
        var problem = Sparco.Named(name, seed, isReduced: true);
        var solution = SparseRecovery.Solve(problem.A, problem.B, Default);
        var denoising = BasisPursuit with { Strength = Strength.NoiseNorm(problem.Sigma), Tolerance = 1e-3 };
        double rival = problem.ErrorOf(SparseRecovery.Solve(problem.A, problem.B, denoising).X);
        Assert.InRange(problem.ErrorOf(solution.X), 0, 1.6 * rival);
        Assert.True(IsWarnedOf(solution.Report) || solution.Report.Nonzeros < problem.A.Rows / 10);
    });

    [Theory]
    [InlineData("random")]
    [InlineData("cosines and spikes")]
    [InlineData("wavelets and cosines")]
    [InlineData("three bases")]
    [InlineData("fine cosines")]
    public void ItIsNeverWorseThanBasisPursuit(string dictionary)
    {
        int recovered = 0;
        ForSeeds(24, seed =>
        {
            var problem = Noiseless(dictionary, seed);
            if (problem.ErrorOf(SparseRecovery.Solve(problem.A, problem.B, BasisPursuit).X) > 1e-6)
                return;
            recovered++;
            Assert.InRange(problem.ErrorOf(SparseRecovery.Solve(problem.A, problem.B, Default).X), 0, 1e-6);
        });
        Assert.InRange(recovered, 6, 24);
    }

    // Runs of neighbouring columns in a fine dictionary are nearly dependent, so many other columns fit them closely too.
    [Fact]
    public void RunsOfFineCosinesAreRecoveredWheneverBasisPursuitDoes()
    {
        var a = Operator.Sampling<double>([.. Enumerable.Range(0, 192).Select(i => i < 64)]) * Operator.Cosine<double>(new(192)).Adjoint();
        int recovered = 0;
        ForSeeds(30, seed =>
        {
            var random = new Random(seed);
            double[] x = new double[a.Columns];
            foreach (int first in random.NextPlaces(3, a.Columns - 3))
                Array.Fill(x, 1 + random.NextDouble(), first, 3);
            var problem = StandardProblem.Measure(a, x, random).Stored();
            if (problem.ErrorOf(SparseRecovery.Solve(problem.A, problem.B, BasisPursuit).X) > 1e-6)
                return;
            recovered++;
            Assert.InRange(problem.ErrorOf(SparseRecovery.Solve(problem.A, problem.B, Default).X), 0, 1e-6);
        });
        Assert.InRange(recovered, 10, 30);
    }

    [Fact]
    public void AnExactFitThatAnotherCanMatchIsWarnedOf()
    {
        // Any two of a Haar wavelet of length 2 and the two spikes under it make the third.
        var a = Operator.SideBySide(Operator.Wavelet<double>(new(32), 1, 1).Adjoint(), Operator.Identity<double>(32));
        double[] b = new double[32];
        (b[6], b[7]) = (1, 0.3);
        var report = SparseRecovery.Solve(a, b, Default).Report;
        Assert.Equal((2, SolveWarnings.SimilarColumns), (report.Nonzeros, report.Warnings));
        Assert.InRange(report.ResidualNorm, 0, 1e-14);
    }

    private static bool IsWarnedOf(SolveReport report) =>
        report.Status != SolveStatus.Converged || report.Warnings != SolveWarnings.None;

    private static void IsExact(StandardProblem problem) => IsWithin(problem, 1e-8);

    private static void IsWithin(StandardProblem problem, double error)
    {
        var solution = SparseRecovery.Solve(problem.A, problem.B, Default);
        Assert.InRange(problem.ErrorOf(Converged(solution)), 0, error);
        Assert.Equal(SolveWarnings.None, solution.Report.Warnings);
    }

    // Two entries are far larger than the others, which are all alike for odd seeds.
    private static StandardProblem Noiseless(string dictionary, int seed)
    {
        const int Rows = 64;
        var random = new Random(seed);
        var cosines = Operator.Cosine<double>(new(Rows)).Adjoint();
        var spikes = Operator.Identity<double>(Rows);
        var a = dictionary switch
        {
            "random" => DenseMatrix.FromColumnMajor(random.NextNormals(3 * Rows * Rows), Rows, 3 * Rows),
            "cosines and spikes" => Operator.SideBySide(cosines, spikes),
            "wavelets and cosines" => Operator.SideBySide(Operator.Wavelet<double>(new(Rows), 1, 4).Adjoint(), cosines),
            "three bases" => Operator.SideBySide(cosines, spikes, Operator.Wavelet<double>(new(Rows), 4, 3).Adjoint()),
            _ => Operator.Sampling<double>([.. Enumerable.Range(0, 2 * Rows).Select(i => i < Rows)])
                * Operator.Cosine<double>(new(2 * Rows)).Adjoint(),
        };
        double[] x = new double[a.Columns];
        foreach (int place in random.NextPlaces(random.Next(2, 16), x.Length))
            x[place] = seed % 2 == 0 ? random.NextNormal() : random.NextSign();
        (x[4], x[12]) = (50, 25);
        var problem = StandardProblem.Measure(a, x, random);
        return seed % 3 == 0 ? problem : seed % 3 == 1 ? problem.Opaque() : problem.Stored();
    }
}
