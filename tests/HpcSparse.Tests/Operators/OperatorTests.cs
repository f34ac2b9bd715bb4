using System.Text.Json;
using HpcSparse.Operators;

namespace HpcSparse.Tests;

[Trait("Category", "Kernels")]
public class OperatorTests
{
    public static TheoryData<int, int> Shapes => new()
    {
        { 1, 1 }, { 1, 2 }, { 1, 7 }, { 1, 64 }, { 1, 97 }, { 1, 222 }, { 1, 1000 },
        { 9, 1 }, { 2, 3 }, { 8, 8 }, { 5, 37 }, { 37, 12 }, { 33, 35 }, { 18, 70 },
    };

    [Theory]
    [MemberData(nameof(Shapes))]
    public void FourierAndCosineMatchTheirDefinitions(int height, int width)
    {
        var grid = new Grid(height, width);
        double[] z = Normal(2 * grid.Count, 1), x = Normal(grid.Count, 2);
        static Complex Wave(int j, int k, int n) => Complex.FromPolarCoordinates(1 / Math.Sqrt(n), -2 * Math.PI * (j * k % n) / n);
        var spectrum = Flatten(Separable(Pairs(z), grid, Wave));
        Close(spectrum, Apply(Operator.Fourier<double>(grid), z), 1e-13);
        Close(spectrum, Widen(Apply(Operator.Fourier<float>(grid), Cast<float>(z))), 2e-6);
        static Complex Cosine(int j, int k, int n) => Math.Sqrt((k == 0 ? 1.0 : 2) / n) * double.CosPi((j + 0.5) * k / n);
        double[] cosines = [.. Separable([.. x.Select(value => (Complex)value)], grid, Cosine).Select(value => value.Real)];
        Close(cosines, Apply(Operator.Cosine<double>(grid), x), 1e-12);
        Close(cosines, Widen(Apply(Operator.Cosine<float>(grid), Cast<float>(x))), 2e-6);
    }

    [Theory]
    [MemberData(nameof(Shapes))]
    public void EveryOperatorPassesTheAdjointTestAndKnowsItsNorm(int height, int width)
    {
        Assert.All(Everything<float>(new(height, width)), a =>
            Assert.True(a.TestAdjoint().Passed, $"{a.GetType().Name}: {a.TestAdjoint()}"));
        foreach (var a in Everything<double>(new(height, width)))
        {
            Assert.True(a.TestAdjoint(3).Passed, $"{a.GetType().Name}: {a.TestAdjoint(3)}");
            if (a.Norm is { } norm)
                Assert.InRange(a.EstimateNorm(1e-6), 0.9 * norm, norm * (1 + 1e-9));
            double[] y = Normal(a.OutputLength, 4);
            if (a.Orthogonality.HasFlag(Orthogonality.Rows))
                Close(Times(a.Norm.Value * a.Norm.Value, y), Apply(a, Apply(a.Adjoint(), y)), 1e-12);
        }
    }

    [Fact]
    public void WaveletsAreDaubechiesFiltersOnAPeriodicSignal() => ForSeeds(8, seed =>
    {
        int order = seed + 1;
        double[] signal = Normal(64, seed);
        var (coarse, fine) = Daubechies.Split(signal, order);
        var (coarsest, middle) = Daubechies.Split(coarse, order);

        Close([.. coarsest, .. middle, .. fine], Apply(Operator.Wavelet<double>(new(64), order, 2), signal), 1e-11);
    });

    [Fact]
    [Trait("Category", Machine.ReferenceData)]
    public void WaveletsMatchPyWavelets()
    {
        using var document = JsonDocument.Parse(File.ReadAllText(Machine.Shared("data/wavelets.json")));
        double[] signal = document.RootElement.GetProperty("signal").Deserialize<double[]>();
        foreach (var wavelet in document.RootElement.GetProperty("level2").EnumerateObject())
        {
            var transform = Operator.Wavelet<double>(new(signal.Length), wavelet.Name == "haar" ? 1 : wavelet.Name[2] - '0', 2);
            Close([.. wavelet.Value.Deserialize<double[][]>().SelectMany(band => band)], Apply(transform, signal), 1e-11);
        }
    }

    [Fact]
    public void WaveletsCancelPolynomialsAndActOnEachAxisAlike() => ForSeeds(8, seed =>
    {
        int order = seed + 1;
        double[] polynomial = [.. Enumerable.Range(0, 128).Select(i => Math.Pow(i / 64.0 - 1, order - 1))];
        double[] fine = Apply(Operator.Wavelet<double>(new(128), order, 1), polynomial)[72..120];
        Assert.InRange(Norm(fine), 0, 1e-12);
        double[] column = Normal(21, seed), row = Normal(50, seed + 9);
        static double[] Outer(double[] down, double[] across) => [.. down.SelectMany(value => Times(value, across))];
        Close(
            Outer(Apply(Operator.Wavelet<double>(new(21), order, 1), column), Apply(Operator.Wavelet<double>(new(50), order, 1), row)),
            Apply(Operator.Wavelet<double>(new(21, 50), order, 1), Outer(column, row)), 1e-13);
    });

