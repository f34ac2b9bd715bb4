using System.Runtime.InteropServices;

namespace HpcSparse.Operators;

/// <summary>A real operator on complex vectors.</summary>
internal sealed class ComplexifiedOperator<T>(LinearOperator<T> inner) : LinearOperator<T>(inner.Rows, inner.Columns, isComplex: true)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => inner.Norm;

    internal override Orthogonality Orthogonality => inner.Orthogonality;

    internal override Distribution Distribution => inner.Distribution;

    internal override bool HasUserCode => inner.HasUserCode;

    internal override bool HasColumns => inner.HasColumns;

    internal override LinearOperator<T> WithBlock(Func<LinearOperator<T>, LinearOperator<T>> change) =>
        inner.WithBlock(change).AsComplex();

    internal override OperatorPlan<T> Plan(ComputeContext context) => new InterleavedPlan<T>(inner.Plan(context), 1, 2, context.Memory);
}

/// <summary>
/// One operator on several vectors whose entries are interleaved: the two parts of complex data, or the right-hand
/// sides of a joint recovery. Entry j of every channel then forms one group of x.
/// </summary>
/// <param name="inner">The operator for one channel.</param>
/// <param name="parts">The real numbers in one of its entries.</param>
/// <param name="channels">The number of vectors.</param>
/// <param name="memory">Where the workspaces live.</param>
internal sealed class InterleavedPlan<T>(OperatorPlan<T> inner, int parts, int channels, Workspace memory)
    : OperatorPlan<T>(Require.Fits((long)inner.OutputLength * channels, "b"), Require.Fits((long)inner.InputLength * channels, "x"))
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Scratch<T> inputs = memory.Uninitialized<T>(inner.InputLength * channels);
    private readonly Scratch<T> outputs = memory.Uninitialized<T>(inner.OutputLength * channels);
    private InterleavedColumns? columns;

    public override ColumnAccess<T>? Columns => columns;

    /// <summary>Lays the channels end to end.</summary>
    public static void Separate(ReadOnlySpan<T> interleaved, int parts, int channels, Span<T> result) => Transpose(interleaved, parts, channels, result);

    public static void Interleave(ReadOnlySpan<T> endToEnd, int parts, int channels, Span<T> result) =>
        Transpose(endToEnd, parts, endToEnd.Length / parts / channels, result);

    public override void Apply(ReadOnlySpan<T> x, Span<T> y)
    {
        Separate(x, parts, channels, inputs);
        inner.ApplyMany(inputs, outputs, channels);
        Interleave(outputs, parts, channels, y);
    }

    public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
    {
        Separate(y, parts, channels, outputs);
        inner.ApplyAdjointMany(outputs, inputs, channels);
        Interleave(inputs, parts, channels, x);
    }

    public override void Inspect(bool willScan)
    {
        inner.Inspect(willScan: false);
        columns = inner.Columns is { } stored ? new InterleavedColumns(stored, parts, channels, outputs, memory) : null;
    }

    private static void Transpose(ReadOnlySpan<T> source, int parts, int rows, Span<T> result)
    {
        if (source.IsEmpty)
            return;
        if (parts == 2)
            Transposition.Copy(MemoryMarshal.Cast<T, Pair<T>>(source), rows, MemoryMarshal.Cast<T, Pair<T>>(result));
        else if (rows == 2)
            FilterKernels<T>.Best.Unzip(source, result[..(source.Length / 2)], result[(source.Length / 2)..]);
        else if (source.Length == 2 * rows)
            FilterKernels<T>.Best.Zip(source[..rows], source[rows..], result);
        else
            Transposition.Copy(source, rows, result);
    }

    private sealed class InterleavedColumns(ColumnAccess<T> inner, int parts, int channels, Scratch<T> separated, Workspace memory)
        : ColumnAccess<T>(inner.Width * channels, inner.Rows * channels, memory)
    {
        private readonly int rows = inner.Rows;

        public override int SweepLength => inner.SweepLength * channels;

        public override Scratch<T> SquaredNorms => inner.SquaredNorms;

        public override long StoredValues => inner.StoredValues * channels;

        public override ColumnAccess<T>? OfOneChannel => inner.OfOneChannel;

        public override int LengthOf(int column) => inner.LengthOf(column);

        public override void Dot(int column, ReadOnlySpan<T> sweepForm, Span<T> result)
        {
            for (int k = 0; k < channels; k++)
                inner.Dot(column, sweepForm.Slice(k * inner.SweepLength, inner.SweepLength), result.Slice(k * parts, parts));
        }

        public override void Add(int column, ReadOnlySpan<T> coefficient, Span<T> sweepForm)
        {
            for (int k = 0; k < channels; k++)
                inner.Add(column, coefficient.Slice(k * parts, parts), sweepForm.Slice(k * inner.SweepLength, inner.SweepLength));
        }

        public override void ToSweepForm(ReadOnlySpan<T> r, Span<T> sweepForm)
        {
            Separate(r, parts, channels, separated);
            for (int k = 0; k < channels; k++)
                inner.ToSweepForm(separated.Slice(k * rows, rows), sweepForm.Slice(k * inner.SweepLength, inner.SweepLength));
        }

        public override void FromSweepForm(Span<T> sweepForm, Span<T> r)
        {
            for (int k = 0; k < channels; k++)
                inner.FromSweepForm(sweepForm.Slice(k * inner.SweepLength, inner.SweepLength), separated.Slice(k * rows, rows));
            Interleave(separated, parts, channels, r);
        }
    }
}
