using System.IO.Compression;
using HpcSparse.IO;

namespace HpcSparse.Tests;

public sealed class CommandTests : IDisposable
{
    private static readonly RandomProblem Easy = RandomProblem.Gaussian(40, 70, 5, 0.02, 1);
    private readonly Machine machine = new();
    private readonly string[] files;
    private readonly string output;

    public CommandTests() => (files, output) = (Tool.Save(machine, Easy), machine.File("x.npy"));

    public static TheoryData<string> Backends => Machine.Backends;

    public void Dispose() => machine.Dispose();

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public void EveryBackendGivesTheObjectiveOfCoordinateDescent(string backend)
    {
        var a = ToMatrix(Easy.A);
        double lambda = 0.1 * Multiply(a.Transpose(), Easy.B).Max(Math.Abs);
        double[] x = ElasticNetOptimum(a, Easy.B, lambda, ratio: 1);
        double objective = Math.Pow(Norm(Residual(a, Easy.B, x)), 2) / 2 + lambda * x.Sum(Math.Abs);

        AssertLasso(backend, files, "0.1", objective, x.Count(value => value != 0));
    }

    [SkippableTheory]
    [Trait("Category", Machine.ReferenceData)]
    [MemberData(nameof(Backends))]
    public void RealDataGivesTheKnownObjectives(string backend)
    {
        AssertLasso(backend, ReferenceFiles("riboflavin"), "0.1", 8.763188298667433, nonzeros: 31);
        AssertLasso(backend, ReferenceFiles("riboflavin"), "0.01", 1.248942538472666, nonzeros: 62);
        AssertLasso(backend, ReferenceFiles("ecg"), "0.01", 106493.81980460974, nonzeros: 221);
    }

    [Fact]
    public void TheDefaultRecoversACompressibleSignalAsWellAsItsLargestEntriesDo()
    {
        // The result must be as close as the truth's largest entries alone, one for every eight rows.
        const int Rows = 200;
        int[] ranks = new Random(1).NextPlaces(500, 500);
        double[] x = [.. ranks.Select(rank => Math.Pow(-1, rank) / Math.Pow(rank + 1, 1.3))];
        double tail = Norm(x.Where((_, j) => ranks[j] >= Rows / 8)) / Norm(x);
        var a = RandomProblem.Gaussian(Rows, 500, 1, 0, 1).A;

        Tool.Run(["solve", .. Tool.Save(machine, new(a, x, Apply(a, x), 0)), "-o", output]).Succeeds();

        Close(x, Tool.Load(output), tail);
    }

    [Fact]
    [Trait("Category", Machine.ReferenceData)]
    public void TheDefaultRecoversTheHeartbeat()
    {
        Tool.Run(["solve", .. ReferenceFiles("ecg"), "-o", output]).Succeeds();
        double error = RandomProblem.RelativeError(Tool.Load(output), Tool.Load(Machine.Shared("data/ecg_x.npy")));
        Assert.InRange(RandomProblem.Decibels(error), 23, 30);
    }

    [Fact]
    public void JsonHasEveryPromisedField()
    {
        var run = Solve("--lambda-ratio", "0.1", "--json", "--repeat", "2", "--tol", "1e-10").Succeeds();
        string[] promised =
        [
            "status", "method", "penalty", "backend", "lambda", "objective", "residualNorm", "nonzeros", "iterations", "optimality",
            "warnings", "seconds",
        ];
        Assert.Subset(run.Json.EnumerateObject().Select(field => field.Name).ToHashSet(), promised.ToHashSet());
        Assert.Equal(["read", "prepare", "solve"], run.Json.GetProperty("seconds").EnumerateObject().Select(field => field.Name));
        Assert.Equal(("converged", "working-set", "l1"), (run.Text("status"), run.Text("method"), run.Text("penalty")));
        Close(Easy.Solve(Lasso(0.1)).X, Tool.Load(output), 1e-9);
        Close(Norm(Residual(ToMatrix(Easy.A), Easy.B, Tool.Load(output))), run.Number("residualNorm"), 1e-12);
    }

