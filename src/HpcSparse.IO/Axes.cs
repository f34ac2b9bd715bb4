namespace HpcSparse.IO;

/// <summary>Arithmetic on the axes of a dense array whose last axis runs fastest. A side is an axis's length.</summary>
internal static class Axes
{
    public static int Product(IEnumerable<int> sides) => sides.Aggregate(1, (product, side) => product * side);

    /// <summary>The sides without those of length 1. A single entry keeps one axis.</summary>
    public static int[] Squeezed(IEnumerable<int> sides) => [.. sides.Where(side => side > 1).DefaultIfEmpty(1)];

    /// <summary>Copies an array so that axis k of the copy is axis order[k] of the original.</summary>
    /// <param name="values">The original's entries.</param>
    /// <param name="sides">The original's sides.</param>
    /// <param name="parts">The values in one entry: 1, or 2 for a complex number.</param>
    /// <param name="order">Each of the original's axes, once.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static TItem[] Permute<TItem>(TItem[] values, IReadOnlyList<int> sides, int parts, int[] order)
    {
        int[] strides = [.. order.Select(axis => parts * Product(sides.Skip(axis + 1)))];
        int[] lengths = [.. order.Select(axis => sides[axis])];
        int[] position = new int[order.Length];
        var copy = new TItem[values.Length];
        for (int to = 0, from = 0; to < copy.Length; to += parts)
        {
            copy[to] = values[from];
            copy[to + parts - 1] = values[from + parts - 1];
            for (int axis = order.Length - 1; axis >= 0; axis--)
            {
                from += strides[axis];
                position[axis]++;
                if (position[axis] < lengths[axis])
                    break;
                from -= strides[axis] * lengths[axis];
                position[axis] = 0;
            }
        }
        return copy;
    }
}
