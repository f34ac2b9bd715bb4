namespace HpcSparse.Operators;

/// <summary>
/// An operator cut down to some of its rows, with its columns centred and scaled over those, and nothing copied.
/// It keeps its shape: the other rows are 0.
/// </summary>
internal sealed class RegressionView<T> : LinearOperator<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A column counts as constant if centring leaves less than this many roundings of its squared norm. Smaller would
    // scale rounding error up to a unit column.
    private const double SpreadRoundings = 16;

    private readonly LinearOperator<T> inner;

    /// <param name="inner">The operator; a real one, if it is to be centred.</param>
    /// <param name="filter">The rows to keep, and whether to centre.</param>
    /// <param name="columns">Its columns, or null to treat it as an operator, which cannot be scaled.</param>
    /// <param name="scales">Whether to give each column a mean square of 1.</param>
    public RegressionView(LinearOperator<T> inner, RowFilter<T> filter, ColumnAccess<T>? columns, bool scales)
        : base(inner.Rows, inner.Columns, inner.IsComplex)
    {
        this.inner = inner;
        Filter = filter;
        Means = new T[Columns];
        Factors = scales ? new T[InputLength] : null;
        if (columns is not null)
            SquaredNorms = Measure(columns);
        else if (filter.Centers)
            inner.ApplyAdjoint([.. filter.Mask.ToArray().Select(kept => kept / Real<T>.From(filter.Kept))], Means);
    }

    public RowFilter<T> Filter { get; }

    /// <summary>What is subtracted from each column, before it is scaled.</summary>
    public T[] Means { get; }

    /// <summary>What each real entry of x is multiplied by; null if none is.</summary>
    public T[]? Factors { get; }

    /// <summary>Of the view's own columns; null for an operator.</summary>
    public T[]? SquaredNorms { get; }

    internal override Distribution Distribution => inner.Distribution;

    internal override bool HasUserCode => inner.HasUserCode;

    internal override bool HasColumns => SquaredNorms is not null;

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Viewing(this, inner.Plan(context), context.Memory);

    private T[] Measure(ColumnAccess<T> columns)
    {
        var squaredNorms = new T[Columns];
        for (int j = 0; j < Columns; j++)
        {
            var (sum, squares) = columns.Moments(j, Filter.Mask);
            double mean = Filter.Centers ? sum / Filter.Kept : 0;
            double spread = squares - mean * sum;
            spread = spread > SpreadRoundings * Real<T>.Epsilon * squares ? spread : 0;
            double factor = Factors is null ? 1 : spread > 0 ? Math.Sqrt(Filter.Kept / spread) : 0;
            Means[j] = Real<T>.From(mean);
            Factors?.AsSpan(j * Parts, Parts).Fill(Real<T>.From(factor));
            squaredNorms[j] = Real<T>.From(factor * factor * spread);
        }
        return squaredNorms;
    }

    private sealed class Viewing(RegressionView<T> view, OperatorPlan<T> inner, Workspace memory)
        : OperatorPlan<T>(inner.OutputLength, inner.InputLength)
    {
        private readonly Scratch<T> filtered = memory.Uninitialized<T>(inner.OutputLength);
        private readonly Scratch<T> scaled = memory.Uninitialized<T>(view.Factors is null ? 0 : inner.InputLength);
        private ViewColumns<T>? columns;

        public override ColumnAccess<T>? Columns => columns;

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            if (view.Factors is not null)
                VectorKernels<T>.Best.Multiply(view.Factors, x, scaled);
            inner.Apply(view.Factors is null ? x : scaled, y);
            view.Filter.Apply(y, y);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            view.Filter.Apply(y, filtered);
            inner.ApplyAdjoint(filtered, x);
            if (view.Factors is not null)
                VectorKernels<T>.Best.Multiply(view.Factors, x, x);
        }

        public override void Inspect(bool willScan)
        {
            inner.Inspect(willScan);
            if (inner.Columns is { } stored && view.SquaredNorms is not null)
                columns = ViewColumns<T>.Of(view, stored, memory);
        }
    }
}
