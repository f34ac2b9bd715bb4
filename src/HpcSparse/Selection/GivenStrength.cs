namespace HpcSparse.Selection;

/// <summary>
/// The strategy that needs no search: one run of a solver, at a strength of the penalty that the user gave or that the
/// method sets itself. The strength may be λ, a share of the λ at which x becomes 0, or the radius of a ball.
/// </summary>
internal sealed class GivenStrength<T>(LevelSolver<T> solver, Strength strength) : LevelStrategy<T>(solver)
    where T : unmanaged, IFloatingPointIeee754<T>
{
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
        var choice = Run(level, isL1Strength: strength.Kind == StrengthKind.LambdaRatio, start);

        // OMP is told the noise norm, but stops by itself when no column helps any more.
        bool fallsShort = strength.Kind == StrengthKind.NoiseNorm && choice.Verdict.IsConverged
            && Iterate.ResidualNorm > Math.Max(strength.Value, RoundingShare * Math.Sqrt(Iterate.SquaredB));
        return fallsShort ? choice.Overruled(SolveStatus.TargetUnreachable, SolveWarnings.NoiseNormUnreachable) : choice;
    }

    /// <summary>Solves at this λ in place of the strength. The arguments are those of a <see cref="SolveCall"/>.</summary>
    public Choice<T> SolveAt(double lambda, bool isL1Strength, ReadOnlySpan<T> start)
    {
        Solver.FitShape();
        return Run(lambda, isL1Strength, start);
    }

    private Choice<T> Run(double level, bool isL1Strength, ReadOnlySpan<T> start)
    {
        bool hasStart = Model.Reducer.Any(!start.IsEmpty) && Iterate.SquaredB > 0;
        if (hasStart)
            Solver.Loop.StartFrom(start);
        Solver.Regularizer.Level = isL1Strength ? Solver.FromL1Level(level) : level;

        // Far from a fit, a loss other than least squares may be flat or astronomically steep. So a start must beat x = 0.
        if (hasStart && !Model.Loss.IsSquared && !(Iterate.Loss + Solver.Regularizer.Value(Iterate.X) <= Iterate.SquaredB / 2))
            Iterate.SetToZero();
        return Solver.Conclude(Solver.Run(Solver.Regularizer.Level));
    }
}
