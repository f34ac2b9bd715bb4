using HpcSparse.IO;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public sealed class MatFileTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [SkippableTheory]
    [InlineData("False")]
    [InlineData("True")]
    public void TheFieldsOfStructsAreRead(string isCompressed)
    {
        Python.Write(machine, $$"""
            problem = dict(
                title="text", A=sp.csc_matrix([[0, 1j], [2, 0]]), notes=np.array([1, "a"], dtype=object),
                aux=dict(none={}, k=np.int16([[3, -4, 5]])), many=np.zeros(2, [("x", "f8")]), b=[6.0, 7.0])
            io.savemat("alone.mat", {"Problem": problem}, do_compression={{isCompressed}})
            io.savemat("beside.mat", {"Problem": problem, "x": 8.0}, do_compression={{isCompressed}})
            """);
        string path = machine.File("alone.mat"), output = machine.File("out.npy");
        Assert.Equal(["Problem/A", "Problem/aux/k", "Problem/b"], DataFile.ListNames(path));
        Assert.Equal([3, -4, 5], DataFile.Read<double>(path, "Problem.aux.k").ToArray());
        Assert.Equal([6, 7], DataFile.Read<double>(path, "Problem/b").ToArray());
        Tool.Run("convert", $"{path}:Problem.many", output).Refuses("struct array", "'Problem/b'");
        Tool.Run("convert", $"{path}:Problem.notes", output).Refuses("MATLAB cell");
        string notes = Tool.Run("convert", path, output).Succeeds().Error;
        Assert.Contains("took Problem/A", notes, StringComparison.Ordinal);
        Assert.Equal([0, 0, 2, 0, 0, 1, 0, 0], Tool.Load(output));
        Tool.Run("convert", machine.File("beside.mat"), output).Succeeds();
        Assert.Equal([8], Tool.Load(output));
    }

    [SkippableFact]
    public void AStoredFalseIsZeroHoweverItIsTagged()
    {
        Python.Write(machine, """
            flags = sp.csc_matrix(([True, False] + 6 * [True], range(8), [0, 8]), shape=(8, 1))
            io.savemat("bytes.mat", {"A": flags})
            start = open("bytes.mat", "rb").read()[:-16]
            def retagged(name, values):
                body = start[136:] + np.int32([9, values.nbytes]).tobytes() + values.tobytes()
                open(name, "wb").write(start[:132] + np.int32(len(body)).tobytes() + body)
            retagged("as-matlab.mat", flags.data)
            retagged("doubles.mat", flags.data.astype("f8"))
            """);
        Assert.All(["bytes.mat", "as-matlab.mat", "doubles.mat"], name =>
            Assert.Equal([1, 0, 1, 1, 1, 1, 1, 1], Tool.Load(machine.File(name))));
    }
}
