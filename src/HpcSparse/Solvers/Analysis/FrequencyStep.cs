namespace HpcSparse.Solvers;

/// <summary>
/// Solves ADMM's linear step, (AᴴA + ρDᴴD + σI)x = rhs, by dividing each frequency in a cosine or Fourier basis. That
/// is exact where both operators are diagonal in the basis, and otherwise serves as a preconditioner. Their diagonals
/// are found by applying them to noise, so the user's own operators qualify too. D is the operator inside the penalty,
/// and ρ and σ weigh the constraints for the penalty and for bounds.
/// </summary>
internal sealed class FrequencyStep<T> : LinearStep<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly FrequencyBasis<T> basis;
    private readonly Symbol<T> ofA;
    private readonly Symbol<T> ofD;
    private readonly Scratch<T> inverse;
    private SystemWeights? inverted;

    private FrequencyStep(SplitProblem<T> problem, Action<ReadOnlySpan<T>, Span<T>>? normal, Grid grid, bool isFourier)
    {
        basis = new(grid, problem.Length, isFourier, problem.Context);
        ofA = normal is null ? basis.Constant(problem.GainOfA) : basis.Probe(normal);
        ofD = basis.Probe(problem.ApplyNormalOfD);
        inverse = problem.Memory.Uninitialized<T>(basis.Spectrum.Length);
    }

    public override bool IsExact => SplitProblem<T>.IsRounding(OffDiagonalShare);

    public bool IsExactForD => SplitProblem<T>.IsRounding(ofD.OffDiagonalShare);

    private double OffDiagonalShare => Math.Max(ofA.OffDiagonalShare, ofD.OffDiagonalShare);

    /// <summary>In the basis that suits the operators best; null if x has no grid.</summary>
    /// <param name="problem">The problem.</param>
    /// <param name="normal">What stands for AᴴA; null for a multiple of the identity.</param>
    public static FrequencyStep<T>? Closest(SplitProblem<T> problem, Action<ReadOnlySpan<T>, Span<T>>? normal)
    {
        if (problem.Grid is not { } grid)
            return null;
        var first = new FrequencyStep<T>(problem, normal, grid, isFourier: problem.Parts == 2);
        if (problem.Parts == 2 || first.IsExact)
            return first;

        // The Fourier basis costs twice as much, so it must be clearly closer.
        var second = new FrequencyStep<T>(problem, normal, grid, isFourier: true);
        return 2 * second.OffDiagonalShare < first.OffDiagonalShare ? second : first;
    }

    /// <summary>The right-hand side stays as it is.</summary>
    public override void Improve(SystemWeights weights, Span<T> rhs, Span<T> x)
    {
        if (inverted != weights)
            Invert(weights);
        basis.Analyze(rhs);
        VectorKernels<T>.Best.Multiply(basis.Spectrum, inverse, basis.Spectrum);
        basis.Synthesize(x);
    }

    // A frequency that nothing sees stays 0.
    [MethodImpl(Jit.Hot)]
    private void Invert(SystemWeights weights)
    {
        VectorKernels<T>.Best.Combine(weights.OfA, ofA.Values, weights.OfD, ofD.Values, inverse);
        T shift = Real<T>.From(weights.OfIdentity);
        foreach (ref T value in inverse.Span)
            value = value + shift > T.Zero ? T.One / (value + shift) : T.Zero;
        inverted = weights;
    }
}
