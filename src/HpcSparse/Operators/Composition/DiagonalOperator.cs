namespace HpcSparse.Operators;

/// <summary>yᵢ = dᵢxᵢ.</summary>
internal sealed class DiagonalOperator<T> : LinearOperator<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Moduli this many roundings apart count as equal, since those of computed phases are not exactly 1.
    private const int UniformRoundings = 4;

    private readonly T[] diagonal;

    public DiagonalOperator(T[] diagonal, bool isComplex)
        : base(diagonal.Length / (isComplex ? 2 : 1), diagonal.Length / (isComplex ? 2 : 1), isComplex)
    {
        this.diagonal = diagonal;
        var moduli = new T[Rows];
        GroupKernels<T>.Best.Norms(diagonal, Parts, positivePart: false, moduli);
        Norm = VectorKernels<T>.Best.LargestMagnitude(moduli);

        // Random signs or phases, as in coded apertures, keep lengths.
        double nearlyLargest = Norm.Value * (1 - UniformRoundings * Real<T>.Epsilon);
        bool isUniform = Norm > 0 && VectorKernels<T>.Best.CountAbove(moduli, nearlyLargest) == Rows;
        Orthogonality = isUniform ? Orthogonality.Both : Orthogonality.None;
    }

    public override double? Norm { get; }

    internal override Orthogonality Orthogonality { get; }

    // Real factors of complex numbers just scale both parts.
    [MethodImpl(Jit.Hot)]
    internal override OperatorPlan<T> Plan(ComputeContext context)
    {
        var factors = context.Memory.Copy<T>(diagonal);
        bool hasPhases = false;
        for (int i = 1; IsComplex && !hasPhases && i < diagonal.Length; i += 2)
            hasPhases = diagonal[i] != T.Zero;
        for (int i = 1; IsComplex && !hasPhases && i < diagonal.Length; i += 2)
            factors[i] = diagonal[i - 1];
        return new Multiplying(factors, hasPhases);
    }

    private sealed class Multiplying(Scratch<T> diagonal, bool isComplex) : OperatorPlan<T>(
        diagonal.Length, diagonal.Length)
    {
        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => Multiply(x, y, conjugate: false);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => Multiply(y, x, conjugate: true);

        private void Multiply(ReadOnlySpan<T> input, Span<T> output, bool conjugate)
        {
            if (isComplex)
                PanelKernels<T>.Best.MultiplyComplex(diagonal, input, output, conjugate);
            else
                VectorKernels<T>.Best.Multiply(diagonal, input, output);
        }
    }
}
