namespace HpcSparse.Tests;

/// <summary>Operators on grids of any rank, and their boundaries, against their definitions.</summary>
[Trait("Category", "Kernels")]
public class GridTests
{
    public static TheoryData<int[]> Shapes => [[9], [7, 1], [5, 12], [3, 4, 5], [7, 6, 35], [4, 1, 6], [2, 3, 2, 9], [6, 5, 1]];

    [Theory]
    [MemberData(nameof(Shapes))]
    public void TransformsOfAProductAreProductsOfTransforms(int[] sides)
    {
        var grid = new Grid(sides);
        double[][] lines = [.. sides.Select(Normal)];
        Func<Grid, LinearOperator<double>>[] kinds = [Operator.Cosine<double>, shape => Operator.Wavelet<double>(shape, 2, 1)];
        foreach (var kind in kinds)
            Close(Outer(lines.Select(line => Apply(kind(new(line.Length)), line))), Apply(kind(grid), Outer(lines)), 1e-12);
        static double[] Spectrum(Grid shape, double[] real) =>
            Apply(Operator.Fourier<double>(shape), Flatten(real.Select(value => (Complex)value)));
        var spectra = lines.Select(line => Pairs(Spectrum(new(line.Length), line)));
        var product = spectra.Aggregate((slow, fast) => [.. slow.SelectMany(value => fast.Select(other => value * other))]);
        Close(Flatten(product), Spectrum(grid, Outer(lines)), 1e-12);
    }

    [Theory]
    [MemberData(nameof(Shapes))]
    public void EveryOperatorPassesTheAdjointTest(int[] sides)
    {
        var grid = new Grid(sides);
        var kernel = new Grid([.. sides.Select(side => Math.Min(side, 4))]);
        var larger = new Grid([.. sides.Select(side => 3 * side + 2)]);
        LinearOperator<double>[] keepLengths =
            [Operator.Wavelet<double>(grid, 3, 2), Operator.UndecimatedWavelet<double>(grid, 3, 2), Operator.Cosine<double>(grid)];
        var bounded = Enum.GetValues<Boundary>().SelectMany(boundary => (LinearOperator<double>[])
        [
            Operator.Differences<double>(grid, boundary), Operator.Extension<double>(grid, larger, boundary),
            Operator.Convolution<double>(grid, Normal(kernel.Count, 1), kernel, boundary),
        ]);
        foreach (var a in bounded.Concat(keepLengths))
        {
            Assert.True(a.TestAdjoint().Passed && a.AsComplex().TestAdjoint().Passed, a.GetType().Name);
            double[] x = Normal(a.Columns, 2);
            static double[] Turned(double[] real) => Flatten(real.Select(value => new Complex(value, -value)));
            Close(Turned(Apply(a, x)), Apply(a.AsComplex(), Turned(x)), 1e-12);
        }
        Assert.All(keepLengths, a => Close(Normal(grid.Count, 3), Apply(a.Normal(), Normal(grid.Count, 3)), 1e-12));
    }

    [Theory]
    [MemberData(nameof(Shapes))]
    public void ConvolutionsAndDifferencesSeeTheirBoundary(int[] sides)
    {
        var grid = new Grid(sides);
        int[] sizes = [.. sides.Select(side => Math.Min(side, 4))];
        double[] x = Normal(grid.Count, 1), kernel = Normal(new Grid(sizes).Count, 2);
        foreach (var boundary in (Boundary[])[Boundary.Zero, Boundary.Periodic, Boundary.Reflect])
        {
            IEnumerable<int> Source(int[] at, int[] tap) => at.Select((i, axis) => i + sizes[axis] / 2 - tap[axis]);
            double Sum(int[] at) => Positions(sizes).Select((tap, k) => kernel[k] * Sample(x, sides, Source(at, tap), boundary)).Sum();
            Close([.. Positions(sides).Select(Sum)], Apply(Operator.Convolution<double>(grid, kernel, new(sizes), boundary), x), 1e-12);
            var differences = Enumerable.Range(0, sides.Length).Where(axis => sides[axis] > 1).SelectMany(axis => Positions(sides)
                .Select(at => Sample(x, sides, at.Select((i, k) => k == axis ? i + 1 : i), boundary) - Sample(x, sides, at, boundary)));
            Close([.. differences], Apply(Operator.Differences<double>(grid, boundary), x), 1e-14);
        }
        int[] whole = [.. sides.Zip(sizes, (side, size) => side + size - 1)];
        double[] scene = Normal(new Grid(whole).Count, 3);
        IEnumerable<int> InScene(int[] at, int[] tap) => at.Select((i, axis) => i + sizes[axis] - 1 - tap[axis]);
        double Valid(int[] at) => Positions(sizes).Select((tap, k) => kernel[k] * Sample(scene, whole, InScene(at, tap), default)).Sum();
        var cropping = Operator.Convolution<double>(grid, kernel, new(sizes), Boundary.Unknown);
        Close([.. Positions(sides).Select(Valid)], Apply(cropping, scene), 1e-12);
    }

    [Fact]
    public void UndecimatedDetailsHoldTheOrthonormalOnes()
    {
        double[] x = Normal(32, 1);
        double[] everyShift = Apply(Operator.UndecimatedWavelet<double>(new(32), 3, 1), x);
        double[] evenShifts = [.. Enumerable.Range(0, 16).Select(k => Math.Sqrt(2) * everyShift[2 * k])];
        Close(Apply(Operator.Wavelet<double>(new(32), 3, 1), x)[16..], evenShifts, 1e-13);
    }

    private static double[] Outer(IEnumerable<double[]> lines) =>
        lines.Aggregate((slow, fast) => [.. slow.SelectMany(value => Times(value, fast))]);

    private static IEnumerable<int[]> Positions(int[] sides) =>
        sides.Aggregate(
            (IEnumerable<int[]>)[[]],
            (slow, side) => slow.SelectMany(at => Enumerable.Range(0, side).Select(i => (int[])[.. at, i])));

    private static double Sample(double[] x, int[] sides, IEnumerable<int> at, Boundary boundary)
    {
        int index = 0;
        foreach (var (i, side) in at.Zip(sides))
        {
            if (boundary == Boundary.Zero && (i < 0 || i >= side))
                return 0;
            index = index * side + (boundary == Boundary.Periodic ? (i + side) % side : i < 0 ? -1 - i : i >= side ? 2 * side - 1 - i : i);
        }
        return x[index];
    }
}
