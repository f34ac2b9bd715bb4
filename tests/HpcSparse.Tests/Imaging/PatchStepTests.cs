using HpcSparse.Imaging;
using MathNet.Numerics.LinearAlgebra;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>The parts of the patch model, each against its definition.</summary>
public class PatchStepTests
{
    private const double Alpha = 0.3;

    public static TheoryData<int[]> Sides => [[10], [9], [4, 6], [6, 5], [3, 4, 6]];

    [Theory]
    [InlineData(20, false)]
    [InlineData(530, false)]
    [InlineData(530, true)]
    public void TheLineFilterMatchesItsDefinition(int length, bool hasGuide)
    {
        float[] guide = hasGuide ? Floats(length, 2) : null;
        var pass = new PatchPass(Floats(length, 1), guide, Floats(length, 3), new(length), Level: 2.1f);

        new LineFilter().Run(pass);

        Close(LineWindowByWindow(pass), Widen(pass.Output), 1e-5);
    }

    [Fact]
    public void TheDenoiserThresholdsAndThenAppliesWienerGains()
    {
        var grid = new Grid(9, 100);
        float[] input = Floats(grid.Count, 1);
        float[] Pass(float[] guide, double level)
        {
            var pass = new PatchPass(input, guide, new float[grid.Count], grid, (float)level);
            new PatchStrip().Run(pass, 0, Simd.Widest);
            new PatchStrip().Run(pass, PatchStrip.Columns, Simd.Widest);
            return pass.Output;
        }

        float[] thresholded = Pass(null, 2.7 * 0.5);

        Assert.Equal(thresholded, Denoised(input, grid, hasWienerPass: false));
        Assert.Equal(Pass(thresholded, 0.9 * 0.5), Denoised(input, grid));
        Assert.Equal(Denoised(input[..90], new(90)), Denoised(input[..90], new(90, 1)));
    }

    [Theory]
    [InlineData(7, true, 4, new[] { 0, 2, 3 })]
    [InlineData(6, true, 4, new[] { 0, 2 })]
    [InlineData(3, true, 3, new[] { 0 })]
    [InlineData(3, false, 1, new[] { 0, 1, 2 })]
    public void AVolumeIsFilteredInOverlappingSlabs(int depth, bool joinsSlices, int slab, int[] starts)
    {
        var plane = new Grid(5, 6);
        float[] volume = Floats(depth * plane.Count, 1);
        double[] expected = new double[volume.Length];
        foreach (var (start, k) in starts.SelectMany(start => Enumerable.Range(0, slab).Select(k => (start, k))))
        {
            double Mixed(int i) =>
                Enumerable.Range(0, slab).Sum(j => Cosine(slab, k, j) * volume[(start + j) * plane.Count + i]);
            float[] filtered = Denoised(Cast<float>(Enumerable.Range(0, plane.Count).Select(Mixed)), plane);
            for (int i = 0; i < slab * plane.Count; i++)
            {
                int slice = start + i / plane.Count;
                int covers = starts.Count(other => other <= slice && slice < other + slab);
                double share = Cosine(slab, k, slice - start) / covers;
                expected[start * plane.Count + i] += share * filtered[i % plane.Count];
            }
        }

        Close(expected, Widen(Denoised(volume, new(depth, 5, 6), joinsSlices: joinsSlices)), 1e-4);
    }

    [Theory]
    [MemberData(nameof(Sides))]
    public void TheRealTransformIsPartOfTheComplexOne(int[] sides)
    {
        var grid = new Grid(sides);
        float[] plane = Floats(grid.Count, 1);
        var whole = Pairs(Apply(Operator.Fourier<double>(grid), AsComplex(Widen(plane))));
        var kept = whole.Where((_, i) => grid.Width % 2 == 1 || i % grid.Width <= grid.Width / 2);
        var spectrum = new RealSpectrum(grid);
        float[] values = new float[spectrum.Length];
        float[] back = new float[grid.Count];

        spectrum.Analyze(plane, values);
        spectrum.Synthesize(values, back);

        Close(Flatten(kept), Widen(values), 1e-5);
        Close(Widen(plane), Widen(back), 1e-5);
    }

