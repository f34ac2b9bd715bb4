using HpcSparse.Imaging;

namespace HpcSparse.Tests;

public class ScanOperatorTests
{
    public static TheoryData<int[]> Shapes => [[2], [37], [64], [12, 9], [5, 6, 7]];

    /// <summary>The sums through an ellipse of level 1 that is turned by 30°, and its share of each pixel.</summary>
    internal static (double[] Sinogram, double[] Picture) Ellipse(int size, double[] angles)
    {
        const int Fine = 8;
        var (a, b, centre, turn) = (0.3 * size, 0.17 * size, new Complex(0.1 * size, -0.05 * size), Math.PI / 6);
        double Place(int cell, int part) => cell - size / 2 + (part + 0.5) / Fine - 0.5;
        double Sum(double s, double theta)
        {
            double reach = Math.Pow(a * Math.Cos(theta - turn), 2) + Math.Pow(b * Math.Sin(theta - turn), 2);
            return 2 * a * b / reach * Math.Sqrt(Math.Max(0, reach - Math.Pow(s - (centre * Complex.FromPolarCoordinates(1, -theta)).Real, 2)));
        }
        bool Holds(double x, double y) => (new Complex(x, y) - centre) * Complex.FromPolarCoordinates(1, -turn) is var p && double.Hypot(p.Real / a, p.Imaginary / b) <= 1;
        return (
            [.. Enumerable.Range(0, size).SelectMany(s => angles.Select(angle => Enumerable.Range(0, Fine).Average(k => Sum(Place(s, k), double.DegreesToRadians(angle)))))],
            [.. Enumerable.Range(0, size * size).Select(i => Enumerable.Range(0, Fine * Fine).Average(k => Holds(Place(i % size, k % Fine), -Place(i / size, k / Fine)) ? 1.0 : 0))]);
    }

    [Theory]
    [MemberData(nameof(Shapes))]
    public void TheNonuniformTransformMeetsEachTolerance(int[] sides)
    {
        var grid = new Grid(sides);
        double[] frequencies = [.. Normal(150 * sides.Length, 1).Select((value, i) => sides[i % sides.Length] * Math.Clamp(value / 4, -0.5, 0.5))];
        double[] x = Normal(2 * grid.Count, 2), exact = DirectSum(sides, frequencies, x);
        foreach (double tolerance in (double[])[1e-1, 1e-2, 3e-3, 1e-3, 4.1e-4, 1e-5, 1e-7, 1e-9, 1e-12])
        {
            var transform = ScanOperator.NonuniformFourier<double>(grid, frequencies, tolerance);
            Close(exact, Apply(transform, x), tolerance);
            Assert.True(transform.TestAdjoint().Passed);
            Close(Apply(transform.Adjoint(), exact), Apply(transform.Normal(), x), 2 * tolerance);
            if (tolerance >= 1e-5)
                Close(exact, Widen(Apply(ScanOperator.NonuniformFourier<float>(grid, frequencies, tolerance), Cast<float>(x))), tolerance);
        }
    }

    [Theory]
    [MemberData(nameof(Shapes))]
    public void CoilsSeeTheCentredSpectrumOfTheirShare(int[] sides)
    {
        var grid = new Grid(sides);
        bool[] acquired = [.. Enumerable.Range(0, grid.Count).Select(i => i % 3 != 1)];
        double[] frequencies = [.. Enumerable.Range(0, grid.Count).Where(i => acquired[i]).SelectMany(i => Position(sides, i))];
        double[] x = Normal(2 * grid.Count, 1), maps = Normal(6 * grid.Count, 2);
        var a = ScanOperator.MultiCoil<double>(ScanOperator.CenteredFourier<double>(grid, acquired), maps);
        Close([.. Pairs(maps).Chunk(grid.Count).SelectMany(map => DirectSum(sides, frequencies, Flatten(map.Zip(Pairs(x), Complex.Multiply))))], Apply(a, x), 1e-12);
        Assert.True(a.TestAdjoint().Passed);
        Close(Apply(a.Adjoint(), Apply(a, x)), Apply(a.Normal(), x), 1e-12);
    }

    [Theory]
    [InlineData(96)]
    [InlineData(101)]
    public void TheProjectorAgreesWithAnEllipse(int size)
    {
        double[] angles = [.. Enumerable.Range(0, 120).Select(k => 3.0 * k - 45 + k % 2 * 1.5)];
        var (sinogram, picture) = Ellipse(size, angles);
        Close(sinogram, Apply(ScanOperator.Radon<double>(size, angles), picture), 0.01);
        Close(picture, Ct.FilteredBackProjection<double>(sinogram, size, angles), 0.1);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(7)]
    [InlineData(70)]
    public void EveryWidthProjectsAlikeAndHasItsAdjoint(int size)
    {
        double[] angles = [0, 45, 90, 135, 180, -17, 61, 229.5], x = Normal(size * size, 1);
        double[] expected = Apply(ScanOperator.Radon<double>(size, angles), x);
        LinearOperator<T> At<T>(SimdWidth width) where T : unmanaged, IFloatingPointIeee754<T>
        {
            var projector = new Projector<T>(size, angles, width);
            return Operator.Create<T>(expected.Length, x.Length, projector.Project, projector.ProjectAdjoint);
        }
        Assert.All(Enum.GetValues<SimdWidth>(), width =>
        {
            Close(expected, Apply(At<double>(width), x), 1e-12);
            Close(expected, Widen(Apply(At<float>(width), Cast<float>(x))), 1e-5);
            Assert.True(At<double>(width).TestAdjoint().Passed && At<float>(width).TestAdjoint().Passed);
        });
    }

    private static IEnumerable<double> Position(int[] sides, int index) =>
        sides.Select((side, axis) => (double)(index / sides[(axis + 1)..].Aggregate(1, (product, each) => product * each) % side - side / 2));

    private static double[] DirectSum(int[] sides, double[] frequencies, double[] x) => Flatten(frequencies.Chunk(sides.Length).Select(k => Pairs(x)
        .Select((value, i) => value * Complex.FromPolarCoordinates(Math.Sqrt(2.0 / x.Length), -2 * Math.PI * Position(sides, i).Select((p, axis) => p * k[axis] / sides[axis]).Sum()))
        .Aggregate(Complex.Add)));
}
