namespace HpcSparse.Solvers;

/// <summary>
/// Iterative hard thresholding with continuation, for IIHT (Sun and Tao). The threshold that a zero entry must pass to
/// become nonzero starts at the largest correlation, and falls geometrically to the penalty's own, √(2tλ) for a step t.
/// Nonzero entries face only that final threshold, so the objective at the given λ never rises.
/// </summary>
internal sealed class ContinuationSchedule<T>(Regularizer<T> regularizer, Iterate<T> iterate) : Schedule<T>(regularizer.Model)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The threshold is multiplied by this at each step. Smaller takes fewer steps, but admits more false columns, which
    // only make up for the others' unfinished fit.
    private const double Decay = 0.9;

    // The first step, as a share of an exact coordinate step on an average column. Smaller admits too few entries;
    // larger often has to be shortened.
    private const double StepShare = 0.5;

    // This is in the units of the correlations, so that it does not move when the step is shortened.
    private double threshold;

    private double finalThreshold;

    public override bool IsReady => threshold <= finalThreshold;

    public override double EntryThreshold => IsReady ? 0 : threshold;

    public override double FirstStep() => StepShare / Model.Design.Scales.Mean;

    public override void Start(double step)
    {
        threshold = Model.Reducer.Max(Kernels.LargestMagnitude(Reader.Magnitudes(iterate.Correlations)));
        double lowest = regularizer.Rule!.DeadZone(regularizer.Level * Model.Groups.SmallestWeight, step) / step;
        finalThreshold = Math.Max(lowest, Real<T>.Epsilon * threshold);
    }

    public override void Advance() => threshold *= Decay;

    [MethodImpl(Jit.Hot)]
    public override void BeforeProx(Span<T> u, double step)
    {
        if (IsReady)
            return;
        var magnitudes = Reader.Magnitudes(u);
        var groups = Model.Groups;
        var x = iterate.X;
        for (int group = 0; group < magnitudes.Length; group++)
        {
            if (Math.Abs(Real<T>.Widen(magnitudes[group])) <= threshold * step && groups.IsZero(x, group))
                groups.Of(u, group).Clear();
        }
    }
}
