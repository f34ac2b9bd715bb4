namespace HpcSparse.Imaging;

/// <summary>
/// What a deblurring did to a picture's calm areas, which are its windows with the least detail, at the brightness
/// where it roughened them most. Restored detail leaves them about as calm as they were, whereas amplified noise fills
/// them. A level is a standard deviation.
/// </summary>
/// <param name="Factor">Their level in the result over that in the data.</param>
/// <param name="Slope">In the result, their middle band's level over their low band's; below 1 for texture.</param>
/// <param name="Grain">In the data, their middle frequencies' level.</param>
internal readonly record struct CalmAreaChange(double Factor, double Slope, double Grain)
{
    // The windows are split by brightness into this many classes, since photon noise spares the dark ones.
    private const int Classes = 4;

    // With fewer windows than this, a class has too few calm ones for a median.
    private const int FewestWindows = 100;

    // Calm areas count as having at least this share of the data's standard deviation, since flat ones have none.
    private const double FaintestLevel = 0.01;

    /// <summary>
    /// Null for a signal, and for a picture with too few windows. Both samples are on the data's scale.
    /// </summary>
    public static CalmAreaChange? Of(WindowSample data, WindowSample result)
    {
        int[] all = data.All;
        if (all.Length < FewestWindows)
            return null;
        CalmAreaChange worst = default;
        foreach (int[] calm in data.CalmByBrightness(all, Classes))
        {
            double before = Math.Max(FaintestLevel, data.Level(calm, window => window.MeanPower));
            double factor = result.Level(calm, window => window.MeanPower) / before;
            if (factor <= worst.Factor)
                continue;
            double low = Math.Max(FaintestLevel, result.Level(calm, window => window.LowPower));
            double slope = result.Level(calm, window => window.Middle) / low;
            worst = new(factor, slope, data.Level(calm, window => window.Middle));
        }
        return worst;
    }
}
