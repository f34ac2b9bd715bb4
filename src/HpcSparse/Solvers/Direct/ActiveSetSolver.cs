namespace HpcSparse.Solvers;

/// <summary>
/// An active-set method that solves a small dense <see cref="Subproblem"/> to the precision of its columns, however
/// badly they are conditioned. It alternates Newton steps on the nonzeros with a pass of exact line searches that adds
/// and drops groups. It runs in one process and never communicates.
/// </summary>
/// <remarks>
/// The direct solver runs it on the columns that it has copied, to finish problems on which iterative methods stall.
/// For an ℓ1 ball, BallSearch runs it once for each trial λ. F is the objective, the loss plus the penalty.
/// </remarks>
internal sealed class ActiveSetSolver(Subproblem problem, StopSignal stop, Workspace memory)
{
    // The most alternations. The subproblem's allowance of work usually ends a hard solve first, so this only bounds
    // tiny ones.
    private const int MostPasses = 300;

    // The most Newton steps between two passes. Fewer would change the support before the nonzeros are optimal.
    private const int MostNewtonSteps = 60;

    private readonly SupportNewton newton = new(problem, memory);
    private readonly RadialPass pass = new(problem, memory);

    /// <summary>Whether the work is used up, or this process has been told to stop.</summary>
    public bool MustStop => problem.Allowance <= 0 || stop.IsRaisedHere;

    /// <summary>Minimises over all groups; for a non-convex penalty, until no single group can do better.</summary>
    /// <param name="penalty">The penalty.</param>
    /// <param name="mayJump">False allows only local descent: a group then leaves 0 only where F slopes down.</param>
    public void Solve(RadialPenalty penalty, bool mayJump = true)
    {
        for (int passes = 0; passes < MostPasses; passes++)
        {
            newton.Descend(penalty, MostNewtonSteps);
            if (MustStop || !pass.Run(penalty, mayJump))
                return;
        }
    }
}
