using System.Globalization;

namespace HpcSparse;

/// <summary>The two sides of ⟨Ax, y⟩ = ⟨x, Aᴴy⟩; for complex vectors, their real parts.</summary>
public readonly struct AdjointTestResult
{
    // Looser would miss small mistakes; tighter would fail a right adjoint for its rounding.
    private const double SingleTolerance = 3e-5;
    private const double DoubleTolerance = 1e-10;

    private AdjointTestResult(double forward, double adjoint, bool passed)
    {
        Forward = forward;
        Adjoint = adjoint;
        Passed = passed;
    }

    /// <summary>⟨Ax, y⟩.</summary>
    public double Forward { get; }

    /// <summary>⟨x, Aᴴy⟩.</summary>
    public double Adjoint { get; }

    /// <summary>Whether the two agree as well as rounding allows.</summary>
    public bool Passed { get; }

    /// <summary>The verdict, with both numbers.</summary>
    public override string ToString() => string.Create(
        CultureInfo.InvariantCulture,
        $"The adjoint is {(Passed ? "right" : "wrong")}: <Ax, y> = {Forward:R} and <x, A'y> = {Adjoint:R}.");

    internal static AdjointTestResult Of<T>(LinearOperator<T> a, int seed) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var kernels = VectorKernels<T>.Best;
        var random = new SeededRandom((ulong)seed);
        T[] x = new T[a.InputLength], y = new T[a.OutputLength], ax = new T[y.Length], ay = new T[x.Length];
        random.FillNormal<T>(x);
        random.FillNormal<T>(y);

        // Outputs start as garbage, which shows up code that adds to them or leaves parts unset.
        random.FillNormal<T>(ax);
        random.FillNormal<T>(ay);
        a.Apply(x, ax);
        a.ApplyAdjoint(y, ay);
        double forward = kernels.Dot(ax, y), adjoint = kernels.Dot(x, ay);

        // Against a standard normal vector, an inner product is about the size of the other vector's norm.
        double size = Math.Sqrt(kernels.SquaredNorm(ax)) + Math.Sqrt(kernels.SquaredNorm(ay));
        double tolerance = Real<T>.IsSingle ? SingleTolerance : DoubleTolerance;
        return new(forward, adjoint, Math.Abs(forward - adjoint) <= tolerance * size);
    }
}
