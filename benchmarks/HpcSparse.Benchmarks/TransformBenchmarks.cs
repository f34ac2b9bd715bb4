using System.Runtime.InteropServices;
using HpcSparse.Operators;

namespace HpcSparse.Benchmarks;

/// <summary>Our FFT beside the two libraries that could replace it. FftFlat takes only powers of two, in double.</summary>
[MemoryDiagnoser]
public class FourierBenchmarks
{
    private readonly Dictionary<int, (LinearOperator<double> Ours, Complex[] Input, Complex[] Output)> cases = [];
    private readonly FftFlat.FastFourierTransform flat = new(4096);

    [GlobalSetup]
    public void Prepare()
    {
        foreach (int length in new[] { 1000, 1009, 4096 })
            cases[length] = (Operator.Fourier<double>(new(length)), [.. Enumerable.Range(0, length).Select(i => Complex.FromPolarCoordinates(1, i))], new Complex[length]);
    }

    [Benchmark]
    [Arguments(1000)]
    [Arguments(1009)]
    [Arguments(4096)]
    public void Ours(int length) =>
        cases[length].Ours.Apply(MemoryMarshal.Cast<Complex, double>(cases[length].Input), MemoryMarshal.Cast<Complex, double>(cases[length].Output.AsSpan()));

    [Benchmark]
    [Arguments(1000)]
    [Arguments(1009)]
    [Arguments(4096)]
    public void MathNetNumerics(int length) => MathNet.Numerics.IntegralTransforms.Fourier.Forward(Fresh(length));

    [Benchmark]
    [Arguments(4096)]
    public void Flat(int length) => flat.Forward(Fresh(length));

    private Complex[] Fresh(int length)
    {
        cases[length].Input.CopyTo(cases[length].Output, 0);
        return cases[length].Output;
    }
}

/// <summary>The routes of a convolution on a 512×512 image, from which its cost model comes.</summary>
public class ConvolutionBenchmarks
{
    private readonly double[] image = TestImages.Shapes(new(512, 512)), result = new double[512 * 512];
    private LinearOperator<double> blur = null!;

    [Params(9, 25, 41)]
    public int Size { get; set; }

    [Params("Separable", "Direct", "Fourier")]
    public string Route { get; set; } = "";

    [GlobalSetup]
    public void Prepare() =>
        blur = new ConvolutionOperator<double>(new(512, 512), TestImages.GaussianKernel(new(Size, Size), Size / 4.0), new(Size, Size), Boundary.Zero, Enum.Parse<ConvolutionRoute>(Route));

    [Benchmark]
    public void Convolve() => blur.Apply(image, result);
}
