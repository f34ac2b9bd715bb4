namespace HpcSparse.Solvers;

/// <summary>
/// The linear stage of vector approximate message passing, VAMP (Rangan, Schniter and Fletcher, 2019). It combines the
/// denoiser's estimate with b in an exact Gaussian posterior, and returns z = x + Gaussian noise for the next
/// denoising. Unlike AMP it copes with any spectrum of A, but needs AAᴴ in tridiagonal form unless the rows are
/// orthogonal.
/// </summary>
internal sealed class VampStage<T>(Model<T> model, Iterate<T> iterate, UnitColumns<T> unit, TridiagonalForm? form)
    : LinearStage<T>(model, iterate, unit)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // An unknown noise starts at this share of ‖b‖², and is then learnt. Much larger would take weak entries for noise
    // at first.
    private const double FirstNoiseShare = 0.01;

    // The denoiser's mean slope is kept above this, so that the prior's variance, which is proportional to it, stays
    // above 0.
    private const double LeastSlope = 1e-9;

    // It is kept below this, since the update divides by 1 − slope. Closer to 1 magnifies the denoiser's errors.
    private const double MostSlope = 0.98;

    // The shift of AAᴴ, which is the noise's variance over the prior's, is at least this many roundings of the mean
    // eigenvalue. Smaller makes the tridiagonal solve inaccurate.
    private const double LeastShiftInRoundings = 1e3;

    // The shift is at most this many times the mean eigenvalue. Larger would lose A in the rounding of the shifted
    // matrix.
    private const double MostShift = 1e6;

    // One update leaves at least this share of the prior's variance, so that cancellation cannot make it 0 or negative.
    private const double FastestShrink = 1e-3;

    private readonly Scratch<T> prior = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> weighted = model.Memory.Uninitialized<T>(model.Design.Rows);
    private readonly Scratch<double> misfit = model.Memory.Uninitialized<double>(model.Design.Rows);
    private readonly Scratch<double> solved = model.Memory.Uninitialized<double>(model.Design.Rows);
    private readonly Scratch<double> spare = model.Memory.Uninitialized<double>(model.Design.Rows);
    private double priorVariance;
    private double damping;
    private bool noiseIsKnown;

    public override Method Method => Method.Vamp;

    public override double Start(Span<T> z, double? knownNoise, double damping)
    {
        this.damping = damping;
        noiseIsKnown = knownNoise is not null;
        Noise = knownNoise ?? FirstNoiseShare * Iterate.SquaredB / misfit.Length;
        prior.Span.Clear();
        priorVariance = Iterate.SquaredB / Unknowns;
        return Condition(z);
    }

    public override double Next(ReadOnlySpan<T> mean, double variance, Span<T> z, double noiseOfZ)
    {
        // The next prior is the extrinsic estimate: what the denoiser learnt beyond z itself.
        double slope = Math.Clamp(variance / noiseOfZ, LeastSlope, MostSlope);
        Kernels.Combine(damping / (1 - slope), mean, 1 - damping, prior, prior);
        Kernels.AddScaled(-damping * slope / (1 - slope), z, prior);
        double deviation = Math.Sqrt(noiseOfZ * slope / (1 - slope));
        priorVariance = Math.Pow(double.Lerp(Math.Sqrt(priorVariance), deviation, damping), 2);
        return Condition(z);
    }

    // Conditions the Gaussian prior on b. Writes z, and returns the variance of its noise.
    [MethodImpl(Jit.Hot)]
    private double Condition(Span<T> z)
    {
        Evaluate(prior);
        GramKernels.ScaleInto<T, double>(Iterate.Residual, 1, misfit);
        form?.Rotate(misfit, back: false);
        var wide = VectorKernels<double>.Best;

        // The misfit has covariance v·AAᴴ + σ²I. MacKay's updates move both numbers towards their most likely values.
        var (shift, trace, freedom) = SolveShifted();
        double squared = wide.SquaredNorm(solved);
        Noise = noiseIsKnown ? Noise : shift * squared / trace;
        priorVariance = Math.Max((wide.Dot(solved, misfit) - shift * squared) / freedom, FastestShrink * priorVariance);
        freedom = SolveShifted().Freedom;
        form?.Rotate(solved, back: true);
        GramKernels.ScaleInto<double, T>(solved, Unknowns / freedom, weighted);
        Model.Design.Plan.ApplyAdjoint(weighted, z);
        Kernels.Multiply(z, Inverse, z);
        Kernels.AddScaled(1, prior, z);
        double noiseOfZ = priorVariance * (Unknowns / freedom - 1);
        EffectiveCurvature = Math.Min(1, Noise / noiseOfZ);
        return noiseOfZ;
    }

    // Solves (AAᴴ + shift·I)·solved = misfit. Also returns the trace of that matrix's inverse, and the fit's degrees of
    // freedom.
    private (double Shift, double Trace, double Freedom) SolveShifted()
    {
        double rows = misfit.Length;
        double eigenvalue = Unknowns / rows;
        double least = LeastShiftInRoundings * Real<T>.Epsilon * eigenvalue;
        double shift = Math.Clamp(Noise / priorVariance, least, MostShift * eigenvalue);
        double trace = form?.Solve(shift, misfit, solved, spare) ?? rows / (eigenvalue + shift);
        if (form is null)
            VectorKernels<double>.Best.Scale(trace / rows, misfit, solved);
        return (shift, trace, Math.Min(rows - shift * trace, Unknowns * (1 - LeastSlope)));
    }
}
