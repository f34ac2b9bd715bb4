namespace HpcSparse.IO;

/// <summary>A dense array of any number of axes, with the last running fastest.</summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public sealed class ShapedArray<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Wraps values, with no copy.</summary>
    /// <param name="sides">The length of each axis.</param>
    /// <param name="values">The entries.</param>
    /// <param name="isComplex">Whether each entry is a real and an imaginary part.</param>
    public ShapedArray(IEnumerable<int> sides, T[] values, bool isComplex = false)
    {
        ArgumentNullException.ThrowIfNull(values);
        Sides = [.. sides];
        double expected = Sides.Aggregate(isComplex ? 2.0 : 1, (product, side) => product * side);
        if (Sides.Count == 0 || Sides.Min() < 1 || values.Length != expected)
        {
            throw Require.Invalid(
                nameof(values), $"values must fill the shape {string.Join('×', Sides)}, but it holds {values.Length}.");
        }
        (Values, IsComplex) = (values, isComplex);
    }

    /// <summary>The length of each axis.</summary>
    public IReadOnlyList<int> Sides { get; }

    /// <summary>The entries, with complex ones as interleaved pairs.</summary>
    public T[] Values { get; }

    /// <summary>Whether the entries are complex.</summary>
    public bool IsComplex { get; }

    /// <inheritdoc cref="DataArray{T}.FullScale"/>
    internal double FullScale { get; init; } = 1;

    /// <inheritdoc cref="DataArray{T}.Notes"/>
    internal IReadOnlyList<string> Notes { get; init; } = [];

    /// <summary>Real values as they are, or the moduli of complex ones.</summary>
    internal static double[] RealOrModuli(ReadOnlySpan<T> values, bool isComplex)
    {
        double[] result = new double[isComplex ? values.Length / 2 : values.Length];
        for (int i = 0; i < result.Length; i++)
            result[i] = double.CreateTruncating(isComplex ? T.Hypot(values[2 * i], values[2 * i + 1]) : values[i]);
        return result;
    }

    /// <summary>The same entries with the axes in this order.</summary>
    internal ShapedArray<T> Permuted(int[] order)
    {
        T[] values = Axes.Permute(Values, Sides, IsComplex ? 2 : 1, order);
        return new(order.Select(axis => Sides[axis]), values, IsComplex) { FullScale = FullScale, Notes = Notes };
    }

    /// <summary>The same entries with the axes in reverse order.</summary>
    internal ShapedArray<T> Transposed() => Permuted([.. Enumerable.Range(0, Sides.Count).Reverse()]);
}
