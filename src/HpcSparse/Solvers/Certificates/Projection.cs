namespace HpcSparse.Solvers;

/// <summary>The residual with the unpenalised columns projected out, as a dual point must have them.</summary>
internal sealed class Projection<T>(Problem<T> problem) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Scratch<T> point = problem.Memory.Uninitialized<T>(problem.X.Length);
    private readonly Scratch<T> dual = problem.Memory.Uninitialized<T>(problem.B.Length);
    private Scratch<int> everyGroup;

    /// <summary>x with those columns refitted. It may break a sign constraint.</summary>
    public Span<T> Point => point;

    public Span<T> Dual => dual;

    /// <param name="all">Whether every group counts as unpenalised.</param>
    /// <param name="mostSteps">The most steps of conjugate gradients.</param>
    public void Update(bool all, int mostSteps)
    {
        var groups = all ? EveryGroup() : problem.Layout.Unpenalized.Span;
        problem.X.Span.CopyTo(point);
        problem.Residual.Span.CopyTo(dual);
        problem.ExactFit.Improve(groups, point, dual, mostSteps, problem.Layout.NonNegative ? RestingEntries() : []);
    }

    // Under the sign constraint, an entry that rests on 0 only needs a correlation of at most 0.
    private Span<bool> RestingEntries()
    {
        problem.UpdateGradient();
        var held = problem.HeldEntries;
        for (int i = 0; i < held.Length; i++)
            held[i] = problem.X[i] <= T.Zero && problem.Gradient[i] <= T.Zero;
        return held;
    }

    private Span<int> EveryGroup()
    {
        problem.Memory.Grow(ref everyGroup, problem.Layout.Groups);
        for (int group = 0; group < everyGroup.Length; group++)
            everyGroup[group] = group;
        return everyGroup;
    }
}
