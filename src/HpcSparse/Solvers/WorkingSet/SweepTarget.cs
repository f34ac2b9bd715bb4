namespace HpcSparse.Solvers;

/// <summary>When a solve over the working set may stop, in terms of one sweep's move, measured by its effect on Ax.</summary>
/// <param name="Move">The move that is small enough.</param>
/// <param name="Reduction">Or this share of the first sweep's move.</param>
/// <param name="MostEffort">The multiply-adds after which another way is likely better.</param>
internal readonly record struct SweepTarget(double Move, double Reduction, double MostEffort)
{
    private const int SweepLimit = 2000;

    // A few sweeps are always made, since they cost less than the scan that follows.
    private const int LeastSweeps = 30;

    public int MostSweeps(double effortOfOne) => (int)Math.Clamp(MostEffort / effortOfOne, LeastSweeps, SweepLimit);

    /// <summary>Once plain sweeps prove slow, longer steps speed them up, as in SOR. Below 2 they still descend on a convex problem.</summary>
    public static double Relaxation(int sweep) => sweep < 4 ? 1 : sweep < 12 ? 1.3 : 1.5;

    public double SquaredGoal(double firstSquaredMove) => Math.Max(Move * Move, Reduction * Reduction * firstSquaredMove);
}

/// <summary>How a solve over the working set went.</summary>
/// <param name="Met">Whether it met its target.</param>
/// <param name="Effort">About how many multiply-adds it took in this process.</param>
internal readonly record struct SweepResult(bool Met, double Effort)
{
    /// <summary>The scalar work on one coordinate takes as long as this many of them.</summary>
    public const double CoordinateCost = 64;
}
