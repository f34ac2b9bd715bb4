namespace HpcSparse.Solvers;

/// <summary>The sums that judge a proposed x, over all processes. Δx is the move to it.</summary>
/// <param name="SquaredMove">‖Δx‖².</param>
/// <param name="SquaredSize">The proposed x's squared norm.</param>
/// <param name="Alignment">The inner product of Δx with the move before.</param>
/// <param name="SquaredResidual">‖b − Ax‖² at the proposed x, or twice the loss if that is not least squares.</param>
/// <param name="SquaredChange">‖AΔx‖².</param>
internal readonly record struct Trial(
    double SquaredMove, double SquaredSize, double Alignment, double SquaredResidual, double SquaredChange)
{
    /// <summary>‖Δx‖ over the larger of ‖x‖ and ‖Δx‖.</summary>
    public double RelativeMove => SquaredMove == 0 ? 0 : Math.Sqrt(SquaredMove / Math.Max(SquaredSize, SquaredMove));
}

/// <summary>
/// Computes and measures the next x of a proximal gradient method: a gradient step, momentum if it is used, and the
/// penalty's proximal step. The iterate is unchanged until <see cref="Accept"/>. Large problems are limited by memory
/// bandwidth, so the passes over x are fused, and the buffers change roles instead of being copied.
/// </summary>
internal sealed class Proposal<T>(
    Regularizer<T> regularizer, Iterate<T> iterate, Schedule<T> schedule, bool momentum, Screen<T>? screen)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Design<T> design = regularizer.Model.Design;
    private readonly PiecewiseSums pieces = new(regularizer.Model.Memory, regularizer.Model.Design.Context.Team);
    private readonly SeparableRegularizer<T>? piecewise =
        regularizer.Model is { Groups.AreSingle: true, Bounds.Box: null } ? regularizer as SeparableRegularizer<T> : null;

    // With momentum: this gradient step, the one before (which becomes the next x), and the x before this one.
    // Without, `forward` becomes the next x and the others are empty.
    private Scratch<T> forward = regularizer.Model.Memory.Uninitialized<T>(iterate.X.Length);
    private Scratch<T> previousForward = regularizer.Model.Memory.Uninitialized<T>(momentum ? iterate.X.Length : 0);
    private Scratch<T> previousX = regularizer.Model.Memory.Uninitialized<T>(momentum ? iterate.X.Length : 0);
    private Scratch<T> nextResidual = regularizer.Model.Memory.Uninitialized<T>(iterate.B.Length);

    // With momentum under a screen: the residual before, and that of the point that the momentum leads to.
    private Scratch<T> previousResidual;
    private Scratch<T> residualAhead;

    /// <summary>The x of the last <see cref="Try"/>.</summary>
    public Span<T> Next => momentum ? previousForward : forward;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Where one step without momentum leads. It lasts until the next <see cref="Try"/>.</summary>
    public ReadOnlySpan<T> PeekPlain(double step)
    {
        GradientStep(step, forward);
        schedule.BeforeProx(forward, step);
        regularizer.Prox(forward, forward, step);
        return forward;
    }

    /// <summary>Computes the next x and its residual, and measures them.</summary>
    /// <param name="step">The step's length.</param>
    /// <param name="weight">The weight of the momentum term.</param>
    /// <param name="measuresChange">Whether ‖AΔx‖² is wanted.</param>
    [MethodImpl(Jit.Hot)]
    public Trial Try(double step, double weight, bool measuresChange)
    {
        var own = !momentum ? StepPlainly(step)
            : screen is null ? StepWithMomentum(step, weight)
            : StepFromAhead(step, weight, screen);
        var rows = iterate.Misfit is null ? MeasureResidual(measuresChange) : MeasureMisfit();

        // Every process has the whole residual, and the first one's sums count for all.
        rows = design.Reducer.Rank == 0 ? rows : default;
        Span<double> sums = [own.First, own.Second, own.Third, rows.First, rows.Second];
        design.Reducer.Sum(sums);
        return new(sums[0], sums[1], sums[2], sums[3], sums[4]);
    }

    /// <summary>Makes the last proposal the current x.</summary>
    public void Accept(in Trial trial)
    {
        if (!momentum)
        {
            iterate.Exchange(ref forward, ref nextResidual, trial.SquaredResidual);
            return;
        }
        if (screen is not null)
            iterate.Residual.CopyTo(previousResidual);
        var freed = previousForward;
        iterate.Exchange(ref freed, ref nextResidual, trial.SquaredResidual);
        previousForward = forward;
        forward = previousX;
        previousX = freed;
    }

    private Sums MeasureResidual(bool measuresChange)
    {
        design.Plan.Apply(Next, nextResidual);
        return pieces.Run(nextResidual.Length, 3 * Unsafe.SizeOf<T>(), new ResidualPiece(this, measuresChange));
    }

    // ⟨Δη, −Δr⟩ is the loss's curvature along the move, as ‖AΔx‖² is that of least squares.
    private Sums MeasureMisfit()
    {
        double loss = iterate.LossAt(Next, nextResidual);
        double curvature =
            Kernels.DotOfDifferences(iterate.TrialPrediction, iterate.Prediction, iterate.Residual, nextResidual);
        return new(2 * loss, Math.Max(curvature, 0));
    }

    private void GradientStep(double step, Span<T> result)
    {
        Kernels.Combine(1, iterate.X, step, iterate.Correlations, result);
        regularizer.AddSmoothStep(iterate.X, step, result);
    }

    private Sums StepPlainly(double step)
    {
        PeekPlain(step);
        return pieces.Run(forward.Length, 2 * Unsafe.SizeOf<T>(), new MovePiece(this, aligns: false));
    }

    private Sums StepWithMomentum(double step, double weight)
    {
        if (piecewise is not null)
        {
            var sums = pieces.Run(forward.Length, 4 * Unsafe.SizeOf<T>(), new MomentumPiece(this, step, weight));
            (forward, previousX) = (previousX, forward);
            return sums;
        }
        GradientStep(step, forward);
        Kernels.Combine(1 + weight, forward, -weight, weight == 0 ? forward : previousForward, previousForward);
        regularizer.Prox(previousForward, previousForward, step);
        return pieces.Run(forward.Length, 2 * Unsafe.SizeOf<T>(), new MovePiece(this, aligns: weight > 0));
    }

    // The step with momentum under screening. A column that has just passed the screen has no earlier correlation to
    // extrapolate from, so the gradient is taken at the extrapolated point itself.
    private Sums StepFromAhead(double step, double weight, Screen<T> screen)
    {
        design.Memory.Grow(ref previousResidual, design.Rows);
        design.Memory.Grow(ref residualAhead, design.Rows);
        Kernels.Combine(1 + weight, iterate.X, -weight, weight == 0 ? iterate.X : previousX, forward);
        Kernels.Combine(1 + weight, iterate.Residual, -weight, weight == 0 ? iterate.Residual : previousResidual, residualAhead);
        screen.Correlate(forward, residualAhead, Next);
        Kernels.Combine(1, forward, step, Next, Next);
        regularizer.AddSmoothStep(iterate.X, (1 + weight) * step, Next);
        if (weight > 0)
            regularizer.AddSmoothStep(previousX, -weight * step, Next);
        regularizer.Prox(Next, Next, step);
        return pieces.Run(forward.Length, 2 * Unsafe.SizeOf<T>(), new MovePiece(this, aligns: weight > 0));
    }

    // The whole step on a piece of x that fits the cache. The piece's gradient step replaces the previous x, once that
    // has been read for the last time.
    [MethodImpl(Jit.Hot)]
    [SkipLocalsInit]
    private Sums StepOfPiece(double step, double weight, int start, int length)
    {
        Span<T> fresh = stackalloc T[PiecewiseSums.Piece];
        fresh = fresh[..length];
        var next = previousForward.Slice(start, length);
        Kernels.Combine(1, iterate.X.Slice(start, length), step, iterate.Correlations.Slice(start, length), fresh);
        Kernels.Combine(1 + weight, fresh, -weight, weight == 0 ? fresh : next, next);
        piecewise!.ProxOfPiece(start, next, step);
        var sums = MoveOfPiece(weight > 0, start, length);
        fresh.CopyTo(previousX.Slice(start, length));
        return sums;
    }

    [MethodImpl(Jit.Hot)]
    private Sums MoveOfPiece(bool aligns, int start, int length)
    {
        var after = Next.Slice(start, length);
        var now = iterate.X.Slice(start, length);
        double alignment = aligns ? Kernels.DotOfDifferences(after, now, now, previousX.Slice(start, length)) : 0;
        return new(Kernels.SquaredDistance(after, now), Kernels.SquaredNorm(after), alignment);
    }

    // Turns Ax into b − Ax, and gives its squared norm and its squared distance from the residual before.
    [MethodImpl(Jit.Hot)]
    private Sums ResidualOfPiece(bool measuresChange, int start, int length)
    {
        var residual = nextResidual.Slice(start, length);
        double squared = Kernels.SubtractFrom(iterate.B.Slice(start, length), residual);
        return new(squared, measuresChange ? Kernels.SquaredDistance(residual, iterate.Residual.Slice(start, length)) : 0);
    }

    private readonly struct MomentumPiece(Proposal<T> owner, double step, double weight) : IPieceWork
    {
        public Sums Run(int start, int length) => owner.StepOfPiece(step, weight, start, length);
    }

    private readonly struct MovePiece(Proposal<T> owner, bool aligns) : IPieceWork
    {
        public Sums Run(int start, int length) => owner.MoveOfPiece(aligns, start, length);
    }

    private readonly struct ResidualPiece(Proposal<T> owner, bool measuresChange) : IPieceWork
    {
        public Sums Run(int start, int length) => owner.ResidualOfPiece(measuresChange, start, length);
    }
}
