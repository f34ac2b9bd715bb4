using System.Numerics.Tensors;

namespace HpcSparse.Operators;

internal static class Centering
{
    /// <summary>Subtracts the mean, and returns it.</summary>
    public static double Subtract<T>(ReadOnlySpan<T> values, Span<T> result) where T : unmanaged, IFloatingPointIeee754<T>
    {
        // Rounding would leave a constant with a tiny spread, which scaling would then blow up.
        bool isConstant = !values.ContainsAnyExcept(values[0]);
        T mean = isConstant ? values[0] : Real<T>.From(VectorKernels<T>.Best.Sum(values) / values.Length);
        TensorPrimitives.Subtract(values, mean, result);
        return Real<T>.Widen(mean);
    }

    /// <summary>As <see cref="Subtract"/>, twice. The first mean is rounded at a size that may dwarf the spread.</summary>
    public static double SubtractClosely<T>(ReadOnlySpan<T> values, Span<T> result)
        where T : unmanaged, IFloatingPointIeee754<T> => Subtract(values, result) + Subtract<T>(result, result);
}
