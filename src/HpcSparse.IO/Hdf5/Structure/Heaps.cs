namespace HpcSparse.IO.Hdf5;

/// <summary>The names that an old group or a list of external files refers to by offset.</summary>
internal sealed class LocalHeap
{
    private readonly FieldReader names;

    public LocalHeap(Container file, long address)
    {
        var header = file.At(address, 8 + 2 * file.LengthSize + file.AddressSize);
        header.Expect("HEAP");
        header.Skip(4);
        long size = header.Length();
        header.Skip(file.LengthSize);
        names = file.At(header.Address(), size);
    }

    public string NameAt(long offset)
    {
        var reader = names.Copy();
        reader.Skip(offset);
        return reader.TerminatedText();
    }
}

/// <summary>Holds strings of variable length, and the mappings of virtual datasets.</summary>
internal static class GlobalHeap
{
    public static FieldReader Get(Container file, FieldReader id)
    {
        long address = id.Address(), wanted = id.UInt32();

        // The collection's prefix and each object's are alike in size, and both end in a length.
        const int LengthField = 8;
        long prefixSize = FieldReader.Aligned(LengthField + file.LengthSize);
        var prefix = file.At(address, prefixSize);
        prefix.Expect("GCOL");
        prefix.Skip(LengthField - prefix.Position);
        var objects = file.At(address + prefixSize, prefix.Length() - prefixSize);
        while (true)
        {
            prefix = objects.Part(prefixSize);
            int index = prefix.UInt16();
            prefix.Skip(LengthField - prefix.Position);
            long size = prefix.Length();
            if (index == wanted)
                return objects.Part(size);
            objects.Skip(FieldReader.Aligned(size));
        }
    }
}
