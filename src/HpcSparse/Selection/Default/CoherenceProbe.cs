namespace HpcSparse.Selection;

/// <summary>How alike the columns that matter are to the other columns of A.</summary>
/// <param name="AreRelated">Whether they are more alike than random columns are.</param>
/// <param name="HasNearCopies">Whether some of them can hardly be told from another.</param>
/// <param name="HasOrthogonalBlocks">Whether many are orthogonal to each other, as in a union of bases.</param>
internal readonly record struct Coherence(bool AreRelated, bool HasNearCopies, bool HasOrthogonalBlocks)
{
    /// <summary>The largest squared cosine between b and one column.</summary>
    public double BestSingleShare { get; init; }

    /// <summary>Whether they are unlike random columns in either way.</summary>
    public bool AreStructured => AreRelated || HasOrthogonalBlocks;
}

/// <summary>
/// A cheap look at whether A's columns are as unrelated as random ones, which is what message passing assumes. It
/// correlates all columns with the few that explain b best.
/// </summary>
internal sealed class CoherenceProbe<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Each column that is probed costs two products.
    private const int Probes = 3;

    // Random columns stay below this cosine from about forty rows up, and with fewer rows model selection is cheap anyway.
    private const double LargestCosine = 0.62;

    // Above this cosine a column is a near copy: noise can easily move weight from one to the other.
    private const double NearCopyCosine = 0.925;

    // Random columns have a mean squared cosine of 1/m. More than this multiple of that shows a factor that they share.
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

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Probes the columns that correlate best with b.</summary>
    [MethodImpl(Jit.Hot)]
    public Coherence Look()
    {
        unit ??= new(model);
        Correlate(iterate.B, strengths);
        double bestShare = Math.Pow(design.Reducer.Max(Kernels.LargestMagnitude(strengths)), 2) / iterate.SquaredB;
        double columns = design.Reducer.Count(design.Length);
        Coherence found = default;
        for (int probe = 0; probe < Probes && !found.HasNearCopies; probe++)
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
            bool hasBlocks = ShareOrthogonalTo(norm, columns) > BlockShare;
            found = new(
                AreRelated: found.AreRelated || largest > LargestCosine || meanSquare * design.Rows > LargestMeanExcess,
                HasNearCopies: largest > NearCopyCosine,
                HasOrthogonalBlocks: found.HasOrthogonalBlocks || hasBlocks);
        }
        return found with { BestSingleShare = bestShare };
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
        design.CorrelateRoughly(vector, result);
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
