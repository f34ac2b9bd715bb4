namespace HpcSparse.Runtime;

/// <summary>Facts about, and cheap conversions for, the two supported precisions.</summary>
internal static class Real<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Native AOT does not inline a test of a type unasked, and the call would make a vector loop spill its registers.
    public static bool IsSingle
    {
        [MethodImpl(Jit.Inline)]
        get => typeof(T) == typeof(float);
    }

    /// <summary>The distance from 1 to the next number.</summary>
    public static double Epsilon
    {
        [MethodImpl(Jit.Inline)]
        get => typeof(T) == typeof(float) ? 1.1920928955078125e-7 : 2.220446049250313e-16;
    }

    [MethodImpl(Jit.Inline)]
    public static T From(double value) => typeof(T) == typeof(float) ? (T)(object)(float)value : (T)(object)value;

    [MethodImpl(Jit.Inline)]
    public static double Widen(T value) => typeof(T) == typeof(float) ? (float)(object)value : (double)(object)value;

    public static void RequireSupported()
    {
        if (typeof(T) != typeof(float) && typeof(T) != typeof(double))
            throw new NotSupportedException($"The number type must be float or double, but it is {typeof(T).Name}.");
    }
}
