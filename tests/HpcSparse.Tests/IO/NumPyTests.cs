using HpcSparse.IO;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public sealed class NumPyTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [SkippableFact]
    public void BlockAndDiagonalMatricesReadAsInSciPy()
    {
        const int Count = 60;
        Python.Write(machine, $$"""
            rng = np.random.default_rng(1)
            for k in range({{Count}}):
                height, width, down, across = rng.integers(1, 5, 4)
                shape, unit = (height * down, width * across), 1 + 2j if k % 3 == 0 else 1
                if k % 2:
                    a = (unit * sp.random(*shape, density=0.3, random_state=k)).tobsr((height, width))
                else:
                    diagonals = unit * rng.normal(size=(4, rng.integers(1, 20)))
                    a = sp.dia_matrix((diagonals, rng.permutation(21)[:4] - 10), shape)
                np.save(f"{k}.npy", a.toarray())
                a.data = np.asfortranarray(a.data) if k % 5 == 0 else a.data
                sp.save_npz(f"{k}.npz", a, compressed=k % 4 < 2)
            np.savez("outside.npz", format="bsr", shape=[2, 2], data=np.ones((1, 2, 2)), indptr=[0, 1], indices=[1])
            np.savez("uneven.npz", format="bsr", shape=[3, 2], data=np.ones((1, 2, 2)), indptr=[0, 1], indices=[0])
            np.savez("offsets.npz", format="dia", shape=[2, 2], data=np.ones((1, 2)), offsets=[0, 1])
            """);
        Assert.All(Enumerable.Range(0, Count), k =>
            Assert.Equal(Tool.Load(machine.File($"{k}.npy")), Tool.Load(machine.File($"{k}.npz"))));
        Assert.Contains("outside its shape", Failure("outside.npz"), StringComparison.Ordinal);
        Assert.Contains("do not tile", Failure("uneven.npz"), StringComparison.Ordinal);
        Assert.Contains("2 offsets", Failure("offsets.npz"), StringComparison.Ordinal);
    }

    [SkippableFact]
    public void LongDoublesRoundAsInNumPy()
    {
        Python.Write(machine, """
            a = np.random.default_rng(1).normal(size=(9, 4)).astype(np.longdouble) / 3
            a[0] = [0, np.inf, np.nan, 1e-300]
            arrays = dict(real=a, swapped=a.astype(a.dtype.newbyteorder()), complex=(a[1:] * (1 + 2j)).T)
            for name, values in arrays.items():
                np.savez(f"{name}.npz", values)
                np.save(f"{name}.npy", values.astype(complex if name == "complex" else float))
            """);
        Assert.All(["real", "swapped", "complex"], name =>
            Assert.Equal(Tool.Load(machine.File($"{name}.npy")), Tool.Load(machine.File($"{name}.npz"))));
    }

    [Theory]
    [InlineData("<f16", "00000000000000C000C0123456780140", -3)] // x86, with padding that resembles a quadruple
    [InlineData("<f12", "00000000000000C000C01234", -3)]
    [InlineData("<f16", "5555555555555555555555555555FD3F", 1.0 / 3)]
    [InlineData(">f16", "3FFD5555555555555555555555555555", 1.0 / 3)]
    public void EachMachinesLongDoubleIsToldApart(string descriptor, string bytes, double expected)
    {
        WriteNumber(descriptor, bytes);
        Assert.Equal([expected], Tool.Load(machine.File("number.npy")));
    }

    [Theory]
    [InlineData("0000000000000000000000000000FF3F", "x86 zeros or IEEE quadruples")]
    [InlineData("000000000000F03F0000000000000000", "unknown format")] // POWER's pair of doubles
    public void ALongDoubleInDoubtIsRefused(string bytes, string cause)
    {
        WriteNumber("<f16", bytes);
        Assert.Contains(cause, Failure("number.npy"), StringComparison.Ordinal);
    }

    private void WriteNumber(string descriptor, string bytes)
    {
        using var stream = File.Create(machine.File("number.npy"));
        NpyFile.WriteHeader(stream, descriptor, isFortran: false, 1);
        stream.Write(Convert.FromHexString(bytes));
    }

    private string Failure(string file) =>
        Assert.Throws<InvalidDataException>(() => Tool.Load(machine.File(file))).Message;
}