    [Theory]
    [MemberData(nameof(Sides))]
    public void TheBlurStepSolvesItsLeastSquaresProblem(int[] sides)
    {
        var grid = new Grid(sides);
        var blur = sides.Length == 1
            ? Blur.FromKernel([0.5, 0.2, -0.1, 0.4], new(4))
            : Blur.FromKernel([0.5, 0.2, -0.1, 0.3, 0, 0.1], new(2, 3));
        float[] data = Floats(grid.Count, 1);
        bool[] observed = new bool[grid.Count];
        var step = new BlurStep(grid, blur, data, observed);
        foreach (double share in (double[])[1, 0.7])
        {
            RandomMask(grid.Count, share).CopyTo(observed, 0);
            var sampling = Operator.Sampling<double>(observed);
            var a = ToMatrix(sampling * blur.AsOperator<double>(grid, Boundary.Periodic));
            double[] b = Apply(sampling, Widen(data));
            float[][] z = [Floats(grid.Count, 2)];
            float[][] x = [new float[grid.Count]];
            float[] residual = new float[grid.Count];

            step.Reset();
            step.Fit(z, Alpha, level: 1e-4, x);
            step.WriteResidual(residual);

            double[] expected = Proximal(a, b, Widen(z[0]));
            Close(expected, Widen(x[0]), 1e-4);
            Close(Residual(a, b, expected), Apply(sampling, Widen(residual)), 1e-4);
            Close(Widen(data), Plus(Blurred(expected, grid, blur, Boundary.Periodic), 1, Widen(residual)), 1e-4);
        }
    }

    [Fact]
    public void TheMaskStepSolvesItsLeastSquaresProblem()
    {
        float[][] x = [new float[2]];

        new MaskStep([7, 7], [true, false]).Fit([[3, 3]], alpha: 3, level: 1, x);

        Assert.Equal([4f, 3], x[0]);
    }

    [Fact]
    public void TheSpectrumStepSolvesItsLeastSquaresProblem()
    {
        var grid = new Grid(3, 4);
        float[] response = Floats(24, 1);
        var a = ToMatrix(Operator.Diagonal<double>(Widen(response), isComplex: true) * Operator.Fourier<double>(grid));
        var step = new SpectrumStep(grid, response);
        Floats(24, 2).CopyTo(step.Data, 0);
        float[][] z = [Floats(12, 3), Floats(12, 4)];
        float[][] x = [new float[12], new float[12]];
        static double[] Interleaved(float[][] planes) => Flatten(planes[0].Zip(planes[1], (a, b) => new Complex(a, b)));

        step.Fit(z, Alpha, level: 1, x);

        double[] expected = Proximal(a, Widen(step.Data), Interleaved(z));
        Close(expected, Interleaved(x), 1e-5);
        Close(Norm(Residual(a, Widen(step.Data), expected)), step.ResidualNorm, 1e-5);
    }

    [Fact]
    public void SplittingAlternatesTheFilterAndTheFitWithMomentum()
    {
        var grid = new Grid(6, 7);
        var schedule = new SplittingSchedule(5, First: 1.6, Last: 0.1, Noise: 0.2, PriorWeight: 2, Momentum: 0.5, true);
        double[] data = Normal(grid.Count, 1);
        var (x, previous) = (data, data);
        for (int round = 0; round < 4; round++)
        {
            double level = 1.6 / (1 << round);
            double alpha = 2 * Math.Pow(0.2 / level, 2);
            double[] ahead = Plus(x, round < 2 ? 0 : 0.5, Minus(x, previous));
            double[] z = Widen(Denoised(Cast<float>(ahead), grid, level));
            z[0] = 0;
            (previous, x) = (x, Times(1 / (1 + alpha), Plus(data, alpha, z)));
        }
        using var team = new ThreadTeam(1);
        var splitting = new HalfQuadraticSplitting(grid, 1, team);
        Cast<float>(data).CopyTo(splitting.X[0], 0);
        var step = new MaskStep(Cast<float>(data), RandomMask(grid.Count, 1));

        int rounds = splitting.Run(schedule, step, round => round < 4, z => z[0] = 0);

        Assert.Equal(4, rounds);
        Close(x, Widen(splitting.X[0]), 1e-4);
    }

    [Fact]
    public void SchedulesFollowTheNoiseDownToTheirFloors()
    {
        Close(0.04 * 16, SplittingSchedule.ForBlur(0.04 * 32).Last, 1e-12);
        Close(3 * 0.6, SplittingSchedule.ForMask(1).Level(0), 1e-12);
        Close(0.02, SplittingSchedule.ForMask(0).Level(23), 1e-12);
        Close(0.6, SplittingSchedule.ForSpectrum(1).Level(17), 1e-12);
        Close(0.005, SplittingSchedule.ForSpectrum(0).Level(17), 1e-12);
        Assert.Equal(1e-3, SplittingSchedule.ForMask(0).Alpha(5));
    }

    [Fact]
    public void MissingSamplesAreInterpolatedFromTheMeansOfCells()
    {
        // Cells of 2×2 hold the plane's value at their centres, so bilinear interpolation gives the plane back.
        var grid = new Grid(3, 7, 9);
        double Plane(int row, double y, double x) => 100 * (row / 7 / 2) + 8 * y + x;
        double[] cells = Draw(grid, (row, x) => Plane(row, row % 7 / 2 * 2 + 0.5, x / 2 * 2 + 0.5));
        bool IsMissing(int row, int x) => row % 7 is > 0 and < 6 && x is > 0 and < 8 && (row % 7 + x) % 3 == 0;
        bool[] observed = [.. Enumerable.Range(0, grid.Count).Select(i => !IsMissing(i / 9, i % 9))];
        float[] values = Cast<float>(cells.Select((value, i) => observed[i] ? value : -1));

        PyramidFill.Apply(values, observed, grid);

        double[] expected = Draw(grid, (row, x) => IsMissing(row, x) ? Plane(row, row % 7, x) : cells[9 * row + x]);
        Close(expected, Widen(values), 1e-7);
    }

