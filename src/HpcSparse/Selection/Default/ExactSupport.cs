namespace HpcSparse.Selection;

/// <summary>
/// Recovery from noiseless data: finds whether some columns fit b exactly, and whether that fit is the only one of its
/// size. Fewer columns than rows fit b only if their span holds the true columns.
/// </summary>
/// <param name="model">The model.</param>
/// <param name="iterate">The iterate that it refits and tests.</param>
/// <param name="sparsity">The most nonzeros that a fit may have, if the user gave a limit.</param>
internal sealed class ExactSupport<T>(Model<T> model, Iterate<T> iterate, int? sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // As many columns as rows fit any b. So an exact fit says something only if it leaves this many rows unused.
    private const int SpareRows = 3;

    // It may also use at most this share of the rows.
    private const double MostShareOfRows = 0.9;

    // The first, rough fit stops at this cosine between its residual and the columns.
    private const double RoughCosine = 1e-3;

    // The test for dependent columns is repeated at most this often. Each time chance clears nearly all false suspects.
    private const int MostProbes = 4;

    // Of random coefficients of size 1, a null vector keeps more than this squared size in 99 of 100 draws.
    private const double LeastNullVector = 1e-4;

    // A fit is exact if its squared residual is below this share of ‖b‖².
    private static readonly double ExactShare = Real<T>.IsSingle ? 1.6e-8 : 1e-19;

    // An entry whose squared effect on Ax is below this share of ‖b‖² is rounding.
    private static readonly double NegligibleShare = Real<T>.IsSingle ? 6.4e-11 : 1e-18;

    // A unit column this close to the span of others depends on them. The fits that measure it are 30 times finer.
    private static readonly double DependentDistance = Real<T>.IsSingle ? 1e-3 : 1e-5;
    private static readonly double ProbeCosine = DependentDistance / 30;

    private readonly Design<T> design = model.Design;
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly QuickFit<T> fit = new(model, iterate);
    private Scratch<T> coefficients;
    private Scratch<T> remainder;
    private Scratch<T> magnitudes;
    private Scratch<bool> isCleared;

    /// <summary>The most groups whose exact fit says anything.</summary>
    public long MostGroups =>
        (long)Math.Clamp(model.RowsInGroups - SpareRows, 0, MostShareOfRows * model.RowsInGroups);

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Whether a fit is exact, with few enough groups.</summary>
    public bool IsExact(in FitSummary found) => IsRounding(found.SquaredResidual) && found.Nonzeros <= MostGroups;

    /// <summary>Refits these groups of the iterate, whose others must be 0, and drops those that an exact fit does not need.</summary>
    /// <returns>Whether the fit is exact, and within the sparsity.</returns>
    public bool TryFit(ReadOnlySpan<int> groups)
    {
        fit.Improve(groups, RoughCosine);
        if (!IsRounding(iterate.SquaredResidual))
            return false;
        fit.RefitWithoutNegligible(NegligibleShare);
        return IsRounding(iterate.SquaredResidual) && !(reader.CountNonzeros(iterate.X) > sparsity);
    }

    /// <summary>
    /// Whether no column depends on the other columns of the iterate's support. If one does, another x with no more
    /// nonzeros has the same Ax, and a far sparser one may. Random columns never do, but unions of bases often.
    /// </summary>
    public bool IsUnique()
    {
        var support = reader.Support(iterate.X);
        model.Memory.Grow(ref coefficients, design.Length);
        model.Memory.Grow(ref remainder, design.Rows);
        var random = new SeededRandom(1);
        return !SpansAnotherColumn(support, ref random) && !HasNullVector(support, ref random);
    }

    private bool IsRounding(double squaredResidual) => squaredResidual <= ExactShare * iterate.SquaredB;

    // The part of a random vector that the support cannot fit is orthogonal to just those columns that lie in its span.
    private bool SpansAnotherColumn(ReadOnlySpan<int> support, ref SeededRandom random)
    {
        model.Memory.Grow(ref isCleared, model.Groups.Count);
        model.Memory.Grow(ref magnitudes, model.Groups.Count);
        isCleared.Span.Clear();
        foreach (int group in support)
            isCleared[group] = true;
        double deviation = Math.Sqrt(iterate.SquaredB / design.Rows);
        for (int probe = 0; probe < MostProbes; probe++)
        {
            for (int i = 0; i < design.Rows; i++)
                remainder[i] = Real<T>.From(deviation * (2 * random.NextUniform() - 1));
            coefficients.Span.Clear();
            if (!fit.Factor.TrySolve(support, coefficients, remainder, refines: Real<T>.IsSingle))
                fit.Iterative.Solve(support, coefficients, remainder, new() { Cosine = ProbeCosine });
            design.Plan.ApplyAdjoint(remainder, coefficients);
            if (!ClearColumnsAbove(DependentDistance * deviation))
                return false;
        }
        return true;
    }

    // Returns whether any column is still suspected.
    [MethodImpl(Jit.Hot)]
    private bool ClearColumnsAbove(double correlation)
    {
        var scales = design.Scales;
        model.Groups.Norms(coefficients, positivePart: false, magnitudes);
        for (int group = 0; group < model.Groups.Count; group++)
        {
            double squaredNorm = Real<T>.Widen(scales.Squared[group]);
            double magnitude = Real<T>.Widen(magnitudes[group]);
            isCleared[group] |= magnitude * magnitude > correlation * correlation * squaredNorm || scales.IsZero(squaredNorm);
        }
        return design.Reducer.Any(isCleared.First(model.Groups.Count).Contains(false));
    }

    // Fitting Ax = 0 from random coefficients leads to x = 0, unless the support's columns depend on each other.
    private bool HasNullVector(ReadOnlySpan<int> support, ref SeededRandom random)
    {
        var scales = design.Scales;
        coefficients.Span.Clear();
        foreach (int group in support)
        {
            for (int i = model.Groups.Start(group); i < model.Groups.End(group); i++)
                coefficients[i] = Real<T>.From(scales.OfEntry(i) > 0 ? random.NextNormal() / Math.Sqrt(scales.OfEntry(i)) : 0);
        }
        design.Plan.Apply(coefficients, remainder);
        Kernels.Scale(-1, remainder, remainder);
        double enough = ProbeCosine * Math.Sqrt(design.SquaredNormOfRows(remainder));
        if (!fit.Factor.TrySolve(support, coefficients, remainder, refines: false))
            fit.Iterative.Solve(support, coefficients, remainder, new() { ResidualNorm = enough });

        // What is left of x is a null vector if its effect on Ax is far below its size.
        double squaredSize = design.Reducer.Sum(scales.SquaredSize(coefficients, support));
        return design.SquaredNormOfRows(remainder) < DependentDistance * squaredSize && squaredSize > LeastNullVector;
    }
}
