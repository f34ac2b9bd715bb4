using System.Runtime.InteropServices;

namespace HpcSparse.Operators;

/// <summary>Keeps the listed entries, or all if there is no list.</summary>
internal sealed class SamplingOperator<T>(int[]? kept, int length, bool isComplex) : LinearOperator<T>(kept?.Length ?? length, length, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public override double? Norm => 1;

    internal override Orthogonality Orthogonality => kept is null ? Orthogonality.Both : Orthogonality.Rows;

    internal override LinearOperator<T> Complexified() => new SamplingOperator<T>(kept, Columns, isComplex: true);

    internal override OperatorPlan<T> Plan(ComputeContext context) => IsComplex ? new Picking<Pair<T>>(this, kept) : new Picking<T>(this, kept);

    private sealed class Picking<TItem>(LinearOperator<T> shape, int[]? kept) : OperatorPlan<T>(shape.OutputLength, shape.InputLength) where TItem : unmanaged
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

internal sealed class DiagonalOperator<T> : LinearOperator<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly T[] diagonal;

    public DiagonalOperator(T[] diagonal, bool isComplex)
        : base(diagonal.Length / (isComplex ? 2 : 1), diagonal.Length / (isComplex ? 2 : 1), isComplex)
    {
        this.diagonal = diagonal;
        var moduli = new T[Rows];
        GroupKernels<T>.Best.Norms(diagonal, Parts, positivePart: false, moduli);
        Norm = VectorKernels<T>.Best.LargestMagnitude(moduli);

        // Random signs or phases, as in coded apertures, keep lengths.
        bool isUniform = Norm > 0 && VectorKernels<T>.Best.CountAbove(moduli, Norm.Value * (1 - 4 * Real<T>.Epsilon)) == Rows;
        Orthogonality = isUniform ? Orthogonality.Both : Orthogonality.None;
    }

    public override double? Norm { get; }

    internal override Orthogonality Orthogonality { get; }

    internal override OperatorPlan<T> Plan(ComputeContext context) => new Multiplying(diagonal, IsComplex);

    private sealed class Multiplying(T[] diagonal, bool isComplex) : OperatorPlan<T>(diagonal.Length, diagonal.Length)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => Multiply(x, y, T.One);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => Multiply(y, x, -T.One);

        [MethodImpl(Jit.Hot)]
        private void Multiply(ReadOnlySpan<T> input, Span<T> output, T imaginarySign)
        {
            if (!isComplex)
                VectorKernels<T>.Best.Multiply(diagonal, input, output);
            for (int i = 0; isComplex && i < input.Length; i += 2)
            {
                T real = diagonal[i], imaginary = imaginarySign * diagonal[i + 1];
                (output[i], output[i + 1]) = (real * input[i] - imaginary * input[i + 1], real * input[i + 1] + imaginary * input[i]);
            }
        }
    }
}
