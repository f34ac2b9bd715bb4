using System.IO.Compression;
using System.Text;
using System.Text.Json;
using HpcSparse.IO;

namespace HpcSparse.Tests;

public sealed class FormatTests : IDisposable
{
    private static readonly double[] Awkward = [0.1, -0.0, 1.0 / 3, 5e-324, double.MaxValue, 1, 2, 3, -1e-7, 123456789012345678, 0, 7];
    private readonly Machine machine = new();

    public static TheoryData<string> Extensions => ["npy", "npz", "mat", "mtx", "mtx.gz", "csv", "tsv", "txt"];

    public void Dispose() => machine.Dispose();

    [Fact]
    [Trait("Category", Machine.ReferenceData)]
    public void EveryReferenceFileIsRead()
    {
        using var expected = JsonDocument.Parse(File.ReadAllText(Machine.Shared("formats/expected.json")));
        Assert.All(expected.RootElement.EnumerateObject(), entry =>
        {
            string[] key = entry.Name.Split(':');
            var array = DataFile.Read<double>(Machine.Shared($"formats/{key[0]}"), key.ElementAtOrDefault(1));
            int[] shape = entry.Value.GetProperty("shape").Deserialize<int[]>();
            var (rows, columns) = (array.Matrix.Rows, array.Matrix.Columns);
            Assert.Equal((shape[0], shape.Length > 1 ? shape[1] : 1), (rows, columns));

            // The reference lists each part row by row.
            string[] names = entry.Value.TryGetProperty("imag", out _) ? ["real", "imag"] : ["real"];
            double[][] parts = [.. names.Select(name => entry.Value.GetProperty(name).Deserialize<double[]>())];
            var places = Enumerable.Range(0, parts[0].Length).Select(k => k % rows * columns + k / rows);
            Assert.Equal(places.SelectMany(place => parts.Select(part => part[place])), array.ToArray());
        });
    }

    [Theory]
    [MemberData(nameof(Extensions))]
    public void ValuesRoundTripExactly(string extension)
    {
        string path = machine.File($"data.{extension}");
        foreach (var matrix in Samples())
        {
            DataFile.WriteMatrix(path, matrix);
            var back = DataFile.Read<double>(path);
            Assert.Equal((matrix.Rows, matrix.Columns, matrix.IsComplex), (back.Matrix.Rows, back.Matrix.Columns, back.Matrix.IsComplex));
            static long[] Bits(double[] values) => [.. values.Select(BitConverter.DoubleToInt64Bits)];
            Assert.Equal(Bits(new DataArray<double>(matrix).ToArray()), Bits(back.ToArray()));
            Assert.Equal(extension is "npz" or "mat" or "mtx" or "mtx.gz" && new DataArray<double>(matrix).IsSparse, back.IsSparse);
        }
        float[] singles = [0.1f, float.Epsilon, float.MaxValue, float.NaN, float.NegativeInfinity];
        DataFile.WriteVector<float>(path, singles);
        Assert.Equal(singles, DataFile.Read<float>(path).ToArray());
    }

