namespace HpcSparse.IO.Hdf5;

internal enum TypeClass
{
    Integer,
    Float,
    Time,
    String,
    BitField,
    Opaque,
    Compound,
    Reference,
    Enumeration,
    VariableLength,
    Array,
    Complex,
}

/// <summary>The type of an array's elements.</summary>
/// <param name="Class">What the file calls it.</param>
/// <param name="Size">An element's bytes.</param>
/// <param name="Parts">One number, the real and the imaginary part, or none if the type is not numeric.</param>
internal sealed record Datatype(TypeClass Class, int Size, (int Offset, NumberFormat Format)[] Parts)
{
    private const int BigEndianFlag = 0x01, SignedFlag = 0x08, VaxFlag = 0x40, ImpliedLeadingBit = 2;

    public bool IsComplex => Parts.Length == 2;

    /// <summary>What the elements are, for a type that is not numeric.</summary>
    public string Description => Class switch
    {
        TypeClass.String => "text",
        TypeClass.VariableLength => "text or sequences of variable length",
        TypeClass.Compound => "records that are not complex numbers",
        TypeClass.Array => "an array in each element",
        _ => $"values of HDF5's {Class.ToString().ToLowerInvariant()} class",
    };

    public static Datatype Parse(FieldReader message) => Parse(message, isNested: false);

    public bool IsSameAs(Datatype other) => Size == other.Size && Parts.SequenceEqual(other.Parts);

    /// <summary>Converts whole elements, whose bytes may be changed. Complex ones become pairs.</summary>
    public void Decode<T>(Span<byte> bytes, Span<T> values) where T : unmanaged, INumberBase<T>
    {
        var first = Parts[0].Format;
        if (Size == Parts.Length * first.Size && Parts[0].Offset == 0 && Parts[^1].Format == first)
        {
            first.Decode(bytes, values);
            return;
        }
        for (int i = 0; i < values.Length; i++)
        {
            var (offset, format) = Parts[i % Parts.Length];
            format.Decode(bytes.Slice(i / Parts.Length * Size + offset, format.Size), values.Slice(i, 1));
        }
    }

    public void Encode(ReadOnlySpan<double> values, Span<byte> bytes)
    {
        for (int i = 0; i < values.Length; i++)
        {
            var (offset, format) = Parts[i % Parts.Length];
            format.Encode(values[i], bytes.Slice(i / Parts.Length * Size + offset, format.Size));
        }
    }

    private static Datatype Parse(FieldReader message, bool isNested)
    {
        int first = message.Byte(), version = first >> 4, flags = (int)message.Unsigned(3);
        var typeClass = (TypeClass)(first & 0x0F);
        int size = checked((int)message.UInt32());
        return new(typeClass, size, typeClass switch
        {
            TypeClass.Integer or TypeClass.BitField => [(0, ParseInteger(message, flags, size))],
            TypeClass.Float => [(0, ParseFloat(message, flags, size))],
            TypeClass.Enumeration when !isNested => ParseEnumeration(message, size),
            TypeClass.Compound when !isNested && (flags & 0xFFFF) == 2 => ParseComplex(message, version, size),
            TypeClass.Complex =>
                throw Limits.Bad($"HDF5 2.0's complex type is not supported; store a compound of r and i"),
            > TypeClass.Complex => throw Limits.Bad($"HDF5's type class {(int)typeClass} is not supported"),
            _ => [],
        });
    }

    private static NumberFormat ParseInteger(FieldReader message, int flags, int size)
    {
        var bits = new BitRange(message.UInt16(), message.UInt16());
        return new IntegerFormat(size, (flags & BigEndianFlag) != 0, bits, (flags & SignedFlag) != 0).Validated();
    }

    private static NumberFormat ParseFloat(FieldReader message, int flags, int size)
    {
        if ((flags & VaxFlag) != 0)
            throw Limits.Bad($"floats in VAX byte order are not supported");

        // The fields' own positions make the overall offset and precision redundant.
        message.Skip(4);
        var exponent = new BitRange(message.Byte(), message.Byte());
        var mantissa = new BitRange(message.Byte(), message.Byte());
        int signBit = flags >> 8 & 0xFF;
        bool impliesLeadingBit = (flags >> 4 & 0x03) == ImpliedLeadingBit;
        var layout = new FloatLayout(signBit, exponent, mantissa, message.UInt32(), impliesLeadingBit);
        return new FloatFormat(size, (flags & BigEndianFlag) != 0, layout).Validated();
    }

    private static (int, NumberFormat)[] ParseEnumeration(FieldReader message, int size) =>
        Parse(message, isNested: true) is var underlying && underlying.Size == size
            ? underlying.Parts
            : throw Container.Damaged("an enumeration and its integers differ in size");

    private static (int, NumberFormat)[] ParseComplex(FieldReader message, int version, int size)
    {
        const int OldArrayFieldsSize = 27;
        (int Offset, NumberFormat Format)? real = null, imaginary = null;
        for (int member = 0; member < 2; member++)
        {
            string name = message.TerminatedText(isAligned: version < 3);
            long offset = message.Unsigned(version < 3 ? 4 : FieldReader.WidthFor(size));
            int rank = version == 1 ? message.Byte() : 0;
            message.Skip(version == 1 ? OldArrayFieldsSize : 0);
            bool isReal = name is "r" or "re" or "real", isImaginary = name is "i" or "im" or "imag";
            if (rank > 0 || !(isReal || isImaginary) || Parse(message, isNested: true).Parts is not [var (_, format)])
                return [];
            if (offset + format.Size > size)
                throw Container.Damaged("a member lies outside its record");
            if (isReal)
                real = ((int)offset, format);
            else
                imaginary = ((int)offset, format);
        }
        return real is null || imaginary is null ? [] : [real.Value, imaginary.Value];
    }
}
