using HpcSparse.Kernels;
using HpcSparse.Penalties;

namespace HpcSparse.Solvers;

/// <summary>The groups of weight 0. A dual point must be orthogonal to their columns, which takes a least-squares fit.</summary>
internal sealed class UnpenalizedPart<T>(Problem<T> problem) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostPivots = 50;

    // An operator's unpenalised part may be all but singular, as a coarse wavelet band is under a random Fourier mask.
    // Fitting it to the end would take for ever and blow x up.
    private const int MostStepsOnOperator = 60;
    private readonly int mostSteps = problem.Plan.Columns is null ? MostStepsOnOperator : Budget.DefaultIterations;
    private readonly Scratch<int> free = problem.Memory.Uninitialized<int>(problem.Layout.Unpenalized.Length);
    private Scratch<T> correction;
    private Scratch<T> residual;
    private double optimism = 1;
    private int pause;
    private int nextPause;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    public void Forget() => (optimism, pause, nextPause) = (1, 0, 0);

    /// <summary>Fits b by these groups alone, from x = 0.</summary>
    public void Fit()
    {
        for (int round = 0, before = -1; round < MostPivots; round++)
        {
            if (problem.Layout.NonNegative)
                problem.UpdateGradient();
            var groups = FreeGroups();
            if (!problem.Reducer.Any(groups.Length != before))
                return;
            problem.Fit.Improve(groups, problem.X, problem.Residual, mostSteps: mostSteps);
            bool negative = false;
            for (int j = 0; problem.Layout.NonNegative && j < problem.X.Length; j++)
                negative |= problem.X[j] < T.Zero;
            problem.StartFrom(problem.X);
            problem.UpdateResidual();
            before = negative ? -1 : groups.Length;
        }
    }

    /// <summary>The true gap; or, while a cheap estimate is still above <paramref name="wanted"/>, that estimate.</summary>
    public double Gap(Regularizer<T> regularizer, double naiveGap, double value, double wanted)
    {
        double estimate = Math.Abs(naiveGap);
        if (optimism * estimate > wanted)
            return optimism * estimate;

        // After each failure, wait longer before paying for another fit.
        if (double.IsFinite(wanted) && pause-- > 0)
            return 2 * wanted;
        (pause, nextPause) = (nextPause, problem.Plan.Columns is null ? 2 * nextPause + 10 : 0);
        problem.Memory.Grow(ref correction, problem.X.Length);
        problem.Memory.Grow(ref residual, problem.B.Length);
        correction.Span.Clear();
        problem.Residual.Span.CopyTo(residual);
        double cosine = problem.Fit.Improve(FreeGroups(), correction, residual, mostSteps: mostSteps);
        problem.Plan.ApplyAdjoint(residual, correction);

        // A residual at rounding level is no direction; the dual point 0 is then the best there is.
        double squared = Kernels.SquaredNorm(residual), noise = Math.Pow(16 * Real<T>.Epsilon, 2) * problem.SquaredB;
        if (problem.SquaredResidual <= noise && value == 0)
            return 0;

        // The first term stands for whatever the fit left undone.
        double gap = cosine * squared + Kernels.SquaredDistance(problem.Residual, residual) / 2 + Math.Abs(regularizer.Gap(problem.X, correction, squared, value));
        optimism = estimate > 0 ? Math.Clamp(gap / estimate, 1, 100) : 1;
        return gap;
    }

    // Under the sign constraint, an entry that rests on it is not free.
    private Span<int> FreeGroups()
    {
        var layout = problem.Layout;
        int count = 0;
        foreach (int j in layout.Unpenalized.Span)
        {
            if (!layout.NonNegative || layout.GroupSize > 1 || problem.X[j] > T.Zero || problem.Gradient[j] > T.Zero)
                free[count++] = j;
        }
        return free.First(count);
    }
}
