using System.Diagnostics.CodeAnalysis;

namespace HpcSparse;

/// <summary>
/// Makes matrix-free operators. Combine them with <c>*</c> and <see cref="LinearOperator{T}.Adjoint"/>.
/// </summary>
[SuppressMessage("Naming", "CA1716", Justification = "It is the field's word; Visual Basic can bracket it.")]
public static class Operator
{
    /// <summary>
    /// An operator from your own two products. Check them with <see cref="LinearOperator{T}.TestAdjoint"/>.
    /// </summary>
    /// <param name="rows">The number of measurements.</param>
    /// <param name="columns">The number of unknowns.</param>
    /// <param name="apply">Given x and y, overwrites y with Ax.</param>
    /// <param name="applyAdjoint">Given y and x, overwrites x with Aᴴy.</param>
    /// <param name="norm">‖A‖₂ or an upper bound, if you know it.</param>
    /// <param name="isComplex">Whether the vectors hold interleaved complex numbers.</param>
    /// <remarks>One solver never calls them from two threads at once.</remarks>
    public static LinearOperator<T> Create<T>(
        int rows,
        int columns,
        Action<ReadOnlySpan<T>, Span<T>> apply,
        Action<ReadOnlySpan<T>, Span<T>> applyAdjoint,
        double? norm = null,
        bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(apply);
        ArgumentNullException.ThrowIfNull(applyAdjoint);
        Require.AtLeast(columns, 1);
        if (norm is { } given)
            Require.Positive(given, nameof(norm));
        return new DelegateOperator<T>(rows, columns, apply, applyAdjoint, norm, isComplex);
    }

    /// <summary>y = x.</summary>
    public static LinearOperator<T> Identity<T>(int length) where T : unmanaged, IFloatingPointIeee754<T> =>
        new SamplingOperator<T>(null, Require.AtLeast(length, 1), isComplex: false);

