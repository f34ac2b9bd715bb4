using System.Numerics.Tensors;

namespace HpcSparse.Solvers;

/// <summary>
/// Newton's method on the nonzeros of a small dense subproblem, where the penalty is smooth, by a column-pivoted QR
/// factorisation. An entry that reaches 0 or a bound on the way is held there. A concave penalty is replaced by its
/// tangent, which lies above it, so that each step still lowers the objective F.
/// </summary>
internal sealed class SupportNewton(Subproblem problem, Workspace memory)
{
    // The most halvings of a step. What is left after these is lost in the rounding of the whole step.
    private const int MostHalvings = 40;

    private readonly PivotedFactor factor = new(memory);
    private readonly MatrixBuffer<double> stacked = memory.Own(new MatrixBuffer<double>());
    private Scratch<int> active;
    private Scratch<double> slopes;
    private Scratch<double> gradient;
    private Scratch<double> direction;
    private Scratch<double> move;
    private Scratch<double> trial;
    private Scratch<double> image;
    private bool isFactored;

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    private int Size => problem.GroupSize;

    private int Length => problem.Matrix.Columns;

    /// <summary>Steps until nothing is left to gain, or at most this often.</summary>
    public void Descend(RadialPenalty penalty, int mostSteps)
    {
        Reserve();
        isFactored = false;
        double lastDecrement = double.PositiveInfinity;
        for (int step = 0; step < mostSteps && problem.Allowance > 0; step++)
        {
            var entries = Linearize(penalty);
            if (entries.IsEmpty)
                return;

            // Single entries have a constant Hessian, whose factor follows the entries that are dropped.
            if (!isFactored || Size > 1 || factor.Size != entries.Length)
                Factorize(entries, penalty);

            // Near the end a step gains less than the rounding of F, but is still needed to make the gradient vanish.
            // So a step may raise F by that much.
            double penaltyValue = problem.PenaltyAt(problem.X, penalty);
            double rounding = Iterate<double>.ObjectiveRounding * (problem.SquaredResidual + Math.Abs(penaltyValue));
            double decrement = FollowPath(out int vanishing);
            if (!(decrement > 0) || (decrement <= rounding && decrement > lastDecrement / 4))
                return;
            lastDecrement = factor.Size == entries.Length ? decrement : double.PositiveInfinity;
            if (!TryMove(penalty, penaltyValue + rounding, vanishing))
                return;
        }
    }

    private void Reserve()
    {
        memory.Grow(ref active, Length);
        memory.Grow(ref slopes, problem.Groups);
        memory.Grow(ref gradient, Length);
        memory.Grow(ref direction, Length);
        memory.Grow(ref move, Length);
        memory.Grow(ref trial, Length);
        memory.Grow(ref image, problem.Matrix.Rows);
    }

    // Lists the entries that are free to move, with the direction of descent on them.
    private Span<int> Linearize(RadialPenalty penalty)
    {
        var totals = problem.Totals();
        int count = 0;
        for (int group = 0; group < problem.Groups; group++)
        {
            double magnitude = problem.Magnitude(group);
            double weight = problem.Weights[group];
            if (magnitude == 0 && weight > 0)
                continue;
            slopes[group] = weight > 0 ? penalty.Slope(magnitude, totals.ContextOf(magnitude, weight)) : 0;
            for (int i = problem.Start(group); i < problem.Start(group + 1); i++)
            {
                if (problem.IsAtBound(i))
                    continue;
                double penaltyGradient = weight > 0 ? slopes[group] * (problem.X[i] / magnitude) : 0;
                gradient[i] = Kernels.Dot(problem.Matrix.Column(i), problem.Residual) - penaltyGradient;
                active[count++] = i;
            }
        }
        problem.Allowance -= 2.0 * count * problem.Matrix.Rows;
        return active.First(count);
    }

    // The Hessian is MᵀM for the columns stacked on a square root of the penalty's Hessian.
    private void Factorize(ReadOnlySpan<int> entries, RadialPenalty penalty)
    {
        int rows = problem.Matrix.Rows;
        bool isCurved = Size > 1 || penalty.Curvature(new(1)) > 0;
        var matrix = stacked.Shape(rows + 1 + (isCurved ? entries.Length : 0), entries.Length);
        matrix.Clear();
        for (int k = 0; k < entries.Length; k++)
        {
            int group = problem.GroupOf(entries[k]);
            var column = matrix.Column(k);
            problem.Matrix.Column(entries[k]).CopyTo(column);
            if (problem.Weights[group] == 0)
                continue;
            column[rows] = Math.Sqrt(penalty.SharedCurvature) * problem.X[entries[k]] / problem.Magnitude(group);
            if (isCurved)
                WriteCurvature(entries, k, penalty, column[(rows + 1)..]);
        }
        factor.Factorize(matrix, entries, problem.Resolution);
        problem.Allowance -= (double)matrix.Rows * entries.Length * Math.Min(entries.Length, matrix.Rows);
        isFactored = true;
    }

