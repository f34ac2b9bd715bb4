namespace HpcSparse.Solvers;

/// <summary>
/// Products with only the columns of some groups, whether A is a stored matrix or an operator. Vectors of coefficients
/// hold just those groups, end to end. Least-squares fits on a support use it, as do Newton steps on a working set.
/// </summary>
internal sealed class SupportProducts<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Design<T> design = model.Design;
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly Scratch<T> full = model.Memory.Uninitialized<T>(model.Design.Columns is null ? model.Design.Length : 0);

    /// <summary>image = A·values, over all processes.</summary>
    public void Multiply(ReadOnlySpan<int> groups, ReadOnlySpan<T> values, Span<T> image)
    {
        if (design.Columns is { } columns)
        {
            image.Clear();
            columns.Accumulate(reader.ColumnsOf(groups, columns.Width), values, image);
            design.Reducer.SumVector(image);
            return;
        }
        full.Span.Clear();
        model.Groups.Scatter(groups, values, full);
        design.Plan.Apply(full, image);
    }

    /// <summary>result = Aᴴr, on the listed groups.</summary>
    public void Correlate(ReadOnlySpan<int> groups, ReadOnlySpan<T> r, Span<T> result)
    {
        if (design.Columns is { } columns)
        {
            columns.Correlate(reader.ColumnsOf(groups, columns.Width), r, result);
            return;
        }
        design.Plan.ApplyAdjoint(r, full);
        model.Groups.Gather(groups, full, result);
    }

    /// <summary>
    /// Adds length·direction to x, and subtracts length·image from the residual, where the image is A·direction.
    /// </summary>
    public void Advance(
        ReadOnlySpan<int> groups, double length, ReadOnlySpan<T> direction, ReadOnlySpan<T> image, Span<T> x, Span<T> residual)
    {
        T factor = Real<T>.From(length);
        int next = 0;
        foreach (int group in groups)
        {
            foreach (ref T entry in model.Groups.Of(x, group))
                entry += factor * direction[next++];
        }
        VectorKernels<T>.Best.AddScaled(-length, image, residual);
    }
}
