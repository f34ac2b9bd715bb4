namespace HpcSparse.Modeling;

/// <summary>The values that an entry of x may take.</summary>
internal readonly record struct Bounds(bool NonNegative)
{
    public static Bounds None => default;

    [MethodImpl(Jit.Inline)]
    public double Clamp(double value) => NonNegative ? double.MaxNative(value, 0) : value;

    /// <summary>Returns whether any entry was outside.</summary>
    public bool Clamp<T>(Span<T> x) where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool wasOutside = false;
        for (int i = 0; NonNegative && i < x.Length; i++)
        {
            wasOutside |= x[i] < T.Zero;
            x[i] = T.Max(x[i], T.Zero);
        }
        return wasOutside;
    }

    /// <summary>Whether an entry rests on a bound.</summary>
    [MethodImpl(Jit.Inline)]
    public bool Holds(double value) => NonNegative && value <= 0;

    /// <summary>The size of a pull on an entry, or 0 if it only presses the entry against a bound.</summary>
    [MethodImpl(Jit.Inline)]
    public double Usable(double pull, double value = 0) => Holds(value) ? Math.Max(pull, 0) : Math.Abs(pull);
}
