namespace HpcSparse.Solvers;

/// <summary>
/// Notices a run that can no longer reach its tolerance. It counts the steps since the stopping criterion last set a
/// new low, but only once the steps have become as small as rounding lets them be.
/// </summary>
internal struct StallWatch(double tolerance, double precision)
{
    // A new low must be below this share of the last one, so that a crawl counts as a stall.
    private const double LeastProgress = 0.99;

    // A tolerance finer than the precision cannot be met by luck, so a new low within the rounding noise is no progress.
    private readonly double noise = tolerance < precision ? 8 * precision : 0;
    private double best = double.PositiveInfinity;
    private int bestAt;
    private bool hasSettled;

    /// <summary>Takes the criterion after this many steps, and returns the count.</summary>
    public int Record(double criterion, int steps, bool isSettled)
    {
        if (criterion < LeastProgress * best - noise)
        {
            best = criterion;
            bestAt = steps;
            hasSettled = false;
        }
        hasSettled |= isSettled;
        return tolerance > 0 && hasSettled ? steps - bestAt : 0;
    }
}
