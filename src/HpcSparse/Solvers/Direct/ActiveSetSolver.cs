namespace HpcSparse.Solvers;

/// <summary>Solves a subproblem to the precision of its columns, whatever their scales and angles. It never communicates.</summary>
internal sealed class ActiveSetSolver(Subproblem problem, StopSignal stop, Workspace memory)
{
    // The allowance of work usually ends a hard solve first. These only bound tiny ones.
    private const int MostPasses = 300;
    private const int MostNewtonSteps = 60;

    private readonly SupportNewton newton = new(problem, memory);
    private readonly RadialPass pass = new(problem, memory);

    /// <summary>Whether the work is used up, or this process has been told to stop.</summary>
    public bool MustStop => problem.Allowance <= 0 || stop.IsRaisedHere;

    /// <summary>Descends with no jumps: an entry may pass through 0, but leaves it only downhill.</summary>
    public void Polish(RadialPenalty penalty) => Alternate(penalty, mayJump: false);

    /// <summary>Minimises over all groups; for a non-convex penalty, until no single group can do better.</summary>
    public void Solve(RadialPenalty penalty) => Alternate(penalty, mayJump: true);

    private void Alternate(RadialPenalty penalty, bool mayJump)
    {
        for (int passes = 0; passes < MostPasses; passes++)
        {
            newton.Descend(penalty, MostNewtonSteps);
            if (MustStop || !pass.Run(penalty, mayJump))
                return;
        }
    }
}
