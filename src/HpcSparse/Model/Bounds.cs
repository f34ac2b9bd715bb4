namespace HpcSparse.Modeling;

/// <summary>A lower and an upper limit for each entry of this process's part of x.</summary>
/// <param name="Lower">The lower limits, which may be −∞.</param>
/// <param name="Upper">The upper ones.</param>
/// <param name="ExcludesZero">Whether any entry, in any process, cannot be 0.</param>
internal sealed record Box(double[] Lower, double[] Upper, bool ExcludesZero);

/// <summary>
/// The values that an entry of x may take: any, those from 0 up, or those in a box. It clamps values to them, and tells
/// whether an entry is free to move in some direction.
/// </summary>
internal readonly record struct Bounds(bool NonNegative, Box? Box = null)
{
    public static Bounds None => default;

    public bool ExcludesZero => Box is { ExcludesZero: true };

    [MethodImpl(Jit.Inline)]
    public double Lower(int entry) => Box is not null ? Box.Lower[entry] : NonNegative ? 0 : double.NegativeInfinity;

    [MethodImpl(Jit.Inline)]
    public double Upper(int entry) => Box is not null ? Box.Upper[entry] : double.PositiveInfinity;

    [MethodImpl(Jit.Inline)]
    public double Clamp(int entry, double value) =>
        Box is not null ? Math.Clamp(value, Box.Lower[entry], Box.Upper[entry])
        : NonNegative ? double.MaxNative(value, 0)
        : value;

    /// <summary>Moves x to the nearest point within the bounds, and returns whether any entry was outside.</summary>
    public bool Clamp<T>(Span<T> x) where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool wasOutside = false;
        for (int i = 0; (NonNegative || Box is not null) && i < x.Length; i++)
        {
            T inside = Real<T>.From(Clamp(i, Real<T>.Widen(x[i])));
            wasOutside |= inside != x[i];
            x[i] = inside;
        }
        return wasOutside;
    }

    /// <summary>Whether an entry with this value is at a bound.</summary>
    [MethodImpl(Jit.Inline)]
    public bool IsAtBound(int entry, double value) => value <= Lower(entry) || value >= Upper(entry);

    /// <summary>
    /// The size of a direction of descent for an entry with this value, or 0 if the entry is at a bound and the
    /// direction points out of the bounds. That is the size of the projected gradient.
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public double ProjectedSize(int entry, double direction, double value = 0) =>
        (direction > 0 ? value < Upper(entry) : value > Lower(entry)) ? Math.Abs(direction) : 0;
}
