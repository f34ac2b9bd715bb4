using System.IO.Compression;

namespace HpcSparse.IO;

/// <summary>NumPy's .npz: a zip of arrays, or the parts of one SciPy sparse matrix.</summary>
internal sealed class NpzFile(Stream stream) : ArraySource
{
    private readonly ZipArchive archive = new(stream, ZipArchiveMode.Read, leaveOpen: true);

    public override IReadOnlyList<string>? Names => Has("format") && Has("shape") && Has("data")
        ? null
        : [.. archive.Entries
            .Select(entry => entry.FullName)
            .Where(name => name.EndsWith(".npy", StringComparison.Ordinal))
            .Select(name => name[..^".npy".Length])];

    public static void Write<T>(Stream stream, DataArray<T> array, string name)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var archive = new ZipArchive(stream, ZipArchiveMode.Create, leaveOpen: true);
        var a = array.Matrix;
        if (CompressedColumns<T>.Of(a) is not var (starts, rowIndices, entries))
        {
            using var entry = Open(name);
            NpyFile.Write(entry, array);
            return;
        }
        Add<byte>("format", "|S3", "csc"u8);
        Add<long>("shape", "<i8", [a.Rows, a.Columns], 2);
        Add<int>("indptr", "<i4", starts, starts.Length);
        Add<int>("indices", "<i4", rowIndices, rowIndices.Length);
        Add<T>("data", NpyFile.Descriptor<T>(a.IsComplex), entries, rowIndices.Length);

        Stream Open(string entryName) =>
            archive.CreateEntry(entryName + ".npy", CompressionLevel.NoCompression).Open();

        void Add<TItem>(string entryName, string descriptor, ReadOnlySpan<TItem> values, params long[] shape)
            where TItem : unmanaged
        {
            using var entry = Open(entryName);
            NpyFile.WriteHeader(entry, descriptor, isFortran: false, shape);
            NpyFile.WriteValues(entry, values);
        }
    }

    public override DataArray<T> Read<T>(string? name)
    {
        if (name is not null)
        {
            return Entry(name, npy =>
            {
                if (npy.HasExcess)
                    throw Limits.Bad($"'{name}' holds more data than its header declares");
                npy.FoldsAxes = FoldsAxes;
                var array = npy.Read<T>(null);
                Folded = npy.Folded;
                return array;
            });
        }
        string format = Entry("format", npy => npy.ReadText());
        var (values, isComplex, sides) = Entry("data", npy => (npy.ReadFlat<T>(), npy.IsComplex, npy.Sides));
        var (rows, columns) = Limits.RequireMatrix(Entry("shape", npy => npy.ReadFlat<double>()), isComplex);
        Limits.RequireSparse(rows, columns, values.Length / 2);
        return new(format switch
        {
            "csc" => SparseMatrix.FromCsc<T>(rows, columns, Indices("indptr"), Indices("indices"), values, isComplex),
            "csr" => SparseMatrix.FromCsr<T>(rows, columns, Indices("indptr"), Indices("indices"), values, isComplex),
            "coo" when Has("row") =>
                SparseMatrix.FromTriplets<T>(rows, columns, Indices("row"), Indices("col"), values, isComplex),
            "coo" when Indices("coords") is var both =>
                SparseMatrix.FromTriplets<T>(
                    rows, columns, both.AsSpan(0, both.Length / 2), both.AsSpan(both.Length / 2), values, isComplex),
            "bsr" => Entries().FromBlocks(sides, Indices("indptr"), Indices("indices")),
            "dia" => Entries().FromDiagonals(sides, Indices("offsets")),
            _ => throw Limits.Bad($"the sparse format is '{format}', which is none of csc, csr, coo, bsr and dia"),
        });

        SciPyEntries<T> Entries() => new(rows, columns, values, isComplex);
    }

    public override void Dispose()
    {
        archive.Dispose();
        base.Dispose();
    }

    private bool Has(string name) => archive.GetEntry(name + ".npy") is not null;

    private int[] Indices(string name) => Entry(name, npy => npy.ReadFlat<int>());

    private TResult Entry<TResult>(string name, Func<NpyFile, TResult> read)
    {
        var entry = archive.GetEntry(name + ".npy") ?? throw Limits.Bad($"the archive has no '{name}'");
        double compressedBytes = Math.Min(entry.CompressedLength, stream.Length);
        Limits.RequireHeld(entry.Length, Limits.LargestInflation * compressedBytes);
        using var data = new CheckedStream(entry.Open(), entry.Length);
        using var npy = new NpyFile(data, entry.Length);
        var result = read(npy);

        // The runtime cuts a stream off at its declared size without a word, so only the checksum shows that there
        // was more.
        return data.Checksum.GetCurrentHashAsUInt32() == entry.Crc32
            ? result
            : throw Limits.Bad($"'{name}' is damaged, or outgrows its declared size: its checksum does not match");
    }
}
