namespace HpcSparse.Solvers;

/// <summary>The step that each group takes on its own, and the proximal move that follows.</summary>
internal sealed class CoordinateSteps<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Problem<T> problem;
    private readonly SeparableRegularizer<T> regularizer;
    private readonly bool isLasso;
    private double commonStep;
    private double longestStep;

    public CoordinateSteps(Problem<T> problem, SeparableRegularizer<T> regularizer)
    {
        (this.problem, this.regularizer, isLasso) = (problem, regularizer, regularizer.Rule.L1Share == 1);
        var columns = problem.Columns!;
        Curvatures = columns.Width == problem.Layout.GroupSize ? columns.SquaredNorms : BoundGroupCurvatures(columns);

        // A convex penalty's threshold, in the gradient's units, is the same for every step.
        double smallest = double.PositiveInfinity;
        for (int j = 0; j < Curvatures.Length && !regularizer.IsConvex; j++)
            smallest = Curvatures[j] > T.Zero ? Math.Min(smallest, Real<T>.Widen(Curvatures[j])) : smallest;
        longestStep = double.IsFinite(smallest) ? 1 / smallest : 1;
    }

    /// <summary>For each group, a bound on the squared norm of its block of columns.</summary>
    public Scratch<T> Curvatures { get; }

    /// <summary>How much shorter the steps are when several processes take theirs at once.</summary>
    public double Damping { get; set; } = 1;

    /// <summary>The step that a step-dependent penalty is defined by; otherwise any.</summary>
    public double PenaltyStep => regularizer.Step;

    /// <summary>A size of the gradient up to which no penalised group leaves 0.</summary>
    public double EntryFloor => regularizer.Lambda > 0
        ? regularizer.Rule.DeadZone(regularizer.Lambda * problem.Layout.SmallestWeight, longestStep) / longestStep
        : 0;

    /// <summary>Finds the step that a step-dependent penalty is defined by, which takes an estimate of ‖A‖.</summary>
    public void Prepare()
    {
        if (!regularizer.Rule.DependsOnStep)
            return;
        commonStep = 1 / problem.SquaredNorm;
        longestStep = commonStep;
        regularizer.Step = commonStep;
    }

    [MethodImpl(Jit.Inline)]
    public double Step(int group) => commonStep > 0 ? commonStep : Curvatures[group] > T.Zero ? 1 / (Damping * Real<T>.Widen(Curvatures[group])) : longestStep;

    /// <summary>How far a zero group would move under a gradient of this size, measured by its effect on Ax, squared.</summary>
    [MethodImpl(Jit.Inline)]
    public double SquaredEntry(int group, double gradient)
    {
        double step = Step(group), move = Shrink(step * gradient, regularizer.Lambda * problem.Layout.Weight(group), step);
        return move * move * Real<T>.Widen(Curvatures[group]);
    }

    /// <summary>The next value of a group of one.</summary>
    [MethodImpl(Jit.Inline)]
    public double Next(int group, double value, double gradient, double relaxation)
    {
        double step = relaxation * Step(group), u = value + step * gradient;
        return Shrink(problem.Layout.NonNegative ? double.MaxNative(u, 0) : u, regularizer.Lambda * problem.Layout.Weight(group), step);
    }

    /// <summary>Writes the group's next value, and returns the squared move, measured by its effect on Ax.</summary>
    [MethodImpl(Jit.Hot)]
    public double Move(int group, ReadOnlySpan<double> value, ReadOnlySpan<T> gradient, Span<double> next, double relaxation = 1)
    {
        double step = relaxation * Step(group), lambda = regularizer.Lambda * problem.Layout.Weight(group), squared = 0, moved = 0;
        for (int i = 0; i < value.Length; i++)
        {
            double u = value[i] + step * Real<T>.Widen(gradient[i]);
            next[i] = u = problem.Layout.NonNegative && u < 0 ? 0 : u;
            squared += u * u;
        }
        double norm = Math.Sqrt(squared), shrunk = Shrink(norm, lambda, step);
        for (int i = 0; i < value.Length; i++)
        {
            next[i] = shrunk == 0 ? 0 : next[i] * (shrunk / norm);
            moved += (next[i] - value[i]) * (next[i] - value[i]);
        }
        return moved * Real<T>.Widen(Curvatures[group]);
    }

    // The lasso is by far the most common, and is spared a virtual call and its branches.
    [MethodImpl(Jit.Inline)]
    private double Shrink(double u, double lambda, double step) =>
        isLasso ? u - double.MinNative(double.MaxNative(u, -lambda * step), lambda * step) : regularizer.Rule.ShrinkSigned(u, lambda, step);

    // Gershgorin's bound on each block's Gram matrix, or its trace if that is smaller.
    private Scratch<T> BoundGroupCurvatures(ColumnAccess<T> columns)
    {
        using var temporary = new Workspace();
        var bounds = problem.Memory.Uninitialized<T>(problem.Layout.Groups);
        Scratch<T> form = temporary.Vector<T>(columns.SweepLength), unit = temporary.Vector<T>(columns.Width), product = temporary.Vector<T>(columns.Width);
        for (int group = 0, each = problem.Layout.GroupSize / columns.Width; group < bounds.Length; group++)
        {
            double largestRow = 0;
            for (int i = group * each; i < (group + 1) * each; i++)
            {
                double row = 0;
                unit[0] = T.One;
                columns.Add(i, unit, form);
                for (int j = group * each; j < (group + 1) * each; j++)
                {
                    columns.Dot(j, form, product);
                    row += Math.Sqrt(VectorKernels<T>.Best.SquaredNorm(product));
                }
                unit[0] = -T.One;
                columns.Add(i, unit, form);
                largestRow = Math.Max(largestRow, row);
            }
            bounds[group] = Real<T>.From(Math.Min(largestRow, VectorKernels<T>.Best.Sum(columns.SquaredNorms.Slice(group * each, each))));
        }
        return bounds;
    }
}
