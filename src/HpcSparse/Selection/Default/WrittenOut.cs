namespace HpcSparse.Selection;

/// <summary>
/// Turns a small matrix-free operator into a dense matrix, by applying it to each unit vector. The subset search needs
/// that, since it reads columns.
/// </summary>
internal static class WrittenOut
{
    public static LinearOperator<T> Of<T>(LinearOperator<T> a, Design<T> main)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var plan = a.Plan(main.Context);
        var values = new T[a.OutputLength * a.Columns];
        var unit = new T[a.InputLength];
        for (int column = 0; column < a.Columns; column++)
        {
            main.Stop.ThrowIfRaised();
            unit[column * a.Parts] = T.One;
            plan.Apply(unit, values.AsSpan(column * a.OutputLength, a.OutputLength));
            unit[column * a.Parts] = T.Zero;
        }
        return DenseMatrix.FromColumnMajor(values, a.Rows, a.Columns, isComplex: a.IsComplex);
    }
}
