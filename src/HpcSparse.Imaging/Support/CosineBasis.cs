namespace HpcSparse.Imaging;

internal static class CosineBasis
{
    /// <summary>The rows of the orthonormal DCT-II.</summary>
    public static float[][] Of(int length) =>
        [.. Enumerable.Range(0, length).Select(
            k => Enumerable.Range(0, length).Select(j => (float)Entry(length, k, j)).ToArray())];

    public static double Entry(int length, int frequency, int sample) =>
        Math.Sqrt((frequency == 0 ? 1.0 : 2) / length) * double.CosPi((sample + 0.5) * frequency / length);
}
