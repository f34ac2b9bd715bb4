namespace HpcSparse.Selection;

/// <summary>
/// The penalised candidate of the default's model selection: an elastic net (Zou and Hastie, 2005) or a lasso, on
/// standardised columns, at the λ with the least cross-validated error. The paths are followed when a figure is first
/// read.
/// </summary>
/// <param name="folds">The folds, loaded.</param>
/// <param name="visit">The view of all rows.</param>
/// <param name="sparsity">The most nonzeros, if there is a limit.</param>
internal sealed class PenalizedFit<T>(FoldSet<T> folds, Fold<T>.Visit visit, int? sparsity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Each λ over the one before. The error is flat near its minimum, so a coarse grid finds it.
    private const double Decay = 0.8;

    // The grid usually ends at this share of λmax.
    private const double UsualLast = 1e-3;

    // The folds are solved only this closely, since their errors differ by far more.
    private const double FoldTolerance = 1e-3;

    // The ridge term's weight over that of ℓ1, for a b of unit mean square. It spreads x over columns that are alike.
    private const double Ridge = 4;

    // The path of a noiseless problem would gain for ever. Below this error it has shown its support.
    private const double NegligibleError = 1e-7;

    private readonly Iterate<T> iterate = visit.Bench.Iterate;
    private Entry? chosen;

    /// <summary>The held-out error over ‖b‖².</summary>
    public double Error => Best.Error;

    /// <summary>Each row's held-out squared error.</summary>
    public double[] RowErrors => Best.Path.BestRowErrors;

    /// <summary>Whether it predicts better than x = 0.</summary>
    public bool GainsAnything => Best.Path.Curve.Best > 1;

    private Entry Best => chosen ??= Validate();

    /// <summary>Puts the best solution of one fold in the iterate of a visit, to that fold or another.</summary>
    public void LoadFit(int fold, Fold<T>.Visit target)
    {
        var path = Best.Path;
        var x = target.Bench.Iterate.Change();
        path.CopyBest(fold, x);
        target.Fold.Scale(x);
        target.Bench.Iterate.UpdateResidual();
    }

    /// <summary>Solves on all rows, and leaves x in the visit's iterate.</summary>
    public Choice<T> Solve()
    {
        var (solver, path, _) = Best;
        LoadFit(0, visit);
        var verdict = solver.Run(path.Level(path.Curve.Best));
        if (verdict.IsFatal || !(solver.Model.CreateReader().CountNonzeros(iterate.X) > sparsity))
            return solver.Conclude(verdict);
        iterate.SetToZero();
        return new StrengthSearch<T>(solver, Strength.Sparsity(sparsity.Value)).Solve([]);
    }

    /// <summary>The degrees of freedom at which generalised cross-validation would give the held-out error.</summary>
    public double Freedom(double rows) =>
        rows * (1 - Math.Sqrt(Math.Min(1, iterate.SquaredResidual / iterate.SquaredB / Error)));

    private Entry Validate()
    {
        // A ridge needs more nonzeros than a limit would leave it.
        if (sparsity is not null)
            return Follow(Penalty.L1);
        double size = Math.Sqrt(iterate.SquaredB / folds.Regression.Source.Rows);
        var net = Follow(Penalty.ElasticNet(size / (size + Ridge)));

        // Where the net leaves little, its bias may be most of that.
        if (net.Error >= HeldOutComparison<T>.CloseError)
            return net;
        var lasso = Follow(Penalty.L1);
        return lasso.Error < net.Error ? lasso : net;
    }

    private Entry Follow(Penalty penalty)
    {
        var options = folds.Regression.Options with { Penalty = penalty };
        var solver = visit.Bench.SolverFor(options);
        iterate.SetToZero();
        var curve = new ErrorCurve(folds.Count, Decay, UsualLast);
        var path = new ValidatedPath<T>(folds, options, curve, solver.TopLevel(), FoldTolerance) { MostNonzeros = sparsity };
        path.Run(_ => curve.Means[curve.Best] > NegligibleError * curve.Means[0]);
        if (path.Interruption != StopReason.None)
            throw new InterruptedException(path.Interruption);
        folds.Reducer.TakeFromFirst(path.BestRowErrors);
        return new(solver, path, path.BestRowErrors.Sum() * folds.Regression.Channels / iterate.SquaredB);
    }

    private sealed record Entry(LevelSolver<T> Solver, ValidatedPath<T> Path, double Error);
}
