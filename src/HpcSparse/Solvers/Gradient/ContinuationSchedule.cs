namespace HpcSparse.Solvers;

/// <summary>
/// IIHT, of Sun and Tao, with continuation: the bar for entering the support falls geometrically to √(2tλ).
/// Entries already in it face only that final bar, so F at the given λ never rises.
/// </summary>
internal sealed class ContinuationSchedule<T>(Regularizer<T> regularizer, Iterate<T> iterate) : Schedule<T>(regularizer.Model)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A faster fall takes fewer steps, and lets in more columns that only the misfit of the others explains.
    private const double Decay = 0.9;

    // Half of an exact coordinate step: long enough to admit entries, and seldom so long that it must be shortened.
    private const double StepShare = 0.5;

    // In the correlations' units, so that it does not move when the step is shortened.
    private double bar;
    private double finalBar;

    public override bool IsReady => bar <= finalBar;

    public override double EntryBar => IsReady ? 0 : bar;

    public override double FirstStep() => StepShare / Model.Design.Scales.Mean;

    public override void Start(double step)
    {
        bar = Model.Reducer.Max(Kernels.LargestMagnitude(Reader.Magnitudes(iterate.Correlations)));
        double lowest = regularizer.Rule!.DeadZone(regularizer.Level * Model.Groups.SmallestWeight, step) / step;
        finalBar = Math.Max(lowest, Real<T>.Epsilon * bar);
    }

    public override void Advance() => bar *= Decay;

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
            if (Math.Abs(Real<T>.Widen(magnitudes[group])) <= bar * step && groups.IsZero(x, group))
                groups.Of(u, group).Clear();
        }
    }
}
