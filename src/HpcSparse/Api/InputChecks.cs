namespace HpcSparse;

/// <summary>The checks on the vectors of one call. Faults are returned, so that all processes can throw together.</summary>
/// <param name="a">The operator.</param>
/// <param name="options">The loss and the row weights.</param>
/// <param name="channels">For joint recovery, the number of right-hand sides in one solve.</param>
internal sealed class InputChecks<T>(LinearOperator<T> a, SolveOptions options, int channels)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly string shapeOfB = a.IsComplex ? "two for each row of A" : "one for each row of A";
    private readonly string shapeOfX = a.IsComplex ? "two for each column of A" : "one for each column of A";
    private T[]? counted;

    public ArgumentException? FaultIn(
        ReadOnlySpan<T> start, ReadOnlySpan<T> b, int sides, long lengthOfX, int solutions, string nameOfStart = "start")
    {
        try
        {
            RequireVectors(b.Length, a.OutputLength, sides, nameof(b), shapeOfB);
            RequireSolutions(lengthOfX, solutions);
            if (!start.IsEmpty)
                RequireVectors(start.Length, a.InputLength, solutions, nameOfStart, shapeOfX);
            Require.Finite(start, nameOfStart, a.Parts);
            for (int k = 0; k < sides * channels; k++)
                RequireRightHandSide(b.Slice(k * a.OutputLength, a.OutputLength), sides * channels == 1 ? null : k);
            return null;
        }
        catch (ArgumentException fault)
        {
            return fault;
        }
    }

    public void RequireSolutions(long length, int solutions) =>
        RequireVectors(length, a.InputLength, solutions, "x", shapeOfX);

    private void RequireVectors(long length, int each, int count, string name, string shape)
    {
        long vectors = (long)count * channels;
        if (length != each * vectors)
            Require.Length(length, each * vectors, name, vectors == 1 ? shape : $"{shape}, in each of {vectors} vectors");
    }

    private void RequireRightHandSide(ReadOnlySpan<T> b, int? column)
    {
        if (column is { } k && Require.FirstNonFinite(b) is >= 0 and int i)
            throw Require.NonFiniteEntry(nameof(b), b[i], i / a.Parts, k);
        Require.Finite(b, nameof(b), a.Parts);
        bool leavesRowsOut = options.RowWeights.Span.Contains(0);
        if (leavesRowsOut)
        {
            counted ??= new T[b.Length];
            b.CopyTo(counted);
            LeftOutRows.Blank<T>(counted, options.RowWeights.Span);
            b = counted;
        }
        Require.WorkableScale<T>(VectorKernels<T>.Best.LargestMagnitude(b), nameof(b));
        options.Loss.Check(b, leavesRowsOut ? " with a row weight above 0" : "");
    }
}
