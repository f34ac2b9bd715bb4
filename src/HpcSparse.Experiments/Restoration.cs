using System.Numerics.Tensors;

namespace HpcSparse.Experiments;

/// <summary>
/// An orthonormal transform from samples to coefficients, and the corner of them that is not sparse.
/// </summary>
internal sealed record Basis<T>(LinearOperator<T> Analysis, Grid CoarseBand = default)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public static Basis<T> Wavelet(Grid grid, int order, int? levels)
    {
        int count = levels ?? Math.Clamp(BitOperations.Log2((uint)Math.Max(grid.Height, grid.Width)) - 2, 1, 4);
        var analysis = Operator.Wavelet<T>(grid, order, count);
        var band = grid;
        for (int level = 0; level < count; level++)
            band = new((band.Height + 1) / 2, (band.Width + 1) / 2);
        return new(analysis, band);
    }
}

/// <summary>The model data = mask · (Fourier transform) · blur · image, with the image sparse in a basis.</summary>
internal sealed class Restoration<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Grid grid;
    private readonly bool isDataComplex;
    private readonly double? blurGain;
    private readonly bool[]? observed;
    private readonly LinearOperator<T> synthesis;
    private readonly LinearOperator<T>? sampling;
    private readonly LinearOperator<T>? fourier;

    public Restoration(
        Grid grid, bool isDataComplex, bool isSpectrum, Basis<T> basis, LinearOperator<T>? blur, bool[]? observed)
    {
        this.grid = grid;
        this.isDataComplex = isDataComplex;
        this.observed = observed;
        blurGain = blur is null ? null : blur.Norm ?? blur.EstimateNorm(1e-2);
        IsResultComplex = isDataComplex || isSpectrum;
        bool isComplex = IsResultComplex || basis.Analysis.IsComplex;
        LinearOperator<T> Matching(LinearOperator<T> part) => isComplex ? part.AsComplex() : part;
        synthesis = Matching(basis.Analysis.Adjoint());
        sampling = observed is null ? null : Matching(Operator.Sampling<T>(observed));
        fourier = isSpectrum ? Operator.Fourier<T>(grid) : null;
        A = new[] { blur, fourier, sampling }.OfType<LinearOperator<T>>().Aggregate(synthesis, (inner, outer) => outer * inner);
        if (basis.CoarseBand.Count == 0)
            return;
        Weights = new double[grid.Count];
        Array.Fill(Weights, 1);
        for (int i = 0; i < basis.CoarseBand.Height; i++)
            Weights.AsSpan(i * grid.Width, basis.CoarseBand.Width).Clear();
    }

    /// <summary>From coefficients to the observed data.</summary>
    public LinearOperator<T> A { get; }

    /// <summary>0 on the coarse band and 1 elsewhere; null if the basis has no such band.</summary>
    public double[]? Weights { get; }

    public bool IsResultComplex { get; }

    /// <summary>The observed entries of the data. The others may be anything, NaN too.</summary>
    public T[] Measure(T[] data)
    {
        int parts = isDataComplex ? 2 : 1;
        for (int i = 0; i < data.Length; i++)
        {
            if (!T.IsFinite(data[i]) && observed?[i / parts] != false)
            {
                var (row, column) = Math.DivRem(i / parts, grid.Width);
                string entry = $"the entry at row {row}, column {column} (counting from 0)";
                throw Expect.Invalid("DATA", $"DATA must be finite, but {entry} is {data[i]}.");
            }
        }
        if (A.IsComplex && !isDataComplex)
            data = [.. data.SelectMany(value => new[] { value, T.Zero })];
        return Through(sampling, data);
    }

    /// <summary>
    /// The penalty when no strength is given. Under a blur, ℓ1 alone guesses at the details that were wiped out. An elastic
    /// net whose two parts pull equally at the brightest sample gives a better picture, in a tenth of the steps.
    /// </summary>
    public Penalty PenaltyFor(T[][] measurements)
    {
        double brightest = measurements.Max(b => Math.Abs(double.CreateTruncating(TensorPrimitives.MaxMagnitude<T>(b))));
        return fourier is null && brightest / blurGain is > 0 and double peak
            ? Penalty.ElasticNet(peak / (1 + peak))
            : Penalty.L1;
    }

    public T[] Synthesize(T[] coefficients) => InResultForm(Through(synthesis, coefficients));

    /// <summary>The data as an image, with zeros for what was not observed.</summary>
    public T[] ZeroFilled(T[] measurements) =>
        InResultForm(Through(fourier?.Adjoint(), Through(sampling?.Adjoint(), measurements)));

    private static T[] Through(LinearOperator<T>? a, T[] x)
    {
        T[] y = a is null ? x : new T[a.Rows * (a.IsComplex ? 2 : 1)];
        a?.Apply(x, y);
        return y;
    }

    // Real data in a Fourier basis is solved as complex, and comes back real.
    private T[] InResultForm(T[] samples) =>
        A.IsComplex && !IsResultComplex ? [.. samples.Where((_, i) => i % 2 == 0)] : samples;
}
