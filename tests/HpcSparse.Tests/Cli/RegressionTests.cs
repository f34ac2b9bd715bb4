using HpcSparse.IO;
using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests;

/// <summary>The command on regressions as they come: raw, with offsets, and with columns of any scale.</summary>
public sealed class RegressionTests : IDisposable
{
    private readonly Machine machine = new();

    public static TheoryData<string> RealSets => ["golub", "gasoline", "diabetes10", "diabetes64", "wheat", "mice", "movie"];

    public void Dispose() => machine.Dispose();

    [SkippableTheory]
    [Trait("Category", Machine.ReferenceData)]
    [MemberData(nameof(RealSets))]
    public void RealDataIsSolvedToAGapThatNumPyConfirms(string name)
    {
        string[] files = name == "movie"
            ? [Machine.Shared("real/movie_A.npz"), Machine.Shared("real/movie_b.npy")]
            : [Machine.Shared($"real/{name}.npz")];
        AssertGapsWithNumPy(files);
    }

    [SkippableTheory]
    [InlineData("wide.npz")]
    [InlineData("spectra.npz")]
    [InlineData("counts.npz", "b.npy")]
    public void RawDataIsSolvedToAGapThatNumPyConfirms(params string[] names)
    {
        Python.Write(machine, """
            rng = np.random.default_rng(1)
            def target(a):
                return 20 + a[:, :40:8] @ rng.normal(size=5) + 0.3 * rng.normal(size=len(a))
            wide = (5 + rng.normal(size=(40, 300))) * 10 ** rng.uniform(-2, 2, 300)
            wide[:, 7] = 3
            np.savez("wide.npz", A=wide, b=target(wide))
            spectra = np.cumsum(rng.normal(size=(50, 200)), axis=1).astype("f4")
            np.savez("spectra.npz", A=spectra, b=target(spectra))
            counts = rng.poisson(3 / np.arange(1, 401), (200, 400))
            sp.save_npz("counts.npz", sp.csr_matrix(counts))
            np.save("b.npy", target(counts))
            """);
        AssertGapsWithNumPy([.. names.Select(machine.File)]);
    }

    [Fact]
    public void ABallThatHoldsLeastSquaresGivesItOnUnequalColumns()
    {
        var a = CreateMatrix.DenseOfDiagonalArray([3e4, 0.5]);

        Close([2e-4, 4], Solve(a, [6, 2], "--radius", "20"), 1e-5);
    }

    [Fact]
    public void ALambdaOfZeroFitsAColumnWithAHugeOffset()
    {
        const double Offset = 1e6;
        double[] t = [.. Normal(20, 1).Select(value => Math.Round(64 * value) / 64)];
        double[] b = [.. t.Zip(Normal(20, 2), (value, noise) => 3 * value + 0.1 * noise)];
        var a = CreateMatrix.Dense(20, 2, (i, j) => j == 0 ? 1 : Offset + t[i]);
        var (constant, slope) = MathNet.Numerics.Fit.Line(t, b);

        double[] x = Solve(a, b, "--lambda", "0");

        Close(constant - Offset * slope, x[0], 1e-5);
        Close(slope, x[1], 1e-5);
    }

    [Theory]
    [Trait("Category", Machine.ReferenceData)]
    [InlineData("radius-false-converged", "A.txt", "--radius 10", new[] { 1e-4, 1 })]
    [InlineData("lambda0-offset-column", "A.txt", "--lambda 0", new[] { -2.007867e+06, 2.007867 })]
    [InlineData("single-offset-b", "A.txt", "--lambda 1 --intercept --precision single", new[] { 1.887764, 0, -0.868156 })]
    [InlineData(
        "group-polynomial-stall", "A.txt", "--group-size 3 --lambda 0.01 --intercept",
        new[] { -8.456039e-02, 1.658870e-03, -9.209354e-06 })]
    [InlineData("sparse-offset-stall", "A.mtx", "--lambda 1 --intercept", new[] { 1.929699, 0, -0.993771 })]
    public void ReportedFaultsGiveTheirRightValues(string name, string matrix, string arguments, double[] expected)
    {
        string[] files = [Machine.Shared($"faults/{name}/{matrix}"), Machine.Shared($"faults/{name}/b.txt")];
        Tool.Run(["solve", .. files, .. arguments.Split(' '), "-o", machine.File("x.npy")]).Succeeds();
        Assert.All(expected.Zip(Tool.Load(machine.File("x.npy"))), pair => Close(pair.First, pair.Second, 1e-5));
    }

