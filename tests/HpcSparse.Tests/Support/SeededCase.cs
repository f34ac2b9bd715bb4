using System.Globalization;

namespace HpcSparse.Tests;

/// <summary>A test case that is drawn from a seed, and remembers its traits.</summary>
internal abstract class SeededCase(int seed)
{
    protected Random Random { get; } = new(seed);

    protected List<string> Traits { get; } = [];

    /// <summary>The first few seeds, or those of HPCSPARSE_TESTS_CASES=FIRST,COUNT.</summary>
    public static int[] Seeds(int usualCount)
    {
        string[] given = Environment.GetEnvironmentVariable("HPCSPARSE_TESTS_CASES")?.Split(',');
        static int Parse(string text) => int.Parse(text, CultureInfo.InvariantCulture);
        return [.. given is [var first, var count] ? Enumerable.Range(Parse(first), Parse(count)) : Enumerable.Range(0, usualCount)];
    }

    public override string ToString() => string.Join(", ", Traits);

    protected bool Chance(double probability, string trait)
    {
        bool holds = Random.NextDouble() < probability;
        if (holds)
            Traits.Add(trait);
        return holds;
    }

    protected TItem Pick<TItem>(params TItem[] items) => items[Random.Next(items.Length)];

    protected double Decades(double lowest, double highest) => Math.Pow(10, double.Lerp(lowest, highest, Random.NextDouble()));

    protected double Normal() => Random.NextNormal();
}
