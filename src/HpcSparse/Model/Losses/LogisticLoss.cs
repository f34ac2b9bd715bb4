namespace HpcSparse.Modeling;

/// <summary>
/// The loss of logistic regression, log(1 + exp(−yη)), for a prediction η and a class y of ±1. The user's b may hold
/// any two values, of which the larger becomes 1.
/// </summary>
internal sealed class LogisticLoss : Loss
{
    public override string Name => "logistic";

    internal override bool IsClassification => true;

    internal override bool HasAsymptote => true;

    internal override double Value(double prediction, double target) =>
        LogisticKernels.Value<Lanes1<double>>(new(target * prediction)).Raw;

    internal override (double Residual, double Curvature) Slope(double prediction, double target)
    {
        var (residual, curvature) = LogisticKernels.Slope<Lanes1<double>>(new(prediction), new(target));
        return (residual.Raw, curvature.Raw);
    }

    // The curvature p(1 − p) is largest at p = ½.
    internal override double UsualCurvature(double target) => 0.25;

    internal override double Gap(double prediction, double target, double dual) =>
        LogisticKernels.Gap<Lanes1<double>>(new(prediction), new(target), new(dual)).Raw;

    internal override void Values(RowBlock rows) => LogisticKernels.Run<LogisticKernels.Values>(rows);

    internal override void Slopes(RowBlock rows) => LogisticKernels.Run<LogisticKernels.Slopes>(rows);

    internal override void Gaps(RowBlock rows) => LogisticKernels.Run<LogisticKernels.Gaps>(rows);

    internal override void Check<T>(ReadOnlySpan<T> b, string which)
    {
        int second = b.IndexOfAnyExcept(b[0]);
        if (second < 0)
            throw Require.Invalid(nameof(b), $"The logistic loss needs two classes, but every entry of b{which} is {b[0]}.");
        if (b.IndexOfAnyExcept(b[0], b[second]) is >= 0 and int third)
        {
            throw Require.Invalid(
                nameof(b),
                $"The logistic loss needs two classes, but b has {b[0]}, {b[second]} and a third, {b[third]}, at entry {third} (counting from 0).");
        }
    }

    internal override void Encode<T>(Span<T> b)
    {
        T larger = System.Numerics.Tensors.TensorPrimitives.Max<T>(b);
        foreach (ref T value in b)
            value = value == larger ? T.One : -T.One;
    }
}
