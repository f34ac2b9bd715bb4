namespace HpcSparse.Modeling;

/// <summary>
/// The design matrix A as one solver sees it: its products, its columns if they are stored, and facts that are computed
/// when first needed, such as ‖A‖₂ and the column norms.
/// </summary>
/// <remarks>
/// Under MPI all processes compute such a fact together, so each must ask for it, even one that has no use for the
/// answer.
/// </remarks>
internal sealed class Design<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The relative accuracy at which the Lanczos estimate of ‖A‖₂ stops. Smaller costs more products before the first
    // step.
    private const double NormTolerance = 2e-3;

    // The estimate is multiplied by this, since Lanczos approaches the norm from below. Smaller risks a step that is
    // too long; larger shortens every step.
    private const double NormMargin = 1.01;

    // An operator is taken to cost as an FFT does: this many multiply-adds for each number in and out. It only decides
    // when a direct solve is worth trying.
    private const double OperatorCost = 50;

    private readonly Groups<T> groups;
    private double? norm;
    private ColumnScales<T>? scales;

    /// <param name="a">The operator.</param>
    /// <param name="plan">Its plan, already inspected.</param>
    /// <param name="groups">The groups that its columns' scales are averaged over.</param>
    /// <param name="context">What it computes with.</param>
    /// <param name="givenNorm">‖A‖₂, if the user gave it.</param>
    public Design(LinearOperator<T> a, OperatorPlan<T> plan, Groups<T> groups, ComputeContext context, double? givenNorm)
    {
        this.groups = groups;
        Source = a;
        Plan = plan;
        Context = context;
        Reducer = a.Reducer;
        Stop = new(Reducer);
        norm = givenNorm ?? a.Norm;
        HasUserCode = Reducer.Any(a.HasUserCode);
        HasOrthogonalRows = a.Orthogonality.HasFlag(Orthogonality.Rows);

        // Every process must choose the same method.
        Columns = Reducer.Any(plan.Columns is null) ? null : plan.Columns;
        IsDense = !Reducer.Any(Columns?.IsDense != true);
        ProductCost = Reducer.Sum(Columns?.StoredValues ?? OperatorCost * ((double)Length + Rows));
    }

    public LinearOperator<T> Source { get; }

    public OperatorPlan<T> Plan { get; }

    /// <summary>This process's columns, if all processes store theirs.</summary>
    public ColumnAccess<T>? Columns { get; }

    public ComputeContext Context { get; }

    public Workspace Memory => Context.Memory;

    public Reducer Reducer { get; }

    public StopSignal Stop { get; }

    /// <summary>The number of real values in b; a complex entry has two.</summary>
    public int Rows => Plan.OutputLength;

    /// <summary>The number of real values in this process's part of x.</summary>
    public int Length => Plan.InputLength;

    /// <summary>Whether any part is the user's code, whose adjoint may be wrong.</summary>
    public bool HasUserCode { get; }

    public bool HasOrthogonalRows { get; }

    /// <summary>Whether all processes' columns are dense.</summary>
    public bool IsDense { get; }

    /// <summary>About how many multiply-adds one product takes, over all processes.</summary>
    public double ProductCost { get; }

    /// <summary>‖A‖₂², or slightly more; 1 for a zero operator.</summary>
    public double SquaredNorm
    {
        get
        {
            norm ??= NormMargin * EstimateNorm();
            return norm > 0 ? norm.Value * norm.Value : 1;
        }
    }

    public ColumnScales<T> Scales => scales ??= new(this, groups);

    public ColumnRounding<T> Rounding => field ??= new(this);

    /// <summary>Gives an operator the squared norm behind each real entry of x, in place of estimates.</summary>
    public void UseColumnNorms(ReadOnlySpan<T> squaredNorms) => scales = new(this, groups, Memory.Copy(squaredNorms));

    /// <summary>Aᴴv, or the cheaper estimate of it from a narrow copy of A where there is one.</summary>
    public void CorrelateRoughly(ReadOnlySpan<T> vector, Scratch<T> result)
    {
        if (Columns?.Estimates is { } estimates)
            estimates.Estimate(vector, result);
        else
            Plan.ApplyAdjoint(vector, result);
    }

    /// <summary>The squared norm of a vector of which every process holds a copy.</summary>
    public double SquaredNormOfRows(ReadOnlySpan<T> rows) => Reducer.Agreed(VectorKernels<T>.Best.SquaredNorm(rows));

    private double EstimateNorm()
    {
        var rough = Reducer.Ranks == 1 ? Columns?.RoughPlan() : null;
        return SpectralNorm.Estimate(rough ?? Plan, NormTolerance, new(Reducer, Reducer.Local), Stop.ThrowIfRaised);
    }
}
