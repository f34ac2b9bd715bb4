namespace HpcSparse.Modeling;

/// <summary>The squared norms of A's columns: exact if A is stored, otherwise estimated.</summary>
internal sealed class ColumnScales<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Probes = 32;

    // Chance puts one estimate in a billion this far from its mean.
    private const double OutlierRatio = 8;

    private readonly Scratch<T> ofColumns;
    private readonly int width;

    public ColumnScales(Problem<T> problem)
    {
        var layout = problem.Layout;
        width = problem.Columns?.Width ?? 1;
        ofColumns = problem.Columns?.SquaredNorms ?? Probe(problem);
        Squared = width == layout.GroupSize ? ofColumns : AverageGroups(layout.GroupSize / width, problem.Memory);
        if (problem.Columns is null)
        {
            Smooth(Squared, problem.Reducer);
            if (layout.GroupSize > 1)
                Smooth(ofColumns, problem.Reducer);
        }
        double mean = problem.Reducer.Sum(Kernels.Sum(Squared)) / layout.TotalGroups;
        Mean = mean > 0 ? mean : 1;
        Largest = problem.Reducer.Max(Kernels.LargestMagnitude(ofColumns));
    }

    /// <summary>For each group, the mean over its columns.</summary>
    public Scratch<T> Squared { get; }

    /// <summary>The mean over all processes; 1 for a zero operator.</summary>
    public double Mean { get; }

    /// <summary>The largest over all processes.</summary>
    public double Largest { get; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>For the column behind one real entry of x.</summary>
    public double OfEntry(int entry) => Real<T>.Widen(ofColumns[width == 1 ? entry : entry / width]);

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
    private static Scratch<T> Probe(Problem<T> problem)
    {
        using var temporary = new Workspace();
        var signs = temporary.Uninitialized<T>(problem.B.Length);
        var image = temporary.Uninitialized<T>(problem.X.Length);
        var means = temporary.Vector<T>(problem.X.Length);
        var random = new SeededRandom(2);
        for (int probe = 0; probe < Probes; probe++)
        {
            problem.Budget.ThrowIfInterrupted();
            for (int i = 0; i < signs.Length; i++)
                signs[i] = random.NextBits() >> 63 == 0 ? T.One : -T.One;
            problem.Plan.ApplyAdjoint(signs, image);
            Kernels.Multiply(image, image, image);
            Kernels.AddScaled(1.0 / Probes, image, means);
        }
        return problem.Memory.Copy<T>(means);
    }

    // Equal norms are the common case. Unless the spread is well beyond the probes' own noise, the mean is the better
    // guess, for all but the few columns that stand out.
    private static void Smooth(Span<T> estimates, Reducer reducer)
    {
        double count = reducer.Count(estimates.Length);
        var (sum, squares) = reducer.Sum(Kernels.Sum(estimates), Kernels.SquaredNorm(estimates));
        double mean = sum / count;
        if (squares / count > mean * mean * (1 + 5.0 / Probes))
            return;
        foreach (ref T estimate in estimates)
        {
            if (Real<T>.Widen(estimate) / mean is > 1 / OutlierRatio and < OutlierRatio)
                estimate = Real<T>.From(mean);
        }
    }

    private Scratch<T> AverageGroups(int columnsEach, Workspace memory)
    {
        var means = memory.Vector<T>(ofColumns.Length / columnsEach);
        for (int j = 0; j < ofColumns.Length; j++)
            means[j / columnsEach] += ofColumns[j] * Real<T>.From(1.0 / columnsEach);
        return means;
    }
}
