namespace HpcSparse.IO.Hdf5;

/// <summary>Where a dataset's bytes are.</summary>
internal abstract class Storage
{
    /// <summary>Reads that start and end at multiples of this many elements unpack nothing twice.</summary>
    public virtual long Granule => 1;

    /// <summary>What the reader had to assume.</summary>
    public virtual IEnumerable<string> Notes => [];

    /// <summary>Fills the destination with whole elements from the first on, in row-major order.</summary>
    public abstract void Read(long first, Span<byte> destination);

    protected static void Repeat(ReadOnlySpan<byte> element, Span<byte> destination)
    {
        element.CopyTo(destination);
        for (long filled = element.Length; filled < destination.Length; filled *= 2)
            destination[..(int)Math.Min(filled, destination.Length - filled)].CopyTo(destination[(int)filled..]);
    }
}

internal sealed class UnwrittenStorage(byte[] fillValue) : Storage
{
    public override void Read(long first, Span<byte> destination) => Repeat(fillValue, destination);
}

/// <summary>Data within the object header.</summary>
internal sealed class CompactStorage(FieldReader data, int elementSize) : Storage
{
    public override void Read(long first, Span<byte> destination)
    {
        var reader = data.Copy();
        reader.Skip(first * elementSize);
        reader.Bytes(destination.Length).Span.CopyTo(destination);
    }
}

internal sealed class ContiguousStorage(Container file, long address, int elementSize) : Storage
{
    public override void Read(long first, Span<byte> destination) =>
        file.Read(address + first * elementSize, destination);
}
