using HpcSparse.IO;

namespace HpcSparse.Tests;

/// <summary>The reference files that are easy to misread. Other tests write files of the same kinds for themselves.</summary>
[Trait("Category", Machine.ReferenceData)]
public sealed class ReferenceFaultTests : IDisposable
{
    private readonly Machine machine = new();

    public static TheoryData<string> Arrays =>
    [
        "bf16.h5", "bsr.npz", "dia.npz", "e_fletcher.h5", "e_lzf.h5", "enum.h5", "l_ext0max.h5", "l_ext1.h5", "ld.npy",
        "logsp0.mat", "nc.h5", "struct.mat", "ub1024.h5", "vds/vds.h5",
    ];

    public void Dispose() => machine.Dispose();

    [Theory]
    [MemberData(nameof(Arrays))]
    public void EachConvertsToItsExpectedValues(string name)
    {
        string path = Machine.Shared($"faults/files/{name}");
        Tool.Run("convert", path, machine.File("out.npy")).Succeeds();
        var expected = DataFile.Read<double>(Path.ChangeExtension(path, "expected.npy"));
        var actual = DataFile.Read<double>(machine.File("out.npy"));
        Assert.Equal(expected.Matrix.Rows, actual.Matrix.Rows);
        Assert.Equal(expected.ToArray(), actual.ToArray());
    }

    [Fact]
    public void TheTableIsNeitherListedNorRead()
    {
        string path = Machine.Shared("faults/files/m73_table.mat");
        Assert.Empty(DataFile.ListNames(path));
        Tool.Run("convert", path, machine.File("out.npy")).Refuses("MATLAB table");
    }
}