    [SkippableFact]
    public void NumPyAndSciPyReadWhatWeWriteAndWeReadHdf5()
    {
        foreach (var (k, matrix) in Samples().Index())
        {
            foreach (string extension in new[] { "npy", "npz", "mat", "mtx", "mtx.gz", "csv" })
                DataFile.WriteMatrix(machine.File($"{k}.{extension}"), matrix);
        }
        const string Script = """
            import os, sys, h5py, numpy as np, scipy.io as io, scipy.sparse as sp
            os.chdir(sys.argv[1])
            dense = lambda a: a.toarray() if sp.issparse(a) else a
            for k in range(int(sys.argv[2])):
                a, z = np.load(f"{k}.npy"), np.load(f"{k}.npz")
                others = [z["A"] if "A" in z else sp.load_npz(f"{k}.npz"), io.loadmat(f"{k}.mat")["A"],
                          io.mmread(f"{k}.mtx"), io.mmread(f"{k}.mtx.gz"),
                          np.loadtxt(f"{k}.csv", delimiter=",", dtype=a.dtype, ndmin=2)]
                assert all(np.array_equal(a, dense(other)) for other in others), k
                with h5py.File("all.h5", "a") as file:
                    file.create_dataset(f"group/{k}", data=a, compression="gzip" if k % 2 else None, shuffle=bool(k % 2))
                variables = {"note": "text", "A": others[1], "cell": np.array([1, "a"], dtype=object)}
                io.savemat(f"{k}-zipped.mat", variables, do_compression=True)
            with h5py.File("all.h5", "a") as file:
                file["big"] = np.arange(6, dtype=">i2").reshape(2, 3)
                file["big-complex"] = np.array([1 + 2j], dtype=">c16")
                file["slabs"] = np.arange(3000 * 3000, dtype="f4").reshape(3000, 3000) % 7001
            """;
        Python.Run("-c", Script, machine.Folder, $"{Samples().Length}");
        foreach (var (k, matrix) in Samples().Index())
        {
            Assert.Equal(new DataArray<double>(matrix).ToArray(), DataFile.Read<double>(machine.File("all.h5"), $"/group/{k}").ToArray());
            Assert.Equal(new DataArray<double>(matrix).ToArray(), Tool.Load(machine.File($"{k}-zipped.mat")));
        }
        Assert.Equal([0, 3, 1, 4, 2, 5], DataFile.Read<double>(machine.File("all.h5"), "big").ToArray());
        Assert.Equal([1, 2], DataFile.Read<double>(machine.File("all.h5"), "big-complex").ToArray());
        Assert.Equal((2999 * 3000 + 5) % 7001, DataFile.Read<double>(machine.File("all.h5"), "slabs").ToArray()[5 * 3000 + 2999]);
        Assert.Contains("'group/0', 'group/1'", Failure(machine.File("all.h5")), StringComparison.Ordinal);
    }

    [Fact]
    public void HeadersThatClaimTooMuchAreRefused()
    {
        string Npy(string descriptor, params long[] shape)
        {
            using (var stream = File.Create(machine.File("bad.npy")))
                NpyFile.WriteHeader(stream, descriptor, isFortran: false, shape);
            return Failure(machine.File("bad.npy"));
        }
        string Text(string text)
        {
            File.WriteAllText(machine.File("bad.mtx"), "%%MatrixMarket matrix " + text);
            return Failure(machine.File("bad.mtx"));
        }
        (string Message, string Expected)[] cases =
        [
            (Npy("<f8", 1_000_000, 1_000_000), "header claims"),
            (Npy("|O", 2), "pickled"),
            (Npy("<f8", 2, 3, 4), "3 dimensions"),
            (Npy("<f8", 0, 3), "empty"),
            (Npy("<U3", 1), "<U3"),
            (Text("array real general\n100000 100000\n1\n"), "header claims"),
            (Text("coordinate real general\n2000000000 2000000000 1\n1 1 1\n"), "GB"),
            (Text("coordinate real general\n2 2 1\n3 1 1\n"), "line 3, column 1"),
            (Text("coordinate real general\n2 2 1\n1 1 1\n2 2 1\n"), "more entries"),
        ];
        Assert.All(cases, each => Assert.Contains(each.Expected, each.Message, StringComparison.Ordinal));
    }

    [Fact]
    public void AStreamThatOutgrowsItsDeclaredSizeIsRefused()
    {
        DataFile.WriteVector<double>(machine.File("x.mat"), [1, 2, 3]);
        byte[] plain = File.ReadAllBytes(machine.File("x.mat")), swollen = Deflate([.. plain[128..], .. new byte[1 << 24]]);
        File.WriteAllBytes(machine.File("x.mat"), [.. plain[..128], 15, 0, 0, 0, .. BitConverter.GetBytes(swollen.Length), .. swollen]);
        Assert.Contains("outgrows", Failure(machine.File("x.mat")), StringComparison.Ordinal);

        DataFile.WriteVector<double>(machine.File("x.npy"), [1, 2, 3]);
        plain = File.ReadAllBytes(machine.File("x.npy"));
        using (var zip = ZipFile.Open(machine.File("x.npz"), ZipArchiveMode.Create))
        using (var entry = zip.CreateEntry("x.npy").Open())
            entry.Write([.. plain, .. new byte[1 << 24]]);
        Assert.Contains("more data than", Failure(machine.File("x.npz")), StringComparison.Ordinal);
        byte[] archive = File.ReadAllBytes(machine.File("x.npz"));
        BitConverter.GetBytes(plain.Length).CopyTo(archive, archive.AsSpan().LastIndexOf("PK\u0001\u0002"u8) + 24);
        File.WriteAllBytes(machine.File("x.npz"), archive);
        Assert.Contains("outgrows", Failure(machine.File("x.npz")), StringComparison.Ordinal);
    }

