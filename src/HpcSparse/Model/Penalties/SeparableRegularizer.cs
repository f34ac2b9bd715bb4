namespace HpcSparse.Modeling;

/// <summary>
/// A separable penalty on whole vectors: R(x) = Σ r(‖xⱼ‖; λwⱼ) over the groups xⱼ, with a weight wⱼ for each and a
/// scalar rule r such as the lasso's or MCP. It applies that rule within the model's bounds. The duality gap is for the
/// convex rules, which are the lasso and the elastic net.
/// </summary>
internal sealed class SeparableRegularizer<T>(Model<T> model, SeparablePenalty rule) : Regularizer<T>(model, rule)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // λmax is raised by this many roundings. Without that, rounding could let the largest entry through a threshold at
    // which the rule jumps.
    private const double JumpMargin = 8;

    private Scratch<double> block;
    private Scratch<T> reduced;

    public override SeparablePenalty Rule { get; } = rule;

    public override bool IsConvex => Rule.L1Share is not null;

    public bool IsLasso => Rule.L1Share == 1;

    public override bool HasStepFreeTop => IsConvex;

    public override bool HasExactSlope => Rule.HasExactSlope;

    public override double GroupValue(double magnitude, in GroupContext context) =>
        Level * context.Weight > 0 ? Rule.Value(magnitude, Level * context.Weight, Step) : 0;

    public override double Slope(double magnitude, in GroupContext context) =>
        Level * context.Weight > 0 ? Rule.Slope(magnitude, Level * context.Weight, Step) : 0;

    public override double Curvature(in GroupContext context) => Level * context.Weight * (1 - (Rule.L1Share ?? 1));

    public override double Shrink(double u, double step, in GroupContext context) =>
        Rule.DependsOnStep ? base.Shrink(u, step, context) : Rule.ShrinkSigned(u, Level * context.Weight, step);

    [MethodImpl(Jit.Hot)]
    public override double Value(ReadOnlySpan<T> x)
    {
        if (IsLasso)
            return Level * WeightedL1(x);
        var magnitudes = Reader.Magnitudes(x);
        double sum = 0;
        foreach (int group in Reader.Above(magnitudes, 0))
            sum += ValueOf(group, Math.Abs(Real<T>.Widen(magnitudes[group])));
        return Model.Reducer.Sum(sum);
    }

    /// <summary>One group's term of R.</summary>
    public double ValueOf(int group, double magnitude) =>
        magnitude > 0 ? GroupValue(magnitude, new(Groups.Weight(group))) : 0;

    /// <summary>This process's penalty on the listed groups, whose entries are given end to end.</summary>
    [MethodImpl(Jit.Hot)]
    public double ValueOfPacked<TEntry>(ReadOnlySpan<int> listed, ReadOnlySpan<TEntry> entries)
        where TEntry : unmanaged, IFloatingPointIeee754<TEntry>
    {
        double sum = 0;
        foreach (int group in listed)
        {
            sum += ValueOf(group, VectorKernels<TEntry>.Best.Norm(entries[..Groups.Length(group)]));
            entries = entries[Groups.Length(group)..];
        }
        return sum;
    }

    public override void Prox(ReadOnlySpan<T> u, Span<T> x, double step)
    {
        if (Model.Bounds.Box is null)
        {
            ProxOf(Rule, u, x, step);
            return;
        }
        LastShrink = (Rule, Level, step);
        Model.Memory.Grow(ref block, Groups.Size);
        for (int group = 0; group < Groups.Count; group++)
        {
            var values = block.First(Groups.Length(group));
            GramKernels.ScaleInto<T, double>(Groups.Of(u, group), 1, values);
            new BoxProx<T>(this).Apply(group, values, step);
            GramKernels.ScaleInto<double, T>(values, 1, Groups.Of(x, group));
        }
    }

    /// <summary>The proximal step, in place, of single entries from <paramref name="start"/> on.</summary>
    public void ProxOfPiece(int start, Span<T> piece, double step) => Rule.ShrinkAll(
        new ShrinkCall<T>(piece, piece, Level, step)
        {
            Weights = Groups.WeightsOfPiece(start, piece.Length),
            NonNegative = Model.Bounds.NonNegative,
        });

    public override double TopLevel(ReadOnlySpan<T> correlations, double step)
    {
        if (Rule.L1Share is not null)
            return Rule.LambdaAt(DualNorm(correlations), 1);
        var magnitudes = Reader.Magnitudes(correlations);
        if (Groups.Weights.Length == 0)
            return Model.Reducer.Max(LambdaAt(step * Kernels.LargestMagnitude(magnitudes), step));
        double largest = 0;
        for (int group = 0; group < magnitudes.Length; group++)
            largest = RaiseToZero(largest, group, Real<T>.Widen(magnitudes[group]), step);
        return Model.Reducer.Max(largest);
    }

    /// <summary>
    /// The λ that keeps this group at 0 too, given its correlation with the residual and a λ that keeps other groups at
    /// 0.
    /// </summary>
    public double RaiseToZero(double lambda, int group, double correlation, double step)
    {
        double weight = Groups.Weight(group);
        double magnitude = step * Math.Abs(correlation);
        bool enters = weight > 0 && Rule.ShrinkSigned(magnitude, lambda * weight, step) > 0;
        return enters ? Math.Max(lambda, LambdaAt(magnitude, step) / weight) : lambda;
    }

    /// <summary>The smallest λ that surely zeroes this magnitude.</summary>
    public double LambdaAt(double threshold, double step) =>
        Rule.LambdaAt(threshold, step) * (1 + JumpMargin * Real<T>.Epsilon);

    [MethodImpl(Jit.Hot)]
    public override (double Scale, double Gap) Gap(ReadOnlySpan<T> x, ReadOnlySpan<T> correlations, double value)
    {
        if (Model.Bounds.Box is not null)
            correlations = WithoutBoundMultipliers(x, correlations);
        if (Rule.L1Share is not ({ } share and < 1))
            return GapOfL1(x, correlations, value);

        // The elastic net's conjugate is finite everywhere, so the residual needs no scaling.
        var magnitudes = Reader.Magnitudes(correlations);
        double conjugate = 0;
        foreach (int group in Reader.Above(magnitudes, Level * share * Groups.SmallestWeight))
        {
            double lambda = Level * Groups.Weight(group);
            double excess = Math.Abs(Real<T>.Widen(magnitudes[group])) - lambda * share;
            if (excess > 0 && lambda > 0)
                conjugate += excess * excess / (2 * lambda * (1 - share));
        }
        return (1, value + Model.Reducer.Sum(conjugate - Kernels.Dot(correlations, x)));
    }

    // At a bound, the part of a correlation that exceeds the penalty's gradient and points outwards is that bound's
    // Lagrange multiplier. It adds nothing to the gap, so it is removed.
    private ReadOnlySpan<T> WithoutBoundMultipliers(ReadOnlySpan<T> x, ReadOnlySpan<T> correlations)
    {
        Model.Memory.Grow(ref reduced, x.Length);
        correlations.CopyTo(reduced);
        var magnitudes = Reader.Magnitudes(x);
        foreach (int group in Reader.Above(magnitudes, 0))
        {
            double magnitude = Math.Abs(Real<T>.Widen(magnitudes[group]));
            double slopePerUnit = Slope(magnitude, new(Groups.Weight(group))) / magnitude;
            for (int i = Groups.Start(group); i < Groups.End(group); i++)
            {
                double value = Real<T>.Widen(x[i]);
                if (Model.Bounds.ProjectedSize(i, Real<T>.Widen(correlations[i]) - slopePerUnit * value, value) == 0)
                    reduced[i] = Real<T>.From(slopePerUnit * value);
            }
        }
        return reduced;
    }
}
