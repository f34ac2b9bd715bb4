namespace HpcSparse.Solvers;

/// <summary>
/// Projects the unpenalised columns out of the residual, by a least-squares fit of those columns. A dual point must be
/// orthogonal to them before it gives a true duality gap. The iterate's x is left as it is.
/// </summary>
internal sealed class Projection<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly ExactFit<T> fit = new(model, iterate);
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly Scratch<T> point = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> dual = model.Memory.Uninitialized<T>(model.Design.Rows);
    private Scratch<bool> resting;

    /// <summary>x with those columns refitted. It may break the bounds.</summary>
    public ReadOnlySpan<T> Point => point;

    /// <summary>The projected residual.</summary>
    public ReadOnlySpan<T> Dual => dual;

    /// <inheritdoc cref="ExactFit{T}.Effort"/>
    public double Effort => fit.Effort;

    /// <summary>Projects the iterate's current residual, and returns how far the fit got.</summary>
    /// <param name="all">Whether every group counts as unpenalised.</param>
    /// <param name="mostSteps">The most steps of conjugate gradients.</param>
    public FitQuality Update(bool all, int mostSteps)
    {
        var groups = all ? reader.All() : model.Groups.Unpenalized.Span;
        iterate.X.CopyTo(point);
        iterate.Residual.CopyTo(dual);
        return fit.Improve(groups, point, dual, mostSteps, model.Bounds == Bounds.None ? [] : RestingEntries());
    }

    // Marks the entries that are at a bound with a correlation that points out of the bounds. They are optimal as they
    // are, so the fit leaves them there.
    private Span<bool> RestingEntries()
    {
        iterate.UpdateCorrelations();
        model.Memory.Grow(ref resting, point.Length);
        for (int i = 0; i < point.Length; i++)
        {
            double value = Real<T>.Widen(point[i]);
            resting[i] = model.Bounds.IsAtBound(i, value)
                && model.Bounds.ProjectedSize(i, Real<T>.Widen(iterate.Correlations[i]), value) == 0;
        }
        return resting;
    }
}
