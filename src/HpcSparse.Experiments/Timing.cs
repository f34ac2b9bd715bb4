using System.Diagnostics;

namespace HpcSparse.Experiments;

/// <summary>Times short pieces of work, for the studies and for the comparison of backends.</summary>
internal static class Timing
{
    /// <summary>The shortest of at least so many runs, in seconds. Noise only ever adds time.</summary>
    public static double BestOf(int runs, Action action, double leastSeconds = 0)
    {
        double best = double.PositiveInfinity;
        for (long begun = Stopwatch.GetTimestamp(); runs > 0 || Stopwatch.GetElapsedTime(begun).TotalSeconds < leastSeconds; runs--)
        {
            long start = Stopwatch.GetTimestamp();
            action();
            best = Math.Min(best, (double)(Stopwatch.GetTimestamp() - start) / Stopwatch.Frequency);
        }
        return best;
    }
}
