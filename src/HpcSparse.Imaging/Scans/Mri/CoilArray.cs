namespace HpcSparse.Imaging;

/// <summary>
/// The multi-coil (SENSE) operator: it multiplies the image by each coil's map, and encodes each product into k-space.
/// The coils take turns with one encoding, so that its workspace stays in the cache.
/// </summary>
internal sealed class CoilArray<T>(LinearOperator<T> encoding, LinearOperator<T>[] coils)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly LinearOperator<T> normal = encoding.Normal();

    private int Samples => 2 * encoding.Rows;

    public static LinearOperator<T> Create(LinearOperator<T> encoding, ReadOnlySpan<T> maps)
    {
        int length = 2 * encoding.Columns;
        if (maps.IsEmpty || maps.Length % length != 0)
        {
            throw Require.Invalid(
                nameof(maps), $"maps must hold {length} values for each coil, but it holds {maps.Length}.");
        }
        Require.Finite(maps, nameof(maps), 2);
        var coils = new LinearOperator<T>[maps.Length / length];
        for (int k = 0; k < coils.Length; k++)
            coils[k] = Operator.Diagonal(maps.Slice(k * length, length), isComplex: true);
        var array = new CoilArray<T>(encoding, coils);
        return Operator.Create<T>(
            checked(coils.Length * encoding.Rows), encoding.Columns, array.Apply, array.ApplyAdjoint, isComplex: true)
            .WithNormal(
                Operator.Create<T>(
                    encoding.Columns, encoding.Columns, array.ApplyNormal, array.ApplyNormal, isComplex: true));
    }

    private void Apply(ReadOnlySpan<T> x, Span<T> y)
    {
        using var coilImage = new Rented<T>(x.Length);
        for (int k = 0; k < coils.Length; k++)
        {
            coils[k].Apply(x, coilImage.Span);
            encoding.Apply(coilImage.Span, y.Slice(k * Samples, Samples));
        }
    }

    private void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
    {
        using var coilImage = new Rented<T>(x.Length);
        using var term = new Rented<T>(x.Length);
        x.Clear();
        for (int k = 0; k < coils.Length; k++)
        {
            encoding.ApplyAdjoint(y.Slice(k * Samples, Samples), coilImage.Span);
            coils[k].ApplyAdjoint(coilImage.Span, term.Span);
            VectorKernels<T>.Best.AddScaled(1, term.Span, x);
        }
    }

    private void ApplyNormal(ReadOnlySpan<T> x, Span<T> result)
    {
        using var coilImage = new Rented<T>(x.Length);
        using var spread = new Rented<T>(x.Length);
        result.Clear();
        foreach (var coil in coils)
        {
            coil.Apply(x, coilImage.Span);
            normal.Apply(coilImage.Span, spread.Span);
            coil.ApplyAdjoint(spread.Span, coilImage.Span);
            VectorKernels<T>.Best.AddScaled(1, coilImage.Span, result);
        }
    }
}
