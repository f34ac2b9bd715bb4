namespace HpcSparse.Modeling;

/// <summary>log(1 + exp(−yη)), for targets y of ±1.</summary>
internal sealed class LogisticLoss : Loss
{
    public override string Name => "logistic";

    internal override bool IsClassification => true;

    internal override bool HasAsymptote => true;

    internal override double Value(double prediction, double target)
    {
        double margin = target * prediction;
        return Math.Max(-margin, 0) + LogOfOnePlus(Math.Exp(-Math.Abs(margin)));
    }

    internal override (double Residual, double Curvature) Slope(double prediction, double target)
    {
        double margin = target * prediction;
        double odds = Math.Exp(-Math.Abs(margin));
        double likelier = 1 / (1 + odds);
        return (target * (margin > 0 ? odds * likelier : likelier), odds * likelier * likelier);
    }

    internal override double UsualCurvature(double target) => 0.25;

    internal override double Gap(double prediction, double target, double dual)
    {
        double share = target * dual;
        if (share is < 0 or > 1)
            return double.PositiveInfinity;
        double entropy = share is 0 or 1 ? 0 : share * Math.Log(share) + (1 - share) * LogOfOnePlus(-share);
        return Value(prediction, target) + entropy + dual * prediction;
    }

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

    // The runtime's LogP1 only adds 1, and so loses a small argument. The quotient puts back what the sum rounded off.
    private static double LogOfOnePlus(double value)
    {
        double sum = 1 + value;
        return Math.Log(sum) + (value - (sum - 1)) / sum;
    }
}
