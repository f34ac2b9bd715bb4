using HpcSparse.Backends;
using HpcSparse.Operators;

namespace HpcSparse.Mpi;

/// <summary>One rank's columns of A. Ax is a sum over the ranks; Aᴴr needs no communication.</summary>
internal sealed class DistributedOperator<T>(LinearOperator<T> block, Reducer reducer) : LinearOperator<T>(block.Rows, block.Columns, block.IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    internal override Distribution Distribution => new(reducer, Reducer.Local);

    internal override bool HasUserCode => block.HasUserCode;

    internal override LinearOperator<T> Complexified() => new DistributedOperator<T>(block.AsComplex(), reducer);

    internal override bool HasColumns => block.HasColumns;

    internal override LinearOperator<T> WithBlock(Func<LinearOperator<T>, LinearOperator<T>> change) =>
        new DistributedOperator<T>(block.WithBlock(change), reducer);

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Summing(block.Plan(context), reducer);

    private sealed class Summing(OperatorPlan<T> local, Reducer reducer) : OperatorPlan<T>(local.OutputLength, local.InputLength)
    {
        public override ColumnAccess<T>? Columns => local.Columns;

        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            local.Apply(x, y);
            reducer.SumVector(y);
        }

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => local.ApplyAdjoint(y, x);

        public override void Inspect(bool willScan) => local.Inspect(willScan);
    }
}
