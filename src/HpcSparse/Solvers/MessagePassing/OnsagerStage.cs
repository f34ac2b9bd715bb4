namespace HpcSparse.Solvers;

/// <summary>AMP, of Donoho, Maleki and Montanari: one product each way, and right for matrices with independent entries.</summary>
internal sealed class OnsagerStage<T>(Model<T> model, Iterate<T> iterate, UnitColumns<T> unit)
    : LinearStage<T>(model, iterate, unit)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Entries below this share of the noise change nothing, and leaving them out keeps Ax to a few columns.
    private const double NegligibleShare = 0.05;

    // Keeps the final fit's ridge from vanishing where the feedback reaches 1.
    private const double LeastStiffness = 0.01;

    private readonly Scratch<T> correlations = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> corrected = model.Memory.Uninitialized<T>(model.Design.Rows);
    private readonly Scratch<T> estimate = model.Memory.Uninitialized<T>(model.Design.Length);
    private double damping;
    private double feedback;

    public override Method Method => Method.Amp;

    public override double Start(Span<T> z, double? knownNoise, double damping)
    {
        this.damping = damping;
        feedback = 0;
        estimate.Span.Clear();
        Iterate.B.CopyTo(corrected);
        return Correlate(z);
    }

    [MethodImpl(Jit.Hot)]
    public override double Next(ReadOnlySpan<T> mean, double variance, Span<T> z, double noiseOfZ)
    {
        T negligible = Real<T>.From(NegligibleShare * Math.Sqrt(noiseOfZ));
        T share = Real<T>.From(damping);
        for (int j = 0; j < mean.Length; j++)
        {
            T value = estimate[j] + share * (mean[j] - estimate[j]);
            estimate[j] = T.Abs(value) > negligible ? value : T.Zero;
        }
        Evaluate(estimate);
        feedback = damping * variance / noiseOfZ * Unknowns / corrected.Length + (1 - damping) * feedback;
        Kernels.Combine(1, Iterate.Residual, feedback, corrected, corrected);
        return Correlate(z);
    }

    private double Correlate(Span<T> z)
    {
        if (Model.Design.Columns?.Estimates is { } estimates)
            estimates.Estimate(corrected, correlations);
        else
            Model.Design.Plan.ApplyAdjoint(corrected, correlations);
        Kernels.Multiply(correlations, Inverse, z);
        Kernels.AddScaled(1, estimate, z);
        double noiseOfZ = Kernels.SquaredNorm(corrected) / corrected.Length;
        Stiffness = Math.Clamp(1 - feedback, LeastStiffness, 1);
        Noise = Stiffness * noiseOfZ;
        return noiseOfZ;
    }
}
