namespace HpcSparse.Modeling;

/// <summary>
/// A penalty on a linear transform of x, such as total variation: Σ r(‖(Dx)ᵢ‖; λ), where r is a scalar penalty. Dx is
/// cut into equal parts, and entry i of every part forms one group. It only describes D and r, for the ADMM solver.
/// </summary>
internal abstract class AnalysisPenalty(string name, SeparablePenalty? rule, Grid? grid) : Penalty
{
    /// <summary>r, the penalty on one group's norm.</summary>
    public SeparablePenalty Rule { get; private set; } = rule ?? L1;

    public override string Name { get; } = (rule ?? L1) == L1 ? name : $"{name}:{rule!.Name}";

    /// <summary>Whether Dx is the differences along one line, which do not wrap around.</summary>
    public virtual bool IsChain => false;

    /// <summary>The number of equal parts of Dx.</summary>
    public virtual int Components => 1;

    /// <summary>The shape of x, if D is likely to treat all its positions alike.</summary>
    public virtual Grid? GridFor(int columns) => grid;

    /// <summary>D, for an x with this many entries.</summary>
    public abstract LinearOperator<T> OperatorFor<T>(int columns) where T : unmanaged, IFloatingPointIeee754<T>;

    internal override double Shape => Rule.Shape;

    /// <summary>A copy whose rule one solver may fit to its data.</summary>
    public AnalysisPenalty WithOwnRule()
    {
        var copy = (AnalysisPenalty)MemberwiseClone();
        copy.Rule = (SeparablePenalty)Rule.PrivateCopy();
        return copy;
    }

    internal override Regularizer<T> Bind<T>(Model<T> model) =>
        throw Require.Invalid(
            nameof(Penalty), $"The {Name} penalty has a solver of its own, and suits no other method.");
}

/// <summary>D is the user's own operator.</summary>
internal sealed class GivenAnalysisPenalty(object d, SeparablePenalty? rule, int components, Grid? grid)
    : AnalysisPenalty("analysis", rule, grid)
{
    public override int Components => components;

    public override LinearOperator<T> OperatorFor<T>(int columns) => d as LinearOperator<T>
        ?? throw Require.Invalid(nameof(Penalty), $"The penalty's operator must hold {typeof(T).Name}, as A does.");
}

/// <summary>Total variation: D takes the differences between neighbours along each axis.</summary>
internal sealed class TotalVariationPenalty(Grid? grid, SeparablePenalty? rule, Boundary boundary)
    : AnalysisPenalty("tv", rule, null)
{
    public override bool IsChain => Components == 1 && boundary is Boundary.Reflect or Boundary.Unknown;

    public override int Components => grid is { } given ? Math.Max(1, given.Axes().Length) : 1;

    public override Grid? GridFor(int columns) => grid ?? new(columns);

    public override LinearOperator<T> OperatorFor<T>(int columns) =>
        Operator.Differences<T>(grid ?? new(columns), boundary);
}

/// <summary>
/// D gives the detail coefficients of an undecimated wavelet transform, with a weight for each level.
/// </summary>
internal sealed class UndecimatedPenalty(Grid grid, int order, int levels, SeparablePenalty? rule)
    : AnalysisPenalty("undecimated", rule, null)
{
    public override Grid? GridFor(int columns) => grid;

    // At each level the noise falls by √2 for each axis, and a natural signal's details about double.
    public override LinearOperator<T> OperatorFor<T>(int columns) =>
        new UndecimatedOperator<T>(grid, order, levels, decay: Math.Pow(2, -1 - grid.Axes().Length / 2.0));
}