    // Writes one column of the square root of the penalty's Hessian. For a group with magnitude t and direction u, that
    // is √(slope/t)·(I − uuᵀ) + √curvature·uuᵀ.
    private void WriteCurvature(ReadOnlySpan<int> entries, int k, RadialPenalty penalty, Span<double> column)
    {
        int group = problem.GroupOf(entries[k]);
        double magnitude = problem.Magnitude(group);
        double across = Math.Sqrt(Math.Max(slopes[group], 0) / magnitude);
        double along = Math.Sqrt(penalty.Curvature(new(problem.Weights[group])));
        double own = problem.X[entries[k]] / magnitude;

        // 1 − u² is summed from the other entries, since it may be far below the rounding of 1.
        double others = 0;
        for (int near = Math.Max(0, k - Size + 1); near < Math.Min(entries.Length, k + Size); near++)
        {
            if (near == k || problem.GroupOf(entries[near]) != group)
                continue;
            double other = problem.X[entries[near]] / magnitude;
            column[near] = (along - across) * own * other;
            others += other * other;
        }
        column[k] = across * others + along * own * own;
    }

    /// <summary>Builds the move to the model's minimum, holding each entry at 0 or a bound once it gets there.</summary>
    /// <param name="vanishing">The group at whose turning point the path stopped, or −1.</param>
    /// <returns>The first step's Newton decrement.</returns>
    private double FollowPath(out int vanishing)
    {
        move.First(Length).Clear();
        double residualNorm = Math.Sqrt(problem.SquaredResidual);
        double firstDecrement = 0;
        vanishing = -1;
        while (factor.Size > 0)
        {
            direction.First(Length).Clear();
            double decrement = factor.Solve(gradient, residualNorm, problem.RoundingError, direction);
            problem.HasUnresolvedGain = factor.HasUnresolvedGain;
            firstDecrement = firstDecrement > 0 ? firstDecrement : decrement;
            problem.Allowance -= 2.0 * factor.Size * factor.Size;

            double length = 1;
            int blocked = FirstEntryToBeStopped(ref length, out double end);
            vanishing = Size > 1 ? FirstGroupToTurn(ref length) : -1;
            Kernels.AddScaled(length, direction.First(Length), move);
            if (vanishing >= 0 || blocked < 0)
                break;
            for (int place = 0; place < factor.Size; place++)
                gradient[factor.LabelAt(place)] *= 1 - length;
            move[factor.LabelAt(blocked)] = end - problem.X[factor.LabelAt(blocked)];
            factor.RemoveAt(blocked);
        }
        return firstDecrement;
    }

    // A bound stops an entry, and so does the penalty's kink at 0 if the entry is a group by itself.
    private int FirstEntryToBeStopped(ref double length, out double end)
    {
        int first = -1;
        end = 0;
        for (int place = 0; place < factor.Size; place++)
        {
            int i = factor.LabelAt(place);
            int group = problem.GroupOf(i);
            double side = Math.CopySign(1, direction[i]);
            double stop = side > 0 ? problem.Upper[i] : problem.Lower[i];
            if (problem.Length(group) == 1 && slopes[group] > 0 && side * problem.X[i] < 0 && side * stop > 0)
                stop = 0;
            double distance = Math.Max(side * (stop - problem.X[i] - move[i]), 0);
            double speed = side * direction[i];
            if (speed * length > distance)
            {
                length = distance / speed;
                first = place;
                end = stop;
            }
        }
        return first;
    }

    // Shortens the step to where a group becomes orthogonal to its old direction, and returns that group or −1. The
    // quadratic model of its norm fails beyond that point.
    private int FirstGroupToTurn(ref double length)
    {
        int first = -1;
        for (int group = 0; group < problem.Groups; group++)
        {
            var x = problem.Group(group);
            double speed = -Kernels.Dot(x, problem.Of(direction, group));
            if (!(speed > 0 && slopes[group] > 0) || x.Length == 1)
                continue;
            double distance = Math.Max(Kernels.SquaredNorm(x) + Kernels.Dot(x, problem.Of(move, group)), 0);
            if (speed * length > distance)
            {
                length = distance / speed;
                first = group;
            }
        }
        return first;
    }

    // Tries the move with the turning group set to 0, and then the move itself, halved until F does not rise.
    private bool TryMove(RadialPenalty penalty, double allowedPenalty, int vanishing)
    {
        var whole = move.First(Length);
        if (vanishing >= 0 && CanVanish(vanishing))
        {
            var dropping = direction.First(Length);
            whole.CopyTo(dropping);
            Kernels.Scale(-1, problem.Group(vanishing), problem.Of(dropping, vanishing));
            if (TryAccept(dropping, penalty, allowedPenalty))
                return true;
        }
        for (int halving = 0; halving < MostHalvings; halving++)
        {
            if (TryAccept(whole, penalty, allowedPenalty))
                return true;
            Kernels.Scale(0.5, whole, whole);
        }
        return false;
    }

    private bool CanVanish(int group) =>
        TensorPrimitives.Max<double>(problem.Of(problem.Lower, group)) <= 0
        && TensorPrimitives.Min<double>(problem.Of(problem.Upper, group)) >= 0;

    private bool TryAccept(ReadOnlySpan<double> change, RadialPenalty penalty, double allowedPenalty)
    {
        var point = trial.First(Length);
        var effect = image.First(problem.Matrix.Rows);
        Kernels.Combine(1, problem.X, 1, change, point);
        effect.Clear();
        DenseKernels<double>.Best.Accumulate(problem.Matrix, [], change, effect);
        problem.Allowance -= problem.Matrix.Entries;
        double lossChange = Kernels.SquaredNorm(effect) / 2 - Kernels.Dot(effect, problem.Residual);
        if (!(lossChange + problem.PenaltyAt(point, penalty) <= allowedPenalty))
            return false;
        for (int i = 0; i < Length; i++)
            problem.X[i] = problem.Settle(i, point[i]);
        Kernels.AddScaled(-1, effect, problem.Residual);
        return true;
    }
}
