using HpcSparse.Imaging;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public class PatchTests
{
    [Theory]
    [InlineData(1, 9, 11)]
    [InlineData(2, 3, 2)]
    [InlineData(3, 12, 190)]
    public void TheFilterMatchesItsDefinitionAtEveryWidth(int seed, int height, int width)
    {
        var grid = new Grid(height, width);
        float[] input = Cast<float>(Normal(grid.Count, seed)), guide = Cast<float>(Normal(grid.Count, seed + 5)), output = new float[grid.Count];
        foreach (var pass in (PatchPass[])[new(input, null, output, grid, 1.3f), new(input, guide, output, grid, 0.7f)])
        {
            double[] expected = WindowByWindow(pass);
            foreach (var simd in Enum.GetValues<SimdWidth>())
            {
                Array.Clear(output);
                for (int left = 0; left < width; left += PatchStrip.Columns)
                    new PatchStrip().Run(pass, left, simd);
                Close(expected, Widen(output), 1e-5);
            }
        }
    }

    [Theory]
    [InlineData(3000, 1)]
    [InlineData(120, 130)]
    public void TheNoiseIsFoundAmongEdges(int height, int width)
    {
        var grid = width == 1 ? new Grid(height) : new(height, width);
        float[] noisy = Cast<float>(TestImages.Shapes(grid).Zip(Normal(grid.Count, 1), (value, noise) => value + 0.03 * noise));
        Assert.InRange(NoiseEstimate.OfSamples(noisy, null, grid), 0.026, 0.034);
        Assert.InRange(NoiseEstimate.OfSamples(noisy, [.. Normal(grid.Count, 2).Select(value => value > 0)], grid), 0.024, 0.036);
        Assert.Equal(0, NoiseEstimate.OfSamples(Cast<float>(TestImages.Shapes(grid)), null, grid));
    }

    private static double[] WindowByWindow(PatchPass pass)
    {
        var (height, width) = (pass.Grid.Height, pass.Grid.Width);
        var cosine = Operator.Cosine<double>(new(8, 8));
        double[] sums = new double[pass.Grid.Count], weights = new double[pass.Grid.Count];
        for (int top = -7; top < height; top++)
        {
            for (int left = -7; left < width; left++)
            {
                double[] Window(float[] plane) => Apply(cosine, [.. Enumerable.Range(0, 64).Select(i => (double)plane[Shapes.Reflect(top + i / 8, height) * width + Shapes.Reflect(left + i % 8, width)])]);
                double[] gains = [.. Window(pass.Guide ?? pass.Input).Select((c, k) =>
                    k == 0 ? 1 : pass.Guide is not null ? c * c / (c * c + pass.Level * pass.Level) : Math.Abs(c) > pass.Level ? 1 : 0)];
                double[] shrunk = Apply(cosine.Adjoint(), [.. Window(pass.Input).Zip(gains, (c, gain) => c * gain)]);
                foreach (int i in Enumerable.Range(0, 64).Where(i => (uint)(top + i / 8) < height && (uint)(left + i % 8) < width))
                {
                    sums[(top + i / 8) * width + left + i % 8] += shrunk[i] / Math.Pow(Norm(gains), 2);
                    weights[(top + i / 8) * width + left + i % 8] += 1 / Math.Pow(Norm(gains), 2);
                }
            }
        }
        return [.. sums.Zip(weights, (sum, weight) => sum / weight)];
    }
}
