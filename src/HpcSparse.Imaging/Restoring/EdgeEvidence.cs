namespace HpcSparse.Imaging;

/// <summary>
/// Tests which boundary condition a blur had, so that a restoration can choose one when the caller gave none. An edge
/// sample of blurred data is a mixture of the scene just inside and of what lies beyond: more of the same, black, or
/// the opposite edge. Each figure is the squared error of predicting the edge samples under one of these.
/// </summary>
internal readonly record struct EdgeEvidence(double Continued, double Zero, double Periodic)
{
    // A sample with less than this share of its kernel beyond the edge counts as inside. A smaller share would compare
    // samples further apart, which differ for other reasons.
    private const double LeastShareBeyond = 0.05;

    // A boundary is believed if it leaves less than this share of another's error. Nearer to 1, a dark scene would pass
    // for a black boundary.
    private const double ClearShare = 0.7;

    public Boundary Likeliest => Math.Min(Zero, Periodic) >= ClearShare * Continued ? Boundary.Unknown
        : Zero <= Periodic ? Boundary.Zero
        : Boundary.Periodic;

    public bool ContradictsZero => Math.Min(Continued, Periodic) < ClearShare * Zero;

    /// <param name="samples">One channel.</param>
    /// <param name="grid">Its shape.</param>
    /// <param name="observed">Which samples count; empty for all.</param>
    /// <param name="blur">The blur.</param>
    public static EdgeEvidence Of<T>(ReadOnlySpan<T> samples, Grid grid, ReadOnlySpan<bool> observed, Blur blur)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] sides = [.. grid.Sides];
        int parts = samples.Length / grid.Count;
        EdgeEvidence total = default;
        for (int axis = sides.Length - 1, stride = 1; axis >= 0; stride *= sides[axis], axis--)
        {
            double[] profile = Profile(blur, sides.Length, axis);
            int centre = profile.Length / 2;
            int last = sides[axis] - 1;
            var start = Reach(profile[(centre + 1)..], last);
            var end = Reach([.. profile[..centre].Reverse()], last);
            for (int line = 0; line < grid.Count / sides[axis]; line++)
            {
                int first = line / stride * stride * sides[axis] + line % stride;
                int[] at =
                    [first, first + start.Depth * stride, first + (last - end.Depth) * stride, first + last * stride];
                if (!observed.IsEmpty && !(observed[at[0]] && observed[at[1]] && observed[at[2]] && observed[at[3]]))
                    continue;
                double nearStart = Real<T>.Widen(samples[parts * at[1]]);
                double nearEnd = Real<T>.Widen(samples[parts * at[2]]);
                total = total.With(Real<T>.Widen(samples[parts * at[0]]), nearStart, nearEnd, start.Share);
                total = total.With(Real<T>.Widen(samples[parts * at[3]]), nearEnd, nearStart, end.Share);
            }
        }
        return total;
    }

    // The normalised kernel, summed over all axes but one.
    private static double[] Profile(Blur blur, int rank, int axis)
    {
        int[] sizes = blur.Grid.SidesOfRank(rank);
        int stride = sizes.Skip(axis + 1).Aggregate(1, (product, size) => product * size);
        double[] profile = new double[sizes[axis]];
        var taps = blur.Normalized.Kernel.Span;
        for (int t = 0; t < taps.Length; t++)
            profile[t / stride % profile.Length] += taps[t];
        return profile;
    }

    // Takes the kernel's entries that lie beyond the edge for the edge sample, nearest first. Gives their sum, and the
    // distance from the edge to the first sample that counts as inside.
    private static (double Share, int Depth) Reach(double[] beyond, int deepest)
    {
        int depth = 0;
        while (depth < deepest && Math.Abs(beyond.Skip(depth).Sum()) >= LeastShareBeyond)
            depth++;
        return (depth > 0 ? beyond.Sum() : 0, depth);
    }

    // Adds one edge sample's errors, given the samples inside this edge and the opposite one, and the kernel's share
    // beyond the edge.
    private EdgeEvidence With(double edge, double inside, double opposite, double share)
    {
        double miss = edge - (1 - share) * inside;
        return new(
            Continued + Math.Pow(edge - inside, 2), Zero + miss * miss,
            Periodic + Math.Pow(miss - share * opposite, 2));
    }
}
