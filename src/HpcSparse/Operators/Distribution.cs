namespace HpcSparse.Operators;

/// <summary>Which of an operator's two sides are spread over processes.</summary>
/// <param name="Unknowns">The processes that each hold a part of x.</param>
/// <param name="Measurements">Those that each hold a part of Ax.</param>
/// <param name="IsCoherent">False if it joins a spread vector to one that every process holds whole.</param>
internal readonly record struct Distribution(Reducer Unknowns, Reducer Measurements, bool IsCoherent = true)
{
    public static Distribution None => new(Reducer.Local, Reducer.Local);

    /// <summary>Solvers need each process to hold all of b.</summary>
    public bool IsSolvable => IsCoherent && Measurements.Ranks == 1;

    private bool IsNone => Unknowns.Ranks == 1 && Measurements.Ranks == 1 && IsCoherent;

    public Distribution Adjoint() => new(Measurements, Unknowns, IsCoherent);

    /// <summary>For left·right. A local factor next to a spread vector acts on each process's own part.</summary>
    public static Distribution OfProduct(Distribution left, Distribution right) =>
        right.IsNone ? left
        : left.IsNone ? right
        : new(
            right.Unknowns,
            left.Measurements,
            left.IsCoherent && right.IsCoherent && left.Unknowns == right.Measurements);

    /// <summary>For two blocks side by side, which must be spread alike.</summary>
    public static Distribution OfBlocks(Distribution first, Distribution second) =>
        first == second || (second.IsNone && first.IsNone)
            ? first
            : (first.IsNone ? second : first) with { IsCoherent = false };
}
