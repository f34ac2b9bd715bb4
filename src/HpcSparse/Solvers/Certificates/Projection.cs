namespace HpcSparse.Solvers;

/// <summary>The residual with the unpenalised columns projected out, as a dual point must have them.</summary>
internal sealed class Projection<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly ExactFit<T> fit = new(model, iterate);
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly Scratch<T> point = model.Memory.Uninitialized<T>(model.Design.Length);
    private readonly Scratch<T> dual = model.Memory.Uninitialized<T>(model.Design.Rows);
    private Scratch<bool> resting;

    /// <summary>x with those columns refitted. It may break the bounds.</summary>
    public ReadOnlySpan<T> Point => point;

    public ReadOnlySpan<T> Dual => dual;

    /// <inheritdoc cref="ExactFit{T}.Effort"/>
    public double Effort => fit.Effort;

    /// <param name="all">Whether every group counts as unpenalised.</param>
    /// <param name="mostSteps">The most steps of conjugate gradients.</param>
    public FitQuality Update(bool all, int mostSteps)
    {
        var groups = all ? reader.All() : model.Groups.Unpenalized.Span;
        iterate.X.CopyTo(point);
        iterate.Residual.CopyTo(dual);
        return fit.Improve(groups, point, dual, mostSteps, model.Bounds == Bounds.None ? [] : RestingEntries());
    }

    // An entry that rests on a bound only needs a correlation that presses it there.
    private Span<bool> RestingEntries()
    {
        iterate.UpdateCorrelations();
        model.Memory.Grow(ref resting, point.Length);
        for (int i = 0; i < point.Length; i++)
        {
            double value = Real<T>.Widen(point[i]);
            resting[i] = model.Bounds.Holds(i, value) && model.Bounds.Usable(i, Real<T>.Widen(iterate.Correlations[i]), value) == 0;
        }
        return resting;
    }
}
