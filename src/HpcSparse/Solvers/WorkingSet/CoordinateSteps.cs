namespace HpcSparse.Solvers;

/// <summary>
/// The step length of each group of columns in coordinate descent, and the proximal step that uses it. A group's step
/// is one over its curvature, which is the squared norm of its columns. Under a loss other than least squares the
/// sweeps solve a weighted least-squares problem, and this class also holds that problem's row weights and columns.
/// </summary>
internal sealed class CoordinateSteps<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The rounding error of a threshold, in units of the precision. Smaller could pass over a group that is just able
    // to leave 0.
    private const double RoundingUnits = 4;

    private readonly SeparableRegularizer<T> regularizer;
    private readonly Groups<T> groups;
    private readonly Bounds bounds;
    private readonly bool isLasso;
    private double usualCurvature = 1;

    // The step of all groups if the penalty is defined by its step; otherwise 0.
    private double commonStep;

    private double longestStep;

    public CoordinateSteps(SeparableRegularizer<T> regularizer, Iterate<T> iterate)
    {
        this.regularizer = regularizer;
        var model = regularizer.Model;
        groups = model.Groups;
        bounds = model.Bounds;
        isLasso = regularizer.IsLasso;
        var plain = model.Design.Columns!;
        Rows = model.Loss.IsSquared ? null : new(iterate, model.Memory);
        Columns = Rows is null
            ? plain
            : new RowWeightedColumns<T>(plain, Rows.Roots, model.LossHasIntercept, model.Memory);
        SquaredGroupNorms = plain.Width == groups.Size ? plain.SquaredNorms : GroupCurvatures.Of(model);
        Curvatures = Rows is null ? SquaredGroupNorms : model.Memory.Copy<T>(SquaredGroupNorms);

        // A convex penalty's threshold, in the correlations' units, is the same for every step.
        longestStep = regularizer.IsConvex ? 1 : LongestOwnStep();
    }

    /// <summary>For each group, a bound on the squared norm of its block of columns.</summary>
    public Scratch<T> SquaredGroupNorms { get; }

    /// <summary>The same under the loss's row weights. These set the steps.</summary>
    public Scratch<T> Curvatures { get; }

    /// <summary>The columns of the least-squares problem that the sweeps solve.</summary>
    public ColumnAccess<T> Columns { get; }

    /// <summary>The row weights of that problem under a loss other than least squares; otherwise null.</summary>
    public RowCurvature<T>? Rows { get; }

    /// <summary>The steps are divided by this when several processes take theirs at once.</summary>
    public double StepDivisor { get; set; } = 1;

    /// <summary>A correlation up to which no penalised group leaves 0.</summary>
    public double EntryFloor => regularizer.Level > 0
        ? regularizer.Rule.DeadZone(regularizer.Level * groups.SmallestWeight, longestStep) / longestStep
        : 0;

    /// <summary>That correlation, lowered by its own rounding error.</summary>
    public double SafeEntryFloor => EntryFloor * (1 - RoundingUnits * Real<T>.Epsilon);

    /// <summary>Finds the step that a step-dependent penalty is defined by, which takes an estimate of ‖A‖.</summary>
    public void Prepare()
    {
        if (!regularizer.Rule.DependsOnStep)
            return;
        commonStep = 1 / regularizer.Model.Design.SquaredNorm;
        longestStep = commonStep;
        regularizer.Step = commonStep;
    }

    /// <summary>The residual of the least-squares problem that the sweeps solve.</summary>
    public ReadOnlySpan<T> ResidualOf(Iterate<T> iterate) => Rows is null ? iterate.Residual : Rows.WorkingResidual();

    /// <summary>Gives every group the steps of a loss with this curvature in each row.</summary>
    public void SetRowCurvature(double curvature)
    {
        usualCurvature = curvature;
        VectorKernels<T>.Best.Scale(curvature, SquaredGroupNorms, Curvatures);
        longestStep = regularizer.IsConvex ? 1 : LongestOwnStep();
    }

    /// <summary>
    /// Sets a group's curvature. A non-convex penalty's threshold depends on the step, so under such a penalty the step
    /// never grows beyond its first value.
    /// </summary>
    public void SetCurvature(int group, double curvature)
    {
        double least = regularizer.IsConvex ? 0 : usualCurvature * Real<T>.Widen(SquaredGroupNorms[group]);
        Curvatures[group] = Real<T>.From(Math.Max(curvature, least));
    }

    /// <summary>The group's step length.</summary>
    [MethodImpl(Jit.Inline)]
    public double Step(int group) =>
        commonStep > 0 ? commonStep
        : Real<T>.Widen(Curvatures[group]) > 0 ? 1 / (StepDivisor * Real<T>.Widen(Curvatures[group]))
        : longestStep;

    /// <summary>
    /// The squared change of Ax if a zero group with this correlation took one step; 0 if it would stay at 0.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public double SquaredMoveFromZero(int group, double correlation)
    {
        double step = Step(group);
        double move = Shrink(step * correlation, group, step);
        return move * move * Real<T>.Widen(Curvatures[group]);
    }

    /// <summary>
    /// The value of a single entry after one proximal step, lengthened by the over-relaxation factor.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public double Next(int group, double value, double correlation, double relaxation)
    {
        double step = relaxation * Step(group);
        double u = value + step * correlation;
        if (bounds.Box is null)
            return Shrink(bounds.Clamp(group, u), group, step);
        new BoxProx<T>(regularizer).Apply(group, new(ref u), step);
        return u;
    }

    /// <summary>Writes the group's value after one proximal step, and returns the squared change of Ax.</summary>
    [MethodImpl(Jit.Hot)]
    public double Move(
        int group, ReadOnlySpan<double> value, ReadOnlySpan<T> correlation, Span<double> next, double relaxation = 1)
    {
        double step = relaxation * Step(group);
        next = next[..value.Length];
        for (int i = 0; i < value.Length; i++)
            next[i] = value[i] + step * Real<T>.Widen(correlation[i]);
        if (bounds.Box is null)
            ShrinkNorm(group, next, step);
        else
            new BoxProx<T>(regularizer).Apply(group, next, step);
        double moved = 0;
        for (int i = 0; i < value.Length; i++)
            moved += (next[i] - value[i]) * (next[i] - value[i]);
        return moved * Real<T>.Widen(Curvatures[group]);
    }

    [MethodImpl(Jit.Inline)]
    private void ShrinkNorm(int group, Span<double> u, double step)
    {
        double squared = 0;
        foreach (ref double entry in u)
        {
            entry = bounds.NonNegative ? double.MaxNative(entry, 0) : entry;
            squared += entry * entry;
        }
        double norm = Math.Sqrt(squared);
        double shrunk = Shrink(norm, group, step);
        foreach (ref double entry in u)
            entry = shrunk == 0 ? 0 : entry * (shrunk / norm);
    }

    // The lasso is by far the most common, and is spared a virtual call and its branches.
    [MethodImpl(Jit.Inline)]
    private double Shrink(double u, int group, double step)
    {
        double lambda = regularizer.Level * groups.Weight(group);
        return isLasso
            ? u - double.MinNative(double.MaxNative(u, -lambda * step), lambda * step)
            : regularizer.Rule.ShrinkSigned(u, lambda, step);
    }

    private double LongestOwnStep()
    {
        double smallest = double.PositiveInfinity;
        foreach (T curvature in Curvatures.Span)
        {
            if (curvature > T.Zero)
                smallest = Math.Min(smallest, Real<T>.Widen(curvature));
        }
        return double.IsFinite(smallest) ? 1 / smallest : 1;
    }
}
