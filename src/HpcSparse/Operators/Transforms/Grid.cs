namespace HpcSparse;

/// <summary>The shape of a signal, an image or a volume, stored with the last axis running fastest.</summary>
public readonly struct Grid : IEquatable<Grid>
{
    // Only for more than two axes.
    private readonly int[]? sides;

    /// <summary>A signal.</summary>
    public Grid(int length)
        : this(1, Require.AtLeast(length, 1))
    {
    }

    /// <summary>An image.</summary>
    public Grid(int height, int width)
    {
        (Height, Width) = (Require.AtLeast(height, 1), Require.AtLeast(width, 1));
        Require.Fits((long)height * width, nameof(width));
    }

    /// <summary>Any number of axes, the slowest first. Leading sides of 1 are dropped.</summary>
    public Grid(params ReadOnlySpan<int> sides)
    {
        Require.AtLeast(sides.Length, 1, nameof(sides));
        int count = 1;
        foreach (int side in sides)
            count = Require.Fits((long)count * Require.AtLeast(side, 1), nameof(sides));
        while (sides is [1, _, ..])
            sides = sides[1..];
        Width = sides[^1];
        Height = count / Width;
        this.sides = sides.Length > 2 ? sides.ToArray() : null;
    }

    /// <summary>The number of rows: 1 for a signal, and for a volume those of all its slices.</summary>
    public int Height { get; }

    /// <summary>The length of a row.</summary>
    public int Width { get; }

    /// <summary>The number of samples.</summary>
    public int Count => Height * Width;

    /// <summary>The length of each axis, the slowest first. A signal has one.</summary>
    public IReadOnlyList<int> Sides =>
        sides?.AsReadOnly() ?? (IReadOnlyList<int>)(Height == 1 ? [Width] : [Height, Width]);

    /// <summary>Whether there are more than two axes.</summary>
    internal bool IsVolume => sides is not null;

    /// <summary>Whether the sides are the same.</summary>
    public static bool operator ==(Grid left, Grid right) => left.Equals(right);

    /// <summary>Whether the sides differ.</summary>
    public static bool operator !=(Grid left, Grid right) => !left.Equals(right);

    /// <inheritdoc/>
    public bool Equals(Grid other) =>
        Height == other.Height && Width == other.Width && sides.AsSpan().SequenceEqual(other.sides);

    /// <inheritdoc/>
    public override bool Equals(object? obj) => obj is Grid other && Equals(other);

    /// <inheritdoc/>
    public override int GetHashCode() => HashCode.Combine(Height, Width);

    /// <summary>The shape, as height×width, after any further axes.</summary>
    public override string ToString() => sides is null ? $"{Height}×{Width}" : string.Join('×', sides);

    /// <summary>The sides, with 1s before them up to this number of axes.</summary>
    internal int[] SidesOfRank(int rank) => [.. Enumerable.Repeat(1, Math.Max(0, rank - Sides.Count)), .. Sides];

    /// <summary>For each row of this grid, its row in a larger grid that holds this one in its first corner.</summary>
    internal int[] RowsWithin(Grid larger)
    {
        int[] rows = [0];
        foreach (var (side, whole) in SidesOfRank(larger.Sides.Count).Zip(larger.Sides).SkipLast(1))
            rows = [.. rows.SelectMany(row => Enumerable.Range(row * whole, side))];
        return rows;
    }

    /// <summary>The axes longer than 1, the slowest first, for samples of this many numbers each.</summary>
    internal GridAxis[] Axes(int parts = 1)
    {
        List<GridAxis> axes = [];
        int outer = 1;
        foreach (int side in Sides)
        {
            if (side > 1)
                axes.Add(new(outer, side, Count / outer / side * parts));
            outer *= side;
        }
        return [.. axes];
    }
}

/// <summary>A grid seen along one axis: entry (o, i, k) lies at (o·Length + i)·Inner + k.</summary>
internal readonly record struct GridAxis(int Outer, int Length, int Inner)
{
    /// <summary>The entries that share one o.</summary>
    public int Block => Length * Inner;
}

/// <summary>What lies beyond a grid's edges.</summary>
public enum Boundary
{
    /// <summary>Zeros.</summary>
    Zero,

    /// <summary>The opposite edge.</summary>
    Periodic,

    /// <summary>The mirror image, which repeats the edge's own samples: c b a | a b c.</summary>
    Reflect,

    /// <summary>More unknowns, of which nothing is observed.</summary>
    Unknown,
}
