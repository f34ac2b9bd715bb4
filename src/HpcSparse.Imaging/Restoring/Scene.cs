namespace HpcSparse.Imaging;

/// <summary>
/// The forward model of a restoration, data = mask·(Fourier)·blur·x + noise, with every default settled. It builds that
/// operator, picks the observed samples out of a channel, and estimates their noise.
/// </summary>
/// <param name="Grid">The data's shape.</param>
/// <param name="Blur">The blur, if there is one.</param>
/// <param name="Boundary">What the blur sees beyond the edges.</param>
/// <param name="Observed">For each sample, whether it was observed; null if all were.</param>
/// <param name="IsSpectrum">Whether the data is a Fourier transform, with frequency 0 first.</param>
/// <param name="IsComplex">Whether each sample is two numbers, as a spectrum's always is.</param>
internal sealed record Scene(
    Grid Grid, Blur? Blur, Boundary Boundary, bool[]? Observed, bool IsSpectrum, bool IsComplex)
{
    /// <summary>
    /// A shape with room for what the blur brings in from beyond the edges, and for this margin on every side.
    /// </summary>
    public Grid Enlarged(int margin) => new([.. Grid.Sides.Zip(
        Blur?.Grid.SidesOfRank(Grid.Sides.Count) ?? [.. Grid.Sides.Select(_ => 1)],
        (side, size) =>
            side == 1 || size / 2 + margin == 0 ? side : Shapes.FastLength(side + 2 * (size / 2 + margin)))]);

    /// <summary>
    /// The operator from x, on the grid or an enlarged one, to the observed data. With a synthesis, x is coefficients
    /// in its basis.
    /// </summary>
    public LinearOperator<T> Measurement<T>(Grid unknowns, bool isComplex, LinearOperator<T>? synthesis = null)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool isEnlarged = unknowns != Grid;
        LinearOperator<T>?[] stages =
        [
            synthesis,
            Blur?.AsOperator<T>(unknowns, isEnlarged ? Boundary.Periodic : Boundary),
            isEnlarged ? Operator.Extension<T>(Grid, unknowns).Adjoint() : null,
            IsSpectrum ? Operator.Fourier<T>(Grid) : null,
            Observed is null ? null : Operator.Sampling<T>(Observed),
        ];
        var given = stages.OfType<LinearOperator<T>>().DefaultIfEmpty(Operator.Identity<T>(Grid.Count));
        return given.Select(stage => isComplex ? stage.AsComplex() : stage).Aggregate((inner, outer) => outer * inner);
    }

    /// <summary>The observed entries of one channel, as complex numbers if asked.</summary>
    [MethodImpl(Jit.Hot)]
    public T[] Measurements<T>(T[] data, bool asComplex) where T : unmanaged, IFloatingPointIeee754<T>
    {
        int given = IsComplex ? 2 : 1;
        int parts = asComplex ? 2 : 1;
        if (Observed is null && given == parts)
            return data;
        var result = new T[parts * (Grid.Count - (Observed?.Count(false) ?? 0))];
        for (int i = 0, k = 0; i < Grid.Count; i++)
        {
            if (Observed?[i] == false)
                continue;
            result[k] = data[given * i];
            if (IsComplex)
                result[k + 1] = data[2 * i + 1];
            k += parts;
        }
        return result;
    }

    /// <summary>The noise in each real number of one channel.</summary>
    public double EstimateNoise<T>(T[] data) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (IsSpectrum)
            return NoiseEstimate.OfSpectrum<T>(data, Observed, Grid);
        T[] real = IsComplex ? Planes.Take<T>(data, 0, 2) : data;
        var (mean, deviation) = Statistics.MeanAndDeviation<T>(real, Observed);
        return deviation > 0
            ? deviation * NoiseEstimate.OfSamples(Planes.Normalize<T>(real, mean, deviation), Observed, Grid)
            : 0;
    }
}
