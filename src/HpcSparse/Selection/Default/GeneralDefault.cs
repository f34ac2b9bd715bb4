namespace HpcSparse.Selection;

/// <summary>
/// The default solve for other losses, unequal groups and box bounds, which message passing and the subset search do
/// not serve. It is a lasso, weighted to ignore the columns' scales, at the given strength or else cross-validated. A
/// problem with only a box first gets the ordinary default, whose result often lies within the box anyway.
/// </summary>
internal sealed class GeneralDefault<T> : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Workbench<T> bench;
    private readonly Regression<T> regression;
    private readonly Scratch<T> x;
    private Strategy<T>? lasso;

    public GeneralDefault(Workbench<T> bench, Regression<T> regression)
    {
        this.bench = bench;
        this.regression = regression;
        x = bench.Model.Memory.Uninitialized<T>(TriesWithoutBox ? bench.Model.Design.Length : 0);
    }

    private bool TriesWithoutBox => bench.Model is { Loss.IsSquared: true, Groups.AreEqual: true, Bounds.ExcludesZero: false };

    public override void Prepare()
    {
    }

    public override Choice<T> Abandon(StopReason reason) =>
        lasso?.Abandon(reason) ?? new(Verdict.Interrupted(reason), Method.WorkingSet, Penalty.L1.Bind(bench.Model));

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        if (TriesWithoutBox && SolveWithoutBox() is { } choice)
            return choice;
        lasso ??= CreateLasso();
        return lasso.Solve([]);
    }

    // Returns null if clamping the result to the box raises ‖r‖² by more than fitting its k entries to noise explains,
    // which is about 2k/m. An entry beyond a bound then shows another support, and not just noise.
    private Choice<T>? SolveWithoutBox()
    {
        var model = bench.Model;
        var options = regression.Options with
        {
            NonNegative = !model.Reducer.Any(model.Bounds.Box!.Lower.Any(bound => bound < 0)),
            HasBox = false,
        };
        var report = NestedSolve.Run(bench, regression with { Options = options }, bench.Iterate.B, [], x);
        bench.Iterate.Set(x);
        double allowed = 1 + 2.0 * report.Nonzeros / model.RowsInGroups;
        double rounding = Real<T>.Epsilon * bench.Iterate.SquaredB;
        bool holds = bench.Iterate.SquaredResidual <= allowed * report.ResidualNorm * report.ResidualNorm + rounding
            && !(bench.Iterate.SquaredResidual > options.SquaredNoise + rounding);
        if (holds || report.Status is SolveStatus.Cancelled or SolveStatus.TimeLimit)
            return NestedSolve.ChoiceOf(report, model);
        bench.Iterate.SetToZero();
        return null;
    }

    private Strategy<T> CreateLasso()
    {
        var options = regression.Options;
        var solver = bench.NeutralLasso(options);
        if (options.Strength is not null)
            return new StrengthSearch<T>(solver, options.Strength);
        var weighted = solver.Request.Options with { Weights = bench.NeutralWeights(), Standardize = false };
        return CrossValidation<T>.ByDefault(solver, regression with { Options = weighted });
    }
}
