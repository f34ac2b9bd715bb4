namespace HpcSparse.Solvers;

/// <summary>
/// Least squares on some groups of the iterate's x, by a Cholesky factor if there are few stored columns, and otherwise
/// by conjugate gradients. It proves nothing about the result, so it serves steps that are judged later.
/// </summary>
internal sealed class QuickFit<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most times that a fit is clamped to the bounds and repeated. After that x is feasible, but may not be the
    // best fit.
    private const int MostSignRounds = 20;

    private readonly GroupReader<T> reader = model.CreateReader();

    public SupportFactor<T> Factor { get; } = new(model, iterate);

    public Cgls<T> Iterative { get; } = new(model, iterate);

    /// <summary>Refits the listed groups of the iterate, whatever the bounds.</summary>
    /// <param name="groups">The groups that may change.</param>
    /// <param name="cosine">The cosine between the residual and the columns that is enough; 0 asks for all that can be had.</param>
    public void Improve(ReadOnlySpan<int> groups, double cosine = 0)
    {
        var refit = iterate.BeginRefit();
        if (!Factor.TrySolve(groups, refit.X, refit.Residual, refines: cosine == 0))
            Iterative.Solve(groups, refit.X, refit.Residual, new() { Cosine = cosine });
        refit.Complete();
    }

    /// <summary>Refits the iterate's own support, and drops the entries that leave the bounds.</summary>
    public void RefitSupport()
    {
        for (int round = 0; round < MostSignRounds; round++)
        {
            Improve(reader.Support(iterate.X));
            bool dropped = model.Bounds.Clamp(iterate.Change());
            iterate.UpdateResidual();
            if (!model.Reducer.Any(dropped))
                return;
        }
    }

    /// <summary>Drops the groups whose squared effect on Ax is at most this share of ‖b‖², and refits the others.</summary>
    public void RefitWithoutNegligible(double share)
    {
        var squaredNorms = model.Design.Scales.Squared;
        var sizes = reader.Magnitudes(iterate.X);
        var x = iterate.Change();
        for (int group = 0; group < sizes.Length; group++)
        {
            if (Math.Pow(Real<T>.Widen(sizes[group]), 2) * Real<T>.Widen(squaredNorms[group]) <= share * iterate.SquaredB)
                model.Groups.Of(x, group).Clear();
        }
        RefitSupport();
    }
}
