namespace HpcSparse;

/// <summary>Handles the rows that the user leaves out of a fit by giving them the weight 0.</summary>
internal static class LeftOutRows
{
    /// <summary>
    /// Gives each row of weight 0 the value of the first row that counts. It may hold a fill value, which would spoil a
    /// mean or pass for a class.
    /// </summary>
    public static void Blank<T>(Span<T> values, ReadOnlySpan<double> rowWeights)
    {
        if (!rowWeights.Contains(0) || values.Length != rowWeights.Length)
            return;
        T stand = values[rowWeights.IndexOfAnyExcept(0)];
        for (int i = 0; i < values.Length; i++)
            values[i] = rowWeights[i] == 0 ? stand : values[i];
    }
}
