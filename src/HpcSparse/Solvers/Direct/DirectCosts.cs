namespace HpcSparse.Solvers;

/// <summary>
/// Estimates what the direct solver, which works by QR factorisations of a dense copy of some columns, can hold and how
/// long it takes. Costs are in the multiply-adds of a product with A, so they can be compared with what an iteration
/// has spent.
/// </summary>
internal static class DirectCosts
{
    // The most columns in one solve. One factorisation of this many takes seconds, and the time grows with the cube.
    private const int MostColumns = 2048;

    // The copy of the columns may take this many bytes, or as many as a dense A does in double precision. Smaller would
    // deny tall problems a direct solve.
    private const long SmallestAllowance = 128 << 20;

    // Reducing a tall copy to a triangle takes this many passes over it for each column. Like the costs below, a larger
    // value delays the direct solver and a smaller one starts it too early.
    private const double ReductionPasses = 2;

    // The pivoted factorisations of the triangle in one solve cost this many times the cube of its size.
    private const double FactorizationPasses = 16;

    // A solve scans all of A about this many times, to find columns that should join.
    private const double ScansPerSolve = 10;

    // Groups cost this many times as much as single entries. A group's norm is curved, so each Newton step needs a new
    // factorisation.
    private const double GroupFactorizations = 4;

    /// <summary>The most groups that one solve takes.</summary>
    public static long Capacity<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var design = model.Design;
        double entries = Math.Max(SmallestAllowance / sizeof(double), design.IsDense ? design.ProductCost / design.Reducer.Ranks : 0);
        return (long)(Math.Min(MostColumns, entries / design.Rows) / model.Groups.MeanSize);
    }

    /// <summary>The cost of a least-squares fit of this many groups; infinite beyond the capacity.</summary>
    public static double OfFit<T>(Model<T> model, long groups) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (groups > Capacity(model))
            return double.PositiveInfinity;
        double columns = groups * model.Groups.MeanSize;
        double reading = model.Design.Columns is null ? columns * model.Design.ProductCost : 0;
        return reading + (ReductionPasses * model.Design.Rows + FactorizationPasses * columns) * columns * columns;
    }

    /// <summary>The cost of a whole penalised solve, from an x with this many nonzero groups.</summary>
    public static double OfSolve<T>(Regularizer<T> regularizer, long support) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (regularizer.Radius is not null && !regularizer.IsConvex)
            return double.PositiveInfinity;
        long groups = StartsAfresh(regularizer, support) ? 2L * regularizer.Model.Design.Rows : support;
        double factorizations = regularizer.Model.Groups.AreSingle ? 1 : GroupFactorizations;
        return factorizations * OfFit(regularizer.Model, groups) + ScansPerSolve * regularizer.Model.Design.ProductCost;
    }

    /// <summary>
    /// Whether to start from x = 0 instead. A gradient method's early iterates have far too many nonzeros, and a convex
    /// problem's solution does not depend on the start.
    /// </summary>
    public static bool StartsAfresh<T>(Regularizer<T> regularizer, long support) where T : unmanaged, IFloatingPointIeee754<T> =>
        regularizer.IsConvexHere && regularizer.Curvature(new(1)) == 0
        && regularizer.Model.Bounds.Box is null && support > 2L * regularizer.Model.Design.Rows;
}
