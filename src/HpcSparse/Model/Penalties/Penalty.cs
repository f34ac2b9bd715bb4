namespace HpcSparse;

/// <summary>
/// The term R in F(x) = ½‖Ax − b‖² + R(x). For complex entries and groups, |x| is the modulus or the group's norm.
/// To bring your own, derive from <see cref="SeparablePenalty"/>.
/// </summary>
public abstract class Penalty
{
    private protected Penalty()
    {
    }

    /// <summary>λ|x|, the lasso. Its step is soft thresholding.</summary>
    public static SeparablePenalty L1 { get; } = new L1Penalty();

    /// <summary>λ for each nonzero. Its step is hard thresholding.</summary>
    public static SeparablePenalty L0 { get; } = new L0Penalty();

    /// <summary>λ√|x|.</summary>
    public static SeparablePenalty Half { get; } = new HalfPenalty();

    /// <summary>The penalty's name, as the command line spells it.</summary>
    public abstract string Name { get; }

    /// <summary>The one parameter besides λ, or NaN if there is none.</summary>
    internal virtual double Shape => double.NaN;

    /// <summary>Whether the shape was left to follow the data.</summary>
    internal virtual bool FollowsData => false;

    /// <summary>λ·arctan(c|x|).</summary>
    /// <param name="c">Above 0. By default, 8 over the estimated size of the nonzeros.</param>
    public static SeparablePenalty Arctan(double? c = null) => new ArctanPenalty(Positive(c));

    /// <summary>λ·log(1 + |x|/ε).</summary>
    /// <param name="epsilon">Above 0. By default, a third of the estimated size of the nonzeros.</param>
    public static SeparablePenalty LogSum(double? epsilon = null) => new LogSumPenalty(Positive(epsilon));

    /// <summary>The minimax concave penalty: λ|x| − x²/(2γ) up to γλ, then γλ²/2.</summary>
    /// <param name="gamma">Above 0. By default, 3 over the mean squared column norm.</param>
    public static SeparablePenalty Mcp(double? gamma = null) => new McpPenalty(Positive(gamma));

    /// <summary>SCAD: λ|x| up to λ; (2γλ|x| − x² − λ²)/(2(γ − 1)) up to γλ; then λ²(γ + 1)/2.</summary>
    /// <param name="gamma">Above 1. By default 3.7, with both knots divided by the mean squared column norm.</param>
    public static SeparablePenalty Scad(double? gamma = null) =>
        new ScadPenalty(gamma is { } given ? Require.That(given > 1, given, "a finite number above 1", nameof(gamma)) : null);

    /// <summary>The penalty whose step, of length t, is max(|u| − tλ|u|^(p−1), 0). It depends on t.</summary>
    /// <param name="p">At most 1, and may be negative. 1 is <see cref="L1"/>.</param>
    public static SeparablePenalty PShrink(double p = 0.5) => new PShrinkPenalty(Require.That(p <= 1, p, "a finite number of at most 1"));

    /// <summary>λ(r|x| + (1 − r)x²/2).</summary>
    /// <param name="ratio">r, from 0, which is ridge regression, to 1.</param>
    public static SeparablePenalty ElasticNet(double ratio = 0.5) =>
        new ElasticNetPenalty(Require.That(ratio is >= 0 and <= 1, ratio, "from 0 to 1"));

    /// <summary>λ(‖x‖₁ − η‖x‖₂).</summary>
    /// <param name="eta">η, from 0 to 1.</param>
    public static Penalty L1MinusL2(double eta = 1) => new L1MinusL2Penalty(Require.That(eta is >= 0 and <= 1, eta, "from 0 to 1"));

    /// <summary>λ(‖x‖₁² − η‖x‖₂²).</summary>
    /// <param name="eta">η, from 0 to 1.</param>
    public static Penalty SquaredL1MinusSquaredL2(double eta = 1) => new SquaredNormsPenalty(Require.That(eta is >= 0 and <= 1, eta, "from 0 to 1"));

    /// <summary>Total variation, Σ r(‖(∇x)ᵢ‖; λ): λΣ|xᵢ₊₁ − xᵢ| on a line, and isotropic on more axes.</summary>
    /// <param name="grid">The shape of x; by default a line.</param>
    /// <param name="rule">r; by default <see cref="L1"/>.</param>
    /// <param name="boundary">As for <see cref="Operator.Differences"/>; by default nothing wraps around.</param>
    public static Penalty TotalVariation(
        Grid? grid = null, SeparablePenalty? rule = null, Boundary boundary = Boundary.Reflect) =>
        new TotalVariationPenalty(grid, rule, boundary);

    /// <summary>
    /// Σ r(wⱼ|c|; λ) over the detail coefficients c of <see cref="Operator.UndecimatedWavelet"/>. On d axes, level j from
    /// the finest has wⱼ = 2^(−j(1 + d/2)), which is 4⁻ʲ for an image. The coarse band is free.
    /// </summary>
    /// <param name="grid">The shape of x.</param>
    /// <param name="order">The vanishing moments, from 1 to 8.</param>
    /// <param name="levels">How often the coarse band is split.</param>
    /// <param name="rule">r; by default <see cref="L1"/>.</param>
    public static Penalty UndecimatedWavelet(Grid grid, int order = 3, int levels = 3, SeparablePenalty? rule = null)
    {
        Operator.RequireWavelet(grid, order, levels);
        Require.AtLeast(grid.Count, 2, nameof(grid));
        return new UndecimatedPenalty(grid, order, levels, rule);
    }

    /// <summary>Σ r(|(Dx)ᵢ|; λ), for any operator D. To weigh its rows, multiply it by a diagonal.</summary>
    /// <param name="d">D, in the precision of A.</param>
    /// <param name="rule">r; by default <see cref="L1"/>.</param>
    /// <param name="components">Cuts Dx into this many equal parts, whose i-th entries form one group.</param>
    /// <param name="grid">The shape of x, if D treats all positions alike. That allows steps in a frequency basis.</param>
    public static Penalty Analysis<T>(
        LinearOperator<T> d, SeparablePenalty? rule = null, int components = 1, Grid? grid = null)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(d);
        Require.That(components >= 1 && d.Rows % components == 0, components, $"a divisor of the {d.Rows} rows");
        Require.Length(grid?.Count ?? d.Columns, d.Columns, nameof(grid), "one for each column of d");
        return new GivenAnalysisPenalty(d, rule, components, grid);
    }

    /// <summary>The penalty's name.</summary>
    public override string ToString() => Name;

    internal abstract Regularizer<T> Bind<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>;

    /// <summary>Sets a shape that follows the data. Only called on a solver's private copy.</summary>
    internal virtual void FitTo(DataScale scale)
    {
    }

    internal Penalty PrivateCopy() => FollowsData ? (Penalty)MemberwiseClone() : this;

    private static double? Positive(double? value, [CallerArgumentExpression(nameof(value))] string name = "") =>
        value is { } given ? Require.Positive(given, name) : null;
}

/// <summary>The scales that default shapes follow.</summary>
/// <param name="SquaredColumnNorm">The mean over A's columns.</param>
/// <param name="CoefficientSize">An estimate of the size of x's nonzeros.</param>
internal readonly record struct DataScale(double SquaredColumnNorm, double CoefficientSize);
