namespace HpcSparse.Solvers;

/// <summary>
/// Solves by QR factorisations of a growing set of columns. Each costs far more than a sweep, but neither the columns'
/// scales nor their angles slow it down. It finishes what the iterations cannot, and gives their best dual point.
/// </summary>
internal sealed class DirectSolver<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // One factorisation of this many columns takes seconds, and the copies of this many bytes fit any small node.
    private const int MostColumns = 2048;
    private const long MostColumnBytes = 128 << 20;

    // A whole solve takes about this many scans of A, and factorisations at this share of a scan's speed.
    private const double ScansPerSolve = 10;
    private const double FactorizationSlowness = 8;

    // A solve that needs this much more than its estimate is cut off, unless it is short anyway.
    private const double Overrun = 20;
    private const double LeastAllowance = 2e9;

    private const int MostRounds = 200;
    private const int FirstQuota = 16;

    private readonly Problem<T> problem;
    private readonly Subproblem small;
    private readonly SubproblemTransfer<T> transfer;
    private readonly ActiveSetSolver solver;
    private readonly BallSearch ball;
    private Scratch<T> point;
    private Scratch<T> dual;
    private Scratch<T> correlations;
    private Scratch<int> members;
    private Scratch<bool> isMember;
    private Scratch<double> scores;
    private int count;

    public DirectSolver(Problem<T> problem)
    {
        this.problem = problem;
        small = new(problem.Memory);
        transfer = new(problem, small);
        solver = new(small, problem.Budget, problem.Memory);
        ball = new(small, solver, problem.Memory);
    }

    /// <summary>The last solution.</summary>
    public Span<T> Point => point;

    /// <summary>Its residual, with the rounding of x left out.</summary>
    public Span<T> Dual => dual;

    /// <summary>The penalty that the solution is stationary for: the regulariser, or the lasso that stands for a ball.</summary>
    public RadialPenalty Penalty { get; private set; } = null!;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    private Layout<T> Layout => problem.Layout;

    private Span<int> Members => members.First(count);

    /// <summary>The most groups that one solve takes.</summary>
    public static long CapacityFor(Problem<T> problem) =>
        Math.Min(MostColumns, MostColumnBytes / sizeof(double) / problem.B.Length) / problem.Layout.GroupSize;

    /// <summary>About how many of a scan's multiply-adds a fit of this many groups takes as long as.</summary>
    public static double CostOfFit(Problem<T> problem, long groups)
    {
        if (groups > CapacityFor(problem))
            return double.PositiveInfinity;
        double columns = groups * problem.Layout.GroupSize;
        double reading = problem.Columns is null ? columns * problem.ProductCost : 0;
        return reading + FactorizationSlowness * (problem.B.Length + columns) * columns * columns;
    }

    /// <summary>Likewise for <see cref="Solve"/> from the problem's x.</summary>
    public static double CostOfSolve(Problem<T> problem, Regularizer<T> regularizer)
    {
        if (regularizer is BallRegularizer<T> { IsConvex: false })
            return double.PositiveInfinity;
        long support = problem.Layout.CountNonzeros(problem.X);
        long groups = StartsAfresh(problem, regularizer, support) ? 2L * problem.B.Length / problem.Layout.GroupSize : support;
        return CostOfFit(problem, groups) + ScansPerSolve * problem.ProductCost;
    }

    /// <summary>Minimises the residual over the listed groups of x, which must fit the capacity.</summary>
    /// <param name="groups">The groups that may change.</param>
    /// <param name="x">The start and the result.</param>
    /// <param name="residual">Its residual, which stays so.</param>
    /// <param name="nonNegative">Whether to keep x at least 0.</param>
    /// <param name="held">For each entry of x, whether it must not move; or empty.</param>
    public void Fit(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, bool nonNegative, ReadOnlySpan<bool> held = default)
    {
        transfer.Load(groups, x, residual, isPenalized: false, held);
        small.NonNegative = nonNegative;
        small.Allowance = double.PositiveInfinity;
        if (transfer.SolvesHere)
        {
            small.Compress();
            solver.Solve(ball.Lasso);
        }
        problem.Budget.ThrowIfInterrupted();
        transfer.Store(groups, x, residual);
    }

    /// <summary>Minimises F over the nonzeros of the problem's x, which is left as it is.</summary>
    public void Polish(Regularizer<T> regularizer)
    {
        Begin(regularizer, afresh: false);
        SolveMembers(regularizer, mayChangeSupport: false);
    }

    /// <summary>Minimises F from the problem's x, which is left as it is, as far as the capacity allows.</summary>
    public void Solve(Regularizer<T> regularizer)
    {
        Begin(regularizer, StartsAfresh(problem, regularizer, Layout.CountNonzeros(problem.X)));
        for (int round = 0; round < MostRounds; round++)
        {
            SolveMembers(regularizer, mayChangeSupport: true);
            problem.Plan.ApplyAdjoint(dual, correlations);
            if (problem.Reducer.Any(small.Allowance <= 0) || !TryAdmit(regularizer))
                return;
        }
    }

    // A gradient method's early iterates are dense, and a convex problem's solution does not depend on the start.
    private static bool StartsAfresh(Problem<T> problem, Regularizer<T> regularizer, long support) =>
        regularizer.IsConvexHere && regularizer.Curvature(new(1)) == 0 && support * problem.Layout.GroupSize > 2L * problem.B.Length;

    private void Begin(Regularizer<T> regularizer, bool afresh)
    {
        problem.Memory.Grow(ref point, problem.X.Length);
        problem.Memory.Grow(ref correlations, problem.X.Length);
        problem.Memory.Grow(ref dual, problem.B.Length);
        problem.Memory.Grow(ref members, Layout.Groups);
        problem.Memory.Grow(ref isMember, Layout.Groups);
        problem.Memory.Grow(ref scores, 2 * Layout.Groups);
        problem.UpdateResidual();
        problem.X.Span.CopyTo(point);
        problem.Residual.Span.CopyTo(dual);
        if (afresh)
        {
            point.Span.Clear();
            problem.B.Span.CopyTo(dual);
        }
        KeepOnlyTheSupport();
        small.NonNegative = Layout.NonNegative;
        small.Allowance = Math.Max(LeastAllowance, Overrun * CostOfSolve(problem, regularizer));
        Penalty = regularizer is BallRegularizer<T> { IsConvex: true } ? ball.Lasso : regularizer;
    }

    private void KeepOnlyTheSupport()
    {
        isMember.Span.Clear();
        count = 0;
        foreach (int group in Layout.Support(point))
            Join(group);
    }

    private void Join(int group)
    {
        members[count++] = group;
        isMember[group] = true;
    }

    private void SolveMembers(Regularizer<T> regularizer, bool mayChangeSupport)
    {
        transfer.Load(Members, point, dual, isPenalized: regularizer.Lambda > 0, held: []);
        ball.Multiplier = 0;
        if (transfer.SolvesHere)
        {
            small.Compress();
            if (!mayChangeSupport)
                solver.Polish(regularizer);
            else if (regularizer is BallRegularizer<T> { Lambda: > 0 } constraint)
                ball.Solve(constraint.Radius, Math.Pow(Real<T>.Epsilon, 2) * problem.SquaredB);
            else
                solver.Solve(regularizer);
        }
        problem.Budget.ThrowIfInterrupted();
        ball.Multiplier = problem.Reducer.Max(ball.Multiplier);
        transfer.Store(Members, point, dual);
    }

    // Adds the groups that would gain most on their own.
    private bool TryAdmit(Regularizer<T> regularizer)
    {
        double squaredDual = problem.Reducer.Agreed(Kernels.SquaredNorm(dual));
        if (squaredDual <= Math.Pow(Real<T>.Epsilon, 2) * problem.SquaredB)
            return false;
        var totals = Layout.Totals(point);
        var gains = scores.First(Layout.Groups);
        for (int group = 0; group < gains.Length; group++)
        {
            double weight = regularizer.Lambda > 0 ? Layout.Weight(group) : 0;
            gains[group] = isMember[group] ? 0 : GainOfEntering(group, totals.Around(0, weight), Math.Sqrt(squaredDual));
        }

        long support = Layout.CountNonzeros(point);
        long wanted = Math.Max(FirstQuota, support / 2);
        if (problem.Reducer.Count(count) + wanted > Math.Min(CapacityFor(problem), 2 * support + 4 * FirstQuota))
            KeepOnlyTheSupport();
        long room = Math.Min(wanted, CapacityFor(problem) - problem.Reducer.Count(count));
        int quota = (int)((room + problem.Reducer.Ranks - 1) / problem.Reducer.Ranks);
        int admitted = quota > 0 ? OrderStatistics.Largest<double>(gains, quota, scores.Span[gains.Length..], Layout.Indices) : 0;
        foreach (int group in Layout.Indices.First(admitted))
            Join(group);
        return problem.Reducer.Any(admitted > 0);
    }

    // The effect on Ax of the best move from 0 along the gradient, were the group's columns orthogonal.
    private double GainOfEntering(int group, in Site site, double dualNorm)
    {
        double squaredPull = 0;
        double squaredImage = 0;
        for (int i = group * Layout.GroupSize; i < (group + 1) * Layout.GroupSize; i++)
        {
            double correlation = Real<T>.Widen(correlations[i]);
            double size = Layout.NonNegative ? correlation : Math.Abs(correlation);
            double pull = Math.Max(size - problem.Rounding.ErrorOf(i) * dualNorm, 0);
            squaredPull += pull * pull;
            squaredImage += pull * pull * problem.Scales.OfEntry(i);
        }
        if (!(squaredImage > 0))
            return 0;
        double step = squaredPull / squaredImage;
        double unpenalized = step * Math.Sqrt(squaredPull);
        return (site.Weight > 0 ? Penalty.Shrink(unpenalized, step, site) : unpenalized) / Math.Sqrt(step);
    }
}
