namespace HpcSparse.Solvers;

/// <summary>
/// Proximal point steps on a convex problem whose members have more columns than A has rows, where sweeps crawl. Each
/// step is found by Newton's method on its dual, which has one unknown for each row (Li, Sun and Toh).
/// </summary>
/// <remarks>The step from x is p(y) = prox(x + σAᵀy) at the y for which y = b − Ap(y). σ is in units of a group's own step.</remarks>
internal sealed class DualNewton<T>(SeparableRegularizer<T> regularizer, Iterate<T> iterate, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostRows = 2048;

    // A solve takes about this many Newton steps, whose multiply-adds are this many times as quick as a sweep's.
    private const double UsualSteps = 25;
    private const double ProductSpeed = 4;

    // Longer proximal steps gain more, and need more Newton steps. The longest keeps half the digits.
    private const double FirstLength = 100;
    private const double Growth = 5;
    private const double LongestLength = 1e9;
    private const int MostSteps = 150;

    // A proximal step is close enough once the dual's gradient is this share of its own size.
    private const double Inexactness = 0.3;
    private const int Bisections = 30;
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

    // On the members, end to end: x and p, Aᵀy and its change along the direction, and room.
    private Scratch<double> center;
    private Scratch<double> point;
    private Scratch<T> pull;
    private Scratch<T> pullChange;
    private Scratch<T> spare;
    private int length;
    private double stepLength;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>In a sweep's multiply-adds, for so many columns; infinite where it does not serve.</summary>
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
        double goal = target.SquaredGoal(Step(members, pull, 1));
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
        model.Memory.Grow(ref pull, length);
        model.Memory.Grow(ref pullChange, length);
        model.Memory.Grow(ref spare, length);
        groups.Gather(members, iterate.X, spare);
        GramKernels.ScaleInto<T, double>(spare.First(length), 1, center);
        groups.Gather(members, iterate.Correlations, pull);
        iterate.Residual.CopyTo(dual);
    }

    // Writes the proximal step from the centre, and returns its squared size by its effect on Ax.
    [MethodImpl(Jit.Hot)]
    private double Step(ReadOnlySpan<int> members, Scratch<T> pulls, double multiple)
    {
        double moved = 0;
        int first = 0;
        foreach (int group in members)
        {
            int size = groups.Length(group);
            moved += steps.Move(group, center.Slice(first, size), pulls.Slice(first, size), point.Slice(first, size), multiple);
            first += size;
        }
        return moved;
    }

    private double Evaluate(ReadOnlySpan<int> members)
    {
        double squaredStep = Step(members, pull, stepLength);
        UpdateResidual(members, point);
        Kernels.Combine(1, residual, -1, dual, gradient);
        return squaredStep;
    }

    // Leaves the values in `spare`.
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
        products.Correlate(members, direction, pullChange.First(length));
        double share = SearchLine(members);
        Kernels.AddScaled(share, direction, dual);
        Kernels.AddScaled(share, pullChange.First(length), pull);
        return share > 0;
    }

    // The prox's derivative is one factor along the group's direction, and a smaller one across it.
    [MethodImpl(Jit.Hot)]
    private void AddCurvature(int group, ReadOnlySpan<double> values)
    {
        double magnitude = VectorKernels<double>.Best.Norm(values);
        if (magnitude == 0)
            return;
        var site = new Site(groups.Weight(group));
        double step = stepLength * steps.Step(group);
        double along = step / (1 + step * regularizer.Curvature(site));
        double across = values.Length == 1 ? along : step / (1 + step * regularizer.Slope(magnitude, site) / magnitude);
        direction.Span.Clear();
        for (int k = 0; k < values.Length; k++)
        {
            if (model.Bounds.Holds(groups.Start(group) + k, values[k]))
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
        double bend = Kernels.SquaredNorm(direction);
        double ofPoint = PullOnPoint();
        double low = 0;
        double high = 1;
        for (int i = 0; i < Bisections && atStart > 0 && high - low > LineAccuracy * high; i++)
        {
            double share = i == 0 ? 1 : (low + high) / 2;
            Kernels.Combine(1, pull.First(length), share, pullChange.First(length), spare);
            Step(members, spare, stepLength);
            double slope = atStart - share * bend - (PullOnPoint() - ofPoint);
            if (slope >= -LineAccuracy * LineAccuracy * atStart)
                low = share;
            else
                high = share;
        }
        return low;
    }

    private double PullOnPoint()
    {
        double sum = 0;
        for (int i = 0; i < length; i++)
            sum += Real<T>.Widen(pullChange[i]) * point[i];
        return sum;
    }
}
