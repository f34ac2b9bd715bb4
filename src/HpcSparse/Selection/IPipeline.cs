namespace HpcSparse.Selection;

/// <summary>The way from b to a report, for one thread.</summary>
internal interface IPipeline<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    Budget Budget { get; }

    /// <summary>Whether the caller is inside the user's progress callback.</summary>
    bool IsReportingProgress { get; }

    /// <summary>Does now what the first solve would otherwise have to, or as much of it as the budget allows.</summary>
    void Prepare();

    /// <param name="b">The right-hand side, already checked.</param>
    /// <param name="start">A warm start, or empty.</param>
    /// <param name="x">The result.</param>
    SolveReport Solve(ReadOnlySpan<T> b, ReadOnlySpan<T> start, Span<T> x);

    /// <summary>Solves for λ falling geometrically from λmax. After an interruption the rest are reported unsolved.</summary>
    /// <param name="b">The right-hand side.</param>
    /// <param name="count">The number of values.</param>
    /// <param name="lastRatio">The last over the first.</param>
    /// <param name="receive">Gets each index, solution and report.</param>
    void SolvePath(ReadOnlySpan<T> b, int count, double lastRatio, Action<int, ReadOnlySpan<T>, SolveReport> receive);

    /// <summary>The current x, in the user's units.</summary>
    void CopyIterate(Span<T> x);
}
