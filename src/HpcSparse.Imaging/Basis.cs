namespace HpcSparse.Imaging;

/// <summary>
/// An orthonormal basis in which the wavelet model takes the data to be sparse. Give one in the options of a
/// restoration to replace the default wavelets.
/// </summary>
public sealed class Basis
{
    // Further levels would shrink a coarse band that is already small, and gain nothing.
    private const int MostDefaultLevels = 4;

    private readonly Kind kind;
    private readonly int order;
    private readonly int? levels;

    private Basis(Kind kind, int order = 0, int? levels = null) =>
        (this.kind, this.order, this.levels) = (kind, order, levels);

    private enum Kind
    {
        Identity,
        Cosine,
        Fourier,
        Wavelet,
    }

    /// <summary>The samples themselves.</summary>
    public static Basis Identity { get; } = new(Kind.Identity);

    /// <summary><see cref="Operator.Cosine"/>.</summary>
    public static Basis Cosine { get; } = new(Kind.Cosine);

    /// <summary><see cref="Operator.Fourier"/>.</summary>
    public static Basis Fourier { get; } = new(Kind.Fourier);

    /// <summary><see cref="Operator.Wavelet"/>, whose coarsest band is not penalised.</summary>
    /// <param name="order">The vanishing moments: 1 is Haar, 2 to 8 are db2 to db8.</param>
    /// <param name="levels">By default 4, or fewer for small data.</param>
    public static Basis Wavelet(int order = 3, int? levels = null) => new(Kind.Wavelet, order, levels);

    /// <summary>The transform from samples to coefficients.</summary>
    internal LinearOperator<T> Analysis<T>(Grid grid) where T : unmanaged, IFloatingPointIeee754<T> => kind switch
    {
        Kind.Identity => Operator.Identity<T>(grid.Count),
        Kind.Cosine => Operator.Cosine<T>(grid),
        Kind.Fourier => Operator.Fourier<T>(grid),
        _ => Operator.Wavelet<T>(grid, order, LevelsFor(grid)),
    };

    /// <summary>
    /// The factor of λ for each coefficient: 0 on a wavelet's coarse band and 1 elsewhere. It is null for other bases.
    /// </summary>
    internal double[]? Weights(Grid grid)
    {
        if (kind != Kind.Wavelet)
            return null;
        int[] band = [0];
        foreach (int side in grid.Sides)
            band = [.. band.SelectMany(at => Enumerable.Range(at * side, ((side - 1) >> LevelsFor(grid)) + 1))];
        double[] weights = new double[grid.Count];
        Array.Fill(weights, 1);
        foreach (int entry in band)
            weights[entry] = 0;
        return weights;
    }

    // By default the coarse band keeps at least 4 samples along the longest side, unless that side is below 8.
    private int LevelsFor(Grid grid) =>
        levels ?? Math.Clamp(BitOperations.Log2((uint)grid.Sides.Max()) - 2, 1, MostDefaultLevels);
}
