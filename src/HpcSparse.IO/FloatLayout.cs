namespace HpcSparse.IO;

/// <summary>The fields of a binary floating-point format, for those that the runtime has no type for.</summary>
internal sealed record FloatLayout(
    int SignBit, BitRange Exponent, BitRange Mantissa, long Bias, bool ImpliesLeadingBit)
{
    public static readonly FloatLayout Half = new(15, new(10, 5), new(0, 10), 15, ImpliesLeadingBit: true);
    public static readonly FloatLayout Single = new(31, new(23, 8), new(0, 23), 127, ImpliesLeadingBit: true);
    public static readonly FloatLayout Double = new(63, new(52, 11), new(0, 52), 1023, ImpliesLeadingBit: true);
    public static readonly FloatLayout X87 = new(79, new(64, 15), new(0, 64), 16383, ImpliesLeadingBit: false);
    public static readonly FloatLayout Quadruple = new(127, new(112, 15), new(0, 112), 16383, ImpliesLeadingBit: true);

    private const int WidestExponent = 32;

    private int FractionBits => ImpliesLeadingBit ? Mantissa.Count : Mantissa.Count - 1;

    public bool FitsIn(int bytes) =>
        SignBit < 8 * bytes && Exponent.FitsIn(bytes) && Mantissa.FitsIn(bytes) && Exponent.Count <= WidestExponent;

    public double ValueOf(UInt128 bits)
    {
        UInt128 exponent = Exponent.Of(bits), mantissa = Mantissa.Of(bits), leadingBit = UInt128.One << FractionBits;
        double sign = (bits >> SignBit & 1) == 0 ? 1 : -1;
        if (exponent == Exponent.AllOnes)
            return (mantissa & (leadingBit - 1)) == 0 ? sign * double.PositiveInfinity : double.NaN;
        if (ImpliesLeadingBit && exponent != 0)
            mantissa |= leadingBit;

        // Subnormal numbers share the scale of the smallest normal ones.
        long power = Math.Max((long)exponent, 1) - Bias - FractionBits;
        return sign * Math.ScaleB(Rounded(mantissa), int.CreateSaturating(power));
    }

    /// <summary>Whether the bits are a well-formed number whose magnitude a double can hold.</summary>
    public bool IsOrdinary(UInt128 bits)
    {
        UInt128 exponent = Exponent.Of(bits), mantissa = Mantissa.Of(bits);
        if (exponent == 0)
            return mantissa == 0;
        bool hasLeadingBit = ImpliesLeadingBit || mantissa >> FractionBits == 1;
        double value = ValueOf(bits);
        return hasLeadingBit && (exponent == Exponent.AllOnes || (value != 0 && double.IsFinite(value)));
    }

    // Rounds once: the bits beyond 63 only break ties, so one bit can stand for them all.
    private static double Rounded(UInt128 mantissa)
    {
        int dropped = Math.Max(0, (int)UInt128.Log2(mantissa) - 62);
        long kept = (long)(mantissa >> dropped), sticky = (UInt128)kept << dropped == mantissa ? 0 : 1;
        return Math.ScaleB(kept | sticky, dropped);
    }
}
