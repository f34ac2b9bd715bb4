namespace HpcSparse.IO.Hdf5;

/// <summary>The attributes with which netCDF and the CF conventions say what stored numbers mean.</summary>
internal sealed class Packing
{
    private const string ScaleName = "scale_factor", OffsetName = "add_offset";
    private static readonly string[] MissingNames = ["_FillValue", "missing_value"];

    private readonly Dataset dataset;
    private readonly double scale, offset;
    private readonly double[] missing;
    private long missingCount;

    public Packing(Dataset dataset, Attributes attributes)
    {
        this.dataset = dataset;
        (scale, offset) = (Coefficient(attributes, ScaleName) ?? 1, Coefficient(attributes, OffsetName) ?? 0);
        if (IsScaled && dataset.Type.IsComplex)
            throw Limits.Bad($"complex numbers with a {ScaleName} or an {OffsetName} are not supported");
        Type = dataset.Type;
        missing = Type.IsComplex ? [] : [.. MissingNames.SelectMany(name => attributes.Numbers(name) ?? [])];

        // Files that mark 0 as missing mostly mean it as a plain 0, as HDF5 itself reads it, unless it is a packed code.
        bool isPacked = attributes.Numbers(ScaleName) is not null || attributes.Numbers(OffsetName) is not null;
        missing = [.. missing.Where(value => value != 0 || isPacked)];

        // The classic netCDF model has only signed integers, and marks those that stand for unsigned ones.
        if (Type.Parts is [(_, IntegerFormat { IsSigned: true } signed)]
            && attributes.Text("_Unsigned") is "true" or "True")
        {
            Type = Type with { Parts = [(0, signed with { IsSigned = false })] };
            missing = [.. missing.Select(value => value < 0 ? value + Math.ScaleB(1, signed.Bits.Count) : value)];
        }

        // A marker such as 1e20 is often given as a double for data in single precision.
        if (Type.Parts[0].Format.Standard is { Kind: 'f', Size: sizeof(float) })
            missing = [.. missing.Select(value => (double)(float)value)];
    }

    /// <summary>The type that the stored numbers stand for.</summary>
    public Datatype Type { get; }

    public bool IsScaled => scale != 1 || offset != 0;

    /// <summary>What was done to the values read so far.</summary>
    public IEnumerable<string> Notes
    {
        get
        {
            if (IsScaled)
                yield return FormattableString.Invariant(
                    $"unpacked with {ScaleName} {scale} and {OffsetName} {offset}");
            if (missingCount > 0)
                yield return $"read {missingCount} value(s) marked as missing as NaN";
        }
    }

    public T[] Read<T>(long first, long count) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (!IsScaled && missing.Length == 0)
            return dataset.Read<T>(first, count, Type);
        double[] stored = dataset.Read<double>(first, count, Type);
        var values = new T[stored.Length];
        for (int i = 0; i < stored.Length; i++)
        {
            bool isMissing = !double.IsNaN(stored[i]) && missing.Contains(stored[i]);
            missingCount += isMissing ? 1 : 0;
            values[i] = isMissing ? T.NaN : T.CreateTruncating(IsScaled ? stored[i] * scale + offset : stored[i]);
        }
        return values;
    }

    private static double? Coefficient(Attributes attributes, string name) =>
        !attributes.Has(name) ? null
        : attributes.Numbers(name) is [var value] ? value
        : throw Limits.Bad($"its attribute {name} is not one number, so its values cannot be unpacked");
}
