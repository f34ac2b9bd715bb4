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

    /// <summary>The same entries with the axes in this order.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    internal ShapedArray<T> Permuted(params int[] order)
    {
        int parts = IsComplex ? 2 : 1;
        int[] strides =
            [.. order.Select(axis => Sides.Skip(axis + 1).Aggregate(parts, (product, side) => product * side))];
        int[] sides = [.. order.Select(axis => Sides[axis])];
        int[] position = new int[sides.Length];
        var values = new T[Values.Length];
        for (int to = 0, from = 0; to < values.Length; to += parts)
        {
            values[to] = Values[from];
            values[to + parts - 1] = Values[from + parts - 1];
            for (int axis = sides.Length - 1; axis >= 0; axis--)
            {
                from += strides[axis];
                if (++position[axis] < sides[axis])
                    break;
                from -= strides[axis] * sides[axis];
                position[axis] = 0;
            }
        }
        return new(sides, values, IsComplex) { FullScale = FullScale, Notes = Notes };
    }

    /// <summary>The same entries with the axes in reverse order.</summary>
    internal ShapedArray<T> Transposed() => Permuted([.. Enumerable.Range(0, Sides.Count).Reverse()]);
}
