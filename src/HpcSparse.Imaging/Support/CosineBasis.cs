namespace HpcSparse.Imaging;

/// <summary>
/// The orthonormal discrete cosine transform (DCT-II) as a small matrix, for lengths too short to repay an FFT. The
/// patch filters use it, as does the decorrelation of channels.
/// </summary>
internal static class CosineBasis
{
    /// <summary>The matrix, with a row for each frequency.</summary>
    public static float[][] Of(int length) =>
        [.. Enumerable.Range(0, length).Select(
            k => Enumerable.Range(0, length).Select(j => (float)Entry(length, k, j)).ToArray())];

    public static double Entry(int length, int frequency, int sample) =>
        Math.Sqrt((frequency == 0 ? 1.0 : 2) / length) * double.CosPi((sample + 0.5) * frequency / length);
}
