namespace HpcSparse.Solvers;

/// <summary>
/// Solves least squares on a small dense subproblem under the constraint ‖x‖₁ ≤ R. It brackets the λ whose lasso
/// solution has that norm, narrows the bracket by the secant method and bisection, and interpolates between the
/// solutions at its two ends. The direct solver uses it for an ℓ1 ball.
/// </summary>
internal sealed class BallSearch(Subproblem problem, ActiveSetSolver solver, Workspace memory)
{
    // λ is multiplied or divided by this until it is bracketed. It may lie dozens of decades from the first guess, so
    // smaller needs many lassos; larger makes each warm start worse.
    private const double BracketFactor = 8;

    // The most lassos in one search. It must cover the walk to the bracket as well as the narrowing.
    private const int MostTrials = 400;

    // The search ends once interpolating leaves a duality gap of at most this share of ‖r‖². It is close to the
    // rounding, since the result serves as a certificate.
    private const double Accuracy = 1e-15;

    private readonly LassoPenalty lasso = new();
    private readonly End inside = new(memory);
    private readonly End outside = new(memory);

    /// <summary>The lasso with the same solution as the ball.</summary>
    public RadialPenalty Lasso => lasso;

    /// <summary>Its λ; 0 if the ball does not bind.</summary>
    public double Multiplier
    {
        get => lasso.Lambda;
        set => lasso.Lambda = value;
    }

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    /// <summary>Leaves the solution in the subproblem.</summary>
    /// <param name="radius">R.</param>
    /// <param name="exactFit">A squared residual that counts as 0.</param>
    public void Solve(double radius, double exactFit)
    {
        inside.Forget();
        outside.Forget();
        lasso.Lambda = LargestCorrelation();
        for (int trial = 0; trial < MostTrials && lasso.Lambda > 0 && !solver.MustStop; trial++)
        {
            solver.Solve(lasso);
            double norm = Norm();
            (norm <= radius ? inside : outside).Keep(problem, lasso.Lambda, norm);
            if (!outside.IsKnown && (problem.SquaredResidual <= exactFit || lasso.Lambda <= NegligibleLambda()))
                lasso.Lambda = 0;
            else if (!outside.IsKnown || !inside.IsKnown)
                lasso.Lambda *= inside.IsKnown ? 1 / BracketFactor : BracketFactor;
            else if (IsNarrow(radius))
                break;
            else
                lasso.Lambda = NextMultiplier(radius, bisect: trial % 3 == 2);
        }
        if (inside.IsKnown && outside.IsKnown)
            Interpolate(ShareOfOutside(radius));
    }

    private double Norm()
    {
        double sum = 0;
        for (int group = 0; group < problem.Groups; group++)
            sum += problem.Magnitude(group);
        return sum;
    }

    private double LargestCorrelation()
    {
        double largest = 0;
        for (int j = 0; j < problem.Matrix.Columns; j++)
            largest = Math.Max(largest, Math.Abs(Kernels.Dot(problem.Matrix.Column(j), problem.Residual)));
        return Math.Max(largest, NegligibleLambda());
    }

    // A λ that is below the rounding of even the shortest column's correlation.
    private double NegligibleLambda()
    {
        double shortest = double.PositiveInfinity;
        foreach (double norm in problem.ColumnNorms)
            shortest = norm > 0 ? Math.Min(shortest, norm) : shortest;
        return double.IsFinite(shortest) ? Real<double>.Epsilon * shortest * Math.Sqrt(problem.SquaredResidual) : 0;
    }

    private bool IsNarrow(double radius)
    {
        double width = inside.Lambda - outside.Lambda;
        double miss = Math.Min(radius - inside.Norm, outside.Norm - radius);
        return width * miss <= Accuracy * problem.SquaredResidual || width <= 4 * Real<double>.Epsilon * inside.Lambda;
    }

    // The norm is piecewise linear in λ, so the secant ends the search once both ends lie on one piece.
    private double NextMultiplier(double radius, bool bisect) =>
        double.Lerp(inside.Lambda, outside.Lambda, bisect ? 0.5 : ShareOfOutside(radius));

    private double ShareOfOutside(double radius) => (radius - inside.Norm) / (outside.Norm - inside.Norm);

    private void Interpolate(double share)
    {
        Kernels.Combine(1 - share, inside.X.First(problem.X.Length), share, outside.X, problem.X);
        Kernels.Combine(1 - share, inside.Residual.First(problem.Residual.Length), share, outside.Residual, problem.Residual);
        lasso.Lambda = double.Lerp(inside.Lambda, outside.Lambda, share);
    }

    /// <summary>The lasso's solution at one end of the bracket.</summary>
    private sealed class End(Workspace memory)
    {
        public Scratch<double> X;
        public Scratch<double> Residual;

        public bool IsKnown { get; private set; }

        public double Lambda { get; private set; }

        public double Norm { get; private set; }

        public void Forget() => IsKnown = false;

        public void Keep(Subproblem problem, double lambda, double norm)
        {
            memory.Grow(ref X, problem.X.Length);
            memory.Grow(ref Residual, problem.Residual.Length);
            problem.X.CopyTo(X);
            problem.Residual.CopyTo(Residual);
            Lambda = lambda;
            Norm = norm;
            IsKnown = true;
        }
    }

    private sealed class LassoPenalty : RadialPenalty
    {
        public double Lambda { get; set; }

        public override double GroupValue(double magnitude, in GroupContext context) => Lambda * magnitude;

        public override double Slope(double magnitude, in GroupContext context) => Lambda;

        public override double Shrink(double u, double step, in GroupContext context) => Math.Max(u - step * Lambda, 0);
    }
}
