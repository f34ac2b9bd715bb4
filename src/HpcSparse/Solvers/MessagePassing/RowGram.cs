namespace HpcSparse.Solvers;

/// <summary>
/// Builds AAᴴ, for A with its columns scaled to norm 1, and reduces it to tridiagonal form. Vector approximate message
/// passing can then solve with any shift of it cheaply.
/// </summary>
internal static class RowGram
{
    // Products with one vector at a time are about this many times slower than a matrix product. Larger makes the
    // factorisation of an operator look more expensive.
    private const double SingleProductSlowness = 10;

    // The reduction to tridiagonal form takes as long as this many times rows³ multiply-adds of a matrix product.
    private const double ReductionCost = 4;

    /// <summary>About how many of GEMM's multiply-adds <see cref="Factorize"/> takes as long as.</summary>
    public static double Cost<T>(Design<T> design) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double rows = design.Rows;
        return rows * design.ProductCost * (design.IsDense ? 0.5 : SingleProductSlowness) + ReductionCost * rows * rows * rows;
    }

    public static TridiagonalForm Factorize<T>(Design<T> design, UnitColumns<T> unit) where T : unmanaged, IFloatingPointIeee754<T>
    {
        design.Stop.ThrowIfRaised();
        using var temporary = new Workspace();
        var product = design.Memory.Matrix<double>(design.Rows, design.Rows);
        if (design.IsDense)
            FromColumns(design, unit, product, temporary);
        else
            FromProducts(design, unit, product, temporary);
        return new(product, design.Memory);
    }

    private static void FromColumns<T>(Design<T> design, UnitColumns<T> unit, MatrixView<double> product, Workspace temporary)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        // Columns are transposed a cache line's worth at a time.
        const int Panel = 16;
        var buffer = temporary.Uninitialized<T>(design.Rows);
        var panel = temporary.Matrix<double>(design.Rows, Panel);
        var transposed = temporary.Matrix<double>(design.Length, design.Rows);
        for (int first = 0; first < design.Length; first += Panel)
        {
            int count = Math.Min(Panel, design.Length - first);
            for (int j = first; j < first + count; j++)
                GramKernels.ScaleInto<T, double>(design.Columns!.Read(j, buffer), Real<T>.Widen(unit.Inverse[j]), panel.Column(j - first));
            Transposition.Copy(panel.ColumnRange(0, count), transposed.RowRange(first, count));
        }
        GramMatrix.Extend(transposed, product, 0, design.Context.Team);
        for (int i = 0; i < design.Rows; i++)
            design.Reducer.Sum(product.Column(i));
    }

    private static void FromProducts<T>(Design<T> design, UnitColumns<T> unit, MatrixView<double> product, Workspace temporary)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var column = temporary.Vector<T>(design.Rows);
        var row = temporary.Vector<T>(design.Length);
        for (int i = 0; i < design.Rows; i++)
        {
            design.Stop.ThrowIfRaised();
            column.Span.Clear();
            column[i] = T.One;
            design.Plan.ApplyAdjoint(column, row);
            VectorKernels<T>.Best.Multiply(row, unit.Inverse, row);
            VectorKernels<T>.Best.Multiply(row, unit.Inverse, row);
            design.Plan.Apply(row, column);
            GramKernels.ScaleInto<T, double>(column, 1, product.Column(i));
        }
        Transposition.MirrorUpper(product);
    }
}
