namespace HpcSparse.Solvers;

/// <summary>
/// x ← prox(x + t·Aᴴ(b − Ax)), with or without momentum. With the right regulariser and schedule this one iteration is
/// ISTA, FISTA, IpTA, HV, PG, ST, AIT, ARIT, IHT and IIHT.
/// </summary>
/// <remarks>
/// The gradient step is affine in x, so momentum is applied to its results. Both products are then taken at x itself,
/// and the objective and the gap come at no extra product.
/// </remarks>
internal sealed class ProximalGradient<T>(Problem<T> problem, Regularizer<T> regularizer, Schedule<T> schedule, bool momentum, double? fixedStep)
    : Iteration<T>(problem, regularizer)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostBacktracks = 40;

    private readonly PiecewiseSums pieces = new(problem.Memory, problem.Context.Team);
    private readonly Stationarity<T> stationarity = new(problem, regularizer);
    private Scratch<T> forward = problem.Memory.Uninitialized<T>(problem.X.Length);
    private Scratch<T> previousForward = problem.Memory.Uninitialized<T>(momentum ? problem.X.Length : 0);
    private Scratch<T> previous = problem.Memory.Uninitialized<T>(problem.X.Length);
    private Scratch<T> nextResidual = problem.Memory.Uninitialized<T>(problem.B.Length);
    private double step;
    private double inertia;
    private double lastMove;
    private double lastGap;
    private double objective;
    private double blowUp;
    private int steps;

    protected override bool KeepsLambda => schedule.KeepsLambda;

    private bool UsesGap => Regularizer.HasGap && schedule.KeepsLambda;

    public override void Prepare() => FirstStep();

    protected override double LambdaMaxHere()
    {
        Problem.UpdateGradient();
        return Regularizer.LambdaMax(Problem.Gradient, Regularizer.HasStepFreeLambdaMax ? 1 : FirstStep());
    }

    protected override void Start()
    {
        Problem.UpdateGradient();
        (inertia, lastMove, steps, step) = (1, 0, 0, 0);

        // A gap needs no step, so a start that is already optimal is spared the estimate of ‖A‖.
        if (!UsesGap)
            ChooseStep();
        blowUp = 1e8 * Math.Max(Problem.SquaredB, Problem.SquaredResidual);
        objective = momentum && !Regularizer.IsConvex ? Objective : 0;
    }

    protected override double Optimality(double tolerance)
    {
        // A gap costs several passes over x. After the first steps, one that is far from the tolerance stays so for a while.
        if (UsesGap)
            return steps > 8 && steps % 4 != 0 && lastGap > 30 * tolerance ? lastGap : lastGap = Certifier.Gap.AtResidual(Tolerance);
        if (!schedule.IsReady || lastMove > (momentum ? 100 : 1) * tolerance)
            return Math.Max(lastMove, schedule.IsReady ? 0 : 1);

        // One plain step, taken in a buffer that the next step overwrites anyway.
        PlainStep(forward);
        return Math.Max(stationarity.OfStep(forward, step, schedule.KeepsLambda), Regularizer.Infeasibility(Problem.X));
    }

    [MethodImpl(Jit.Hot)]
    protected override void Step()
    {
        if (step == 0)
            ChooseStep();
        Effort += 2 * Problem.ProductCost;

        // By now AᵀA costs about what the products so far did. Only this solve's count decides, so results repeat.
        if (++steps == Problem.X.Length / 8 + 8 && Problem.CanUseNormalMatrix)
            Problem.UseNormalMatrix();
        schedule.Advance();
        if (fixedStep is null)
            step = schedule.NextStep(step);
        for (int attempt = 0; !TryStep(); attempt++)
        {
            inertia = 1;
            if (Diverged |= attempt == MostBacktracks)
                return;
        }
        Regularizer.Step = step;
        Problem.UpdateGradient();
    }

    private double FirstStep() => fixedStep ?? schedule.FirstStep();

    private void ChooseStep()
    {
        step = fixedStep ?? 1 / (1 / schedule.FirstStep() + Regularizer.SmoothCurvature);
        Regularizer.Step = step;
        schedule.Start(step);
    }

    private void GradientStep(Span<T> result)
    {
        Kernels.Combine(1, Problem.X, step, Problem.Gradient, result);
        Regularizer.AddSmoothStep(Problem.X, step, result);
    }

    private void PlainStep(Span<T> result)
    {
        GradientStep(result);
        schedule.BeforeProx(result, step);
        Regularizer.Prox(result, result, step);
    }

    // Builds the next x in the buffer of the old gradient step, which is not needed again.
    private Sums MomentumStep(double weight)
    {
        if (Regularizer.ActsOnPieces)
        {
            var sums = pieces.Run(forward.Length, 4 * Unsafe.SizeOf<T>(), new MomentumPiece(this, weight));
            (forward, previous) = (previous, forward);
            return sums;
        }
        GradientStep(forward);
        Kernels.Combine(1 + weight, forward, -weight, weight == 0 ? forward : previousForward, previousForward);
        Regularizer.Prox(previousForward, previousForward, step);
        return Measure(previousForward, weight > 0);
    }

    // The piece's gradient step replaces the previous x, once that has been read for the last time.
    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    private Sums MomentumStep(double weight, int start, int length)
    {
        Span<T> fresh = stackalloc T[PiecewiseSums.Piece];
        fresh = fresh[..length];
        var next = previousForward.Slice(start, length);
        Kernels.Combine(1, Problem.X.Slice(start, length), step, Problem.Gradient.Slice(start, length), fresh);
        Kernels.Combine(1 + weight, fresh, -weight, weight == 0 ? fresh : next, next);
        Regularizer.ProxOfPiece(start, next, step);
        var sums = new MovePiece(previousForward, Problem.X, weight > 0 ? previous : default).Run(start, length);
        fresh.CopyTo(previous.Slice(start, length));
        return sums;
    }

    private Sums Measure(Scratch<T> next, bool wantAlignment) =>
        pieces.Run(next.Length, 2 * Unsafe.SizeOf<T>(), new MovePiece(next, Problem.X, wantAlignment ? previous : default));

    [MethodImpl(Jit.Hot)]
    private bool TryStep()
    {
        double nextInertia = (1 + Math.Sqrt(1 + 4 * inertia * inertia)) / 2, weight = momentum ? (inertia - 1) / nextInertia : 0;
        var next = momentum ? previousForward : forward;
        if (!momentum)
            PlainStep(next);
        var own = momentum ? MomentumStep(weight) : Measure(next, wantAlignment: false);
        Problem.Plan.Apply(next, nextResidual);
        var compared = fixedStep is null ? Problem.Residual : default;
        var rows = pieces.Run(nextResidual.Length, 3 * Unsafe.SizeOf<T>(), new ResidualPiece(Problem.B, nextResidual, compared));

        // Every process has the whole residual, and the first one's sums count for all.
        rows = Problem.Reducer.Rank == 0 ? rows : default;
        Span<double> sums = [own.First, own.Second, own.Third, rows.First, rows.Second];
        Problem.Reducer.Sum(sums);
        var (move, size, alignment, squaredResidual, change) = (sums[0], sums[1], sums[2], sums[3], sums[4]);
        if (!double.IsFinite(squaredResidual + size) || (fixedStep is not null && squaredResidual > blowUp))
            return Diverged = true;

        // ‖AΔx‖² ≤ ‖Δx‖²/t guarantees descent. If it fails by more than rounding, the step was too long.
        double rounding = 32 * Real<T>.Epsilon * (Math.Sqrt(Problem.SquaredB) + Math.Sqrt(size / step));
        if (fixedStep is null && Math.Sqrt(change) > 1.0001 * Math.Sqrt(move / step) + rounding)
        {
            step = move > 0 ? 0.9 * move / change : step / 2;
            objective = double.PositiveInfinity;
            return false;
        }
        if (momentum && !Regularizer.IsConvex)
        {
            double value = squaredResidual / 2 + Regularizer.Value(next, step);
            if (weight > 0 && value > objective)
                return false;
            objective = value;
        }

        // O'Donoghue and Candès: restart when the momentum overshot the direction of descent.
        inertia = weight * alignment > move ? 1 : nextInertia;
        lastMove = RelativeMove(move, size);
        Settled = lastMove <= 32 * Real<T>.Epsilon;
        (previous, Problem.X, forward, previousForward) = (Problem.X, next, previous, forward);
        (Problem.Residual, nextResidual) = (nextResidual, Problem.Residual);
        (Problem.SquaredResidual, Problem.Known) = (squaredResidual, Knowledge.Residual);
        return true;
    }

    private readonly struct MomentumPiece(ProximalGradient<T> owner, double weight) : IPieceWork
    {
        public Sums Run(int start, int length) => owner.MomentumStep(weight, start, length);
    }

    // The squared move, the squared size, and the move's alignment with the one before, if that is given.
    private readonly struct MovePiece(Scratch<T> next, Scratch<T> x, Scratch<T> previous) : IPieceWork
    {
        [MethodImpl(Jit.Hot)]
        public Sums Run(int start, int length)
        {
            Span<T> after = next.Slice(start, length), now = x.Slice(start, length);
            double alignment = previous.Length > 0 ? Kernels.DotOfDifferences(after, now, now, previous.Slice(start, length)) : 0;
            return new(Kernels.SquaredDistance(after, now), Kernels.SquaredNorm(after), alignment);
        }
    }

    // Turns Ax into b − Ax, and gives its squared norm and its squared distance from the residual before, if that is given.
    private readonly struct ResidualPiece(Scratch<T> b, Scratch<T> product, Scratch<T> before) : IPieceWork
    {
        [MethodImpl(Jit.Hot)]
        public Sums Run(int start, int length)
        {
            var residual = product.Slice(start, length);
            return new(Kernels.SubtractFrom(b.Slice(start, length), residual), before.Length > 0 ? Kernels.SquaredDistance(residual, before.Slice(start, length)) : 0);
        }
    }
}
