using System.Runtime.InteropServices;

namespace HpcSparse.IO.Hdf5;

/// <summary>How one real number is stored. HDF5 lets a file place each field at any bit.</summary>
internal abstract record NumberFormat(int Size, bool BigEndian)
{
    private const int LargestSize = 16;

    /// <summary>The same format as a machine type, if it is one.</summary>
    public abstract ElementType? Standard { get; }

    protected abstract bool FieldsFit { get; }

    public NumberFormat Validated() =>
        Size > LargestSize ? throw Limits.Bad($"numbers of {Size} bytes are not supported")
        : FieldsFit ? this
        : throw Container.Damaged("a number's bits lie outside its bytes");

    /// <summary>Converts the bytes, which may be changed.</summary>
    public void Decode<T>(Span<byte> bytes, Span<T> values) where T : unmanaged, INumberBase<T>
    {
        if (Standard is { } standard)
        {
            standard.Decode(bytes, values);
            return;
        }
        for (int i = 0; i < values.Length; i++)
            values[i] = T.CreateSaturating(ValueOf(BitRange.Load(bytes.Slice(i * Size, Size), BigEndian)));
    }

    /// <summary>Rounds or clips a value as HDF5 does when a virtual dataset's type is not its source's.</summary>
    public void Encode(double value, Span<byte> bytes)
    {
        switch (Standard?.Kind, Size)
        {
            case ('f', 8): Store<double>(value, bytes); break;
            case ('f', 4): Store<float>(value, bytes); break;
            case ('i', 8): Store<long>(value, bytes); break;
            case ('i', 4): Store<int>(value, bytes); break;
            case ('i', 2): Store<short>(value, bytes); break;
            case ('i', 1): Store<sbyte>(value, bytes); break;
            case ('u', 8): Store<ulong>(value, bytes); break;
            case ('u', 4): Store<uint>(value, bytes); break;
            case ('u', 2): Store<ushort>(value, bytes); break;
            case ('u', 1): Store<byte>(value, bytes); break;
            default: throw Limits.Bad($"a virtual dataset of this type must have sources of the same type");
        }
        if (BigEndian)
            bytes.Reverse();
    }

    protected abstract double ValueOf(UInt128 bits);

    private static void Store<T>(double value, Span<byte> bytes) where T : unmanaged, INumberBase<T> =>
        MemoryMarshal.Write(bytes, T.CreateSaturating(value));
}

internal sealed record IntegerFormat(int Size, bool BigEndian, BitRange Bits, bool IsSigned)
    : NumberFormat(Size, BigEndian)
{
    public override ElementType? Standard =>
        Size is 1 or 2 or 4 or 8 && Bits.Count == 8 * Size ? new(IsSigned ? 'i' : 'u', Size, BigEndian) : null;

    protected override bool FieldsFit => Bits.FitsIn(Size);

    protected override double ValueOf(UInt128 bits)
    {
        int unused = BitRange.MostBits - Bits.Count;
        return IsSigned ? (double)((Int128)(Bits.Of(bits) << unused) >> unused) : (double)Bits.Of(bits);
    }
}

internal sealed record FloatFormat(int Size, bool BigEndian, FloatLayout Layout) : NumberFormat(Size, BigEndian)
{
    public override ElementType? Standard =>
        Layout == Size switch { 2 => FloatLayout.Half, 4 => FloatLayout.Single, 8 => FloatLayout.Double, _ => null }
            ? new('f', Size, BigEndian)
            : null;

    protected override bool FieldsFit => Layout.FitsIn(Size);

    protected override double ValueOf(UInt128 bits) => Layout.ValueOf(bits);
}
