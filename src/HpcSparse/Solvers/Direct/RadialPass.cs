namespace HpcSparse.Solvers;

/// <summary>
/// One pass of exact line searches over the groups of a small dense subproblem. Each minimises the objective F, the
/// loss plus the penalty, along a line through 0: a nonzero group's own direction, or a zero group's gradient. This is
/// how the active-set method adds and drops groups, which its Newton steps on the nonzeros cannot do. A group is a run
/// of entries of x that are penalised together by their norm, which is the group's magnitude.
/// </summary>
internal sealed class RadialPass(Subproblem problem, Workspace memory)
{
    // Relative changes below this are left to Newton's method. Making them here would add rounding to the residual, and
    // spoil it as a dual point.
    private const double SmallestChange = 1e-9;

    private Scratch<double> gradient;
    private Scratch<double> direction;

    // The group's columns times the direction, which is how Ax changes along the line.
    private Scratch<double> image;
    private MagnitudeTotals totals;
    private double roundingPerNorm;

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    private int Size => problem.GroupSize;

    /// <summary>Makes one pass, and returns whether anything moved.</summary>
    /// <param name="penalty">The penalty.</param>
    /// <param name="mayJump">Whether a group may move into 0 or out of it across a local maximum of F.</param>
    public bool Run(RadialPenalty penalty, bool mayJump)
    {
        memory.Grow(ref gradient, Size);
        memory.Grow(ref direction, Size);
        memory.Grow(ref image, problem.Matrix.Rows);
        totals = problem.Totals();

        // This is twice the gradient that Newton's method may leave, so that the two methods never add and drop a
        // column in turn.
        roundingPerNorm = 2 * problem.Resolution * Math.Sqrt(problem.SquaredResidual);

        // The pass is charged to the multiply-adds that the solve may still spend.
        problem.Allowance -= 3.0 * problem.Matrix.Entries;
        bool moved = false;
        for (int group = 0; group < problem.Groups; group++)
        {
            if (mayJump && problem.Magnitude(group) > 0 && problem.Weights[group] > 0)
                moved |= Rescale(group, penalty);
            if (problem.Magnitude(group) == 0)
                moved |= Enter(group, penalty, mayJump);
            else
                moved |= ReleaseFromBounds(group, penalty);
        }
        return moved;
    }

    // Moves a nonzero group to its best magnitude, which may be 0.
    private bool Rescale(int group, RadialPenalty penalty)
    {
        double magnitude = problem.Magnitude(group);
        Kernels.Scale(1 / magnitude, problem.Group(group), direction);
        double curvature = ImageOfDirection(group);
        double along = Kernels.Dot(image.First(problem.Matrix.Rows), problem.Residual);
        double next = curvature > 0
            ? BestMagnitude(group, magnitude, magnitude + along / curvature, curvature, penalty)
            : 0;
        next = WithinBounds(group, magnitude, next);
        if (Math.Abs(next - magnitude) <= SmallestChange * magnitude)
            return false;
        if (next > 0 && Math.Abs(next - magnitude) * Math.Sqrt(curvature) <= roundingPerNorm)
            return false;
        MoveTo(group, magnitude, next, penalty);
        return true;
    }

    // Moves a zero group along its gradient, if that lowers F.
    private bool Enter(int group, RadialPenalty penalty, bool mayJump)
    {
        double gradientNorm = Kernels.Norm(GradientBeyondRounding(group));
        if (gradientNorm == 0)
            return false;
        Kernels.Scale(1 / gradientNorm, gradient.First(problem.Length(group)), direction);
        double curvature = ImageOfDirection(group);
        double weight = problem.Weights[group];
        bool isUphill = weight > 0
            && penalty.Slope(SmallestChange * gradientNorm / curvature, totals.ContextOf(0, weight)) >= gradientNorm;
        if (isUphill && !mayJump)
            return false;
        double best = curvature > 0 ? BestMagnitude(group, 0, gradientNorm / curvature, curvature, penalty) : 0;
        double next = WithinBounds(group, 0, best);

        // A bound may cut a jump short at a point where F is higher than at 0.
        double lossChange = next * (next * curvature / 2 - gradientNorm);
        if (next < best && weight > 0 && lossChange + penalty.GroupValue(next, totals.ContextOf(0, weight)) >= 0)
            return false;
        if (next > 0)
            MoveTo(group, 0, next, penalty);
        return next > 0;
    }

