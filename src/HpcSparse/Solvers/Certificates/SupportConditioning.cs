namespace HpcSparse.Solvers;

/// <summary>
/// A quick proof that some columns of a dense matrix are well conditioned, from a Cholesky factorisation of their
/// shifted Gram matrix. That matrix is built from 16-bit copies of the columns, scaled to norm 1. It lets the check of
/// a non-convex solution skip its costly Newton steps.
/// </summary>
internal sealed class SupportConditioning<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Cholesky factor = model.Memory.Own(new Cholesky());
    private readonly GroupReader<T> reader = model.CreateReader();
    private GramCache<T, short, float>? cache;
    private Scratch<double> cross;

    /// <summary>
    /// Whether the groups' Gram matrix has no eigenvalue below the floor. False also where that cannot be checked
    /// cheaply.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public bool Exceeds(ReadOnlySpan<int> groups, double floor)
    {
        if (!model.Design.IsDense || model.Reducer.Ranks > 1 || !ShortKernels.IsSupported)
            return false;
        var entries = reader.ColumnsOf(groups, 1);
        cache ??= model.Memory.Own(new GramCache<T, short, float>(model.Design.Columns!, model.Design.Context.Team));
        if (entries.Length > Math.Min(cache.Capacity, model.Design.Rows))
            return false;
        cache.Keep([]);
        cache.Extend(entries);
        model.Memory.Grow(ref cross, entries.Length);

        // G − floor·I has a Cholesky factor exactly when it is positive definite.
        factor.Clear();
        for (int k = 0; k < entries.Length; k++)
        {
            var column = cache.Gram.Column(k);
            GramKernels.ScaleInto<float, double>(column[..k], 1, cross);
            if (!factor.TryAppend(cross, column[k] - floor, 0))
                return false;
        }
        return true;
    }
}