    [Theory]
    [InlineData("A.npy")]
    [InlineData("A.mtx")]
    public void SinglePrecisionCentresBeforeItRounds(string name)
    {
        var plain = CreateMatrix.Dense(30, 4, Normal(120, 1));
        double[] b = [.. Multiply(plain, [2, 0, -1, 0]).Select(value => value + 3e9)];
        var shifted = plain.MapIndexed((_, j, value) => j == 2 ? value - 1e8 : value);
        DataFile.WriteMatrix(machine.File(name), name == "A.npy" ? Dense(shifted) : Sparse(shifted));
        DataFile.WriteVector<double>(machine.File("b.npy"), b);
        string[] solve =
            ["solve", machine.File(name), machine.File("b.npy"), "--lambda", "1", "--intercept", "--tol", "1e-5", "--json", "-o"];
        var precise = Tool.Run([.. solve, machine.File("double.npy")]).Succeeds();
        var single = Tool.Run([.. solve, machine.File("single.npy"), "--precision", "single"]).Succeeds();
        double[] x = Tool.Load(machine.File("single.npy"));
        Close(Tool.Load(machine.File("double.npy")), x, 1e-4);
        Close(precise.Number("residualNorm"), Norm(Residual(shifted, b, x).Select(r => r - single.Number("intercept"))), 1e-3);
    }

    [Fact]
    public void AnIgnoredOptionIsNamedByItsFlag()
    {
        string[] files = Tool.Save(machine, RandomProblem.Gaussian(20, 30, 2, 0.01, 1));
        var run = Tool.Run(["solve", .. files, "--step", "0.1", "--json"]).Succeeds();
        Assert.Contains("--step has no effect", run.Error, StringComparison.Ordinal);
        Assert.Equal("heuristic", run.Text("certificate"));
    }

    private double[] Solve(Matrix<double> a, double[] b, params string[] options)
    {
        string[] files = Tool.Save(machine, new(Dense(a), [], b, 0));
        Tool.Run(["solve", .. files, .. options, "-o", machine.File("x.npy")]).Succeeds();
        return Tool.Load(machine.File("x.npy"));
    }

    // Solves four lassos with an intercept, and has NumPy compute the duality gap of each.
    private void AssertGapsWithNumPy(string[] files)
    {
        List<string> results = [];
        foreach (string form in new[] { "raw", "standardised" })
        {
            foreach (string ratio in new[] { "0.1", "0.01" })
            {
                string[] scaling = form == "raw" ? [] : ["--standardize"];
                string output = machine.File($"{form}-{ratio}.npy");
                var run = Tool.Run(["solve", .. files, "--intercept", .. scaling, "--lambda-ratio", ratio, "-o", output, "--json"]);
                run.Succeeds();
                Assert.Equal(("working-set", "duality-gap"), (run.Text("method"), run.Text("certificate")));
                results.AddRange([form, ratio, output]);
            }
        }
        const string Check = """
            import sys, numpy as np, scipy.sparse as sparse
            files, results = sys.argv[1].split(","), sys.argv[2:]
            if len(files) == 2:
                a, b = sparse.load_npz(files[0]).astype(float), np.load(files[1]).astype(float).ravel()
            else:
                a, b = sparse.csc_matrix(np.load(files[0])["A"].astype(float)), np.load(files[0])["b"].astype(float).ravel()
            mean = np.asarray(a.mean(axis=0)).ravel()
            spread = np.sqrt(np.maximum(np.asarray(a.multiply(a).mean(axis=0)).ravel() - mean ** 2, 0))
            b = b - b.mean()
            for form, ratio, path in zip(results[::3], results[1::3], results[2::3]):
                scale = np.where(spread > 0, spread, 1) if form == "standardised" else np.ones_like(spread)
                x = np.load(path)
                strength = float(ratio) * np.abs(a.T @ b / scale).max()
                r = b - (a @ x - mean @ x)
                dual = r * min(1, strength / np.abs(a.T @ (r - r.mean()) / scale).max())
                primal = r @ r / 2 + strength * np.abs(x * scale).sum()
                gap = (primal - (b @ b - (b - dual) @ (b - dual)) / 2) / primal
                assert gap <= 1.001e-6, (form, ratio, gap)
            """;
        Python.Run(["-c", Check, string.Join(',', files), .. results]);
    }
}