    [Fact]
    public void EveryConvolutionRouteMatchesTheDefinition() => ForSeeds(60, seed =>
    {
        var random = new SeededRandom((ulong)seed);
        Grid grid = new(1 + random.NextBelow(12), 1 + random.NextBelow(80));
        Grid shape = new(1 + random.NextBelow(grid.Height), 1 + random.NextBelow(grid.Width));
        var boundary = seed % 2 == 0 ? Boundary.Zero : Boundary.Periodic;
        var route = (ConvolutionRoute)(seed % 3);
        double[] x = Normal(grid.Count, seed), expected = new double[x.Length];
        double[] kernel = route == ConvolutionRoute.Separable
            ? [.. Normal(shape.Height, 1).SelectMany(v => Times(v, Normal(shape.Width, 2)))]
            : Normal(shape.Count, 3);
        var pairs = Enumerable.Range(0, x.Length).SelectMany(at => Enumerable.Range(0, kernel.Length).Select(tap => (at, tap)));
        foreach (var (at, tap) in pairs)
        {
            int i = at / grid.Width + shape.Height / 2 - tap / shape.Width, j = at % grid.Width + shape.Width / 2 - tap % shape.Width;
            if (boundary == Boundary.Periodic || (i >= 0 && i < grid.Height && j >= 0 && j < grid.Width))
                expected[at] += kernel[tap] * x[(i + grid.Height) % grid.Height * grid.Width + (j + grid.Width) % grid.Width];
        }
        var a = new ConvolutionOperator<double>(grid, kernel, shape, boundary, route);
        Close(expected, Apply(a, x), 1e-12);
        Assert.True(a.TestAdjoint().Passed);
    });

    [Fact]
    public void ConvolutionTakesTheCheapRoute()
    {
        static ConvolutionRoute Route(double[] kernel, int size) =>
            ((ConvolutionOperator<double>)Operator.Convolution<double>(new(256, 256), kernel, new(size, size))).Route;
        Assert.Equal(ConvolutionRoute.Separable, Route([.. Enumerable.Repeat(1.0, 81)], 9));
        Assert.Equal(ConvolutionRoute.Direct, Route(Normal(25, 1), 5));
        Assert.Equal(ConvolutionRoute.Fourier, Route(Normal(6400, 1), 80));
    }

    [Fact]
    public void StoredMatricesAgreeInEveryLayout()
    {
        double[] x = [1, 10, 100], expected = [321, 654];
        LinearOperator<double>[] forms =
        [
            DenseMatrix.FromRowMajor<double>([1, 2, 3, 4, 5, 6], 2, 3),
            DenseMatrix.FromArray(new double[,] { { 1, 2, 3 }, { 4, 5, 6 } }),
            DenseMatrix.FromColumnMajor([1, 4, double.NaN, 2, 5, double.NaN, 3, 6], 2, 3, leadingDimension: 3),
            SparseMatrix.FromTriplets<double>(2, 3, [1, 0, 0, 1, 0, 1, 1], [2, 0, 1, 0, 2, 1, 2], [2, 1, 2, 4, 3, 5, 4]),
            SparseMatrix.FromCsr<double>(2, 3, [0, 3, 7], [0, 2, 1, 0, 1, 1, 2], [1, 3, 2, 4, 1, 4, 6]),
            SparseMatrix.FromCsc<double>(2, 3, (int[])[0, 2, 5, 7], (int[])[1, 0, 0, 0, 1, 0, 1], (double[])[4, 1, 1, 1, 5, 3, 6]),
        ];
        Assert.All(forms, a => Assert.Equal(expected, Apply(a, x)));
        Complex[] entries = [new(1, 2), new(0, -1), new(3, 0), new(2, 2)], z = [new(1, 1), new(0, 2)];
        double[] product = Flatten([entries[0] * z[0] + entries[1] * z[1], entries[2] * z[0] + entries[3] * z[1]]);
        Assert.Equal(product, Apply(DenseMatrix.FromRowMajor(entries, 2, 2), Flatten(z)));
        Complex[] byColumns = [entries[0], entries[2], entries[1], entries[3]];
        Assert.Equal(product, Apply(DenseMatrix.FromColumnMajor(byColumns, 2, 2), Flatten(z)));
        var sparse = SparseMatrix.FromCsr<double>(2, 2, [0, 2, 4], [0, 1, 0, 1], Flatten(entries), isComplex: true);
        Assert.Equal(product, Apply(sparse, Flatten(z)));
    }

