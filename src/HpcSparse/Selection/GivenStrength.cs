namespace HpcSparse.Selection;

/// <summary>One run, at a strength that was given or that the method sets itself.</summary>
internal sealed class GivenStrength<T>(LevelSolver<T> solver, Strength strength) : LevelStrategy<T>(solver)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // The rounding of a residual, in units of the precision.
    private const double RoundingUnits = 64;

    public override bool UsesStart => true;

    public override Choice<T> Solve(ReadOnlySpan<T> start)
    {
        Solver.FitShape();
        double level = strength.Kind switch
        {
            StrengthKind.Lambda => strength.Value,
            StrengthKind.LambdaRatio => strength.Value * Solver.TopLevel(),
            StrengthKind.Radius => 1 / strength.Value,
            _ => 0,
        };
        if (Model.Reducer.Any(!start.IsEmpty) && Iterate.SquaredB > 0)
            Resume(start, level);
        var verdict = Solver.Run(level);

        // OMP stops by itself when no column helps any more.
        double reachable = Math.Max(strength.Value, RoundingUnits * Real<T>.Epsilon * Math.Sqrt(Iterate.SquaredB));
        if (strength.Kind == StrengthKind.NoiseNorm && verdict.IsConverged && Math.Sqrt(Iterate.SquaredResidual) > reachable)
            verdict = verdict.Overruled(SolveStatus.TargetUnreachable, SolveWarnings.NoiseNormUnreachable);
        return Solver.Conclude(verdict);
    }

    // Far from a fit, a loss may be flat or astronomically steep. So there a start must beat having none.
    private void Resume(ReadOnlySpan<T> start, double level)
    {
        Iterate.Set(start);
        Solver.Regularizer.Level = level;
        if (Iterate.Misfit is not null && !(Iterate.Loss + Solver.Regularizer.Value(Iterate.X) <= Iterate.SquaredB / 2))
            Iterate.SetToZero();
    }
}
