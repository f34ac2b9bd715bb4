namespace HpcSparse.Modeling;

/// <summary>½(η − b)².</summary>
internal sealed class SquaredLoss : Loss
{
    public override string Name => "squared";

    public override double Value(double prediction, double target) => (target - prediction) * (target - prediction) / 2;

    public override double Residual(double prediction, double target) => target - prediction;

    public override double Conjugate(double residual, double target) => residual * (residual / 2 - target);

    public override double Evaluate<T>(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction, Span<T> residual)
    {
        if (prediction != residual)
            prediction.CopyTo(residual);
        return VectorKernels<T>.Best.SubtractFrom(b, residual) / 2;
    }

    // In this form it does not cancel against ‖b‖².
    public override double Gap<T>(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction, double value, double scale) =>
        (1 - scale) * (1 - scale) * value;
}
