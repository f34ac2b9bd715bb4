namespace HpcSparse.Solvers;

/// <summary>
/// The linear stage of approximate message passing, AMP (Donoho, Maleki and Montanari, 2009). From the denoiser's
/// estimate it makes z = x + Gaussian noise, by a gradient step on a residual that has the Onsager correction added. It
/// takes one product each way, and is accurate for matrices with independent entries.
/// </summary>
internal sealed class AmpStage<T>(Model<T> model, Iterate<T> iterate, UnitColumns<T> unit)
    : LinearStage<T>(model, iterate, unit)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Entries below this share of the noise's deviation are set to 0, so that Ax needs only a few columns. Larger would
    // drop entries that affect the residual.
    private const double NegligibleShare = 0.05;

    // The smallest curvature that is reported. Without it the final fit's ridge would vanish where the Onsager
    // coefficient reaches 1.
    private const double LeastCurvature = 0.01;

    private readonly Scratch<T> correlations = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> corrected = model.Memory.Uninitialized<T>(model.Design.Rows);
    private readonly Scratch<T> estimate = model.Memory.Uninitialized<T>(model.Design.Length);
    private double damping;
    private double onsager;

    public override Method Method => Method.Amp;

    public override double Start(Span<T> z, double? knownNoise, double damping)
    {
        this.damping = damping;
        onsager = 0;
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
        onsager = damping * variance / noiseOfZ * Unknowns / corrected.Length + (1 - damping) * onsager;
        Kernels.Combine(1, Iterate.Residual, onsager, corrected, corrected);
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
        EffectiveCurvature = Math.Clamp(1 - onsager, LeastCurvature, 1);
        Noise = EffectiveCurvature * noiseOfZ;
        return noiseOfZ;
    }
}
