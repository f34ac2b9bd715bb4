namespace HpcSparse.Solvers;

/// <summary>AMP, of Donoho, Maleki and Montanari: one product each way, and right for matrices with independent entries.</summary>
internal sealed class OnsagerStage<T>(Problem<T> problem, UnitColumns<T> unit) : LinearStage<T>(problem, unit) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Scratch<T> corrected = problem.Memory.Uninitialized<T>(problem.B.Length);
    private readonly Scratch<T> estimate = problem.Memory.Uninitialized<T>(problem.X.Length);
    private double damping;
    private double feedback;

    public override Method Method => Method.Amp;

    public override double Start(Span<T> z, double? knownNoise, double damping)
    {
        (this.damping, feedback) = (damping, 0);
        estimate.Span.Clear();
        Problem.B.Span.CopyTo(corrected);
        return Correlate(z);
    }

    [MethodImpl(Jit.Hot)]
    public override double Next(ReadOnlySpan<T> mean, double variance, Span<T> z, double noiseOfZ)
    {
        // Entries far below the noise change nothing, and leaving them out keeps Ax to a few columns.
        T negligible = Real<T>.From(0.05 * Math.Sqrt(noiseOfZ)), share = Real<T>.From(damping);
        for (int j = 0; j < mean.Length; j++)
            estimate[j] = estimate[j] + share * (mean[j] - estimate[j]) is var value && T.Abs(value) > negligible ? value : T.Zero;
        Evaluate(estimate);
        feedback = damping * variance / noiseOfZ * Unknowns / corrected.Length + (1 - damping) * feedback;
        Kernels.Combine(1, Problem.Residual, feedback, corrected, corrected);
        return Correlate(z);
    }

    private double Correlate(Span<T> z)
    {
        if (Problem.Columns is DenseColumns<T> { Survey.Narrow: not null } dense)
            dense.Estimate(corrected, Problem.Gradient);
        else
            Problem.Plan.ApplyAdjoint(corrected, Problem.Gradient);
        Kernels.Multiply(Problem.Gradient, Inverse, z);
        Kernels.AddScaled(1, estimate, z);
        double noiseOfZ = Kernels.SquaredNorm(corrected) / corrected.Length;
        Stiffness = Math.Clamp(1 - feedback, 0.01, 1);
        Noise = Stiffness * noiseOfZ;
        return noiseOfZ;
    }
}
