using HpcSparse.IO;

namespace HpcSparse.Tests;

/// <summary>The variants of each format that other programs write, and this library does not.</summary>
public sealed class ForeignFileTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    // The expected values are listed column by column.
    [Theory]
    [InlineData("array real symmetric\n2 2\n1\n2\n3\n", new double[] { 1, 2, 2, 3 })]
    [InlineData("array complex general\n2 1\n1 2\n3 -4\n", new double[] { 1, 2, 3, -4 })]
    [InlineData("coordinate integer general\n2 2 2\n1 2 -7\n2 1 5\n", new double[] { 0, 5, -7, 0 })]
    [InlineData("coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n", new double[] { 0, 1, 1, 1 })]
    [InlineData("coordinate real skew-symmetric\n2 2 1\n2 1 1.5\n", new[] { 0, 1.5, -1.5, 0 })]
    [InlineData("coordinate complex hermitian\n2 2 2\n1 1 4 0\n2 1 1 2\n", new double[] { 4, 0, 1, 2, 1, -2, 0, 0 })]
    [InlineData("coordinate real general\r\n% a note\r\n2 1 1\r\n2 1 2.5e+00\r\n", new[] { 0, 2.5 })]
    [InlineData("Coordinate  REAL General\n%\n\n  2  1\t2\n\n 1 1   3\n\n2 1 4", new double[] { 3, 4 })]
    public void MatrixMarketVariantsAreRead(string text, double[] expected)
    {
        File.WriteAllText(machine.File("a.mtx"), "%%MatrixMarket matrix " + text);

        Assert.Equal(expected, Tool.Load(machine.File("a.mtx")));
    }

    [SkippableFact]
    public void NumPysTypesOrdersAndSparseLayoutsAreRead()
    {
        Python.Write(machine, """
            a = np.array([[1, 0, 3], [4, 5, 0]])
            for code in "u1 i2 >i4 i8 f2 f4 >f8".split():
                for order in "CF":
                    np.save(f"real-{code.replace('>', 'big-')}-{order}.npy", a.astype(code, order=order))
            with open("real-version2.npy", "wb") as file:
                np.lib.format.write_array(file, a, version=(2, 0))
            for layout in "coo", "csr", "csc":
                sp.save_npz(f"real-{layout}.npz", sp.coo_matrix(a).asformat(layout))
            np.savez("several.npz", flags=a > 2, narrow=np.complex64([1 + 2j, 3]), columns=np.asfortranarray(a))
            """);
        string[] files = Directory.GetFiles(machine.Folder, "real-*");
        Assert.Equal(18, files.Length);
        Assert.All(files, file => Assert.Equal([1, 4, 0, 5, 3, 0], Tool.Load(file)));
        Assert.Equal([1, 4, 0, 5, 3, 0], Read("several.npz", "columns"));
        Assert.Equal([0, 1, 0, 1, 1, 0], Read("several.npz", "flags"));
        Assert.Equal([1, 2, 3, 0], Read("several.npz", "narrow"));
    }

    [SkippableFact]
    public void ABigEndianMatFileWithNarrowStorageIsRead()
    {
        // MATLAB stores a double array in the narrowest type that holds its values.
        Python.Write(machine, """
            def element(kind, data):
                return np.array([kind, len(data)], ">i4").tobytes() + data + bytes(-len(data) % 8)
            flags, shape = np.array([6, 0], ">u4"), np.array([2, 2], ">i4")
            values = np.array([1, -2, 300, 4], ">i2")
            body = element(6, flags.tobytes()) + element(5, shape.tobytes()) + b"\0\1\0\1A\0\0\0" + element(3, values.tobytes())
            open("big.mat", "wb").write(b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + element(14, body))
            assert io.loadmat("big.mat")["A"].tolist() == [[1, 300], [-2, 4]]
            """);

        Assert.Equal([1, -2, 300, 4], Read("big.mat", "A"));
    }

    [SkippableFact]
    public void Version73MatFilesHoldTransposedComplexAndEmptySparseArrays()
    {
        Python.Write(machine, """
            pairs = np.array([(1, 2), (3, -4)], [("real", "f8"), ("imag", "f8")])
            with h5py.File("data.mat", "w", userblock_size=512) as file:
                file["dense"], file["complex"] = [[1.0, 2], [3, 4], [5, 6]], pairs[None]
                for name, starts in ("sparse", [0, 1, 2]), ("zeros", [0, 0, 0]):
                    file.create_group(name).attrs["MATLAB_sparse"] = np.uint64(2)
                    file[f"{name}/jc"] = np.uint64(starts)
                file["sparse/ir"], file["sparse/data"] = np.uint64([1, 0]), pairs
                for item in file.values():
                    item.attrs["MATLAB_class"] = np.bytes_("double")
            with open("data.mat", "r+b") as file:
                file.write(b"MATLAB 7.3 MAT-file")
            """);

        Assert.Equal(2, DataFile.Read<double>(machine.File("data.mat"), "dense").Matrix.Rows);
        Assert.Equal([1, 2, 3, 4, 5, 6], Read("data.mat", "dense"));
        Assert.Equal([1, 2, 3, -4], Read("data.mat", "complex"));
        Assert.Equal([0, 0, 1, 2, 3, -4, 0, 0], Read("data.mat", "sparse"));
        Assert.Equal([0, 0, 0, 0], Read("data.mat", "zeros"));
    }

    private double[] Read(string file, string name) => DataFile.Read<double>(machine.File(file), name).ToArray();
}
