namespace HpcSparse.IO.Hdf5;

/// <summary>The version 1 B-tree, which indexes old groups and the chunks of old datasets.</summary>
internal static class BTree1
{
    /// <summary>What the leaves point to, in order, each with the key before it.</summary>
    public static List<(FieldReader Key, long Address)> Entries(Container file, long root, int keySize)
    {
        const int PrefixSize = 8;
        List<(FieldReader, long)> entries = [];
        HashSet<long> seen = [];
        Visit(root, parentLevel: int.MaxValue);
        return entries;

        void Visit(long address, int parentLevel)
        {
            var prefix = file.At(address, PrefixSize);
            prefix.Expect("TREE");
            prefix.Skip(1);
            int level = prefix.Byte(), count = prefix.UInt16(), siblingsSize = 2 * file.AddressSize;
            if (level >= parentLevel || !seen.Add(address))
                throw Container.Damaged("a B-tree's nodes do not form a tree");
            var body = file.At(address + PrefixSize + siblingsSize, count * (keySize + file.AddressSize));
            for (int i = 0; i < count; i++)
            {
                var key = body.Part(keySize);
                long child = body.Address();
                if (level == 0)
                    entries.Add((key, child));
                else
                    Visit(child, level);
            }
        }
    }
}
