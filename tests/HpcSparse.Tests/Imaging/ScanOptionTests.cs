using HpcSparse.Imaging;

namespace HpcSparse.Tests;

/// <summary>The options of a scan reach its solver in the image's own units.</summary>
public class ScanOptionTests
{
    private static readonly double[] Angles = [.. Enumerable.Range(0, 20).Select(k => 9.0 * k)];

    [Theory]
    [InlineData(ImageModel.TotalVariation, 1)]
    [InlineData(ImageModel.TotalVariation, 1000)]
    [InlineData(ImageModel.Patches, 1)]
    public void AnUpperBoundIsReachedAndNotPassed(ImageModel model, double density)
    {
        var (sinogram, picture) = ScanOperatorTests.Ellipse(32, Angles);
        double bound = 0.7 * density * picture.Max();
        var options = new ScanOptions { Model = model, Solver = new() { UpperBounds = new[] { bound } } };

        double[] image = Ct.Reconstruct<double>(Times(density, sinogram), 32, Angles, options).Image;

        Assert.Equal(bound, image.Max());
        Close(bound, image.Where((_, i) => picture[i] == picture.Max()).Average(), 0.02);
    }
}
