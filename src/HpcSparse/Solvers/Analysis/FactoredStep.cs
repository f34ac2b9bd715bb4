namespace HpcSparse.Solvers;

/// <summary>
/// Solves ADMM's linear step, (AᴴA + ρDᴴD + σI)x = rhs, by Cholesky's factorisation. D is the operator inside the
/// penalty, ρ is the weight of the constraint z = Dx, and σ is that of the constraint that keeps x within bounds, or 0.
/// It writes AᴴA and DᴴD out once, so it suits few unknowns, and it factorises again whenever ρ or σ changes. It is
/// chosen for a short x when no cosine or Fourier basis makes the system diagonal.
/// </summary>
internal sealed class FactoredStep<T> : LinearStep<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The matrix is singular if some direction is seen by neither A nor D. So a ridge of this many times the precision
    // is added, relative to the diagonal. It grows by the factor below until the factorisation succeeds.
    private const double FirstRidge = 4;
    private const double RidgeGrowth = 30;

    private readonly MatrixView<T> ofA;
    private readonly MatrixView<T> ofD;
    private readonly Scratch<double> column;

    // Under bounds, ADMM has σ > 0 and its duality gap has σ = 0. They take turns, so each case keeps a factor.
    private readonly (Cholesky Factor, SystemWeights? Weights)[] factors;

    public FactoredStep(SplitProblem<T> problem)
    {
        var memory = problem.Memory;
        ofA = memory.Matrix<T>(problem.Length, problem.Length);
        ofD = memory.Matrix<T>(problem.Length, problem.Length);
        column = memory.Uninitialized<double>(problem.Length);
        factors = [(memory.Own(new Cholesky()), null), (memory.Own(new Cholesky()), null)];
        var unit = memory.Vector<T>(problem.Length);
        for (int j = 0; j < unit.Length; j++)
        {
            unit[j] = T.One;
            problem.ApplyNormalOfA(unit, ofA.Column(j));
            problem.ApplyNormalOfD(unit, ofD.Column(j));
            unit[j] = T.Zero;
        }
    }

    /// <summary>The solve is exact, so the old x plays no part.</summary>
    public override void Improve(SystemWeights weights, Span<T> rhs, Span<T> x)
    {
        ref var held = ref factors[weights.OfIdentity > 0 ? 1 : 0];
        double ridge = FirstRidge * Real<T>.Epsilon;
        while (held.Weights != weights && !TryFactor(held.Factor, weights, ridge))
            ridge *= RidgeGrowth;
        held.Weights = weights;
        GramKernels.ScaleInto<T, double>(rhs, 1, column);
        held.Factor.Solve(column);
        GramKernels.ScaleInto<double, T>(column, 1, x);
    }

    [MethodImpl(Jit.Hot)]
    private bool TryFactor(Cholesky factor, SystemWeights weights, double ridge)
    {
        factor.Clear();
        for (int j = 0; j < column.Length; j++)
        {
            Span<T> a = ofA.Column(j);
            Span<T> d = ofD.Column(j);
            for (int i = 0; i <= j; i++)
                column[i] = Real<T>.Widen(a[i]) + weights.OfD * Real<T>.Widen(d[i]);
            double diagonal = column[j] + weights.OfIdentity;

            // An unknown that nothing depends on gets a pivot of 1, which keeps it at 0.
            if (diagonal <= 0)
                diagonal = 1;
            if (!double.IsFinite(diagonal * ridge))
            {
                throw Require.Invalid(
                    "a", $"The operators must give finite results, but a product with a unit vector did not.");
            }

            // The ridge is relative to AᴴA's diagonal in the precision of T, and to the whole diagonal only in double
            // precision. Otherwise a large ρ would make it swamp A in the directions that D does not see.
            double added = ridge * (Real<T>.Widen(a[j]) + diagonal * Real<double>.Epsilon / Real<T>.Epsilon);
            double leastPivot = added / 2;
            if (!factor.TryAppend(column, diagonal + added, leastPivot))
                return false;
        }
        return true;
    }
}
