namespace HpcSparse.Tests;

/// <summary>Draws from the distributions that <see cref="Random"/> lacks.</summary>
internal static class RandomDraws
{
    public static double NextNormal(this Random random) =>
        Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(2 * Math.PI * random.NextDouble());

    public static double[] NextNormals(this Random random, int count) =>
        [.. Enumerable.Range(0, count).Select(_ => random.NextNormal())];

    public static double NextSign(this Random random) => 2 * random.Next(2) - 1;

    /// <summary>Distinct whole numbers from 0 up to the bound, in random order.</summary>
    public static int[] NextPlaces(this Random random, int count, int bound)
    {
        int[] places = [.. Enumerable.Range(0, bound)];
        random.Shuffle(places);
        return places[..count];
    }
}
