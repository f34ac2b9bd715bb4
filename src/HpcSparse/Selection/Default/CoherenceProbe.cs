namespace HpcSparse.Selection;

/// <summary>How alike the columns that matter are to the others.</summary>
internal enum Coherence
{
    /// <summary>No more than random columns.</summary>
    None,

    /// <summary>Related, but easy to tell apart.</summary>
    Mild,

    /// <summary>Some have near copies.</summary>
    Twins,
}

/// <summary>
/// A cheap look at whether A's columns are as unrelated as random ones, which is what message passing assumes. It
/// correlates all columns with the few that explain b best.
/// </summary>
internal sealed class CoherenceProbe<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Probes = 3;

    // Random columns stay below this cosine from about forty rows up, and with fewer the careful route is cheap anyway.
    private const double LargestCosine = 0.62;
    private const double TwinCosine = 0.925;

    // Random columns have a mean squared cosine of one over the rows. Several times that is a shared factor.
    private const double LargestMeanExcess = 2.5;

    // A cosine below this multiple of 1/√m counts as 0. Only 4% of random columns' cosines are that small.
    private const double VanishingCosine = 0.05;

    // If more than this share of a column's cosines are 0, A is made of orthogonal blocks.
    private const double BlockShare = 0.2;

    private readonly Design<T> design = model.Design;
    private readonly Scratch<T> column = model.Memory.Uninitialized<T>(model.Design.Rows);
    private readonly Scratch<T> products = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> cosines = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> strengths = model.Memory.Uninitialized<T>(model.Design.Length);
    private UnitColumns<T>? unit;

    /// <summary>The largest squared cosine between b and one column, as the last look found it.</summary>
    public double BestSingleShare { get; private set; }

    /// <summary>Whether the last look found many columns orthogonal to each other, as in a union of bases.</summary>
    public bool FoundOrthogonalBlocks { get; private set; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Looks at the columns that explain b best.</summary>
    public Coherence Look()
    {
        unit ??= new(model);
        FoundOrthogonalBlocks = false;
        Correlate(iterate.B, strengths);
        BestSingleShare = Math.Pow(design.Reducer.Max(Kernels.LargestMagnitude(strengths)), 2) / iterate.SquaredB;
        return LookAtStrongest();
    }

    /// <summary>Looks at the columns of x's smallest entries, which may be alike where the strongest columns are not.</summary>
    public Coherence LookAtSmallestEntries()
    {
        unit ??= new(model);
        for (int i = 0; i < design.Length; i++)
            strengths[i] = iterate.X[i] == T.Zero ? T.Zero : T.One / T.Max(T.Abs(iterate.X[i]), T.Sqrt(T.Epsilon));
        return LookAtStrongest();
    }

    [MethodImpl(Jit.Hot)]
    private Coherence LookAtStrongest()
    {
        double columns = design.Reducer.Count(design.Length);
        var found = Coherence.None;
        for (int probe = 0; probe < Probes; probe++)
        {
            design.Stop.ThrowIfRaised();
            int entry = TakeStrongest();
            products.Span.Clear();
            if (entry >= 0)
                products[entry] = T.One;
            design.Plan.Apply(products, column);
            double norm = Math.Sqrt(design.SquaredNormOfRows(column));
            if (norm == 0)
                break;
            Correlate(column, cosines);

            // Columns of one group stand or fall together, so their likeness does no harm.
            if (entry >= 0)
                model.Groups.Of(cosines.Span, entry / model.Groups.Size).Clear();
            double largest = design.Reducer.Max(Kernels.LargestMagnitude(cosines)) / norm;
            double meanSquare = design.Reducer.Sum(Kernels.SquaredNorm(cosines)) / (norm * norm * columns);
            FoundOrthogonalBlocks |= ShareOrthogonalTo(norm, columns) > BlockShare;
            if (largest > TwinCosine)
                return Coherence.Twins;
            if (largest > LargestCosine || meanSquare * design.Rows > LargestMeanExcess)
                found = Coherence.Mild;
        }
        return found;
    }

    // A sparse matrix's columns are orthogonal where they do not meet, which says nothing of its structure.
    private double ShareOrthogonalTo(double norm, double columns)
    {
        if (design.Columns is not null && !design.IsDense)
            return 0;
        double floor = VanishingCosine * norm / Math.Sqrt(design.Rows);
        return 1 - design.Reducer.Count(Kernels.CountAbove(cosines, floor)) / columns;
    }

    private void Correlate(ReadOnlySpan<T> vector, Scratch<T> result)
    {
        if (design.Columns?.Estimates is { } estimates)
            estimates.Estimate(vector, result);
        else
            design.Plan.ApplyAdjoint(vector, result);
        Kernels.Multiply(result, unit!.Inverse, result);
    }

    // The entry that correlates best with b and has not been taken, or −1 on the processes that do not hold it.
    private int TakeStrongest()
    {
        var (largest, isOwner) = design.Reducer.Elect(Kernels.LargestMagnitude(strengths));
        if (!isOwner || largest == 0)
            return -1;
        int entry = strengths.Span.IndexOfAny(Real<T>.From(largest), Real<T>.From(-largest));
        model.Groups.Of(strengths.Span, entry / model.Groups.Size).Clear();
        return entry;
    }
}