    [Fact]
    public void AFailedWriteLosesNothing()
    {
        string path = machine.File("kept.npy");
        File.WriteAllText(path, "before");
        var failure = Assert.Throws<IOException>(() => AtomicFile.Write(path, stream =>
        {
            stream.Write(new byte[1 << 20]);
            throw new IOException("No space left on device");
        }));
        Assert.Contains("No space left", failure.Message, StringComparison.Ordinal);
        Assert.Equal([path], Directory.GetFiles(machine.Folder));
        Assert.Equal("before", File.ReadAllText(path));
    }

    [Theory]
    [MemberData(nameof(Extensions))]
    public void MutatedFilesGiveOnlyCleanErrors(string extension)
    {
        string path = machine.File($"fuzz.{extension}");
        var random = new SeededRandom(1);
        int refused = 0;
        foreach (var matrix in Samples())
        {
            DataFile.WriteMatrix(path, matrix);
            byte[] original = File.ReadAllBytes(path);
            for (int trial = 0; trial < 600; trial++)
            {
                byte[] mutated = Mutate(original, ref random);
                if (extension == "mat" && trial % 3 == 0 && mutated.Length > 128 && Deflate(mutated[128..]) is var packed)
                    mutated = [.. mutated[..128], 15, 0, 0, 0, .. BitConverter.GetBytes(packed.Length), .. packed];
                File.WriteAllBytes(path, mutated);
                var error = Record.Exception(() => DataFile.Read<double>(path));
                Assert.True(error is null or InvalidDataException, $"{Encoding.Latin1.GetString(mutated)}\n{error}");
                refused += error is null ? 0 : 1;
            }
        }
        Assert.InRange(refused, 500, 3599);
    }

    private static byte[] Mutate(byte[] original, ref SeededRandom random)
    {
        List<byte> bytes = [.. original];
        for (int edits = 1 + random.NextBelow(3); edits > 0 && bytes.Count > 0; edits--)
        {
            int at = random.NextBelow(bytes.Count);
            var pool = "\0\u0001\u007f09-,;.\"\n ()e#"u8;
            byte value = random.NextBelow(2) == 0 ? pool[random.NextBelow(pool.Length)] : (byte)random.NextBits();
            int kind = random.NextBelow(8);
            bytes.RemoveRange(at, kind == 0 ? bytes.Count - at : kind == 1 ? 0 : 1);
            if (kind is not (0 or 2))
                bytes.Insert(at, value);
        }
        return [.. bytes];
    }

    private static byte[] Deflate(byte[] bytes)
    {
        using var packed = new MemoryStream();
        using (var stream = new ZLibStream(packed, CompressionLevel.Fastest))
            stream.Write(bytes);
        return packed.ToArray();
    }

    private static string Failure(string path) => Assert.Throws<InvalidDataException>(() => DataFile.Read<double>(path)).Message;

    private static LinearOperator<double>[] Samples() =>
    [
        DenseMatrix.FromColumnMajor(Awkward, 3, 4),
        DenseMatrix.FromColumnMajor(Awkward, 2, 3, isComplex: true),
        DenseMatrix.FromRowMajor<double>([0, 1, 2, 5], 2, 2),
        SparseMatrix.FromTriplets<double>(3, 4, [0, 2, 1], [0, 0, 3], [0.1, -2, 1e300]),
        SparseMatrix.FromTriplets<double>(3, 2, [0, 2], [1, 1], [0.1, -2, 3, 4], isComplex: true),
        SparseMatrix.FromTriplets<double>(2, 3, [], [], []),
    ];
}
