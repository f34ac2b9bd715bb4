using System.Globalization;
using HpcSparse.IO;

namespace HpcSparse.Tests;

/// <summary>HDF5 files of every layout, against what the HDF5 library reads from them.</summary>
public sealed class Hdf5SweepTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [SkippableFact]
    public void EveryLayoutReadsAsInH5py()
    {
        var cases = Generate(Setting("HPCSPARSE_HDF5_SEED", 1), Setting("HPCSPARSE_HDF5_CASES", 300));
        Assert.All(cases, each =>
        {
            var expected = DataFile.Read<double>(Path.ChangeExtension(each.Path, "npy"));
            var actual = DataFile.Read<double>(each.Path, each.Name);
            Assert.Equal((expected.Matrix.Rows, expected.Matrix.Columns), (actual.Matrix.Rows, actual.Matrix.Columns));
            Same(expected.ToArray(), actual.ToArray());
            Same(Cast<float>(expected.ToArray()), DataFile.Read<float>(each.Path, each.Name).ToArray());
        });
    }

    [SkippableFact]
    public void DamagedFilesGiveOnlyCleanErrors()
    {
        const int Trials = 50, LargestFile = 50_000;
        var random = new Random(1);
        int refused = 0;
        var cases = Generate(seed: 2, count: 30).Where(each => new FileInfo(each.Path).Length < LargestFile);
        foreach (var (path, name) in cases)
        {
            byte[] original = File.ReadAllBytes(path);

            // Most zeros are unused room, where damage shows nothing.
            int[] used = [.. Enumerable.Range(0, original.Length).Where(i => original[i] != 0)];
            for (int trial = 0; trial < Trials; trial++)
            {
                byte[] damaged = [.. original];
                damaged[used[random.Next(used.Length)]] = (byte)random.Next();
                File.WriteAllBytes(path, damaged);
                var error = Record.Exception(() => DataFile.Read<double>(path, name));
                bool isClean = error is null or InvalidDataException { InnerException: InvalidDataException };
                Assert.True(isClean, $"{path}: {error}");
                refused += error is null ? 0 : 1;
            }
        }
        Assert.InRange(refused, 150, int.MaxValue);
    }

    // The assertion says where the values differ, but is too slow to run on those that do not.
    private static void Same<T>(T[] expected, T[] actual) where T : IEquatable<T>
    {
        if (!expected.SequenceEqual(actual))
            Assert.Equal(expected, actual);
    }

    private static int Setting(string variable, int usual) =>
        Environment.GetEnvironmentVariable(variable) is { } text
            ? int.Parse(text, CultureInfo.InvariantCulture)
            : usual;

    private (string Path, string Name)[] Generate(int seed, int count)
    {
        string script = Path.Combine(Machine.Repository, "tests", "HpcSparse.Tests", "IO", "hdf5_cases.py");
        Python.Run(script, machine.Folder, $"{seed}", $"{count}");
        string[] lines = File.ReadAllLines(machine.File("names.txt"));
        Assert.Equal(count, lines.Length);
        return [.. lines.Select((name, number) => (machine.File($"{number}.h5"), name))];
    }
}