    [Fact]
    public void OneObservedSampleFillsEverythingAndNoneGivesZeros()
    {
        float[] values = [9, 9, 9, 9, 5];

        PyramidFill.Apply(values, [false, false, false, false, true], new(5));
        Assert.Equal([5f, 5, 5, 5, 5], values);

        PyramidFill.Apply(values, new bool[5], new(5));
        Assert.Equal(new float[5], values);
    }

    [Theory]
    [InlineData(512, 1, false, 512, 0, 0, 512, 1)]
    [InlineData(101, 9, true, 101, 0, 0, 101, 1)]
    [InlineData(105, 9, false, 128, 0, 11, 105, 1)]
    [InlineData(513, 1, false, 300, 0, 16, 268, 2)]
    [InlineData(960, 1, false, 512, 0, 16, 480, 2)]
    [InlineData(1000, 9, false, 400, 8, 32, 336, 3)]
    [InlineData(1000, 61, true, 576, 34, 110, 356, 3)]
    public void AnAxisIsCutIntoOverlappingBlocks(
        int side, int kernel, bool wraps, int block, int unreliable, int lead, int kept, int count)
    {
        var tiling = AxisTiling.Of(side, kernel, wraps, usualBlock: 512, overlap: 16);

        Assert.Equal(new(side, block, unreliable, lead, kept), tiling);
        Assert.Equal(count, tiling.Count);
        Assert.Equal(side, Enumerable.Range(0, count).Sum(tiling.KeptBy));
        Assert.Equal(kept - lead, tiling.Origin(1));
    }

    [Fact]
    public void TheReportIsForTheBlockThatGotLeastFar()
    {
        List<double> shares = [];
        var progress = new RoundProgress(rounds: 5, blocks: 2, mostRounds: 3, deadline: default, shares.Add);

        Assert.Equal([true, true, false], Enumerable.Range(1, 3).Select(progress.MayStartRound));
        progress.Finish((3, 9));
        progress.Finish((5, 16));

        var report = progress.Report(Boundary.Zero, noise: 0.1, unit: 2);
        Assert.Equal([0, 0.1, 0.2], shares);
        Assert.Equal((SolveStatus.IterationLimit, 3, 10.0), (report.Status, report.Iterations, report.ResidualNorm));
    }

    private static float[] Floats(int length, int seed) => Cast<float>(Normal(length, seed));

    private static float[] Denoised(
        float[] input, Grid grid, double noise = 0.5, bool hasWienerPass = true, bool joinsSlices = false)
    {
        using var team = new ThreadTeam(2);
        float[] output = Floats(input.Length, 9);
        new PatchDenoiser(grid, team) { JoinsSlices = joinsSlices }.Apply(input, output, noise, hasWienerPass);
        return output;
    }

    // The minimiser of ‖Ax − b‖² + α‖x − z‖².
    private static double[] Proximal(Matrix<double> a, double[] b, double[] z)
    {
        var normal = a.TransposeThisAndMultiply(a) + Alpha * CreateMatrix.DenseIdentity<double>(z.Length);
        return [.. normal.Solve(CreateVector.Dense(Plus(Multiply(a.Transpose(), b), Alpha, z)))];
    }

    private static double[] LineWindowByWindow(PatchPass pass)
    {
        int count = pass.Input.Length;
        double[] sums = new double[count];
        double[] weights = new double[count];
        double Gain(double c, int k) => k == 0 ? 1
            : pass.Guide is not null ? c * c / (c * c + pass.Level * pass.Level)
            : Math.Abs(c) > pass.Level ? 1 : 0;
        foreach (int length in (int[])[8, 16, 32, 64])
        {
            var dct = CreateMatrix.Dense(length, length, (k, j) => Cosine(length, k, j));
            var inverse = dct.Transpose();
            for (int start = 1 - length; start < count; start++)
            {
                double[] Window(float[] line) =>
                    Multiply(dct, [.. Enumerable.Range(start, length).Select(i => line[Shapes.Reflect(i, count)])]);
                double[] gains = [.. Window(pass.Guide ?? pass.Input).Select(Gain)];
                double[] shrunk = Multiply(inverse, [.. Window(pass.Input).Zip(gains, (c, gain) => c * gain)]);
                double weight = 1 / gains.Sum(gain => gain * gain);
                for (int i = Math.Max(0, start); i < Math.Min(count, start + length); i++)
                {
                    sums[i] += weight * shrunk[i - start];
                    weights[i] += weight;
                }
            }
        }
        return [.. sums.Zip(weights, (sum, weight) => sum / weight)];
    }
}
