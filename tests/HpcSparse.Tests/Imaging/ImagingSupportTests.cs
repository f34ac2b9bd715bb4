using HpcSparse.Imaging;
using MathNet.Numerics.LinearAlgebra;
using static HpcSparse.Tests.ImagingTools;

namespace HpcSparse.Tests;

/// <summary>The small routines under the imaging package, each on an input whose answer is known.</summary>
public class ImagingSupportTests
{
    [Fact]
    public void PositionsBeyondAnEdgeWrapOrReflect()
    {
        var positions = Enumerable.Range(-4, 11);

        Assert.Equal([2, 0, 1, 2, 0, 1, 2, 0, 1, 2, 0], positions.Select(position => Shapes.Wrap(position, 3)));
        Assert.Equal([2, 2, 1, 0, 0, 1, 2, 2, 1, 0, 0], positions.Select(position => Shapes.Reflect(position, 3)));
        Assert.Equal([1, 4, 5], new Grid(4, 5).SidesOfRank(3));
        Assert.Equal([3.0, 4, 5, 6, 8, 10], Shapes.Outer([1, 2], [3, 4, 5]));
    }

    [Fact]
    public void UncenteringIsIfftshift()
    {
        int[] values = [0, 1, 2, 3, 4, 5];

        Assert.Equal([4, 5, 3, 1, 2, 0], Centring.Uncentered<int>(new(2, 3), values));
        Assert.Equal([5, 3, 4, 2, 0, 1], Centring.Uncentered<int>(new(2, 3), values, back: true));
    }

    [Fact]
    public void ACentredSpectrumBecomesThePlainOne()
    {
        var grid = new Grid(5, 6);
        double[] image = Normal(2 * grid.Count, 1);

        double[] plain = Centring.ToPlainSpectrum(grid, Apply(ScanOperator.CenteredFourier<double>(grid), image));

        Close(Apply(Operator.Fourier<double>(grid), image), plain, 1e-13);
    }

    [Fact]
    public void StatisticsMatchTheirDefinitions()
    {
        double[] values = [double.NaN, 1e9 + 1, 1e9 + 7];

        Assert.Equal((1e9 + 4, 3.0), Statistics.MeanAndDeviation<double>(values, [false, true, true]));
        Assert.Equal((4.0, 3.0), Statistics.MeanAndDeviation<float>([1, 7]));
        Close(5, Statistics.RootMeanSquare<double>([1, -7]), 1e-15);
        Assert.Equal(5, Statistics.Median<double>([9, 1, 5, 3]));
        Assert.Equal(3, Statistics.Quantile<double>([9, 1, 5, 3, 7], 0.25));
    }

    [Fact]
    public void PlanesAreTakenOutAndPutBack()
    {
        int[] values = [.. Enumerable.Range(0, 12)];
        int[] back = new int[12];

        int[] plane = Planes.Take<int>(values, plane: 1, planes: 3, parts: 2);
        Planes.Put<int>(plane, back, plane: 2, planes: 3, parts: 2);

        Assert.Equal([2, 3, 8, 9], plane);
        Assert.Equal([0, 0, 0, 0, 2, 3, 0, 0, 0, 0, 8, 9], back);
        Assert.Equal([-1f, 2], Planes.Normalize<double>([1, 7], mean: 3, unit: 2));
    }

    [Fact]
    public void MixingIsTheCosineTransformAcrossPlanes()
    {
        double[][] colours = [Normal(1500, 1), Normal(1500, 2), Normal(1500, 3)];
        double[][] planes = [.. colours.Select(colour => colour.ToArray())];
        double Mixed(int k, int i) => Enumerable.Range(0, 3).Sum(j => Cosine(3, k, j) * colours[j][i]);

        Planes.Mix(planes, inverse: false);
        for (int k = 0; k < 3; k++)
            Close(Draw(new(1500), (_, i) => Mixed(k, i)), planes[k], 1e-14);

        Planes.Mix(planes, inverse: true);
        for (int k = 0; k < 3; k++)
            Close(colours[k], planes[k], 1e-14);
    }

