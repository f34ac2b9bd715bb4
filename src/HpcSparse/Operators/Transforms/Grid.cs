namespace HpcSparse;

/// <summary>The shape of a signal, or of an image stored row after row.</summary>
public readonly struct Grid
{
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

    /// <summary>The number of rows; 1 for a signal.</summary>
    public int Height { get; }

    /// <summary>The length of a row.</summary>
    public int Width { get; }

    /// <summary>The number of samples.</summary>
    public int Count => Height * Width;

    /// <summary>The shape, as height×width.</summary>
    public override string ToString() => $"{Height}×{Width}";
}

/// <summary>What a convolution sees beyond the edges.</summary>
public enum Boundary
{
    /// <summary>Zeros.</summary>
    Zero,

    /// <summary>The opposite edge.</summary>
    Periodic,
}
