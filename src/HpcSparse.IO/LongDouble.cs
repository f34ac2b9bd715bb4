using System.Runtime.InteropServices;

namespace HpcSparse.IO;

/// <summary>
/// NumPy's longdouble. A file gives only its size: x86 pads 80 bits with whatever was in memory, and ARM64 and
/// others store an IEEE quadruple. So the format is told from which of the two makes sense of every value.
/// </summary>
internal static class LongDouble
{
    public const int PaddedSize = 12, FullSize = 16;

    /// <summary>Rounds the numbers to little-endian doubles, and names the format that they had.</summary>
    public static (MemoryStream Doubles, string Format) Narrow(Stream stream, ElementType type, long count)
    {
        Limits.RequireSparse(0, 0, count);
        var numbers = new UInt128[count];
        Span<byte> element = stackalloc byte[type.Size];
        for (int i = 0; i < numbers.Length; i++)
        {
            stream.ReadExactly(element);
            numbers[i] = BitRange.Load(element, type.BigEndian);
        }
        var layout = type.Size == PaddedSize ? FloatLayout.X87 : LayoutOf(numbers);
        byte[] doubles = Limits.NewBytes(count * sizeof(double));
        var values = MemoryMarshal.Cast<byte, double>(doubles.AsSpan());
        for (int i = 0; i < numbers.Length; i++)
            values[i] = layout.ValueOf(numbers[i]);
        return (new(doubles), layout == FloatLayout.X87 ? "x86's 80-bit format" : "IEEE quadruple precision");
    }

    private static FloatLayout LayoutOf(UInt128[] numbers)
    {
        bool fitsX87 = numbers.All(FloatLayout.X87.IsOrdinary);
        bool fitsQuadruple = numbers.All(FloatLayout.Quadruple.IsOrdinary);
        if (fitsX87 != fitsQuadruple)
            return fitsX87 ? FloatLayout.X87 : FloatLayout.Quadruple;

        // Padding often looks like the top of a quadruple, but a quadruple's last bits hardly ever look like a
        // nonzero x86 number. They do look like zero, for every short fraction.
        bool AllZero(FloatLayout layout) => numbers.All(number => layout.ValueOf(number) == 0);
        if (fitsX87 && (!AllZero(FloatLayout.X87) || AllZero(FloatLayout.Quadruple)))
            return FloatLayout.X87;
        string cause = fitsX87
            ? "could be x86 zeros or IEEE quadruples"
            : "are beyond a double's range or of an unknown format";
        throw Limits.Bad($"its long doubles {cause}; save the array's .astype(float)");
    }
}
