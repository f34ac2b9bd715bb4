namespace HpcSparse;

/// <summary>A recovered vector and the report on it.</summary>
/// <typeparam name="T">The type of its entries.</typeparam>
public sealed class Solution<T>
{
    internal Solution(T[] x, SolveReport report)
    {
        X = x;
        Report = report;
    }

    /// <summary>The solution, or the best so far if the solve stopped short.</summary>
    public T[] X { get; }

    /// <summary>How the solve ended.</summary>
    public SolveReport Report { get; }
}
