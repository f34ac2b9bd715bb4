namespace HpcSparse.Solvers;

/// <summary>
/// ADMM's linear step, (AᴴA + ρDᴴD + σI)x = rhs, by a few conjugate gradient steps from the last x. AᴴAx and DᴴDx are
/// updated along with x, so that each call's first residual costs no product. D is the operator inside the penalty, and
/// ρ and σ weigh the constraints for the penalty and for bounds.
/// </summary>
/// <remarks>
/// It is the fallback for when no frequency basis solves the system exactly and x is too long for a factorisation to
/// pay. It needs only products with A, D and their adjoints. The preconditioner, if there is one, solves a nearby
/// system that is diagonal in a cosine or Fourier basis.
/// </remarks>
internal sealed class ConjugateStep<T>(SplitProblem<T> problem, FrequencyStep<T>? preconditioner)
    : LinearStep<T>, IPositiveDefinite<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A call ends at this share of its first residual. A smaller share spends products on a system that soon changes.
    private const double Reduction = 0.4;

    // The first calls take at most this many steps, since early on ADMM gains more from a new call than a long one.
    private const int FirstMostSteps = 2;

    // The limit grows by one step after this many calls, so that the inexact steps cannot keep ADMM from converging.
    private const int CallsPerFurtherStep = 25;

    // The limit stops growing here, which bounds the cost of one call.
    private const int MostSteps = 30;

    // The updated products gather rounding, and are computed anew after this many calls.
    private const int CallsPerRenewal = 50;

    // AᴴAx and DᴴDx.
    private readonly Scratch<T> carriedOfA = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> carriedOfD = problem.Memory.Uninitialized<T>(problem.Length);

    // The search direction p, AᴴAp and DᴴDp.
    private readonly Scratch<T> search = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> ofA = problem.Memory.Uninitialized<T>(problem.Length);
    private readonly Scratch<T> ofD = problem.Memory.Uninitialized<T>(problem.Length);

    // The matrix of the call that is running, and whether that call moves the x whose products are carried.
    private SystemWeights system;
    private bool carries;
    private int calls;

    public override bool IsExact => false;

    public FrequencyStep<T>? Preconditioner => preconditioner;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    public override void Forget() => calls = 0;

    public override void Improve(SystemWeights weights, Span<T> rhs, Span<T> x)
    {
        (system, carries) = (weights, true);
        if (calls % CallsPerRenewal == 0)
            RenewProducts(x);
        calls++;
        Subtract(1, carriedOfA, carriedOfD, x, rhs);
        int mostSteps = Math.Min(FirstMostSteps + calls / CallsPerFurtherStep, MostSteps);
        ConjugateGradients.Run<T>(this, x, rhs, search, mostSteps, Reduction * Math.Sqrt(Kernels.SquaredNorm(rhs)));
    }

    public override double Solve(SystemWeights weights, Span<T> rhs, Span<T> x, double enough, int mostSteps = 500)
    {
        (system, carries) = (weights, false);
        x.Clear();
        return ConjugateGradients.Run<T>(this, x, rhs, search, mostSteps, enough);
    }

    public ReadOnlySpan<T> Precondition(Span<T> residual)
    {
        // AᴴAp is not needed yet, so its place holds the preconditioned residual.
        preconditioner?.Improve(system, residual, ofA);
        return preconditioner is null ? residual : ofA;
    }

    public double Multiply(ReadOnlySpan<T> direction)
    {
        problem.ApplyNormalOfA(direction, ofA);
        problem.ApplyNormalOfD(direction, ofD);
        return Kernels.Dot(direction, ofA) + system.OfD * Kernels.Dot(direction, ofD)
            + system.OfIdentity * Kernels.SquaredNorm(direction);
    }

    public void UpdateResidual(double length, ReadOnlySpan<T> direction, Span<T> residual)
    {
        Subtract(length, ofA, ofD, direction, residual);
        if (!carries)
            return;
        Kernels.AddScaled(length, ofA, carriedOfA);
        Kernels.AddScaled(length, ofD, carriedOfD);
    }

    // residual −= factor·(AᴴAv + ρDᴴDv + σv), given the two products with v.
    private void Subtract(
        double factor, ReadOnlySpan<T> normalOfA, ReadOnlySpan<T> normalOfD, ReadOnlySpan<T> v, Span<T> residual)
    {
        Kernels.AddScaled(-factor, normalOfA, residual);
        Kernels.AddScaled(-factor * system.OfD, normalOfD, residual);
        if (system.OfIdentity > 0)
            Kernels.AddScaled(-factor * system.OfIdentity, v, residual);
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
}
