namespace HpcSparse.Solvers;

/// <summary>
/// A semismooth Newton augmented Lagrangian method (Li, Sun and Toh, 2018), for a convex least-squares problem whose
/// working set has more columns than A has rows. Coordinate descent is very slow there. It improves x by proximal point
/// steps, and finds each by Newton's method on its dual, which has one unknown for each row.
/// </summary>
/// <remarks>
/// The step from x is p(y) = prox(x + σAᵀy), at the y for which y = b − Ap(y). The step length σ is in units of each
/// group's own coordinate step.
/// </remarks>
internal sealed class DualNewton<T>(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most rows. Each Newton step factorises a matrix of rows × rows, which takes too much time and memory beyond
    // this.
    private const int MostRows = 2048;

    // A solve takes about this many Newton steps. Larger lets coordinate descent run longer before this method takes
    // over.
    private const double UsualSteps = 25;

    // A multiply-add in a matrix product is this many times as fast as one in a sweep. Larger makes this method take
    // over sooner.
    private const double ProductSpeed = 4;

    // The first σ. Longer proximal steps gain more, but each needs more Newton steps.
    private const double FirstLength = 100;

    // σ is multiplied by this after each proximal step. Larger starts Newton's method further from its solution.
    private const double Growth = 5;

    // The largest σ, at which the Newton system still keeps about half the digits of a double.
    private const double LongestLength = 1e9;

    // The most Newton steps in one solve. It only bounds a solve that is failing.
    private const int MostSteps = 150;

    // A proximal step is accurate enough once the dual's gradient is this share of the step's size. Smaller spends
    // Newton steps on a point that is about to be replaced.
    private const double Inexactness = 0.3;

    // The most trials in a line search. A step that is shorter still would change nothing.
    private const int Bisections = 30;

    // A line search ends once the step is known to within this share. Smaller costs more trials for little gain.
    private const double LineAccuracy = 0.05;

    private readonly Model<T> model = regularizer.Model;
    private readonly Groups<T> groups = regularizer.Model.Groups;
    private readonly SupportProducts<T> products = new(regularizer.Model);
    private readonly RowSystem system = new(iterate.B.Length, regularizer.Model.Design.Context.Team, regularizer.Model.Memory);
    private readonly Scratch<T> dual = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);
    private readonly Scratch<T> residual = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);
    private readonly Scratch<T> gradient = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);
    private readonly Scratch<T> direction = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);
    private readonly Scratch<double> wide = regularizer.Model.Memory.Uninitialized<double>(iterate.B.Length);

    // These hold the members' entries end to end: x, p(y), Aᵀy, its change along the Newton direction, and a buffer.
    private Scratch<double> center;

    private Scratch<double> point;
    private Scratch<T> correlation;
    private Scratch<T> correlationChange;
    private Scratch<T> spare;
    private int length;
    private double stepLength;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>
    /// The cost of a solve on this many columns, in a sweep's multiply-adds; infinite where the method does not apply.
    /// </summary>
    public static double CostOf(SeparableRegularizer<T> regularizer, int columns)
    {
        var design = regularizer.Model.Design;
        double rows = design.Rows;
        bool serves = regularizer.IsConvex && regularizer.Model.Loss.IsSquared
            && design.Columns!.Width == 1 && design.Reducer.Ranks == 1 && rows <= MostRows && columns > rows;
        return serves ? UsualSteps * rows * rows * (columns / 2.0 + rows / 3) / ProductSpeed : double.PositiveInfinity;
    }

    /// <summary>Improves x on the members, where its correlations must be exact.</summary>
    public SweepResult Solve(ReadOnlySpan<int> members, SweepTarget target)
    {
        Load(members);
        double goal = target.SquaredGoal(Step(members, correlation, 1));
        double before = iterate.Loss + regularizer.ValueOfPacked<double>(members, center);
        bool met = false;
        int count = 0;
        for (stepLength = FirstLength; !met && count < MostSteps && !model.Design.Stop.IsRaisedHere; count++)
        {
            Evaluate(members);
            bool moved = TryNewtonStep(members);
            double squaredStep = Evaluate(members);
            if (moved && Kernels.SquaredNorm(gradient) * stepLength > Inexactness * Inexactness * squaredStep)
                continue;
            point.First(length).CopyTo(center);
            products.Correlate(members, residual, spare.First(length));
            met = Step(members, spare, 1) <= goal;
            if (!moved && stepLength >= LongestLength)
                break;
            stepLength = Math.Min(Growth * stepLength, LongestLength);
        }
        UpdateResidual(members, center);
        double after = Kernels.SquaredNorm(residual) / 2 + regularizer.ValueOfPacked<double>(members, center);
        if (after <= before || met)
            groups.Scatter(members, spare, iterate.Change());
        return new(met, count * CostOf(regularizer, length) / UsualSteps);
    }

    private void Load(ReadOnlySpan<int> members)
    {
        length = groups.Length(members);
        model.Memory.Grow(ref center, length);
        model.Memory.Grow(ref point, length);
        model.Memory.Grow(ref correlation, length);
        model.Memory.Grow(ref correlationChange, length);
        model.Memory.Grow(ref spare, length);
        groups.Gather(members, iterate.X, spare);
        GramKernels.ScaleInto<T, double>(spare.First(length), 1, center);
        groups.Gather(members, iterate.Correlations, correlation);
        iterate.Residual.CopyTo(dual);
    }

    // Writes the proximal step from x into `point`, and returns its squared size, measured by its effect on Ax.
    [MethodImpl(Jit.Hot)]
    private double Step(ReadOnlySpan<int> members, Scratch<T> correlations, double multiple)
    {
        double moved = 0;
        int first = 0;
        foreach (int group in members)
        {
            int size = groups.Length(group);
            moved += steps.Move(
                group, center.Slice(first, size), correlations.Slice(first, size), point.Slice(first, size), multiple);
            first += size;
        }
        return moved;
    }

    // Computes p(y) and the dual's gradient b − Ap(y) − y, and returns the squared size of the step.
    private double Evaluate(ReadOnlySpan<int> members)
    {
        double squaredStep = Step(members, correlation, stepLength);
        UpdateResidual(members, point);
        Kernels.Combine(1, residual, -1, dual, gradient);
        return squaredStep;
    }

    // Computes b − A·values, and leaves the values in `spare`.
    private void UpdateResidual(ReadOnlySpan<int> members, Scratch<double> values)
    {
        GramKernels.ScaleInto<double, T>(values.First(length), 1, spare);
        products.Multiply(members, spare.First(length), residual);
        Kernels.SubtractFrom(iterate.B, residual);
    }

    private bool TryNewtonStep(ReadOnlySpan<int> members)
    {
        system.Clear();
        int first = 0;
        foreach (int group in members)
        {
            var values = point.Slice(first, groups.Length(group));
            AddCurvature(group, values);
            first += values.Length;
        }
        GramKernels.ScaleInto<T, double>(gradient, 1, wide);
        if (!system.TrySolve(wide))
            return false;
        GramKernels.ScaleInto<double, T>(wide, 1, direction);
        products.Correlate(members, direction, correlationChange.First(length));
        double share = SearchLine(members);
        Kernels.AddScaled(share, direction, dual);
        Kernels.AddScaled(share, correlationChange.First(length), correlation);
        return share > 0;
    }

    // Adds a group's term to the Newton matrix. The derivative of its proximal step is one factor along the group's
    // direction, and a smaller one across it.
    [MethodImpl(Jit.Hot)]
    private void AddCurvature(int group, ReadOnlySpan<double> values)
    {
        double magnitude = VectorKernels<double>.Best.Norm(values);
        if (magnitude == 0)
            return;
        var context = new GroupContext(groups.Weight(group));
        double step = stepLength * steps.Step(group);
        double along = step / (1 + step * regularizer.Curvature(context));
        double across =
            values.Length == 1 ? along : step / (1 + step * regularizer.Slope(magnitude, context) / magnitude);
        direction.Span.Clear();
        for (int k = 0; k < values.Length; k++)
        {
            if (model.Bounds.IsAtBound(groups.Start(group) + k, values[k]))
                continue;
            var column = model.Design.Columns!.Read(groups.Start(group) + k, residual);
            system.Add(across, column);
            Kernels.AddScaled(values[k] / magnitude, column, direction);
        }
        if (along > across)
            system.Add<T>(along - across, direction);
    }

    // The dual is concave, so its slope along the direction falls. Returns a step at which that is still above 0.
    private double SearchLine(ReadOnlySpan<int> members)
    {
        double atStart = Kernels.Dot(gradient, direction);
        double curvature = Kernels.SquaredNorm(direction);
        double ofPoint = ChangeDotPoint();
        double low = 0;
        double high = 1;
        for (int i = 0; i < Bisections && atStart > 0 && high - low > LineAccuracy * high; i++)
        {
            double share = i == 0 ? 1 : (low + high) / 2;
            Kernels.Combine(1, correlation.First(length), share, correlationChange.First(length), spare);
            Step(members, spare, stepLength);
            double slope = atStart - share * curvature - (ChangeDotPoint() - ofPoint);
            if (slope >= -LineAccuracy * LineAccuracy * atStart)
                low = share;
            else
                high = share;
        }
        return low;
    }

    private double ChangeDotPoint()
    {
        double sum = 0;
        for (int i = 0; i < length; i++)
            sum += Real<T>.Widen(correlationChange[i]) * point[i];
        return sum;
    }
}