    [Fact]
    public void PlanesResembleEachOtherFromACorrelationOfATenth()
    {
        double[] first = Normal(500, 1);
        double[] other = Normal(500, 2);
        static double[] Details(double[] plane) => Minus(plane[4..], plane[..^4]);

        double onset = Onset(-0.5, 0.5, share => Planes.Resemble<double>(Times(3, first), Plus(other, share, first)));

        double[] details = Details(Plus(other, onset, first));
        Close(0.1, details.Zip(Details(first), (a, b) => a * b).Sum() / Norm(details) / Norm(Details(first)), 0.005);
    }

    [Fact]
    public void ConjugateGradientsSolveASystemInAsManyStepsAsItHasUnknowns()
    {
        var a = CreateMatrix.Dense(7, 5, Normal(35, 1));
        var normal = a.TransposeThisAndMultiply(a);
        double[] rhs = Normal(5, 2);
        double[] exact = [.. (normal + 0.3 * CreateMatrix.DenseIdentity<double>(5)).Solve(CreateVector.Dense(rhs))];
        double[] After(int steps)
        {
            double[] x = Normal(5, 3);
            new NormalEquations<double>(Dense(normal), 0.3).Improve([.. rhs], x, steps);
            return x;
        }

        Close(exact, After(5), 1e-10);
        Assert.True(Norm(Minus(exact, After(4))) > 1e-4);
    }

    [Fact]
    public void ConjugateGradientsStopAtEitherLimit()
    {
        // For diag(1, 3) and b = (1, 1), the first step reaches (½, ½), lowers the objective by 1 and leaves √½.
        static double[] Solve(double enoughNorm, double leastDecrease)
        {
            var matrix = new NormalEquations<double>(Operator.Diagonal<double>([1, 3]), 0);
            double[] x = new double[2];
            ConjugateGradients.Run<double>(matrix, x, [1, 1], new double[2], 9, enoughNorm, leastDecrease);
            return x;
        }

        Close([0.5, 0.5], Solve(0.71, 0), 1e-15);
        Close([0.5, 0.5], Solve(0, 1.01), 1e-15);
        Close([1, 1 / 3.0], Solve(0.7, 0.99), 1e-15);
    }

    [Theory]
    [InlineData(0, 3)]
    [InlineData(1, 3)]
    [InlineData(50, 1)]
    [InlineData(50, 3)]
    public void ATeamVisitsEachItemOnceWithAWorkerOfItsOwn(int items, int threads)
    {
        int[] visits = new int[items];
        int[] busy = new int[threads];
        using var team = new ThreadTeam(threads);

        team.ForEach(items, (item, worker) =>
        {
            Assert.Equal(1, Interlocked.Increment(ref busy[worker]));
            Interlocked.Increment(ref visits[item]);
            Interlocked.Decrement(ref busy[worker]);
        });

        Assert.Equal(Enumerable.Repeat(1, items), visits);
    }

    [Fact]
    public void ATeamPassesOnAnItemsException()
    {
        using var team = new ThreadTeam(2);

        Assert.Throws<FormatException>(() => team.ForEach(5, (_, _) => throw new FormatException()));
    }

    [Fact]
    public void AGaussianKernelFollowsItsFormula()
    {
        double[] bell = Draw(new(9, 9), (y, x) => Math.Exp(-((y - 4) * (y - 4) + (x - 4) * (x - 4)) / 2.88));

        var blur = Blur.Gaussian(1.2);

        Assert.Equal(new Grid(9, 9), blur.Grid);
        Close(Times(1 / bell.Sum(), bell), blur.Kernel.ToArray(), 1e-14);
        Assert.Equal([0, 0.5, 0.5, 0], Blur.Gaussian(0.001, size: 4, axes: 1).Kernel.ToArray());
        Assert.Equal(new Grid(3, 3, 3), Blur.Gaussian(0.3, axes: 3).Grid);
        Assert.Equal([1.0], Blur.Gaussian(1, size: 1).Kernel.ToArray());
    }

