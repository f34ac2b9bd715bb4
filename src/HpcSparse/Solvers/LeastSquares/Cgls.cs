namespace HpcSparse.Solvers;

/// <summary>What conjugate gradients minimise besides the residual, and when they stop.</summary>
internal readonly ref struct FitGoal<T>() where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The cosine between the residual and the columns at which to stop.</summary>
    public double Cosine { get; init; }

    /// <summary>A residual norm at which to stop, for a system that can be fitted exactly.</summary>
    public double ResidualNorm { get; init; }

    /// <summary>Whether to go on until rounding explains every correlation.</summary>
    public bool ToRounding { get; init; }

    public int MostSteps { get; init; } = Budget.DefaultIterations;

    /// <summary>
    /// For each listed group, the weight of a ridge term ½‖xⱼ‖²; or empty. The groups must be of one size.
    /// </summary>
    public ReadOnlySpan<T> Ridge { get; init; }

    /// <summary>For each listed entry, its coefficient in a linear term of the objective; or empty.</summary>
    public ReadOnlySpan<T> Slopes { get; init; }

    /// <summary>For each entry of x, whether it must not move; or empty.</summary>
    public ReadOnlySpan<bool> Held { get; init; }
}

/// <summary>
/// CGLS: conjugate gradients for least squares (Hestenes and Stiefel, 1952), preconditioned by the column norms. It
/// improves the listed groups of x and keeps their residual in step, and needs only products with A, so it serves
/// operators too.
/// </summary>
internal sealed class Cgls<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The cosine between the residual and the columns is not driven below this many roundings. Smaller could never be
    // reached, and would use up the steps.
    private const double FinestCosine = 8;

    // The most steps for each unknown. In exact arithmetic one is enough, and a solve that needs more than this is not
    // converging.
    private const int StepsPerUnknown = 10;

    // This many more steps are allowed, since rounding delays even a tiny ill-conditioned problem.
    private const int SpareSteps = 100;

    private readonly Design<T> design = model.Design;
    private readonly int size = model.Groups.Size;
    private readonly SupportProducts<T> products = new(model);
    private readonly Scratch<T> image = model.Memory.Uninitialized<T>(model.Design.Rows);
    private Scratch<T> gradient;
    private Scratch<T> preconditioned;
    private Scratch<T> direction;

    /// <summary>The steps taken by the last solve.</summary>
    public int Steps { get; private set; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Improves the listed groups of x and its residual. Returns the cosine reached; 0 if only rounding is left.</summary>
    [MethodImpl(Jit.Hot)]
    public double Solve(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, in FitGoal<T> goal)
    {
        int length = model.Groups.Length(groups);
        model.Memory.Grow(ref gradient, length);
        model.Memory.Grow(ref preconditioned, length);
        model.Memory.Grow(ref direction, length);
        var g = gradient.First(length);
        var p = direction.First(length);
        double target = goal.ToRounding ? 0 : Math.Max(goal.Cosine, FinestCosine * Real<T>.Epsilon);
        double negligible = Math.Pow(Real<T>.Epsilon, 2) * Math.Max(design.SquaredNormOfRows(residual), iterate.SquaredB);
        double progressBefore = double.PositiveInfinity;
        long limit = Math.Min(goal.MostSteps, StepsPerUnknown * design.Reducer.Count(length) + SpareSteps);
        p.Clear();
        for (Steps = 0; ; Steps++)
        {
            products.Correlate(groups, residual, g);
            double squaredResidual = design.SquaredNormOfRows(residual);
            int ownUnexplained = Precondition(groups, x, goal, Math.Sqrt(squaredResidual));
            var (progress, unexplained) = design.Reducer.Sum(Kernels.Dot(g, preconditioned), ownUnexplained);
            bool isExact = goal.ToRounding ? unexplained == 0 || squaredResidual <= negligible : progress <= negligible;
            double cosine = isExact ? 0 : Math.Sqrt(progress / squaredResidual);
            if (!(cosine > target) || Steps == limit || squaredResidual < goal.ResidualNorm * goal.ResidualNorm)
                return cosine;
            design.Stop.ThrowIfRaised();
            Kernels.Combine(1, preconditioned.First(length), progress / progressBefore, p, p);
            products.Multiply(groups, p, image);

            // An exact line search, unlike the usual recurrence, cannot raise the residual once rounding dominates.
            var (slope, ridgeCurvature) = design.Reducer.Sum(Kernels.Dot(g, p), CurvatureOfRidge(goal.Ridge, p));
            double stepLength = slope / (design.SquaredNormOfRows(image) + ridgeCurvature);
            if (!(stepLength > 0 && double.IsFinite(stepLength)))
                return cosine;
            products.Advance(groups, stepLength, p, image, x, residual);
            progressBefore = progress;
        }
    }

    private double CurvatureOfRidge(ReadOnlySpan<T> ridge, ReadOnlySpan<T> along)
    {
        double sum = 0;
        for (int k = 0; k < ridge.Length; k++)
            sum += Real<T>.Widen(ridge[k]) * Kernels.SquaredNorm(along.Slice(k * size, size));
        return sum;
    }

    // Adds the ridge and the linear term to the gradient, and divides it by the squared column norms. Returns how many
    // of its entries exceed half of their rounding error.
    [MethodImpl(Jit.Hot)]
    private int Precondition(ReadOnlySpan<int> groups, ReadOnlySpan<T> x, in FitGoal<T> goal, double residualNorm)
    {
        var norms = design.Scales;
        var rounding = goal.ToRounding ? design.Rounding : null;
        int unexplained = 0;
        for (int k = 0, i = 0; k < groups.Length; k++)
        {
            T ridge = goal.Ridge.IsEmpty ? T.Zero : goal.Ridge[k];
            for (int entry = model.Groups.Start(groups[k]); entry < model.Groups.End(groups[k]); entry++, i++)
            {
                T norm = Real<T>.From(norms.OfEntry(entry)) + ridge;
                bool isHeld = !goal.Held.IsEmpty && goal.Held[entry];
                bool moves = norm > T.Zero && !isHeld && rounding?.IsNegligible(entry) != true;
                gradient[i] -= ridge * x[entry] + (goal.Slopes.IsEmpty ? T.Zero : goal.Slopes[i]);
                preconditioned[i] = moves ? gradient[i] / norm : T.Zero;
                if (moves && 2 * Math.Abs(Real<T>.Widen(gradient[i])) > rounding?.ErrorOf(entry) * residualNorm)
                    unexplained++;
            }
        }
        return unexplained;
    }
}
