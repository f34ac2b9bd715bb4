namespace HpcSparse.Selection;

/// <summary>
/// A problem as rows of data: A and the options. Cross-validation splits it into folds, and a nested solve runs on an
/// altered copy of it.
/// </summary>
/// <param name="Source">A, before any centring that is done on the fly.</param>
/// <param name="Options">The options, which say whether to centre and to scale.</param>
/// <param name="Channels">For joint recovery, the number of right-hand sides.</param>
internal sealed record Regression<T>(LinearOperator<T> Source, SolveOptions Options, int Channels)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>How many of the user's rows each of these stands for.</summary>
    public double RowWeight { get; init; } = 1;

    public double WeightOf(int row) => Options.RowWeights.IsEmpty ? 1 : Options.RowWeights.Span[row];

    /// <summary>A seeded fold for each row, with the folds as equal as can be.</summary>
    /// <param name="folds">The number of folds.</param>
    /// <param name="seed">The seed.</param>
    /// <param name="classes">Each row's class, which the folds share out equally too; or null.</param>
    public int[] Split(int folds, int seed, T[]? classes = null)
    {
        if (classes?.Where((_, row) => WeightOf(row) > 0).CountBy(label => label).Min(each => each.Value) < 2)
            throw Require.Invalid("b", $"Choosing λ by cross-validation needs two rows of each class, but one class has one. Give a λ.");
        int[] order = [.. Enumerable.Range(0, Source.Rows)];
        new SeededRandom((ulong)seed).Shuffle<int>(order);

        // Rows of no weight go last, so that each fold gets its share of the others.
        if (!Options.Loss.IsSquared)
            order = [.. order.OrderBy(row => WeightOf(row) == 0).ThenBy(row => classes?[row])];
        int[] foldOf = new int[order.Length];
        for (int k = 0; k < order.Length; k++)
            foldOf[order[k]] = k % folds;
        return foldOf;
    }
}