    [Fact]
    public void AMotionKernelRunsAnticlockwiseFromTheRows()
    {
        var diagonal = Blur.Motion(3 * Math.Sqrt(2), 45);

        Assert.Equal((new Grid(1, 5), new Grid(5, 1)), (Blur.Motion(4).Grid, Blur.Motion(4, 90).Grid));
        Close([0.125, 0.25, 0.25, 0.25, 0.125], Blur.Motion(4).Kernel.ToArray(), 1e-14);
        Close(Times(1.0 / 80, [0, 0, 27, 0, 26, 0, 27, 0, 0]), diagonal.Kernel.ToArray(), 1e-14);
    }

    [Fact]
    public void ADiskKernelHoldsEachPixelsShareOfTheDisk()
    {
        // The areas of a disk of radius 1 within a corner pixel, an edge pixel and the middle one.
        const double Corner = 0.0788, Edge = 0.4566;
        double[] areas = [Corner, Edge, Corner, Edge, 1, Edge, Corner, Edge, Corner];

        Close(Times(1 / Math.PI, areas), Blur.Disk(1).Kernel.ToArray(), 0.015);
        Close(1 / (Math.PI * 2.4 * 2.4), Blur.Disk(2.4).Kernel.Span[12], 0.005);
        Assert.Equal([1.0], Blur.Disk(0.01).Kernel.ToArray());
    }

    [Theory]
    [InlineData(1, 2, 3)]
    [InlineData(-1, -2, -3)]
    [InlineData(5.52, -4.48, 1.04)]
    [InlineData(5.48, -4.52, 10)]
    public void AKernelsGainIsItsSumUnlessThatAllButCancels(double first, double second, double gain)
    {
        var blur = Blur.FromKernel([first, second], new(2));

        Close(gain, blur.Gain, 1e-14);
        Close([first / gain, second / gain], blur.Normalized.Kernel.ToArray(), 1e-14);
    }

    [Fact]
    public void ImpossibleBlursAreRefused()
    {
        Refuses(() => Blur.FromKernel([1, 2], new(3)), "kernel", "3");
        Refuses(() => Blur.FromKernel([1, double.NaN], new(2)), "finite");
        Refuses(() => Blur.FromKernel([0, 0], new(2)), "all zeros");
        Refuses(() => Blur.Gaussian(0), "sigma");
        Refuses(() => Blur.Gaussian(1, axes: 0), "axes");
        Refuses(() => Blur.Gaussian(1, axes: 4), "axes");
        Refuses(() => Blur.Gaussian(1, size: 0), "size");
        Refuses(() => Blur.Gaussian(1, size: 4098), "from 1 to 4097");
        Refuses(() => Blur.Motion(0), "length");
        Refuses(() => Blur.Motion(4098), "length");
        Refuses(() => Blur.Motion(3, double.NaN), "angle");
        Refuses(() => Blur.Disk(0), "radius");
        Refuses(() => Blur.Disk(257), "at most 256");
    }

    [Theory]
    [InlineData(5, 7, 3, 4)]
    [InlineData(20, 33, 3, 5)]
    [InlineData(16, 256, 1, 16)]
    public void OnlyAWaveletsCoarseBandIsUnpenalised(int height, int width, int coarseRows, int coarseColumns)
    {
        var grid = new Grid(height, width);

        Assert.Equal(Draw(grid, (y, x) => y < coarseRows && x < coarseColumns ? 0 : 1), Basis.Wavelet().Weights(grid));
        Assert.Null(Basis.Cosine.Weights(grid));
    }

    [Fact]
    public void EachBasisIsTheCoresTransform()
    {
        var grid = new Grid(8, 16);
        double[] x = Normal(grid.Count, 1);
        double[] Coefficients(Basis basis) => Apply(basis.Analysis<double>(grid), x);

        Assert.Equal(x, Coefficients(Basis.Identity));
        Assert.Equal(Apply(Operator.Cosine<double>(grid), x), Coefficients(Basis.Cosine));
        Assert.Equal(Apply(Operator.Wavelet<double>(grid, 3, 2), x), Coefficients(Basis.Wavelet()));
        Assert.Equal(Apply(Operator.Wavelet<double>(grid, 1, 3), x), Coefficients(Basis.Wavelet(1, 3)));
    }
}
