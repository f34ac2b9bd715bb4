namespace HpcSparse.Operators;

/// <summary>An operator that comes with a faster form of AᴴA.</summary>
internal sealed class OperatorWithNormal<T>(LinearOperator<T> a, LinearOperator<T> normal)
    : LinearOperator<T>(a.Rows, a.Columns, a.IsComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => a.Norm;

    internal override Orthogonality Orthogonality => a.Orthogonality;

    internal override Distribution Distribution => a.Distribution;

    internal override bool HasUserCode => a.HasUserCode || normal.HasUserCode;

    internal override LinearOperator<T> GivenNormal => normal;

    internal override LinearOperator<T> Complexified() => new OperatorWithNormal<T>(a.AsComplex(), normal.AsComplex());

    internal override OperatorPlan<T> Plan(ComputeContext context) => a.Plan(context);
}