    [Fact]
    public void BadShapesAreRefusedClearly()
    {
        var three = Operator.Identity<double>(3);
        Refuses(() => _ = three * Operator.Identity<double>(4), "3×3", "4×4");
        Refuses(() => Operator.SideBySide(three, Operator.Identity<double>(4)), "rows", "3", "4");
        Refuses(() => three.Apply(new double[2], new double[3]), "x must hold 3");
        Refuses(() => Operator.Sampling<double>(new bool[5]), "mask", "empty");
        Refuses(() => Operator.Convolution<double>(new(4, 4), new double[25], new(5, 5)), "kernel", "4×4", "5×5");
        Refuses(() => Operator.Wavelet<double>(new(16), 2, 5), "levels", "1 to 4");
        Refuses(() => DenseMatrix.FromColumnMajor(new double[5], 2, 3), "values must hold 6");
        Refuses(() => DenseMatrix.FromColumnMajor(Array.Empty<double>(), 0, 3), "rows must be at least 1");
        Refuses(() => SparseMatrix.FromTriplets<double>(2, 2, [0, 2], [0, 0], [1, 1]), "rowIndices", "entry 1 is 2");
        Refuses(() => SparseMatrix.FromCsr<double>(2, 2, [0, 3, 2], [0, 1], [1, 1]), "rowStarts");
    }

    private static Complex[] Separable(Complex[] values, Grid grid, Func<int, int, int, Complex> weight)
    {
        Complex[] Along(Complex[] input, int length, int step)
        {
            var output = new Complex[input.Length];
            for (int at = 0; at < input.Length; at++)
            {
                int k = at / step % length;
                for (int j = 0; j < length; j++)
                    output[at] += weight(j, k, length) * input[at + (j - k) * step];
            }
            return output;
        }
        return Along(Along(values, grid.Width, 1), grid.Height, grid.Width);
    }

    internal static IEnumerable<LinearOperator<T>> Everything<T>(Grid grid, bool stored = true)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int n = grid.Count, levels = Math.Clamp(BitOperations.Log2((uint)Math.Max(grid.Height, grid.Width)), 1, 4);
        var sampling = Operator.Sampling<T>([.. Enumerable.Range(0, n).Select(i => i % 3 != 1)]);
        var (cosine, wavelet) = (Operator.Cosine<T>(grid), Operator.Wavelet<T>(grid, 3, levels));
        var shape = new Grid(Math.Min(grid.Height, 3), Math.Min(grid.Width, 4));
        T[] positive = Cast<T>(Normal(shape.Count, 1).Select(Math.Abs));
        int[] rows = [.. Enumerable.Range(0, 3 * n).Select(k => k * 7 % 5)], columns = [.. Enumerable.Range(0, 3 * n).Select(k => k % n)];
        LinearOperator<T>[] none = [];
        return
        [
            sampling, cosine, Operator.Fourier<T>(grid), Operator.Identity<T>(n),
            .. Enumerable.Range(1, 8).Select(order => Operator.Wavelet<T>(grid, order, levels)),
            Operator.Diagonal<T>(Cast<T>(Normal(n, 1))), Operator.Diagonal<T>(Cast<T>(Normal(2 * n, 1)), isComplex: true),
            Operator.Convolution<T>(grid, positive, shape),
            Operator.Convolution<T>(grid, positive, shape, Boundary.Periodic) * wavelet.Adjoint(),
            new ConvolutionOperator<T>(grid, positive, shape, Boundary.Zero, ConvolutionRoute.Fourier),
            -2.5 * (sampling * Operator.Fourier<T>(grid) * wavelet.Adjoint()),
            Operator.SideBySide(cosine, wavelet, Operator.Identity<T>(n)), Operator.Stacked(cosine, sampling),
            Operator.Create<T>(n, n, cosine.Apply, cosine.ApplyAdjoint),
            SparseMatrix.FromTriplets<T>(5, n, rows, columns, Cast<T>(Normal(3 * n, 2))),
            SparseMatrix.FromTriplets<T>(5, n, rows, columns, Cast<T>(Normal(6 * n, 2)), isComplex: true),
            .. stored ? [DenseMatrix.FromRowMajor<T>(Cast<T>(Normal(5 * n, 3)), 5, n)] : none,
            .. stored ? [DenseMatrix.FromRowMajor<T>(Cast<T>(Normal(10 * n, 3)), 5, n, isComplex: true)] : none,
        ];
    }
}
