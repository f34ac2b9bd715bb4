namespace HpcSparse.Imaging;

/// <summary>
/// Restores a channel as a sparse sum of orthonormal basis functions, by default wavelets. The operator is the forward
/// model times the basis, and any method of HpcSparse finds the coefficients. With no strength, its solver chooses λ.
/// </summary>
internal sealed class WaveletModel<T> : ChannelModel<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The default tolerance when λ is chosen from the data. That λ is only known to within tens of percent, so a
    // smaller tolerance costs time for no visible change.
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

    // Under a blur, ℓ1 alone guesses at the details that were wiped out. An elastic net whose two terms have equal
    // slopes at the brightest sample gives a better picture, in a tenth of the steps. So the solver is prepared anew
    // when that sample changes.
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

        // The first solve does the preparation, so that it counts against that call's deadline.
        solver = new(a, SolverOptions(usual));
        preparedPeak = peak;
    }

    public override (T[] Result, ImageReport Report) Restore(T[] data, Deadline deadline, Action<double> shareDone)
    {
        int parts = a.IsComplex ? 2 : 1;
        var coefficients = new T[a.Columns * parts];
        var report = solver!.Solve(new SolveCall(deadline), [], scene.Measurements(data, a.IsComplex), coefficients);
        var result = new T[scene.Grid.Count * parts];
        toResult.Apply(coefficients, result);

        // Real data in a Fourier basis is solved as complex, and comes back real.
        result = a.IsComplex && !scene.IsComplex ? Planes.Take<T>(result, 0, 2) : result;
        return (result, ImageReport.Of(report) with { Model = ImageModel.Wavelet, Boundary = scene.Boundary });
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
            Tolerance = options.GivenTolerance
                ?? (given.Strength is null ? ToleranceForChosenStrength : given.Tolerance),
            ShareDone = null,
        };
    }
}
