namespace HpcSparse.Operators;

/// <summary>The columns of a real dense matrix.</summary>
internal sealed class DenseColumns<T>(
    DenseOperator<T> matrix, DenseSurvey<T> survey, DenseBackend<T> backend, ComputeContext context)
    : ColumnAccess<T>(1, matrix.Rows, context.Memory)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const long LargestNormalBytes = 64 << 20;

    // Beyond this many columns for each row, a column of AᵀA costs more to read than the support saves.
    private const long MostColumnsPerRow = 16;

    // Roundings of this share of a column, which are unrelated to A, move its norm by far less than that is estimated to.
    private const double RoughShare = 0.02;

    private readonly MatrixView<T> view = matrix.View;

    public override Scratch<T> SquaredNorms => survey.SquaredNorms;

    public override long StoredValues => view.Entries;

    public override bool IsDense => true;

    public override IColumnEstimates<T>? Estimates { get; } =
        survey.Narrow is null ? null : new NarrowEstimates(survey, matrix.Rows, context);

    public override bool OffersNormalMatrix =>
        Estimates is null
        && (long)view.Columns * view.Columns <= LargestNormalBytes / Unsafe.SizeOf<T>()
        && view.Columns <= MostColumnsPerRow * view.Rows;

    public override void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result) =>
        result[0] = Real<T>.From(VectorKernels<T>.Best.Dot(view.Column(column), sweepForm));

    public override void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm) =>
        VectorKernels<T>.Best.AddScaled(Real<T>.Widen(coefficient[0]), view.Column(column), sweepForm);

    public override ReadOnlySpan<T> Read(int entry, Span<T> buffer) => view.Column(entry);

    public override void Correlate(ReadOnlySpan<int> columns, ReadOnlySpan<T> r, Span<T> result) =>
        backend.Correlate(view, columns, r, result);

    public override void Accumulate(ReadOnlySpan<int> columns, ReadOnlySpan<T> coefficients, Span<T> y) =>
        backend.Accumulate(view, columns, coefficients[..columns.Length], y);

    public override MatrixView<T> NormalMatrix() => context.Shared(matrix, () =>
    {
        var normal = context.Memory.Matrix<T>(view.Columns, view.Columns);
        GramMatrix.Extend(view, normal, 0, context.Team);
        return new StrongBox<MatrixView<T>>(normal);
    }).Value;

    public override OperatorPlan<T>? RoughPlan()
    {
        double longest = Math.Sqrt(VectorKernels<T>.Best.LargestMagnitude(SquaredNorms));
        return Estimates is { } estimates && longest > 0 && estimates.LargestError < RoughShare * longest
            ? new NarrowPlan(survey.Narrow!, estimates, longest, Rows, view.Columns, Memory)
            : null;
    }

    /// <summary>Both products from the 8-bit copy, for vectors of about unit length.</summary>
    private sealed class NarrowPlan(
        NarrowCopy<T> narrow, IColumnEstimates<T> estimates, double unit, int rows, int columns, Workspace memory)
        : OperatorPlan<T>(rows, columns)
    {
        private readonly Scratch<float> sums = memory.Uninitialized<float>(NarrowCopy<T>.PaddedRows(rows));
        private readonly Scratch<T> products = memory.Uninitialized<T>(columns);

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            sums.Span.Clear();
            narrow.Accumulate(x, unit, sums);
            for (int i = 0; i < y.Length; i++)
                y[i] = Real<T>.From(unit * sums[i]);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            estimates.Estimate(y, products);
            products.Span.CopyTo(x);
        }
    }

    /// <summary>Aᵀr from the 8-bit copy.</summary>
    private sealed class NarrowEstimates(DenseSurvey<T> survey, int rows, ComputeContext context) : IColumnEstimates<T>
    {
        private readonly NarrowCopy<T> narrow = survey.Narrow!;
        private readonly Scratch<short> rounded = context.Memory.Uninitialized<short>(NarrowCopy<T>.PaddedRows(rows));

        public Scratch<T> Errors => narrow.RelativeErrors;

        public double LargestError => survey.LargestError;

        public void Estimate(ReadOnlySpan<T> r, Scratch<T> result)
        {
            double unit = NarrowCopy<T>.Round(r, rounded);
            context.Team.Run(context.Team.PartsFor(narrow.Bytes), new Job(narrow, rounded, unit, result));
        }

        private readonly struct Job(NarrowCopy<T> narrow, Scratch<short> rounded, double unit, Scratch<T> result)
            : IParallelJob
        {
            public void Run(int part, int parts)
            {
                var (start, end) = ThreadTeam.Range(result.Length, part, parts, 16);
                narrow.Correlate(start, end, rounded, unit, result);
            }
        }
    }
}
