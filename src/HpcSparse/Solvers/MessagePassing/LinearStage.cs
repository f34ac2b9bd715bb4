namespace HpcSparse.Solvers;

/// <summary>The factors that scale A's columns to norm 1, as message passing assumes them to be.</summary>
internal sealed class UnitColumns<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    public UnitColumns(Model<T> model)
    {
        // All processes compute the column norms together, so one that has no columns must ask for them too.
        var scales = model.Design.Scales;
        Inverse = model.Memory.Uninitialized<T>(model.Design.Length);
        for (int i = 0; i < Inverse.Length; i++)
        {
            T squared = model.Design.HasOrthogonalRows ? Real<T>.From(scales.Mean) : scales.Squared[i / model.Groups.Size];
            Inverse[i] = squared > T.Zero ? T.One / T.Sqrt(squared) : T.Zero;
        }
    }

    /// <summary>One over each entry's column norm; 0 for a zero column.</summary>
    public Scratch<T> Inverse { get; }
}

/// <summary>
/// The step of approximate message passing that uses A; the other step is a denoiser. From an estimate of x it makes
/// z = x + noise, with that noise as nearly Gaussian, and independent of x, as A allows. Vectors are in the units of A
/// with its columns scaled to norm 1. AMP and vector AMP (VAMP) differ in this step, so each has a subclass.
/// </summary>
internal abstract class LinearStage<T>(Model<T> model, Iterate<T> iterate, UnitColumns<T> unit)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    public abstract Method Method { get; }

    /// <summary>The variance of the noise in b.</summary>
    public double Noise { get; protected set; }

    /// <summary>The loss's curvature in one entry once the other entries have been refitted, from 0 to 1.</summary>
    public double EffectiveCurvature { get; protected set; }

    protected Model<T> Model => model;

    protected Iterate<T> Iterate => iterate;

    protected Scratch<T> Inverse => unit.Inverse;

    protected double Unknowns => (double)model.Groups.Total * model.Groups.Size;

    /// <summary>
    /// Starts from x = 0. Writes the denoiser's first input z, and returns the variance of the noise in z.
    /// </summary>
    public abstract double Start(Span<T> z, double? knownNoise, double damping);

    /// <summary>
    /// Takes the posterior mean and variance of x that the denoiser found from z. Writes the next z, and returns the
    /// variance of the noise in it.
    /// </summary>
    public abstract double Next(ReadOnlySpan<T> mean, double variance, Span<T> z, double noiseOfZ);

    /// <summary>Makes the iterate's x this vector, in A's own units, and updates its residual.</summary>
    protected void Evaluate(ReadOnlySpan<T> scaled)
    {
        Kernels.Multiply(scaled, Inverse, iterate.Change());
        iterate.UpdateResidual();
    }
}
