namespace HpcSparse.Solvers;

/// <summary>
/// Vector AMP, of Rangan, Schniter and Fletcher: an exact Gaussian posterior at each step, so any spectrum will do.
/// It needs AAᴴ in tridiagonal form, unless the rows are orthogonal already.
/// </summary>
internal sealed class GaussianStage<T>(Model<T> model, Iterate<T> iterate, UnitColumns<T> unit, TridiagonalForm? form)
    : LinearStage<T>(model, iterate, unit)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The noise's share of ‖b‖² that learning starts from.
    private const double FirstNoiseShare = 0.01;

    // The denoiser's slope is kept inside (0, 1), since the update divides by both it and its complement.
    private const double LeastSlope = 1e-9;
    private const double MostSlope = 0.98;

    // The shift, over the mean eigenvalue, stays where the tridiagonal solve is accurate and still feels A.
    private const double LeastShiftInRoundings = 1e3;
    private const double MostShift = 1e6;

    // One update may shrink the prior's variance by at most this factor.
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
        // What the denoiser learnt beyond z itself.
        double slope = Math.Clamp(variance / noiseOfZ, LeastSlope, MostSlope);
        Kernels.Combine(damping / (1 - slope), mean, 1 - damping, prior, prior);
        Kernels.AddScaled(-damping * slope / (1 - slope), z, prior);
        double deviation = Math.Sqrt(noiseOfZ * slope / (1 - slope));
        priorVariance = Math.Pow(double.Lerp(Math.Sqrt(priorVariance), deviation, damping), 2);
        return Condition(z);
    }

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
        Stiffness = Math.Min(1, Noise / noiseOfZ);
        return noiseOfZ;
    }

    // Solves (AAᴴ + shift·I)·solved = misfit. The trace is that of the inverse.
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
