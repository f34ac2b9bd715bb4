namespace HpcSparse.Modeling;

/// <summary>
/// How far rounding can move each entry of Aᴴr, for each unit of ‖r‖. A correlation below that is no evidence against
/// optimality: it is exactly 0 for a matrix within rounding of A.
/// </summary>
internal sealed class ColumnRounding<T>(Design<T> design) where T : unmanaged, IFloatingPointIeee754<T>
{
    // What a direct solve leaves, and the rounding of a product with it, stay within this many resolutions.
    private const double Margin = 4;

    // A few probes may understate the noise, so each is taken several times over.
    private const int Probes = 4;
    private const double NoiseMargin = 4;

    private readonly ColumnScales<T> scales = design.Scales;
    private readonly Scratch<T> noise = design.Columns is null ? MeasureNoise(design) : default;

    /// <summary>
    /// The relative error of a stored column. In double precision it also covers the rounding in a factorisation of
    /// thousands of columns; single precision is factorised in double.
    /// </summary>
    public static double Resolution => Real<T>.Epsilon * (Real<T>.IsSingle ? 4 : 64);

    /// <summary>The relative error of the column behind one real entry of x.</summary>
    public double ResolutionOf(int entry) => ErrorOf(entry) / (Margin * Math.Sqrt(scales.OfEntry(entry)));

    /// <summary>The bound for one real entry of x.</summary>
    public double ErrorOf(int entry)
    {
        double measured = noise.Length > 0 ? NoiseMargin * Real<T>.Widen(noise[entry]) : 0;
        return Margin * Math.Max(Resolution * Math.Sqrt(scales.OfEntry(entry)), measured);
    }

    /// <summary>Whether the column is 0, or is nothing but rounding, as a transform's zero columns are.</summary>
    public bool IsNegligible(int entry) => ErrorOf(entry) >= Math.Sqrt(scales.OfEntry(entry));

    // An operator may round more coarsely than its type, or cancel inside. Only rounding keeps Aᴴ(3z) from 3Aᴴz.
    private static Scratch<T> MeasureNoise(Design<T> design)
    {
        const double Factor = 3;
        using var temporary = new Workspace();
        var kernels = VectorKernels<T>.Best;
        var probe = temporary.Uninitialized<T>(design.Rows);
        var plain = temporary.Uninitialized<T>(design.Length);
        var scaled = temporary.Uninitialized<T>(design.Length);
        var largest = temporary.Vector<T>(design.Length);
        var random = new SeededRandom(3);
        for (int round = 0; round < Probes; round++)
        {
            design.Stop.ThrowIfRaised();
            random.FillNormal(probe.Span);
            design.Plan.ApplyAdjoint(probe, plain);
            kernels.Scale(Factor, probe, probe);
            design.Plan.ApplyAdjoint(probe, scaled);
            kernels.Combine(1, plain, -1 / Factor, scaled, plain);
            for (int i = 0; i < plain.Length; i++)
                largest[i] = T.Max(largest[i], T.Abs(plain[i]));
        }
        return design.Memory.Copy<T>(largest);
    }
}
