namespace HpcSparse.Numerics;

/// <summary>Functions that the vector types lack.</summary>
internal static class LaneMath
{
    private const double TanEighthOfPi = 0.41421356237309503;
    private const double TanThreeEighthsOfPi = 2.414213562373095;

    // The series' highest terms are below the rounding of single precision.
    private const int TermsSkippedInSingle = 10;

    /// <summary>arctan x for x ≥ 0, by its series after reducing to |t| ≤ tan(π/8).</summary>
    [MethodImpl(Jit.Hot)]
    public static V Arctan<V>(V x) where V : unmanaged, ILanes<V>
    {
        V one = V.Of(1);
        V large = x > V.Of(TanThreeEighthsOfPi), middle = x > V.Of(TanEighthOfPi);
        V t = V.Select(large, V.Of(-1), V.Select(middle, x - one, x))
            / V.Select(large, x, V.Select(middle, x + one, one));
        V square = V.Of(-1) * t * t;
        V sum = default;
        ReadOnlySpan<double> reciprocals =
        [
            1.0 / 37, 1.0 / 35, 1.0 / 33, 1.0 / 31, 1.0 / 29, 1.0 / 27, 1.0 / 25, 1.0 / 23, 1.0 / 21, 1.0 / 19,
            1.0 / 17, 1.0 / 15, 1.0 / 13, 1.0 / 11, 1.0 / 9, 1.0 / 7, 1.0 / 5, 1.0 / 3, 1,
        ];
        for (int k = V.IsSingle ? TermsSkippedInSingle : 0; k < reciprocals.Length; k++)
            sum = V.MultiplyAdd(sum, square, V.Of(reciprocals[k]));
        return V.MultiplyAdd(t, sum, V.Select(large, V.Of(Math.PI / 2), V.Select(middle, V.Of(Math.PI / 4), default)));
    }

    /// <summary>x^exponent for x > 0.</summary>
    [MethodImpl(Jit.Inline)]
    public static V Power<V>(V x, double exponent) where V : unmanaged, ILanes<V> => V.Exp(V.Of(exponent) * V.Log(x));

    /// <summary>log(1 + x) for x ≥ 0, accurate for small x too: the quotient undoes the rounding of 1 + x.</summary>
    [MethodImpl(Jit.Inline)]
    public static V LogOnePlus<V>(V x) where V : unmanaged, ILanes<V>
    {
        V one = V.Of(1), sum = one + x;
        return V.Select(sum > one, V.Log(sum) * (x / (sum - one)), x);
    }
}