    // The magnitude nearest to the next at which the group, along its direction, keeps within the bounds.
    private double WithinBounds(int group, double magnitude, double next)
    {
        double change = next - magnitude;
        double allowed = Math.Abs(change);
        for (int k = 0; k < problem.Length(group); k++)
        {
            int i = problem.Start(group) + k;
            double room = problem.Room(i, problem.X[i], change * direction[k]);
            bool endsAtZero = change < 0 && room >= Math.Abs(problem.X[i]);
            if (direction[k] != 0 && !endsAtZero)
                allowed = Math.Min(allowed, room / Math.Abs(direction[k]));
        }
        return allowed < Math.Abs(change) ? magnitude + Math.CopySign(allowed, change) : next;
    }

    // Takes a coordinate step on each entry of a nonzero group that is at a bound, and whose gradient points inwards.
    private bool ReleaseFromBounds(int group, RadialPenalty penalty)
    {
        bool moved = false;
        for (int i = problem.Start(group); i < problem.Start(group + 1); i++)
        {
            if (!problem.IsAtBound(i) || problem.ColumnNorms[i] == 0
                || problem.Magnitude(group) is not (> 0 and var magnitude))
                continue;
            double weight = problem.Weights[group];
            double penaltyCurvature =
                weight > 0 ? Math.Max(penalty.Slope(magnitude, totals.ContextOf(magnitude, weight)), 0) / magnitude : 0;
            double net = GradientBeyondRounding(i, penaltyCurvature * problem.X[i]);
            if (net == 0)
                continue;
            double curvature = problem.ColumnNorms[i] * problem.ColumnNorms[i] + penaltyCurvature;
            double next = problem.Settle(i, problem.X[i] + net / curvature);
            Kernels.AddScaled(problem.X[i] - next, problem.Matrix.Column(i), problem.Residual);
            moved |= next != problem.X[i];
            problem.X[i] = next;
        }
        return moved;
    }

    private Span<double> GradientBeyondRounding(int group)
    {
        for (int k = 0; k < problem.Length(group); k++)
            gradient[k] = GradientBeyondRounding(problem.Start(group) + k, 0);
        return gradient.First(problem.Length(group));
    }

    // Minus F's slope in one entry, shrunk towards 0 by its rounding error. It is 0 if a bound blocks the way.
    private double GradientBeyondRounding(int entry, double penaltyGradient)
    {
        double net = Kernels.Dot(problem.Matrix.Column(entry), problem.Residual) - penaltyGradient;
        double size = problem.Room(entry, problem.X[entry], net) > 0 ? Math.Abs(net) : 0;
        return Math.CopySign(Math.Max(size - roundingPerNorm * problem.ColumnNorms[entry], 0), net);
    }

    // Multiplies the group's columns by the direction, and returns the squared norm of the result.
    private double ImageOfDirection(int group)
    {
        var effect = image.First(problem.Matrix.Rows);
        effect.Clear();
        for (int k = 0; k < problem.Length(group); k++)
            Kernels.AddScaled(direction[k], problem.Matrix.Column(problem.Start(group) + k), effect);
        return Kernels.SquaredNorm(effect);
    }

    private double BestMagnitude(
        int group, double magnitude, double unpenalized, double curvature, RadialPenalty penalty)
    {
        double weight = problem.Weights[group];
        if (unpenalized <= 0)
            return 0;
        return weight == 0 ? unpenalized
            : penalty.Shrink(unpenalized, 1 / curvature, totals.ContextOf(magnitude, weight));
    }

    private void MoveTo(int group, double magnitude, double next, RadialPenalty penalty)
    {
        for (int k = 0; k < problem.Length(group); k++)
            problem.Group(group)[k] = problem.Settle(problem.Start(group) + k, next * direction[k] + 0.0);
        Kernels.AddScaled(magnitude - next, image.First(problem.Matrix.Rows), problem.Residual);
        if (penalty.IsCoupled)
            totals = problem.Totals();
    }
}