    /// <summary>Keeps, in order, the entries where the mask is true.</summary>
    public static LinearOperator<T> Sampling<T>(ReadOnlySpan<bool> mask) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] kept = new int[mask.Length - mask.Count(false)];
        if (kept.Length == 0)
        {
            throw Require.Invalid(
                nameof(mask),
                $"mask must keep at least one entry, but it is empty: none of its {mask.Length} entries is set.");
        }
        for (int i = 0, count = 0; i < mask.Length; i++)
        {
            if (mask[i])
                kept[count++] = i;
        }
        return new SamplingOperator<T>(kept.Length == mask.Length ? null : kept, mask.Length, isComplex: false);
    }

    /// <summary>yᵢ = dᵢxᵢ. The entries are copied.</summary>
    /// <param name="diagonal">d.</param>
    /// <param name="isComplex">Whether d holds interleaved complex numbers.</param>
    public static LinearOperator<T> Diagonal<T>(ReadOnlySpan<T> diagonal, bool isComplex = false)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (diagonal.IsEmpty || (isComplex && diagonal.Length % 2 != 0))
        {
            throw Require.Invalid(
                nameof(diagonal),
                $"diagonal must hold at least one whole entry, but it holds {diagonal.Length} values.");
        }
        Require.Finite(diagonal, nameof(diagonal), isComplex ? 2 : 1);
        return new DiagonalOperator<T>(diagonal.ToArray(), isComplex);
    }

    /// <summary>
    /// The unitary Fourier transform, of any size: yₖ = Σ xⱼe^(−2πijk/n)/√n along each axis.
    /// It is complex, with frequency 0 first.
    /// </summary>
    public static LinearOperator<T> Fourier<T>(Grid grid) where T : unmanaged, IFloatingPointIeee754<T> =>
        new TrigonometricOperator<T>(grid, isFourier: true);

    /// <summary>
    /// The orthonormal cosine transform (DCT-II), of any size: yₖ = sₖ·Σ xⱼcos(π(j + ½)k/n),
    /// with s₀ = √(1/n) and otherwise √(2/n).
    /// </summary>
    public static LinearOperator<T> Cosine<T>(Grid grid) where T : unmanaged, IFloatingPointIeee754<T> =>
        new TrigonometricOperator<T>(grid, isFourier: false);

    /// <summary>
    /// The orthonormal, periodic Daubechies wavelet transform, from samples to coefficients, coarse to fine along each
    /// axis. Where a length is odd, its last sample joins the coarse band unchanged, so every size works and stays
    /// orthonormal.
    /// </summary>
    /// <param name="grid">The shape.</param>
    /// <param name="order">The vanishing moments: 1 is Haar, 2 to 8 are db2 to db8.</param>
    /// <param name="levels">How often the coarse band is split.</param>
    public static LinearOperator<T> Wavelet<T>(Grid grid, int order, int levels)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        RequireWavelet(grid, order, levels);
        return new WaveletOperator<T>(grid, order, levels);
    }

    /// <summary>
    /// The periodic Daubechies wavelet transform at every shift, a Parseval frame: WᴴW = I. Its output is a grid for each
    /// of the 2^axes − 1 detail bands of each level, fine to coarse, and then the coarse band.
    /// </summary>
    /// <inheritdoc cref="Wavelet" path="/param"/>
    public static LinearOperator<T> UndecimatedWavelet<T>(Grid grid, int order, int levels)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        RequireWavelet(grid, order, levels);
        Require.AtLeast(grid.Count, 2, nameof(grid));
        return new UndecimatedOperator<T>(grid, order, levels, decay: 0);
    }

    /// <summary>x[i + 1] − x[i]: a grid of differences for each axis longer than 1, the slowest first.</summary>
    /// <param name="grid">The shape.</param>
    /// <param name="boundary">What follows the last sample. If it is reflected or unknown, the last difference is 0.</param>
    public static LinearOperator<T> Differences<T>(Grid grid, Boundary boundary = Boundary.Reflect)
        where T : unmanaged, IFloatingPointIeee754<T> => new DifferenceOperator<T>(grid, Checked(boundary));

    /// <summary>
    /// Places x in the middle of a larger grid, after ⌊(larger − side)/2⌋ samples on each axis. A transform on the larger
    /// grid then has that boundary. With zeros, the adjoint crops.
    /// </summary>
    /// <param name="grid">The shape of x.</param>
    /// <param name="larger">The shape of the result.</param>
    /// <param name="boundary">What fills the rest; zeros if it is unknown.</param>
    public static LinearOperator<T> Extension<T>(Grid grid, Grid larger, Boundary boundary = Boundary.Zero)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (!FitsWithin(grid, larger))
        {
            throw Require.Invalid(
                nameof(larger), $"larger must be no smaller than the {grid} grid, but it is {larger}.");
        }
        int[] before = [.. larger.Sides.Zip(grid.SidesOfRank(larger.Sides.Count), (whole, side) => (whole - side) / 2)];
        return new ExtensionOperator<T>(grid, larger, before, Checked(boundary));
    }

    /// <summary>
    /// y[i] = Σ kernel[t]·x[i + c − t] along each axis, with c = ⌊size/2⌋. The output has the input's shape,
    /// except that an unknown boundary makes the input size − 1 longer, with ⌊(size − 1)/2⌋ of that before the start.
    /// </summary>
    /// <param name="grid">The shape of the output.</param>
    /// <param name="kernel">The kernel, row after row.</param>
    /// <param name="kernelGrid">Its shape.</param>
    /// <param name="boundary">What lies beyond the edges.</param>
    public static LinearOperator<T> Convolution<T>(
        Grid grid, ReadOnlySpan<T> kernel, Grid kernelGrid, Boundary boundary = Boundary.Zero)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Require.AtLeast(kernelGrid.Count, 1, nameof(kernelGrid));
        Require.Length(kernel.Length, kernelGrid.Count, nameof(kernel), $"its shape is {kernelGrid}");
        Require.Finite(kernel, nameof(kernel));
        if (!FitsWithin(kernelGrid, grid))
        {
            throw Require.Invalid(
                nameof(kernel), $"kernel must be no larger than the {grid} data, but it is {kernelGrid}.");
        }
        if (Checked(boundary) is Boundary.Zero or Boundary.Periodic)
            return new ConvolutionOperator<T>(grid, kernel.ToArray(), kernelGrid, boundary);
        var larger = new Grid(
            [.. grid.Sides.Zip(kernelGrid.SidesOfRank(grid.Sides.Count), (side, size) => side + size - 1)]);
        var valid = Extension<T>(grid, larger).Adjoint() * Convolution(larger, kernel, kernelGrid, Boundary.Periodic);
        return boundary == Boundary.Unknown ? valid : valid * Extension<T>(grid, larger, boundary);
    }

    /// <summary>
    /// [A₁ A₂ …], for a union of bases: x is the blocks' unknowns end to end, and their outputs are added.
    /// </summary>
    public static LinearOperator<T> SideBySide<T>(params ReadOnlySpan<LinearOperator<T>> blocks)
        where T : unmanaged, IFloatingPointIeee754<T> =>
        new SideBySideOperator<T>(Align(blocks, block => block.Rows, "rows"));

    /// <summary>[A₁; A₂; …]: the blocks share x, and their outputs are laid end to end.</summary>
    public static LinearOperator<T> Stacked<T>(params ReadOnlySpan<LinearOperator<T>> blocks)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var aligned = Align(blocks, block => block.Columns, "columns");
        return new SideBySideOperator<T>([.. aligned.Select(block => block.Adjoint())]).Adjoint();
    }

    internal static void RequireWavelet(Grid grid, int order, int levels)
    {
        Require.That(order is >= 1 and <= 8, order, "from 1 to 8");
        int most = Math.Max(1, BitOperations.Log2((uint)grid.Sides.Max()));
        Require.That(levels >= 1 && levels <= most, levels, $"from 1 to {most} for {grid} samples");
    }

    private static Boundary Checked(Boundary boundary) =>
        (Boundary)Require.That(
            Enum.IsDefined(boundary), (int)boundary, "a member of its enumeration", nameof(boundary));

    private static bool FitsWithin(Grid inner, Grid outer) => inner.Sides.Count <= outer.Sides.Count
        && inner.SidesOfRank(outer.Sides.Count).Zip(outer.Sides).All(sides => sides.First <= sides.Second);

    private static LinearOperator<T>[] Align<T>(
        ReadOnlySpan<LinearOperator<T>> blocks, Func<LinearOperator<T>, int> size, string what)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Require.AtLeast(blocks.Length, 1, nameof(blocks));
        bool anyComplex = false;
        foreach (var block in blocks)
        {
            ArgumentNullException.ThrowIfNull(block, nameof(blocks));
            anyComplex |= block.IsComplex;
            if (size(block) != size(blocks[0]))
            {
                string sizes = $"one has {size(blocks[0])} and another {size(block)}";
                throw Require.Invalid(nameof(blocks), $"blocks must all have the same number of {what}, but {sizes}.");
            }
        }
        return [.. blocks.ToArray().Select(block => anyComplex ? block.AsComplex() : block)];
    }
}
