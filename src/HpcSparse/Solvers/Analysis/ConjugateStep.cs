namespace HpcSparse.Solvers;

/// <summary>
/// The linear step by a few conjugate gradients from the last x. AᴴAx and DᴴDx are carried along, so that each call's
/// first residual costs no product.
/// </summary>
internal sealed class ConjugateStep<T>(SplitProblem<T> problem, FrequencyStep<T>? preconditioner) : LinearStep<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A call ends at this share of its residual. Early on, ADMM gains more from a new call than from a long one.
    private const double Reduction = 0.4;
    private const int FirstMostSteps = 2;
    private const int CallsPerFurtherStep = 25;
    private const int MostSteps = 30;

    // The carried products gather rounding, and are computed anew after this many calls.
    private const int CallsPerRenewal = 50;

    private readonly Scratch<T> carriedOfA = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> carriedOfD = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> direction = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> ofA = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> ofD = problem.Memory.Uninitialized<T>(problem.Length);
    private int calls;

    public override bool IsExact => false;

    public FrequencyStep<T>? Preconditioner => preconditioner;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    public override void Forget() => calls = 0;

    public override void Improve(SystemWeights weights, Span<T> rhs, Span<T> x)
    {
        if (calls % CallsPerRenewal == 0)
            RenewProducts(x);
        calls++;
        Subtract(1, weights, carriedOfA, carriedOfD, x, rhs);
        int mostSteps = Math.Min(FirstMostSteps + calls / CallsPerFurtherStep, MostSteps);
        Iterate(weights, rhs, x, Reduction * Math.Sqrt(Kernels.SquaredNorm(rhs)), mostSteps, carries: true);
    }

    public override double Solve(SystemWeights weights, Span<T> rhs, Span<T> x, double enough, int mostSteps = 500)
    {
        x.Clear();
        return Iterate(weights, rhs, x, enough, mostSteps, carries: false);
    }

    private static void Subtract(
        double factor, SystemWeights weights, ReadOnlySpan<T> ofA, ReadOnlySpan<T> ofD,
            ReadOnlySpan<T> x, Span<T> residual)
    {
        Kernels.AddScaled(-factor, ofA, residual);
        Kernels.AddScaled(-factor * weights.OfD, ofD, residual);
        if (weights.OfIdentity > 0)
            Kernels.AddScaled(-factor * weights.OfIdentity, x, residual);
    }

    private void RenewProducts(ReadOnlySpan<T> x)
    {
        if (Kernels.LargestMagnitude(x) == 0)
        {
            carriedOfA.Span.Clear();
            carriedOfD.Span.Clear();
            return;
        }
        problem.ApplyNormalOfA(x, carriedOfA);
        problem.ApplyNormalOfD(x, carriedOfD);
    }

    private double Iterate(
        SystemWeights weights, Span<T> residual, Span<T> x, double enough, int mostSteps, bool carries)
    {
        double norm = Math.Sqrt(Kernels.SquaredNorm(residual));
        double lastProduct = 0;
        for (int step = 0; step < mostSteps && norm > enough; step++)
        {
            // AᴴAp is not needed yet, so its place holds the preconditioned residual.
            preconditioner?.Improve(weights, residual, ofA);
            ReadOnlySpan<T> scaled = preconditioner is null ? residual : ofA;
            double product = Kernels.Dot(residual, scaled);
            if (step == 0)
                scaled.CopyTo(direction);
            else
                Kernels.Combine(1, scaled, product / lastProduct, direction, direction);
            lastProduct = product;
            problem.ApplyNormalOfA(direction, ofA);
            problem.ApplyNormalOfD(direction, ofD);
            double curvature = Kernels.Dot(direction, ofA) + weights.OfD * Kernels.Dot(direction, ofD)
                + weights.OfIdentity * Kernels.SquaredNorm(direction);
            if (!(curvature > 0 && product > 0))
                break;
            double length = product / curvature;
            Kernels.AddScaled(length, direction, x);
            Subtract(length, weights, ofA, ofD, direction, residual);
            if (carries)
            {
                Kernels.AddScaled(length, ofA, carriedOfA);
                Kernels.AddScaled(length, ofD, carriedOfD);
            }
            norm = Math.Sqrt(Kernels.SquaredNorm(residual));
        }
        return norm;
    }
}
