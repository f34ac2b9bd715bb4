namespace HpcSparse.Imaging;

/// <summary>
/// Restores a channel by minimising ½‖Ax − b‖² + λR(Dx), where Dx is the image's gradient (total variation; Rudin,
/// Osher and Fatemi, 1992) or its undecimated wavelet details. HpcSparse's ADMM solves it. Unless the caller gave a
/// strength, λ follows from each frame's noise.
/// </summary>
internal sealed class AnalysisModel<T> : ChannelModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The wavelets wrap around, so the image gets this many more samples on each side: mirrored, or else unobserved.
    // With fewer, opposite edges leak into each other.
    private const int WaveletMargin = 8;

    // λ for total variation at the usual noise, over the noise times the norm of a column of A. Less leaves noise, and
    // more flattens detail.
    private const double VariationStrength = 0.6;

    // The same for undecimated wavelets.
    private const double WaveletStrength = 0.72;

    // The strengths were tuned for noise of this share of the data's standard deviation.
    private const double UsualNoise = 0.1;

    // Stronger noise hides more detail, so λ grows beyond its proportion, by this power of the noise over the usual.
    private const double NoiseExponent = 0.2;

    // Missing samples are filled at a rate that grows with λ, so masked data is taken to have noise of at least this
    // share of its standard deviation.
    private const double LeastNoiseUnderMask = 0.02;

    // The same floor without a mask, where it only keeps λ above 0.
    private const double LeastNoise = 1e-4;

    // The steps for deblurring and inpainting, unless a strength or a tolerance is given. More hardly change the
    // picture.
    private const int Steps = 80;

    // The same for denoising, which converges faster.
    private const int DenoisingSteps = 20;

    // The default tolerance for denoising under ℓ1 with a given strength, whose duality gap closes quickly.
    private const double DenoisingTolerance = 1e-5;

    private readonly Scene scene;
    private readonly RestoreOptions options;
    private readonly ImageModel model;

    // From the unknowns, which may reach beyond the edges, to the data's grid.
    private readonly LinearOperator<T> crop;

    // For denoising on an enlarged grid, it mirrors the data into the margin, so that A stays the identity.
    private readonly LinearOperator<T>? mirror;
    private readonly AnalysisImageSolver<T> solver;

    public AnalysisModel(Scene scene, RestoreOptions options, ImageModel model)
    {
        this.scene = scene;
        this.options = options;
        this.model = model;
        bool isWavelet = model == ImageModel.Undecimated;
        bool enlarges = scene.Boundary == Boundary.Unknown
            && (scene.Blur is not null || (isWavelet && !scene.IsSpectrum));
        var unknowns = enlarges ? scene.Enlarged(isWavelet ? WaveletMargin : 0) : scene.Grid;
        crop = Operator.Extension<T>(scene.Grid, unknowns).Adjoint();
        crop = scene.IsComplex ? crop.AsComplex() : crop;
        bool isDenoising = scene is { Blur: null, Observed: null, IsSpectrum: false };
        mirror = isDenoising && enlarges ? Operator.Extension<T>(scene.Grid, unknowns, Boundary.Reflect) : null;
        mirror = scene.IsComplex ? mirror?.AsComplex() : mirror;
        var a = (mirror is null ? scene : scene with { Grid = unknowns }).Measurement<T>(unknowns, scene.IsComplex);
        var given = options.Solver;
        bool wraps = enlarges || scene.Boundary == Boundary.Periodic;
        var penalty = AnalysisPenalties.For(model, unknowns, given, wraps);
        bool closesQuickly = isDenoising && given.Strength is not null && (given.Penalty ?? Penalty.L1) == Penalty.L1;
        double? tolerance = options.GivenTolerance ?? (closesQuickly ? DenoisingTolerance : null);
        int steps = isDenoising ? DenoisingSteps : Steps;
        solver = Resources.Own(new AnalysisImageSolver<T>(a, given, penalty, tolerance, steps));
    }

    public override bool MixesChannels => options.Solver.Strength is null && !scene.IsSpectrum;

    public override (T[] Result, ImageReport Report) Restore(T[] data, Deadline deadline, Action<double> shareDone)
    {
        int parts = crop.IsComplex ? 2 : 1;
        T[] b = scene.Measurements(data, crop.IsComplex);
        double? noise = options.Solver.Strength is null
            ? options.NoiseLevel / Math.Sqrt(parts) ?? scene.EstimateNoise(data)
            : null;
        var x = new T[crop.Columns * parts];
        double? lambda = noise is { } level ? LambdaFor(level, b) : null;
        if (mirror is not null)
        {
            b = new T[x.Length];
            mirror.Apply(data, b);
        }
        var report = solver.Solve([], b, x, lambda, deadline);
        var result = new T[crop.Rows * parts];
        crop.Apply(x, result);
        return (result,
            report with { Model = model, Boundary = scene.Boundary, NoiseLevel = noise * Math.Sqrt(parts) });
    }

    private double LambdaFor(double noise, T[] b)
    {
        double deviation = scene.IsSpectrum
            ? Math.Sqrt(VectorKernels<T>.Best.SquaredNorm(b.AsSpan(2)) / scene.Grid.Count)
            : Statistics.MeanAndDeviation<T>(b).Deviation;
        if (deviation == 0)
            return 0;
        double relativeNoise = Math.Max(noise / deviation, scene.Observed is null ? LeastNoise : LeastNoiseUnderMask);
        var kernel = scene.Blur is { } blur ? blur.Kernel.Span : [1];
        double observedShare = (double)b.Length / (crop.IsComplex ? 2 : 1) / scene.Grid.Count;
        double columnNorm = VectorKernels<double>.Best.Norm(kernel) * Math.Sqrt(observedShare);
        double strength = model == ImageModel.Undecimated ? WaveletStrength : VariationStrength;

        // A signal has half as many differences for each sample as an image has, so each needs twice the λ.
        double rankFactor = 2.0 / scene.Grid.Sides.Count;
        double growth = Math.Pow(relativeNoise / UsualNoise, NoiseExponent);
        return strength * rankFactor * columnNorm * deviation * relativeNoise * growth;
    }
}
