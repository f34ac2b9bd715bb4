namespace HpcSparse.Solvers;

/// <summary>The step that each group takes on its own, and the proximal move that follows.</summary>
internal sealed class CoordinateSteps<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The rounding of a threshold, in units of the precision.
    private const double RoundingUnits = 4;

    private readonly SeparableRegularizer<T> regularizer;
    private readonly Groups<T> groups;
    private readonly Bounds bounds;
    private readonly bool isLasso;
    private double usualCurvature = 1;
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
        Columns = Rows is null ? plain : new CurvedColumns<T>(plain, Rows.Roots, model.LossHasIntercept, model.Memory);
        PlainCurvatures = plain.Width == groups.Size ? plain.SquaredNorms : GroupCurvatures.Of(model);
        Curvatures = Rows is null ? PlainCurvatures : model.Memory.Copy<T>(PlainCurvatures);

        // A convex penalty's threshold, in the correlations' units, is the same for every step.
        longestStep = regularizer.IsConvex ? 1 : LongestOwnStep();
    }

    /// <summary>For each group, a bound on the squared norm of its block of columns.</summary>
    public Scratch<T> PlainCurvatures { get; }

    /// <summary>The same for the loss, which sets the steps.</summary>
    public Scratch<T> Curvatures { get; }

    /// <summary>The columns of the least-squares problem that the sweeps solve.</summary>
    public ColumnAccess<T> Columns { get; }

    /// <summary>The row weights of that problem under a loss other than least squares; otherwise null.</summary>
    public RowCurvature<T>? Rows { get; }

    /// <summary>How much shorter the steps are when several processes take theirs at once.</summary>
    public double Damping { get; set; } = 1;

    /// <summary>A size of the correlation up to which no penalised group leaves 0.</summary>
    public double EntryFloor => regularizer.Level > 0
        ? regularizer.Rule.DeadZone(regularizer.Level * groups.SmallestWeight, longestStep) / longestStep
        : 0;

    /// <summary>The same, lowered by its own rounding.</summary>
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

    /// <summary>That problem's residual.</summary>
    public ReadOnlySpan<T> ResidualOf(Iterate<T> iterate) => Rows is null ? iterate.Residual : Rows.WorkingResidual();

    /// <summary>Gives every group the steps of a loss with this curvature in each row.</summary>
    public void Assume(double curvature)
    {
        usualCurvature = curvature;
        VectorKernels<T>.Best.Scale(curvature, PlainCurvatures, Curvatures);
        longestStep = regularizer.IsConvex ? 1 : LongestOwnStep();
    }

    /// <summary>Sets a member's step. A non-convex penalty's threshold depends on it, so there it never grows.</summary>
    public void Bend(int group, double curvature)
    {
        double least = regularizer.IsConvex ? 0 : usualCurvature * Real<T>.Widen(PlainCurvatures[group]);
        Curvatures[group] = Real<T>.From(Math.Max(curvature, least));
    }

    [MethodImpl(Jit.Inline)]
    public double Step(int group) =>
        commonStep > 0 ? commonStep
        : Real<T>.Widen(Curvatures[group]) > 0 ? 1 / (Damping * Real<T>.Widen(Curvatures[group]))
        : longestStep;

    /// <summary>How far a zero group would move under a pull of this size, measured by its effect on Ax, squared.</summary>
    [MethodImpl(Jit.Inline)]
    public double SquaredEntry(int group, double pull)
    {
        double step = Step(group);
        double move = Shrink(step * pull, group, step);
        return move * move * Real<T>.Widen(Curvatures[group]);
    }

    /// <summary>The next value of a group of one.</summary>
    [MethodImpl(Jit.Inline)]
    public double Next(int group, double value, double pull, double relaxation)
    {
        double step = relaxation * Step(group);
        double u = value + step * pull;
        if (bounds.Box is null)
            return Shrink(bounds.Clamp(group, u), group, step);
        new BoxProx<T>(regularizer).Apply(group, new(ref u), step);
        return u;
    }

    /// <summary>Writes the group's next value, and returns the squared move, measured by its effect on Ax.</summary>
    [MethodImpl(Jit.Hot)]
    public double Move(int group, ReadOnlySpan<double> value, ReadOnlySpan<T> pull, Span<double> next, double relaxation = 1)
    {
        double step = relaxation * Step(group);
        next = next[..value.Length];
        for (int i = 0; i < value.Length; i++)
            next[i] = value[i] + step * Real<T>.Widen(pull[i]);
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
