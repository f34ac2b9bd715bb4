namespace HpcSparse.Selection;

/// <summary>
/// Basis pursuit (Chen, Donoho and Saunders), the least ‖x‖₁ with Ax = b, as the end of a path of lassos. It gives only
/// an exact fit by fewer columns than rows, and gives up as soon as the path shows that b is noisy.
/// </summary>
internal sealed class BasisPursuitRoute<T>(Workbench<T> bench, SolveOptions options, ExactSupport<T> exact, bool isSmall)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // Each λ over the one before, and the gap that each lasso is solved to. The exact fit at the end supplies the digits.
    private const double Decay = 0.2;
    private const double RoughTolerance = 1e-3;

    // On the path's last stretch the residual falls as λ does. A fall to within this factor of that is worth an exact fit.
    private const double ProportionalMargin = 1.3;

    // On noiseless data ‖r‖²/λ tends to 0, and under noise it grows. The path ends once it has grown this often in a row.
    private const int MostRises = 3;

    // A support that fills the rows fits any b. The path ends once exact fits have failed this often on such a support.
    private const int MostFullSupports = 3;

    // Columns whose norms differ by more than this factor give two different problems, with and without scaling.
    private const double UnequalNorms = 1.05;

    // Where AAᴴ costs fewer multiply-adds than this, the path may go on until its support fills the rows.
    private const double AffordableCost = 2e9;

    // A costlier path ends at this share of the rows, beyond which each lasso is slow and basis pursuit seldom right.
    private const double MostShareOfRows = 0.8;

    // A path that succeeds mostly takes a few hundred gradient steps, so it gets this many. Where b looks noiseless it
    // gets as many more as these multiply-adds pay for, up to the usual limit.
    private const int UsualIterations = 2000;
    private const double MostEffort = 1e9;

    // The path ends at this λ over λmax, where rounding would take over.
    private static readonly double LowestRatio = Real<T>.IsSingle ? 1e-5 : 1e-10;

    private readonly Model<T> model = bench.Model;
    private readonly Iterate<T> iterate = bench.Iterate;
    private readonly GroupReader<T> reader = bench.Model.CreateReader();
    private LevelSolver<T>? scaled;
    private LevelSolver<T>? plain;
    private StrengthSearch<T>? search;
    private Scratch<T> lasso;

    /// <summary>Whether a path to its very end is worth its cost, where b looks noiseless.</summary>
    public bool IsAffordable { get; } = RowGram.Cost(bench.Model.Design) <= AffordableCost;

    private int MostIterations =>
        (int)Math.Clamp(MostEffort / model.Design.ProductCost, UsualIterations, Budget.DefaultIterations);

    /// <summary>Leaves the exact fit in the iterate. Null if there is none, and x is then of no use.</summary>
    /// <param name="looksNoiseless">Whether a longer try is likely to succeed.</param>
    public Choice<T>? Solve(bool looksNoiseless)
    {
        int iterations = looksNoiseless ? MostIterations : UsualIterations;
        var found = Follow(scaled ??= bench.NeutralLasso(options), iterations);
        if (found is not null || !isSmall || model.Design.Scales.Spread(model.Reducer) <= UnequalNorms)
            return found;
        return Follow(plain ??= bench.Lasso(options), iterations);
    }

    /// <summary>
    /// Basis pursuit as a noise norm of 0 runs it, with no early stop. It is slow on noisy data, but succeeds on nearly
    /// dependent columns, where <see cref="Solve"/> may give up. Null if there is no exact fit.
    /// </summary>
    public Choice<T>? SolveInFull()
    {
        plain ??= bench.Lasso(options);
        search ??= new(plain, Strength.NoiseNorm(0));
        iterate.SetToZero();
        using var cap = bench.Budget.LimitTo(MostIterations);
        search.Solve([]).Verdict.ThrowIfInterrupted();
        return TryExactFit() ? Conclude(plain) : null;
    }

    // Follows the lasso's path down, and tries an exact fit whenever the residual falls in proportion to λ.
    private Choice<T>? Follow(LevelSolver<T> solver, int iterations)
    {
        using var cap = bench.Budget.LimitTo(iterations);
        iterate.SetToZero();
        double top = solver.TopLevel();
        double before = iterate.SquaredResidual;
        int rises = 0;
        int fullSupports = 0;
        for (double level = Decay * top; level > LowestRatio * top && rises < MostRises; level *= Decay)
        {
            var verdict = solver.RunRoughly(level, RoughTolerance);
            verdict.ThrowIfInterrupted();
            if (!verdict.IsConverged)
                return null;
            double fall = Math.Sqrt(iterate.SquaredResidual / before);
            before = iterate.SquaredResidual;
            rises = fall * fall > Decay ? rises + 1 : 0;
            bool isProportional = fall < ProportionalMargin * Decay;
            if (isProportional && TryExactFit())
                return Conclude(solver);
            long nonzeros = reader.CountNonzeros(iterate.X);
            fullSupports += isProportional && nonzeros > exact.MostGroups ? 1 : 0;
            if (fullSupports == MostFullSupports || (!IsAffordable && nonzeros > MostShareOfRows * model.RowsInGroups))
                return null;
        }
        return null;
    }

    // Near the limit of recovery the lasso also has many tiny entries, so only its largest are fitted.
    private bool TryExactFit()
    {
        model.Memory.Grow(ref lasso, model.Design.Length);
        iterate.X.CopyTo(lasso);
        var magnitudes = reader.Magnitudes(lasso);
        var kept = reader.Above(magnitudes, reader.KthLargest(magnitudes, (int)exact.MostGroups + 1));
        var x = iterate.Change();
        x.Clear();
        foreach (int group in kept)
            model.Groups.Of(lasso.Span, group).CopyTo(model.Groups.Of(x, group));
        if (exact.TryFit(kept))
            return true;
        iterate.Set(lasso);
        return false;
    }

    private Choice<T> Conclude(LevelSolver<T> solver)
    {
        solver.Regularizer.Level = 0;
        var choice = solver.Conclude(Verdict.OfFit<T>(0, options.Tolerance));
        return choice with { Noise = Math.Sqrt(iterate.SquaredResidual / model.Design.Rows) };
    }
}