    [Theory]
    [InlineData("--method ista --lambda 0.02", "ista", "l1")]
    [InlineData("--method fista --lambda 0.02 --precision single --tol 1e-4", "fista", "l1")]
    [InlineData("--penalty mcp:gamma=2.5 --lambda 0.05", "working-set", "mcp")]
    [InlineData("--penalty elastic-net:ratio=0.9 --cv 4 --cv-rule 1se --seed 3 --intercept --standardize", "working-set", "elastic-net")]
    [InlineData("--method arit --sparsity 5", "arit", "arctan")]
    [InlineData("--method ait --penalty log-sum:epsilon=0.3 --sparsity 5", "ait", "log-sum")]
    [InlineData("--method iht --sparsity 5", "iht", "l0")]
    [InlineData("--method iiht --lambda 0.001", "iiht", "l0")]
    [InlineData("--method ipta --penalty p-shrink:p=-0.5 --momentum --noise-norm 0.06", "ipta", "p-shrink")]
    [InlineData("--method hv --lambda 0.002", "hv", "l1sq-l2sq")]
    [InlineData("--method pg --noise-norm 0.06", "pg", "l1sq-l2sq")]
    [InlineData("--method st --lambda-ratio 0.02 --debias", "st", "l1-l2")]
    [InlineData("--method cosamp --sparsity 5", "cosamp", "l0")]
    [InlineData("--method omp --sparsity 5", "omp", "l0")]
    [InlineData("--method htp --sparsity 5", "htp", "l0")]
    [InlineData("--threads 1", "vamp", "spike-and-slab")]
    public void MethodsRecoverAndDraw(string arguments, string method, string penalty)
    {
        var run = Solve([.. arguments.Split(' '), "--json", "--plot", machine.File("plot.png")]).Succeeds();
        Assert.Equal((method, penalty), (run.Text("method"), run.Text("penalty")));
        Assert.InRange(Easy.Error(Tool.Load(output)), 0, 0.15);
        Assert.Equal(3, ImageFile.Read<float>(machine.File("plot.png")).Channels.Length);
    }

    [Fact]
    public void StoppingShortWritesTheResultAndResumes()
    {
        string[] fista = ["--lambda-ratio", "0.05", "--method", "fista", "--json"];
        Assert.Equal("iteration-limit", Solve([.. fista, "--max-iter", "20"]).EndsWith(3).Text("status"));
        Assert.True(Solve([.. fista, "--x0", output]).Succeeds().Number("iterations") < Solve(fista).Number("iterations"));
        Assert.Equal("time-limit", Solve([.. fista, "--time-limit", "0"]).EndsWith(3).Text("status"));
    }

    [SkippableFact]
    [Trait("Category", Machine.HostOnly)]
    public void ASignalWritesTheResultAndGives130()
    {
        Skip.If(OperatingSystem.IsWindows(), "Signals are POSIX.");
        var run = Tool.Start(
            [
                Tool.Dotnet, Tool.Assembly("Cli"), "solve", .. files, "--lambda", "0.02", "--method", "ista", "--tol", "0",
                "--max-iter", "2e9", "--checkpoint", "0.1", "-o", output, "--json",
            ],
            process =>
            {
                Assert.True(SpinWait.SpinUntil(() => File.Exists(output), TimeSpan.FromMinutes(1)));
                Tool.Signal(process.Id, "TERM");
            });
        Assert.Equal("cancelled", run.EndsWith(130).Text("status"));
        Close(run.Number("residualNorm"), Norm(Residual(ToMatrix(Easy.A), Easy.B, Tool.Load(output))), 1e-10);
    }

    [Fact]
    public void ManyColumnsJointSolvesAndPathsHaveTheirShapes()
    {
        var run = Tool.Run(["path", .. files, "--count", "7", "-o", output, "--json", "--plot", machine.File("path.svg")]).Succeeds();
        Assert.Equal(7, run.Json.GetProperty("solutions").GetArrayLength());
        Close(Easy.Solve(Lasso(0.01)).X, Tool.Load(output)[(6 * 70)..], 1e-4);
        DataFile.WriteMatrix(files[1], DenseMatrix.FromColumnMajor([.. Easy.B, .. Times(-2, Easy.B)], 40, 2));
        foreach (string[] extra in new[] { [], new[] { "--joint" } })
        {
            run = Solve(["--lambda-ratio", "0.1", "--json", .. extra]).Succeeds();
            Assert.Equal(extra.Length == 0, run.Json.TryGetProperty("solutions", out _));
            Close([.. Easy.Solve(Lasso(0.1)).X, .. Times(-2, Easy.Solve(Lasso(0.1)).X)], Tool.Load(output), 1e-4);
        }
    }

