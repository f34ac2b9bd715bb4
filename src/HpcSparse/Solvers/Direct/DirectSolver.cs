namespace HpcSparse.Solvers;

/// <summary>
/// An active-set method on QR factorisations. It copies the columns of x's nonzeros into a dense subproblem, solves
/// that exactly, scans A for columns that should join, and repeats. Each round costs far more than a step of an
/// iterative method, but ill-conditioned columns do not slow it down. So it finishes what those methods cannot, and its
/// residual is their best dual point.
/// </summary>
/// <remarks>
/// It reads the iterate's x as a start, and writes its own solution to <see cref="Point"/>. F is the objective.
/// </remarks>
internal sealed class DirectSolver<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A solve is cut off after this many times its estimated cost. Smaller abandons solves that would have succeeded;
    // larger wastes more on those that fail.
    private const double Overrun = 20;

    // A solve may always take this many multiply-adds, since the estimate is poor for short ones.
    private const double LeastAllowance = 2e9;

    // The most scans of A. The allowance of work usually ends a hard solve first.
    private const int MostRounds = 200;

    // At least this many groups may join in a round. Fewer needs more scans; more makes a small subproblem larger than
    // it need be.
    private const int FirstQuota = 16;

    private readonly Model<T> model;
    private readonly Design<T> design;
    private readonly Groups<T> groups;
    private readonly Iterate<T> iterate;
    private readonly GroupReader<T> reader;
    private readonly Subproblem subproblem;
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

    public DirectSolver(Model<T> model, Iterate<T> iterate)
    {
        this.model = model;
        this.iterate = iterate;
        design = model.Design;
        groups = model.Groups;
        reader = model.CreateReader();
        subproblem = new(design.Memory);
        transfer = new(model, subproblem);
        solver = new(subproblem, design.Stop, design.Memory);
        ball = new(subproblem, solver, design.Memory);
    }

    /// <summary>The last solution.</summary>
    public ReadOnlySpan<T> Point => point;

    /// <summary>Its residual, which is computed before x is rounded to T and so is more accurate than b − Ax.</summary>
    public ReadOnlySpan<T> Dual => dual;

    /// <summary>The penalty that the solution is stationary for: the regulariser, or the lasso that stands for a ball.</summary>
    public RadialPenalty Penalty { get; private set; } = null!;

    /// <summary>How far the last solve's least squares got.</summary>
    public FitQuality Quality { get; private set; }

    private Span<int> Members => members.First(count);

    /// <summary>Minimises the residual over the listed groups of x, which must fit the capacity.</summary>
    /// <param name="listed">The groups that may change.</param>
    /// <param name="x">The start and the result.</param>
    /// <param name="residual">The residual of x, which is kept up to date.</param>
    /// <param name="bounds">The bounds to keep x within.</param>
    /// <param name="held">For each entry of x, whether it must not move; or empty.</param>
    public FitQuality Fit(
        ReadOnlySpan<int> listed, Span<T> x, Span<T> residual, Bounds bounds, ReadOnlySpan<bool> held = default)
    {
        transfer.Load(listed, x, residual, isPenalized: false, held, bounds);
        subproblem.Allowance = double.PositiveInfinity;
        if (transfer.SolvesHere)
        {
            subproblem.Compress();
            solver.Solve(ball.Lasso);
        }
        Store(listed, x, residual);
        return Quality;
    }

    /// <summary>Minimises F over the nonzeros of the iterate's x, which is left as it is.</summary>
    public void Polish(Regularizer<T> regularizer)
    {
        Begin(regularizer, afresh: false);
        SolveMembers(regularizer, mayChangeSupport: false);
    }

    /// <summary>Minimises F from the iterate's x, which is left as it is, as far as the capacity allows.</summary>
    public void Solve(Regularizer<T> regularizer)
    {
        Begin(regularizer, DirectCosts.StartsAfresh(regularizer, reader.CountNonzeros(iterate.X)));
        for (int round = 0; round < MostRounds; round++)
        {
            SolveMembers(regularizer, mayChangeSupport: true);
            design.Plan.ApplyAdjoint(dual, correlations);
            if (design.Reducer.Any(subproblem.Allowance <= 0) || !TryAdmit(regularizer))
                return;
        }
    }

    private void Begin(Regularizer<T> regularizer, bool afresh)
    {
        design.Memory.Grow(ref point, design.Length);
        design.Memory.Grow(ref correlations, design.Length);
        design.Memory.Grow(ref dual, design.Rows);
        design.Memory.Grow(ref members, groups.Count);
        design.Memory.Grow(ref isMember, groups.Count);
        design.Memory.Grow(ref scores, 2 * groups.Count);
        iterate.UpdateResidual();
        iterate.X.CopyTo(point);
        iterate.Residual.CopyTo(dual);
        if (afresh)
        {
            point.Span.Clear();
            iterate.B.CopyTo(dual);
        }
        KeepOnlyTheSupport();
        double estimate = DirectCosts.OfSolve(regularizer, reader.CountNonzeros(iterate.X));
        subproblem.Allowance = Math.Max(LeastAllowance, Overrun * estimate);
        Penalty = regularizer.Radius is not null && regularizer.IsConvex ? ball.Lasso : regularizer;
    }

    private void KeepOnlyTheSupport()
    {
        isMember.Span.Clear();
        count = 0;
        foreach (int group in reader.Support(point))
            Join(group);
    }

    private void Join(int group)
    {
        members[count++] = group;
        isMember[group] = true;
    }

    private void SolveMembers(Regularizer<T> regularizer, bool mayChangeSupport)
    {
        transfer.Load(Members, point, dual, isPenalized: regularizer.Level > 0, held: [], model.Bounds);
        ball.Multiplier = 0;
        if (transfer.SolvesHere)
        {
            subproblem.Compress();
            if (mayChangeSupport && regularizer.Radius is { } radius && double.IsFinite(radius))
                ball.Solve(radius, Math.Pow(Real<T>.Epsilon, 2) * iterate.SquaredB);
            else
                solver.Solve(regularizer, mayJump: mayChangeSupport);
        }
        ball.Multiplier = design.Reducer.Max(ball.Multiplier);
        Store(Members, point, dual);
    }

    private void Store(ReadOnlySpan<int> listed, Span<T> x, Span<T> residual)
    {
        design.Stop.ThrowIfRaised();
        transfer.Store(listed, x, residual);
        Quality = design.Reducer.Any(subproblem.HasUnresolvedGain) ? FitQuality.BeyondPrecision
            : Real<T>.IsSingle && design.Columns is null ? FitQuality.Coarse
            : FitQuality.Exact;
    }

    // Adds the groups that would gain most on their own.
    private bool TryAdmit(Regularizer<T> regularizer)
    {
        double squaredDual = design.SquaredNormOfRows(dual);
        if (squaredDual <= Math.Pow(Real<T>.Epsilon, 2) * iterate.SquaredB)
            return false;
        double dualNorm = Math.Sqrt(squaredDual);
        var totals = reader.Totals(point);
        var gains = scores.First(groups.Count);
        for (int group = 0; group < gains.Length; group++)
        {
            double weight = regularizer.Level > 0 ? groups.Weight(group) : 0;
            gains[group] = isMember[group] ? 0 : GainOfEntering(group, totals.ContextOf(0, weight), dualNorm);
        }

        long support = reader.CountNonzeros(point);
        long wanted = Math.Max(FirstQuota, support / 2);
        if (design.Reducer.Count(count) + wanted > Math.Min(DirectCosts.Capacity(model), 2 * support + 4 * FirstQuota))
            KeepOnlyTheSupport();
        long room = Math.Min(wanted, DirectCosts.Capacity(model) - design.Reducer.Count(count));
        int quota = (int)((room + design.Reducer.Ranks - 1) / design.Reducer.Ranks);
        var chosen = members.Span[count..];
        int admitted = quota > 0 ? OrderStatistics.Largest<double>(gains, quota, scores.Span[gains.Length..], chosen) : 0;
        foreach (int group in chosen[..admitted])
            Join(group);
        return design.Reducer.Any(admitted > 0);
    }

    // The change of Ax from a zero group's best move along its gradient, if its columns were orthogonal.
    private double GainOfEntering(int group, in GroupContext context, double dualNorm)
    {
        double squaredExcess = 0;
        double squaredImage = 0;
        for (int i = groups.Start(group); i < groups.End(group); i++)
        {
            double size = model.Bounds.ProjectedSize(i, Real<T>.Widen(correlations[i]));
            double excess = Math.Max(size - design.Rounding.ErrorOf(i) * dualNorm, 0);
            squaredExcess += excess * excess;
            squaredImage += excess * excess * design.Scales.OfEntry(i);
        }
        if (!(squaredImage > 0))
            return 0;
        double step = squaredExcess / squaredImage;
        double unpenalized = step * Math.Sqrt(squaredExcess);
        return (context.Weight > 0 ? Penalty.Shrink(unpenalized, step, context) : unpenalized) / Math.Sqrt(step);
    }
}
