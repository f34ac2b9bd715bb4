using HpcSparse.Backends;
using HpcSparse.Kernels;
using HpcSparse.Operators;

namespace HpcSparse.Mpi;

/// <summary>One rank's columns of A. Ax is a sum over the ranks; Aᴴr needs no communication.</summary>
internal sealed class DistributedOperator<T>(LinearOperator<T> block, Reducer reducer, bool allAreStored) : LinearOperator<T>(block.Rows, block.Columns, block.IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    internal override Reducer Reducer => reducer;

    internal override bool HasUserCode { get; } = reducer.Any(block.HasUserCode);

    internal override LinearOperator<T> Complexified() => new DistributedOperator<T>(block.AsComplex(), reducer, allAreStored);

    internal override LinearOperator<T> SelectRows(ReadOnlySpan<bool> keep) => new DistributedOperator<T>(block.SelectRows(keep), reducer, allAreStored);

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Summing(block.Plan(context), reducer, allAreStored);

    private sealed class Summing(OperatorPlan<T> local, Reducer reducer, bool allAreStored) : OperatorPlan<T>(local.OutputLength, local.InputLength)
    {
        public override Reducer Reducer => reducer;

        // Every rank must choose the same method.
        public override ColumnAccess<T>? Columns => allAreStored ? local.Columns : null;

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            local.Apply(x, y);
            reducer.SumVector(y);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => local.ApplyAdjoint(y, x);

        public override void Inspect(bool willScan) => reducer.Together(() => local.Inspect(willScan));
    }
}
