namespace HpcSparse.Imaging;

/// <summary>Total variation or undecimated wavelets, by the core's ADMM.</summary>
internal sealed class AnalysisModel<T> : ChannelModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The wavelets wrap around, so they get this many more samples on each side: mirrored, or else unobserved.
    private const int WaveletMargin = 8;

    // λ over the noise, times the norm of a column of A, where the noise is a tenth of the data's deviation. Stronger
    // noise hides more details, and wants a little more.
    private const double VariationStrength = 0.6;
    private const double WaveletStrength = 0.72;
    private const double UsualNoise = 0.1;
    private const double NoiseExponent = 0.2;

    // Gaps are filled only where λ is above 0, so data with gaps is taken to have at least this noise.
    private const double LeastNoiseWithGaps = 0.02;
    private const double LeastNoise = 1e-4;

    private const int Steps = 80;
    private const int DenoisingSteps = 20;
    private const double DenoisingTolerance = 1e-5;

    private readonly Scene scene;
    private readonly RestoreOptions options;
    private readonly ImageModel model;
    private readonly LinearOperator<T> crop;
    private readonly LinearOperator<T>? mirror;
    private readonly ScaledSolver<T> solver;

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
        var penalty = AnalysisPenalties.For(model, unknowns, wraps: enlarges || scene.Boundary == Boundary.Periodic);
        var given = options.Solver with { TimeLimit = options.Solver.TimeLimit / options.Channels };
        bool closesQuickly = isDenoising && given.Strength is not null && (given.Penalty ?? Penalty.L1) == Penalty.L1;
        double? tolerance = options.Tolerance ?? (closesQuickly ? DenoisingTolerance : null);
        solver = new(a, given, penalty, tolerance, isDenoising ? DenoisingSteps : Steps);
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
        var report = solver.Solve(b, x, lambda, deadline.Cancellation);
        var result = new T[crop.Rows * parts];
        crop.Apply(x, result);
        return (result,
            report with { Model = model, Boundary = scene.Boundary, NoiseLevel = noise * Math.Sqrt(parts) });
    }

    public override void Dispose()
    {
        solver.Dispose();
        base.Dispose();
    }

    private double LambdaFor(double noise, T[] b)
    {
        double deviation = scene.IsSpectrum
            ? Math.Sqrt(Vectors.Dot<T>(b.AsSpan(2), b.AsSpan(2)) / scene.Grid.Count)
            : Vectors.Spread<T>(b).Deviation;
        if (deviation == 0)
            return 0;
        double share = Math.Max(noise / deviation, scene.Observed is null ? LeastNoise : LeastNoiseWithGaps);
        var kernel = scene.Blur is { } blur ? blur.Kernel.Span : [1];
        double column = Math.Sqrt(Vectors.Dot(kernel, kernel) * b.Length / (crop.IsComplex ? 2 : 1) / scene.Grid.Count);
        double strength = model == ImageModel.Undecimated ? WaveletStrength : VariationStrength;

        // A line has half the differences of an image, each of which must then be held harder.
        double ofAxes = 2.0 / scene.Grid.Sides.Count;
        return strength * ofAxes * column * deviation * share * Math.Pow(share / UsualNoise, NoiseExponent);
    }
}
