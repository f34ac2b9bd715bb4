namespace HpcSparse.Imaging;

/// <summary>
/// Finds the two usual mistakes in a picture's blur: an origin in the corner, and a sum that is not 1. The
/// restoration's report then names the mistake. A signal's response or a kernel with negative entries may rightly have
/// either, so those are not judged.
/// </summary>
internal static class KernelCheck
{
    // The sum may differ from 1 by this factor, as that of a cropped or rounded kernel does.
    private const double MostSumFactor = 1.25;

    // Negative entries with up to this share of the kernel's weight are a measured kernel's noise.
    private const double MostNegativeShare = 0.1;

    // The origin is in the corner if the second moment about it is below this share of that about the middle.
    private const double CornerShare = 0.5;

    public static Finding Of(Blur blur, Grid data)
    {
        var taps = blur.Kernel.Span;
        double sum = TensorPrimitives.Sum(taps);
        double weight = TensorPrimitives.SumOfMagnitudes(taps);
        double negative = (weight - sum) / 2;
        if (data.Height == 1 || negative > MostNegativeShare * weight)
            return default;
        if (IsCentredOnCorner(blur))
            return new(Cause.KernelOrigin);
        return Math.Max(sum, 1 / sum) > MostSumFactor ? new(Cause.KernelSum, sum) : default;
    }

    // Distances from the corner wrap around, as they do in a kernel that is laid out for a Fourier transform.
    private static bool IsCentredOnCorner(Blur blur)
    {
        var taps = blur.Kernel.Span;
        int[] sides = [.. blur.Grid.Sides];
        double aboutCorner = 0;
        double aboutMiddle = 0;
        for (int t = 0; t < taps.Length; t++)
        {
            for (int axis = sides.Length - 1, rest = t; axis >= 0; rest /= sides[axis], axis--)
            {
                int position = rest % sides[axis];
                double fromCorner = Math.Min(position, sides[axis] - position);
                double fromMiddle = position - sides[axis] / 2;
                aboutCorner += taps[t] * fromCorner * fromCorner;
                aboutMiddle += taps[t] * fromMiddle * fromMiddle;
            }
        }

        // Weight within a sample of the middle is in its place, however small the kernel is.
        return aboutCorner < CornerShare * aboutMiddle && aboutMiddle > sides.Length * TensorPrimitives.Sum(taps);
    }
}
