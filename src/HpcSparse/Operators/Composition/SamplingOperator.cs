using System.Runtime.InteropServices;

namespace HpcSparse.Operators;

/// <summary>Keeps the listed entries, or all if there is no list.</summary>
internal sealed class SamplingOperator<T>(int[]? kept, int length, bool isComplex)
    : LinearOperator<T>(kept?.Length ?? length, length, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => 1;

    internal override Orthogonality Orthogonality => kept is null ? Orthogonality.Both : Orthogonality.Rows;

    internal override LinearOperator<T> Complexified() => new SamplingOperator<T>(kept, Columns, isComplex: true);

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        IsComplex ? new Picking<Pair<T>>(this, kept) : new Picking<T>(this, kept);

    private sealed class Picking<TItem>(LinearOperator<T> shape, int[]? kept)
        : OperatorPlan<T>(shape.OutputLength, shape.InputLength)
        where TItem : unmanaged
    {
        [MethodImpl(Jit.Hot)]
        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            var from = MemoryMarshal.Cast<T, TItem>(x);
            var to = MemoryMarshal.Cast<T, TItem>(y);
            if (kept is null)
                from.CopyTo(to);
            ReadOnlySpan<int> positions = kept;
            for (int k = 0; k < positions.Length; k++)
                to[k] = from[positions[k]];
        }

        [MethodImpl(Jit.Hot)]
        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            var from = MemoryMarshal.Cast<T, TItem>(y);
            var to = MemoryMarshal.Cast<T, TItem>(x);
            if (kept is null)
                from.CopyTo(to);
            else
                to.Clear();
            ReadOnlySpan<int> positions = kept;
            for (int k = 0; k < positions.Length; k++)
                to[positions[k]] = from[k];
        }
    }
}