    [Fact]
    public void OneFileMayHoldBothAndBMayBeARowOrComplex()
    {
        string both = machine.File("problem.npz");
        double[] imaginary = Flatten(Easy.B.Select(value => new Complex(0, value)));
        DataFile.WriteMatrix(files[1], DenseMatrix.FromColumnMajor(imaginary, 1, 40, isComplex: true));
        using (var zip = ZipFile.Open(both, ZipArchiveMode.Create))
        {
            zip.CreateEntryFromFile(files[0], "Phi.npy");
            zip.CreateEntryFromFile(files[1], "y.npy");
        }
        Tool.Run("solve", both, "--lambda-ratio", "0.1", "-o", machine.File("x.mat:found")).Succeeds();
        var found = Pairs(DataFile.Read<double>(machine.File("x.mat"), "found").ToArray());
        Close(Easy.Solve(Lasso(0.1)).X, [.. found.Select(z => z.Imaginary)], 1e-4);
        Tool.Run("convert", both, output).Refuses("'Phi', 'y'");
        Tool.Run("convert", files[0], both + ":other").Refuses("lose its other variables");
        Tool.Run("convert", both + ":Phi", machine.File("A.csv")).Succeeds();
        Assert.Equal(Tool.Load(files[0]), Tool.Load(machine.File("A.csv")));
    }

    [Theory]
    [InlineData("--lamda 1", "Did you mean '--lambda'?")]
    [InlineData("--method fsita", "Did you mean 'fista'?")]
    [InlineData("--penalty mcp:gama=3 --lambda 1", "Did you mean 'gamma'?")]
    [InlineData("--lambda -1", "--lambda must be")]
    [InlineData("--lambda 1 --sparsity 3", "at most one strength")]
    [InlineData("--sparsity 0", "--sparsity must be")]
    [InlineData("--sparsity 71", "from 1 to 70")]
    [InlineData("--method arit", "needs a sparsity")]
    [InlineData("--blas-library absent.so", "absent.so")]
    [InlineData("--plot absent/plot.png", "does not exist")]
    [InlineData("--lambda", "--lambda")]
    public void BadUsageGetsOneClearMessage(string arguments, string message)
    {
        Solve(["--json", .. arguments.Split(' ')]).Refuses(message);
        Assert.False(File.Exists(output));
    }

    [Fact]
    public void BadFilesGetOneClearMessage()
    {
        Tool.Run("solve", files[0], files[0] + "x").Refuses("no such file");
        Tool.Run("solve", files[0]).Refuses("second file");
        Tool.Run("solve", "absent.npy", "absent.npy", "-o", machine.File("absent/x.npy")).Refuses("folder", "does not exist");
        Tool.Run("slove").Refuses("Did you mean 'solve'?");
        Solve("--weights", files[1]).Refuses("70 values");
        DataFile.WriteVector<double>(files[1], Easy.X);
        Solve().Refuses("40 rows", "70×1");
    }

    [Fact]
    public void TheOtherCommandsRun()
    {
        Assert.InRange(Tool.Run("demo", "--json", "--plot", machine.File("demo.png")).Succeeds().Number("relativeError"), 1e-4, 0.02);
        var backends = Tool.Run("backends", "--json").Json.GetProperty("backends").EnumerateArray();
        var names = backends.Select(found => found.GetProperty("name").GetString());
        Assert.Equal(["managed", "mkl", "openblas", "blis"], names.Where(name => name != "other"));
        var bench = Tool.Run("bench", "--quick", "--threads", "1", "--json").Succeeds();
        Assert.Equal(4, bench.Json.GetProperty("tables")[0].GetProperty("rows").GetArrayLength());
        Assert.Contains("hpcsparse solve A.npy b.npy", Tool.Run("solve", "--help").Succeeds().Output, StringComparison.Ordinal);
    }

    private static string[] ReferenceFiles(string name) =>
        [Machine.Shared($"data/{name}_A.npy"), Machine.Shared($"data/{name}_b.npy")];

    private static void AssertLasso(string backend, string[] inputs, string ratio, double objective, int nonzeros)
    {
        var options = Machine.On(backend, new());
        string[] choice = options.BlasLibrary is null ? ["--backend", backend] : ["--blas-library", options.BlasLibrary];
        var run = Tool.Run(["solve", .. inputs, "--lambda-ratio", ratio, "--json", .. choice]).Succeeds();
        Close(objective, run.Number("objective"), 1e-6);
        Assert.Equal(nonzeros, run.Number("nonzeros"));
        Assert.Equal(backend.Replace("64", "", StringComparison.Ordinal), run.Text("backend"));
    }

    private Tool Solve(params string[] arguments) => Tool.Run(["solve", .. files, "-o", output, .. arguments]);
}
