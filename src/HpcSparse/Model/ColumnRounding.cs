namespace HpcSparse.Modeling;

/// <summary>
/// Bounds the rounding error of each correlation in Aᴴr, for each unit of ‖r‖. A correlation below its bound is no
/// evidence against optimality, since it is exactly 0 for some matrix within rounding of A. For a stored matrix the
/// bound follows from the column's norm, and for an operator it is measured.
/// </summary>
internal sealed class ColumnRounding<T>(Design<T> design) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The bound is this many times a column's own error, to cover what a direct solve leaves and the rounding of a
    // product. Smaller fails to certify exact solutions; larger certifies inexact ones.
    private const double Margin = 4;

    // The number of random vectors that measure an operator's rounding. Each costs two products.
    private const int Probes = 4;

    // The largest measured error is multiplied by this, since so few probes may understate it.
    private const double ProbeMargin = 4;

    private readonly ColumnScales<T> scales = design.Scales;
    private readonly Scratch<T> measuredErrors = design.Columns is null ? MeasureErrors(design) : default;

    /// <summary>
    /// The relative error of a stored column. In double precision it also covers the rounding in a factorisation of
    /// thousands of columns; single precision is factorised in double.
    /// </summary>
    public static double Resolution => Real<T>.Epsilon * (Real<T>.IsSingle ? 4 : 64);

    /// <summary>The relative error of the column behind one real entry of x.</summary>
    public double ResolutionOf(int entry) => ErrorOf(entry) / (Margin * Math.Sqrt(scales.OfEntry(entry)));

    /// <summary>The bound on the rounding error of one entry of Aᴴr, for each unit of ‖r‖.</summary>
    public double ErrorOf(int entry)
    {
        double measured = measuredErrors.Length > 0 ? ProbeMargin * Real<T>.Widen(measuredErrors[entry]) : 0;
        return Margin * Math.Max(Resolution * Math.Sqrt(scales.OfEntry(entry)), measured);
    }

    /// <summary>Whether the column is 0, or is nothing but rounding error, as a transform's zero columns are.</summary>
    public bool IsNegligible(int entry) => ErrorOf(entry) >= Math.Sqrt(scales.OfEntry(entry));

    // An operator may round more coarsely than its type, or cancel inside. Aᴴ(3z) differs from 3Aᴴz only by rounding,
    // so their difference measures it.
    private static Scratch<T> MeasureErrors(Design<T> design)
    {
        // A power of two would scale without rounding, and so show nothing.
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
