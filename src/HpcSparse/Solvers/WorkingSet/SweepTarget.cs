namespace HpcSparse.Solvers;

/// <summary>
/// When coordinate descent on a working set may stop. A sweep is one step on every member, and its move is measured by
/// its effect on Ax.
/// </summary>
/// <param name="Move">A move that is small enough to stop at.</param>
/// <param name="Reduction">A share of the first sweep's move that is also small enough.</param>
/// <param name="MostEffort">The multiply-adds after which another method is likely to be faster.</param>
internal readonly record struct SweepTarget(double Move, double Reduction, double MostEffort)
{
    // The most sweeps in one round, so that the outer loop gets to judge a slow solve.
    private const int SweepLimit = 2000;

    // This many sweeps are always allowed, since they cost less than the scan that follows.
    private const int LeastSweeps = 30;

    public int MostSweeps(double effortOfOne) => (int)Math.Clamp(MostEffort / effortOfOne, LeastSweeps, SweepLimit);

    /// <summary>
    /// The factor of the step length in successive over-relaxation. It grows once plain sweeps prove slow, and any
    /// value below 2 still descends on a convex problem.
    /// </summary>
    public static double Relaxation(int sweep) => sweep < 4 ? 1 : sweep < 12 ? 1.3 : 1.5;

    /// <summary>The squared move at which to stop, given that of the first sweep.</summary>
    public double SquaredGoal(double firstSquaredMove) => Math.Max(Move * Move, Reduction * Reduction * firstSquaredMove);
}

/// <summary>How a solve over the working set went.</summary>
/// <param name="Met">Whether it met its target.</param>
/// <param name="Effort">About how many multiply-adds it took in this process.</param>
internal readonly record struct SweepResult(bool Met, double Effort)
{
    /// <summary>The scalar work on one coordinate takes as long as this many multiply-adds.</summary>
    public const double CoordinateCost = 64;
}
