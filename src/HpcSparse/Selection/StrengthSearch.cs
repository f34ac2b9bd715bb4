namespace HpcSparse.Selection;

/// <summary>
/// Finds the strength that meets a noise norm (the discrepancy principle) or a sparsity, for any solver. It lowers the
/// level, which is λ or one over a ball's radius, with warm starts until the target is passed, and then closes the
/// bracket by the secant method. The "strong" end of the bracket has the higher level and the sparser x. A non-convex
/// penalty on x starts every trial from that end, and one on a transform Dx starts each afresh.
/// </summary>
internal sealed class StrengthSearch<T>(LevelSolver<T> solver, Strength? strength) : LevelStrategy<T>(solver)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // How far under the noise norm the residual may land, as a share of it.
    private const double Closeness = 5e-4;

    // Far from the target, a solution to this tolerance serves as well as an exact one to start the next trial.
    private const double RoughTolerance = 1e-3;

    // Near the target, ‖r‖ must be known more closely than Closeness. A gap bounds only its square, hence this
    // tolerance.
    private const double FinalTolerance = Closeness * Closeness / 16;

    // A residual within this share of the target is near it.
    private const double NearTarget = 100 * Closeness;

    // The level is halved or raised at most this often, which covers the range of a double's useful scales.
    private const int MostHalvings = 400;

    // The descent ends after this many halvings in a row that leave ‖r‖ flat. So many are needed because λ may have to
    // fall by 24 decades between a long column entering and one that is 12 decades shorter.
    private const int MostFlatHalvings = 100;

    // After this many flat halvings, a least-squares fit is made to see whether the target can be reached at all.
    private const int FlatBeforeDoubt = 3;

    // A halving is flat if it changes ‖r‖ by less than this share.
    private const double FlatChange = 1e-3;

    // Near λmax the residual is flat on any problem, so only levels below this share of λmax count.
    private const double WellBelowTop = 0.01;

    // A sparsity that this share of λmax has not reached will not be.
    private const double LowestForSparsity = 1e-6;

    // Of the levels that give the sparsity, the lowest has the least bias. It is found to within this factor.
    private const double SparsityAccuracy = 1.05;

    // A warm start's own λ is raised by this factor, so that it likely lies on the sparse side.
    private const double ResumeMargin = 1.25;

    // If log ‖r‖ falls by this much in a halving, nearly log 2, the lasso may be on the last straight piece of its
    // path.
    private const double ProportionalFall = 0.6;

    // A jump along that piece is tried only while log(‖r‖/target) exceeds this, since it costs a least-squares fit.
    private const double FarDistance = 2;

    // A ball's radius grows by at most this multiple of itself, since Newton's step is unbounded where ‖r‖ is flat.
    private const double MostRadiusGrowth = 7;

    // A ball's residual changes smoothly with its radius, so one below this share of the target shows a failed search.
    private const double WellUnderTarget = 0.9;

    // The secant stays at least this share of the bracket away from its ends, so that every round shrinks it.
    private const double LeastShare = 0.02;

    // A bracket that is missing its strong end looks for it at this multiple of the level. Rough runs of ADMM fall by it too.
    private const double Stride = 4;

    // Tolerances on Dx are loose, since the gap closes slowly there. An exact fit still leaves at most this share of ‖b‖.
    private const double ExactShareOnDx = 1e-6;

    private readonly GroupReader<T> reader = solver.Model.CreateReader();
    private readonly Scratch<T> strongX = solver.Model.Memory.Uninitialized<T>(solver.Model.Design.Length);
    private readonly Scratch<T> weakX = solver.Model.Memory.Uninitialized<T>(solver.Model.Design.Length);
    private readonly bool bySparsity = strength?.Kind == StrengthKind.Sparsity;
    private readonly LassoLine<T>? line = LassoLine<T>.Serves(solver) ? new(solver) : null;
    private ExactFit<T>? leastSquares;
    private double target;
    private bool isRoughEnough;

    public override bool UsesStart => Solver.PenaltyOnX is null or { IsConvex: true, Rule: not null };

    // Whether runs end on a duality gap that is cheap to close further.
    private bool HasCheapGap => Solver.PenaltyOnX?.HasGap == true;

    private double ResidualNorm => Math.Sqrt(Iterate.SquaredResidual);

    public override Choice<T> Solve(ReadOnlySpan<T> start) => SolveFor(strength!.Value, start);

    /// <summary>Searches for this noise norm or sparsity, from a warm start or from empty.</summary>
    public Choice<T> SolveFor(double value, ReadOnlySpan<T> start)
    {
        // No λ above 0 fits exactly, so a noise norm of 0 asks for a fit to the tolerance.
        double norm = Math.Sqrt(Iterate.SquaredB);
        double exactShare = Solver.PenaltyOnX is null ? Math.Min(Solver.Tolerance, ExactShareOnDx) : Solver.Tolerance;
        target = bySparsity || value > 0 ? value : Math.Max(exactShare, RoundingShare) * norm;
        Solver.FitShape(norm > 0 ? target / norm : 1);
        isRoughEnough = Solver.PenaltyOnX is not null;
        if (Solver.PenaltyOnX is not { } penalty)
            return SearchOnDx(start);
        var choice = SearchOnX(start);

        // Where the shape was weakened on the way, the first trials no longer bracket the target.
        if (penalty.HasGuessedShape && choice.Verdict.IsConverged && ResidualNorm < WellUnderTarget * target)
        {
            Iterate.SetToZero();
            choice = SearchOnX(start);
        }
        bool isBasisPursuit = value == 0 && choice.Verdict.IsConverged && line is not null;
        return isBasisPursuit ? choice with { Verdict = line!.FinishExactly(choice.Verdict) } : choice;
    }

    // Only least squares that has converged, or has stalled on rounding, shows that no x fits better.
    private static Choice<T> Unreachable(Choice<T> leastSquares) => leastSquares.Verdict.Status == SolveStatus.IterationLimit
        ? leastSquares
        : leastSquares.Overruled(SolveStatus.TargetUnreachable, SolveWarnings.NoiseNormUnreachable);

    private static Choice<T> Stopped(Trial trial)
    {
        var (choice, verdict) = (trial.Choice, trial.Choice.Verdict);
        var certificate = verdict.Certificate with { Value = Math.Max(verdict.Certificate.Value, Math.Abs(trial.Distance)) };
        return verdict.IsFatal ? choice : choice with { Verdict = Verdict.StoppedShort(SolveStatus.IterationLimit, certificate) };
    }

    private Choice<T> RunAt(double level) => Solver.Conclude(Solver.Run(level));

    private Choice<T> SearchOnX(ReadOnlySpan<T> start)
    {
        double top = Solver.TopLevel();
        if (!bySparsity && ResidualNorm <= target)
        {
            // Nothing penalised is needed, and no x has a lower penalty.
            Solver.Regularizer.Level = top;
            var kind = Solver.Regularizer.IsConvex ? CertificateKind.DualityGap : CertificateKind.FixedPoint;
            return Solver.Conclude(Verdict.Of(new(kind, 0), Math.Max(Solver.Tolerance, Real<T>.Epsilon)));
        }
        if (bySparsity && reader.CountNonzeros(Iterate.X) > target)
            return RunAt(top).Overruled(SolveStatus.TargetUnreachable, SolveWarnings.SparsityUnreachable);
        if (top == 0)
            return bySparsity ? RunAt(0) : Unreachable(RunAt(0));
        var strong = Climb(top, double.PositiveInfinity);
        if (Model.Reducer.Any(!start.IsEmpty) && UsesStart && !MustStop(strong))
            strong = Resume(strong, start);
        return MustStop(strong) ? Stopped(strong) : Descend(strong, top);
    }

    // ADMM is slowest at a large λ. So rough runs, which prove nothing, first bring the level near the target.
    private Choice<T> SearchOnDx(ReadOnlySpan<T> start)
    {
        double top = Solver.TopLevel();
        Solver.Loop.StartFrom(start);
        top = Solver.FromL1Level(top);
        double level = top;
        while (level > LowestRatioOnDx * top && !Solver.RunRoughly(level, 0).IsFatal && ResidualNorm > target)
            level /= Stride;
        var strong = Climb(level, top);
        if (MustStop(strong))
            return Stopped(strong);
        return strong.IsPast ? strong.Choice : top == 0 ? Unreachable(strong.Choice) : Descend(strong, top);
    }

    // Raises the level until it is too strong for the target, or reaches the ceiling.
    private Trial Climb(double level, double ceiling)
    {
        var trial = Try(level);
        for (int i = 0; i < MostHalvings && trial.IsPast && trial.Level < ceiling && !MustStop(trial); i++)
            trial = Try(Math.Min(Stride * trial.Level, ceiling));
        return trial;
    }

    // A warm start was the answer for some λ, which its correlations tell. The search goes on from there if it can.
    private Trial Resume(Trial strong, ReadOnlySpan<T> start)
    {
        Iterate.X.CopyTo(strongX);
        Iterate.Set(start);
        Iterate.UpdateCorrelations();
        double level = Solver.PenaltyOnX!.TopLevel(Iterate.Correlations, 1);
        if (level > 0 && level < strong.Level)
        {
            var resumed = Try(ResumeMargin * level);
            if (!resumed.IsPast || MustStop(resumed))
                return resumed;
        }
        Iterate.Set(strongX);
        return strong;
    }

    // Lowers the level from a trial that is too strong, until one is past the target or that proves unreachable.
    private Choice<T> Descend(Trial strong, double top)
    {
        bool isReachable = bySparsity;
        int flat = 0;
        Trial? before = null;
        for (int halvings = 0; halvings < MostHalvings && (bySparsity || flat < MostFlatHalvings); halvings++)
        {
            Iterate.X.CopyTo(strongX);
            var trial = Try(LevelAfter(strong, before));
            if (IsFlat(strong, trial, top) && DistrustRoughSolves())
                trial = Try(trial.Level);
            if (MustStop(trial))
                return Stopped(trial);
            if (trial.IsPast)
                return Narrow(strong, trial);
            bool isFlat = IsFlat(strong, trial, top);
            before = strong;
            flat = isFlat ? flat + 1 : 0;
            strong = trial;
            if (bySparsity && trial.Level < LowestForSparsity * top)
                return trial.Choice;
            if (flat < FlatBeforeDoubt || isReachable)
                continue;
            Iterate.X.CopyTo(weakX);
            var unpenalized = SolveUnpenalized();
            if (unpenalized.Verdict.IsFatal || ResidualNorm > target)
                return Unreachable(unpenalized);
            isReachable = true;
            Iterate.Set(weakX);
        }

        // Some x may reach the target, but this method has not, however weak its penalty.
        var last = RunAt(strong.Level);
        return ResidualNorm <= target ? last : last.Overruled(SolveStatus.TargetUnreachable, SolveWarnings.GaveUp);
    }

    private static bool IsFlat(Trial strong, Trial trial, double top) =>
        Math.Abs(trial.Distance - strong.Distance) < FlatChange * Math.Log2(strong.Level / trial.Level)
        && trial.Level < WellBelowTop * top;

    // On nearly dependent columns a step is tiny far from the solution, so a rough solve may not move at all. Without a
    // gap to show otherwise, the rest of the search solves fully. Returns whether it has only now switched.
    private bool DistrustRoughSolves()
    {
        if (bySparsity || HasCheapGap || !isRoughEnough)
            return false;
        isRoughEnough = false;
        return true;
    }

    private double LevelAfter(Trial strong, Trial? before)
    {
        double aim = target * (1 - Closeness / 2);
        bool isProportional = before?.Distance - strong.Distance > ProportionalFall;
        bool mayJump = !bySparsity && isProportional && strong.Distance > FarDistance;
        if (mayJump && line?.Jump(strong.Level, aim) is { } level)
            return level;
        return Solver.Regularizer.Radius is null || bySparsity ? strong.Level / 2 : 1 / RadiusAfter(strong, before, aim);
    }

    // A ball too large for the noise is nearly slack, which is slow. Newton's step on ‖r‖ against the radius, whose
    // slope is −‖Aᴴr‖∞/‖r‖, stays below the root (van den Berg and Friedlander). A concave term flattens that slope,
    // which the secant through the last two trials shows.
    private double RadiusAfter(Trial strong, Trial? before, double aim)
    {
        double radius = 1 / strong.Level;
        Iterate.UpdateCorrelations();
        double largest = VectorKernels<T>.Best.LargestMagnitude(reader.Magnitudes(Iterate.Correlations));
        double slope = Model.Reducer.Max(largest) / ResidualNorm;
        if (before is { } earlier && earlier.Distance > strong.Distance)
        {
            double fall = target * Math.Exp(earlier.Distance) - ResidualNorm;
            slope = Math.Min(slope, fall / (radius - 1 / earlier.Level));
        }
        return radius + Math.Min((ResidualNorm - aim) / slope, MostRadiusGrowth * radius);
    }

    private Choice<T> SolveUnpenalized()
    {
        if (Model.Bounds == Bounds.None && Model.Loss.IsSquared && Solver.PenaltyOnX is not null)
        {
            leastSquares ??= new(Model, Iterate);
            var refit = Iterate.BeginRefit();
            leastSquares.Improve(reader.All(), refit.X, refit.Residual, Budget.DefaultIterations);
        }
        return RunAt(0);
    }

    // Closes the bracket. A noise norm is met at its weak end, and a sparsity at its strong end.
    private Choice<T> Narrow(Trial strong, Trial weak)
    {
        Iterate.X.CopyTo(weakX);
        for (int round = 0; !IsClose(strong, weak); round++)
        {
            // The secant in the level's logarithm, with every third round a bisection so that a jump cannot stall it.
            double secant = (strong.Distance + Closeness / 2) / (strong.Distance - weak.Distance);
            double share = bySparsity || round % 3 == 2 ? 0.5 : Math.Clamp(secant, LeastShare, 1 - LeastShare);
            if (!Solver.Regularizer.IsConvex)
                Iterate.Set(strongX);
            var trial = Try(strong.Level * Math.Pow(weak.Level / strong.Level, share));
            if (MustStop(trial))
                return Stopped(trial);
            Iterate.X.CopyTo(trial.IsPast ? weakX : strongX);
            if (trial.IsPast)
                weak = trial;
            else
                strong = trial;
        }
        var chosen = bySparsity ? strong : weak;
        Iterate.Set(bySparsity ? strongX : weakX);
        Solver.Regularizer.Level = chosen.Level;
        return chosen.Choice;
    }

    private bool IsClose(Trial strong, Trial weak) =>
        strong.Level <= (1 + Closeness / 4) * weak.Level
        || (bySparsity ? strong.Distance == 0 && strong.Level < SparsityAccuracy * weak.Level : weak.Distance > -Closeness);

    private bool MustStop(Trial trial) => trial.Choice.Verdict.IsFatal || Solver.Budget.IsSpent;

    private Trial Try(double level)
    {
        Iterate.UpdateResidual();
        var verdict = SolveAsCloselyAsNeeded(level);
        if (verdict.IsConverged && NeedsTightening(verdict))
            verdict = Tighten(level, verdict);
        if (!bySparsity)
        {
            double distance = Math.Log(Math.Max(ResidualNorm / target, Real<double>.Epsilon));
            return new(level, Solver.Conclude(verdict), distance, IsPast: distance <= 0);
        }
        double spare = target - reader.CountNonzeros(Iterate.X);
        return new(level, Solver.Conclude(verdict), spare, IsPast: spare < 0);
    }

    // Solves roughly while ‖r‖ is at least twice the target. A method with no gap stops on the size of its step, which
    // shrinks with the residual, so its rough tolerance must shrink too.
    private Verdict SolveAsCloselyAsNeeded(double level)
    {
        double reached = double.PositiveInfinity;
        Verdict verdict = default;
        while (!bySparsity && isRoughEnough && ResidualNorm >= 2 * target)
        {
            double rough = RoughTolerance * (HasCheapGap ? 1 : ResidualNorm / Math.Sqrt(Iterate.SquaredB));
            if (rough >= reached / 2)
                return verdict;
            verdict = Solver.RunRoughly(level, rough);
            if (!verdict.IsConverged)
                return verdict;
            reached = rough;
        }
        return Solver.Run(level);
    }

    private bool NeedsTightening(Verdict verdict) =>
        !bySparsity && HasCheapGap && FinalTolerance > Real<T>.Epsilon
        && verdict.Certificate.Value > FinalTolerance && Math.Abs(ResidualNorm / target - 1) < NearTarget;

    // The user's own tolerance still decides the status.
    private Verdict Tighten(double level, Verdict before)
    {
        var after = Solver.Run(level, FinalTolerance);
        double tolerance = Math.Max(Solver.Tolerance, before.Certificate.Value);
        return after.IsFatal || after.IsConverged ? after : Verdict.Of(after.Certificate, tolerance, after.Status, after.Warnings);
    }

    // The distance is log(‖r‖/target), or the nonzeros still to spare. A trial is past the target if its level is too weak
    // for the sparsity, or weak enough for the noise norm.
    private readonly record struct Trial(double Level, Choice<T> Choice, double Distance, bool IsPast);
}
