namespace HpcSparse.Imaging;

/// <summary>The result is sparse in an orthonormal basis, and any method of the core finds its coefficients.</summary>
internal sealed class WaveletModel<T> : ChannelModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // λ itself is only known to within tens of percent then, and the picture has long stopped changing.
    public const double ToleranceForChosenStrength = 1e-3;

    private readonly Scene scene;
    private readonly RestoreOptions options;
    private readonly LinearOperator<T> a;
    private readonly LinearOperator<T> toResult;
    private readonly double[]? weights;
    private readonly double? blurGain;
    private SparseSolver<T>? solver;
    private double? preparedPeak;

    public WaveletModel(Scene scene, RestoreOptions options)
    {
        this.scene = scene;
        this.options = options;
        var unknowns = scene is { Boundary: Boundary.Unknown, Blur: not null } ? scene.Enlarged(0) : scene.Grid;
        var basis = options.Basis ?? Basis.Wavelet();
        var synthesis = basis.Analysis<T>(unknowns).Adjoint();
        a = scene.Measurement(unknowns, scene.IsComplex || synthesis.IsComplex, synthesis);
        toResult = a.IsComplex ? synthesis.AsComplex() : synthesis;
        if (unknowns != scene.Grid)
            toResult = Operator.Extension<T>(scene.Grid, unknowns).Adjoint() * toResult;
        weights = options.PenalizeCoarse ? null : basis.Weights(unknowns);
        var blur = scene.Blur?.AsOperator<T>(unknowns, unknowns == scene.Grid ? scene.Boundary : Boundary.Periodic);
        blurGain = blur is null ? null : blur.Norm ?? blur.EstimateNorm(1e-2);
    }

    public override bool MixesChannels => false;

    // Under a blur, ℓ1 alone guesses at the details that were wiped out. An elastic net whose two parts pull equally at the
    // brightest sample gives a better picture, in a tenth of the steps.
    public override void Begin(T[][] channels)
    {
        double brightest = channels.Max(b => Math.Abs(Real<T>.Widen(TensorPrimitives.MaxMagnitude<T>(b))));
        double? peak = options.Solver.Strength is null && !scene.IsSpectrum
            && brightest / blurGain is > 0 and double ratio ? ratio : null;
        if (solver is not null && peak == preparedPeak)
            return;
        solver?.Dispose();
        solver = null;
        var usual = peak is { } size ? Penalty.ElasticNet(size / (1 + size)) : Penalty.L1;

        // A time limit counts from the solve's start, so the preparation is left to the solve.
        solver = SparseRecovery.Prepare(a, SolverOptions(usual), new CancellationToken(canceled: true));
        preparedPeak = peak;
    }

    public override (T[] Result, ImageReport Report) Restore(T[] data, Deadline deadline, Action<double> shareDone)
    {
        int parts = a.IsComplex ? 2 : 1;
        var coefficients = new T[a.Columns * parts];
        var report = solver!.Solve(scene.Measurements(data, a.IsComplex), coefficients, deadline.Cancellation);
        var result = new T[scene.Grid.Count * parts];
        toResult.Apply(coefficients, result);

        // Real data in a Fourier basis is solved as complex, and comes back real.
        result = a.IsComplex && !scene.IsComplex ? Planes.Take<T>(result, 0, 2) : result;
        return (result, ImageReport.Of(report, ImageModel.Wavelet, scene.Boundary));
    }

    public override void Dispose()
    {
        solver?.Dispose();
        base.Dispose();
    }

    // Weights are factors of λ, so they need a separable penalty and a method that has a λ.
    private static bool TakesWeights(SolveOptions given) => given.Method switch
    {
        Method.Auto => given.Penalty is SeparablePenalty && given.Strength is not { IsBound: true },
        Method.Ista or Method.Fista or Method.WorkingSet or Method.Iiht or Method.Ipta =>
            given.Penalty is null or SeparablePenalty,
        _ => false,
    };

    // Message passing suits random measurements, not blurs and masks, so a penalty is always named.
    private SolveOptions SolverOptions(Penalty usual)
    {
        var given = options.Solver;
        given = given with { Penalty = given.Penalty ?? (given.Method == Method.Auto ? usual : null) };
        return given with
        {
            Weights = TakesWeights(given) ? weights : default,
            Tolerance = options.Tolerance ?? (given.Strength is null ? ToleranceForChosenStrength : given.Tolerance),
            TimeLimit = given.TimeLimit / options.Channels,
            ShareDone = null,
        };
    }
}
