namespace HpcSparse.Modeling;

/// <summary>
/// The squared norms of A's columns, which set step lengths and let criteria ignore the columns' scales. They are exact
/// if A is stored. For an operator they are estimated from products with random signs.
/// </summary>
internal sealed class ColumnScales<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The number of products behind an estimate. Fewer makes it noisier, and more delays the first solve.
    private const int Probes = 32;

    // An estimate's variance is 2/Probes of its squared mean, so a relative variance above this shows that the norms
    // really differ. Smaller would keep the estimates' noise where the norms are equal.
    private const double LargestChanceVariance = 5.0 / Probes;

    // An estimate that is this factor from the mean is kept even then. Chance puts only about one in a billion so far
    // out.
    private const double OutlierRatio = 8;

    // A transform's zero columns come out as rounding error, with squared norms up to this many squared precisions
    // times the largest. Larger would ignore short columns that are real.
    private const double ZeroColumnRoundings = 1e3;

    private readonly Scratch<T> ofColumns;
    private readonly Groups<T> groups;
    private readonly int width;
    private readonly double zeroBelow;

    /// <param name="design">A.</param>
    /// <param name="groups">The groups that the norms are averaged over.</param>
    /// <param name="known">For an operator, the squared norm behind each real entry of x, if the caller has measured them.</param>
    public ColumnScales(Design<T> design, Groups<T> groups, Scratch<T>? known = null)
    {
        this.groups = groups;
        width = design.Columns?.Width ?? 1;
        ofColumns = design.Columns?.SquaredNorms ?? known ?? Probe(design);
        Squared = width == groups.Size ? ofColumns : AverageGroups(design.Memory);
        if (design.Columns is null && known is null)
        {
            Smooth(Squared, design.Reducer);
            if (groups.Size > 1)
                Smooth(ofColumns, design.Reducer);
        }
        double mean = design.Reducer.Sum(Kernels.Sum(Squared)) / groups.Total;
        Mean = mean > 0 ? mean : 1;
        Largest = design.Reducer.Max(Kernels.LargestMagnitude(ofColumns));
        zeroBelow = design.Columns is null ? ZeroColumnRoundings * Math.Pow(Real<T>.Epsilon, 2) * Largest : 0;
    }

    /// <summary>For each group, the mean squared norm of its columns.</summary>
    public Scratch<T> Squared { get; }

    /// <summary>The mean of those over all processes; 1 for a zero operator.</summary>
    public double Mean { get; }

    /// <summary>The largest squared column norm over all processes.</summary>
    public double Largest { get; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>The squared norm of the column behind one real entry of x.</summary>
    public double OfEntry(int entry) => Real<T>.Widen(ofColumns[width == 1 ? entry : entry / width]);

    /// <summary>Whether a column with this squared norm is 0 but for rounding.</summary>
    public bool IsZero(double squaredNorm) => squaredNorm <= zeroBelow;

    /// <summary>Σ ‖aⱼ‖²xⱼ² over the listed groups: their size, whatever their columns' scales.</summary>
    [MethodImpl(Jit.Hot)]
    public double SquaredSize(ReadOnlySpan<T> x, ReadOnlySpan<int> listed)
    {
        double sum = 0;
        foreach (int group in listed)
        {
            for (int i = groups.Start(group); i < groups.End(group); i++)
                sum += OfEntry(i) * Real<T>.Widen(x[i]) * Real<T>.Widen(x[i]);
        }
        return sum;
    }

    /// <summary>The longest column's norm over that of the shortest which is not 0.</summary>
    public double Spread(Reducer reducer)
    {
        double largestRatio = 1;
        foreach (T squared in ofColumns.Span)
        {
            if (squared > T.Zero)
                largestRatio = Math.Max(largestRatio, Largest / Real<T>.Widen(squared));
        }
        return Math.Sqrt(reducer.Max(largestRatio));
    }

    // For random signs z, (Aᴴz)ⱼ² has mean ‖aⱼ‖².
    private static Scratch<T> Probe(Design<T> design)
    {
        using var temporary = new Workspace();
        var signs = temporary.Uninitialized<T>(design.Rows);
        var image = temporary.Uninitialized<T>(design.Length);
        var means = temporary.Vector<T>(design.Length);
        var random = new SeededRandom(2);
        for (int probe = 0; probe < Probes; probe++)
        {
            design.Stop.ThrowIfRaised();
            for (int i = 0; i < signs.Length; i++)
                signs[i] = random.NextBits() >> 63 == 0 ? T.One : -T.One;
            design.Plan.ApplyAdjoint(signs, image);
            Kernels.Multiply(image, image, image);
            Kernels.AddScaled(1.0 / Probes, image, means);
        }
        return design.Memory.Copy<T>(means);
    }

    // Replaces the estimates by their mean, unless they vary by much more than chance. Equal norms are the common case,
    // and the mean is then the better estimate for all but the few columns that stand out.
    private static void Smooth(Span<T> estimates, Reducer reducer)
    {
        double count = reducer.Count(estimates.Length);
        var (sum, squares) = reducer.Sum(Kernels.Sum(estimates), Kernels.SquaredNorm(estimates));
        double mean = sum / count;
        if (squares / count > mean * mean * (1 + LargestChanceVariance))
            return;
        foreach (ref T estimate in estimates)
        {
            if (Real<T>.Widen(estimate) / mean is > 1 / OutlierRatio and < OutlierRatio)
                estimate = Real<T>.From(mean);
        }
    }

    private Scratch<T> AverageGroups(Workspace memory)
    {
        var means = memory.Uninitialized<T>(groups.Count);
        for (int group = 0; group < groups.Count; group++)
        {
            var own = ofColumns.Slice(groups.Start(group) / width, groups.Length(group) / width);
            means[group] = Real<T>.From(Kernels.Sum(own) / own.Length);
        }
        return means;
    }
}
