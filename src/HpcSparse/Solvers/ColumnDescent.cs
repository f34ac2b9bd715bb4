using HpcSparse.Kernels;
using HpcSparse.Operators;
using HpcSparse.Penalties;

namespace HpcSparse.Solvers;

/// <summary>When a solve over the working set may stop, in terms of one sweep's move, measured by its effect on Ax.</summary>
/// <param name="Move">The move that is small enough.</param>
/// <param name="Reduction">Or this share of the first sweep's move.</param>
internal readonly record struct SweepTarget(double Move, double Reduction)
{
    public const int MostSweeps = 2000;

    public double SquaredGoal(double firstSquaredMove) => Math.Max(Move * Move, Reduction * Reduction * firstSquaredMove);
}

/// <summary>
/// Block coordinate descent that keeps the residual. It serves any stored matrix and any group size, in memory
/// proportional to the working set's length.
/// </summary>
/// <remarks>
/// Several processes each sweep their own columns against their own copy of the residual, and then add their changes.
/// Damping keeps that a descent step, as in CoCoA+ of Ma et al.; it is raised only as far as the changes overlap.
/// </remarks>
internal sealed class ColumnDescent<T>(Problem<T> problem, SeparableRegularizer<T> regularizer, CoordinateSteps<T> steps)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly ColumnAccess<T> columns = problem.Plan.Columns!;
    private readonly int size = problem.Layout.GroupSize;
    private readonly Anderson anderson = new(problem.Memory, problem.Reducer);
    private readonly Scratch<T> form = problem.Memory.Uninitialized<T>(problem.Plan.Columns!.SweepLength);
    private readonly Scratch<T> trial = problem.Memory.Uninitialized<T>(problem.B.Length);
    private readonly Scratch<T> block = problem.Memory.Uninitialized<T>(problem.Layout.GroupSize);
    private readonly Scratch<double> next = problem.Memory.Uninitialized<double>(problem.Layout.GroupSize);
    private Scratch<double> values;
    private Scratch<double> proposal;
    private Scratch<T> changes;
    private Scratch<int> columnList;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Improves the problem's x on these groups, and returns whether the target was met.</summary>
    public bool Solve(ReadOnlySpan<int> groups, SweepTarget target)
    {
        int length = groups.Length * size;
        problem.Memory.Grow(ref values, length);
        problem.Memory.Grow(ref proposal, length);
        problem.Memory.Grow(ref changes, length);
        for (int i = 0; i < length; i++)
            values[i] = Real<T>.Widen(problem.X[groups[i / size] * size + i % size]);
        anderson.Restart(length);

        bool met = false;
        double goal = 0;
        for (int sweep = 0; !met && sweep < SweepTarget.MostSweeps && problem.Budget.Interruption() is null; sweep++)
        {
            double moved = problem.Reducer.Ranks == 1 ? Sweep(groups, problem.Residual) : SweepTogether(groups);
            goal = sweep == 0 ? target.SquaredGoal(moved) : goal;
            met = !(moved > goal);
            if (!met && anderson.TryExtrapolate(values, proposal))
                ConsiderProposal(groups);
        }
        for (int i = 0; i < length; i++)
            problem.X[groups[i / size] * size + i % size] = Real<T>.From(values[i]);
        return met;
    }

    [MethodImpl(Jit.Hot)]
    private double Sweep(ReadOnlySpan<int> groups, Span<T> result)
    {
        columns.ToSweepForm(problem.Residual, form);
        double moved = 0;
        for (int k = 0, width = columns.Width, each = size / width; k < groups.Length; k++)
        {
            var value = values.Slice(k * size, size);
            for (int c = 0; c < each; c++)
                columns.Dot(groups[k] * each + c, form, block.Slice(c * width, width));
            double move = steps.Move(groups[k], value, block, next);
            if (move == 0)
                continue;
            moved += move;
            for (int i = 0; i < value.Length; i++)
                (block[i], value[i]) = (Real<T>.From(steps.Damping * (value[i] - next[i])), next[i]);
            for (int c = 0; c < each; c++)
                columns.Add(groups[k] * each + c, block.Slice(c * width, width), form);
        }
        columns.FromSweepForm(form, result);
        return moved;
    }

    private double SweepTogether(ReadOnlySpan<int> groups)
    {
        values.First(groups.Length * size).CopyTo(proposal);
        while (true)
        {
            double ownMove = Sweep(groups, trial), damping = steps.Damping;
            Kernels.Combine(1 / damping, trial, -1 / damping, problem.Residual, trial);
            var (moved, apart) = problem.Reducer.Sum(ownMove, Kernels.SquaredNorm(trial));
            problem.Reducer.SumVector(trial.Span);
            if (damping >= problem.Reducer.Ranks || Kernels.SquaredNorm(trial) <= damping * (apart + moved / 2))
            {
                Kernels.AddScaled(1, trial, problem.Residual);
                return moved;
            }
            steps.Damping = Math.Min(problem.Reducer.Ranks, 1.5 * damping);
            proposal.First(groups.Length * size).CopyTo(values);
        }
    }

    [MethodImpl(Jit.Hot)]
    private void ConsiderProposal(ReadOnlySpan<int> groups)
    {
        double penaltyChange = 0;
        for (int k = 0; k < groups.Length; k++)
        {
            double before = 0, after = 0;
            for (int i = k * size; i < (k + 1) * size; i++)
            {
                proposal[i] = problem.Layout.NonNegative ? Math.Max(proposal[i], 0) : proposal[i];
                changes[i] = Real<T>.From(values[i] - proposal[i]);
                (before, after) = (before + values[i] * values[i], after + proposal[i] * proposal[i]);
            }
            penaltyChange += regularizer.ValueOf(groups[k], Math.Sqrt(after), steps.PenaltyStep) - regularizer.ValueOf(groups[k], Math.Sqrt(before), steps.PenaltyStep);
        }
        trial.Span.Clear();
        columns.Accumulate(problem.Layout.ColumnsOf(groups, columns.Width, ref columnList), changes, trial);
        problem.Reducer.SumVector(trial.Span);
        if (!(Kernels.Dot(trial, problem.Residual) + Kernels.SquaredNorm(trial) / 2 + problem.Reducer.Sum(penaltyChange) < 0))
            return;
        Kernels.AddScaled(1, trial, problem.Residual);
        (values, proposal) = (proposal, values);
    }
}
