using System.Diagnostics;
using System.Globalization;
using HpcSparse.IO;

namespace HpcSparse.Tests;

[Collection(nameof(RunsAlone))]
[Trait("Category", Machine.HostOnly)]
public sealed class MpiTests : IDisposable
{
    private readonly Machine machine = new();

    public static TheoryData<string> Families => ["openmpi", "mpich"];

    public static TheoryData<string, int> Launches => new()
    {
        { "openmpi", 1 }, { "openmpi", 2 }, { "openmpi", 3 }, { "openmpi", 4 },
        { "mpich", 1 }, { "mpich", 2 }, { "mpich", 3 }, { "mpich", 4 },
    };

    public void Dispose() => machine.Dispose();

    [SkippableTheory]
    [MemberData(nameof(Launches))]
    public void EverySolverAgreesWithOneProcessInsideAnApplication(string family, int ranks)
    {
        var run = Tool.Start([.. Launcher(family, ranks), Tool.Dotnet, Tool.Assembly("MpiHost")]).Succeeds();
        string[] lines = run.Output.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        Assert.Equal(30, lines.Length);

        // A search for the noise norm stops within 0.05% of it.
        Assert.All(lines, line =>
        {
            double tolerance = line.StartsWith("discrepancy", StringComparison.Ordinal) ? 1e-4 : 1e-6;
            Assert.True(double.Parse(line.Split(": ")[1], CultureInfo.InvariantCulture) <= tolerance, line);
        });
    }

    [SkippableTheory]
    [InlineData("openmpi", 2)]
    [InlineData("mpich", 4)]
    public void TheSlicesOfAStackAreSpreadOverRanks(string family, int ranks)
    {
        double[] sinogram = ScanOperatorTests.Ellipse(32, [.. Enumerable.Range(0, 10).Select(k => 18.0 * k)]).Sinogram;
        double[] slices = [.. sinogram, .. Times(2, sinogram), .. Times(5, sinogram)];
        ShapedFile.Write(machine.File("stack.npy"), new ShapedArray<double>([3, 32, 10], slices));
        string[] command = ["ct", machine.File("stack.npy"), "--json", "-o"];
        var alone = Tool.Run([.. command, machine.File("alone.npy")]).Succeeds();
        string[] launch = [.. Launcher(family, ranks), Tool.Dotnet, Tool.Assembly("Cli")];
        var spread = Tool.Start([.. launch, .. command, machine.File("spread.npy"), "--mpi"]).Succeeds();
        Assert.Equal(File.ReadAllBytes(machine.File("alone.npy")), File.ReadAllBytes(machine.File("spread.npy")));
        Assert.Equal(alone.Output.Split("seconds")[0], spread.Output.Split("seconds")[0]);
    }

    [SkippableTheory]
    [MemberData(nameof(Families))]
    public void ANullReferenceCanStillBeCaught(string family) =>
        Assert.Equal("caught", Tool.Start([.. Launcher(family, 1), Tool.Dotnet, Tool.Assembly("MpiHost"), "null"]).Succeeds().Output);

    [SkippableFact]
    public void TasksThatSrunStartsAloneAreRefused()
    {
        Machine.Needs(Tool.Find("mpirun.mpich") is not null, "mpich");
        string[] files = Tool.Save(machine, RandomProblem.Gaussian(20, 30, 2, 0.01, 1));
        string[] alone = ["env", "SLURM_STEP_NUM_TASKS=4", "HPCSPARSE_MPI_LIBRARY=libmpich.so.12", "UCX_TLS=self,sm"];
        Tool.Start([.. alone, Tool.Dotnet, Tool.Assembly("Cli"), "solve", .. files, "--mpi"]).Refuses("4 tasks", "--mpi=pmix");
    }

    [SkippableFact]
    public void ThreadsBeyondARanksBindingGetAWarning()
    {
        string[] files = Tool.Save(machine, RandomProblem.Gaussian(20, 30, 2, 0.01, 1));
        string[] launch = [.. Launcher("openmpi", 1), "--bind-to", "hwthread", Tool.Dotnet, Tool.Assembly("Cli")];
        string[] bound = [.. launch, "solve", .. files, "--mpi", "--threads"];
        Assert.Contains("--bind-to none", Tool.Start([.. bound, "2"]).Succeeds().Error, StringComparison.Ordinal);
        Assert.DoesNotContain("--bind-to", Tool.Start([.. bound, "1"]).Succeeds().Error, StringComparison.Ordinal);
    }

    // The last rank runs without SIMD, so that it rounds differently, as on a cluster of unlike nodes.
    [SkippableTheory]
    [InlineData("openmpi", 2)]
    [InlineData("mpich", 3)]
    public void RanksThatDifferStayInStep(string family, int ranks)
    {
        string[] host = [Tool.Dotnet, Tool.Assembly("MpiHost"), "uneven"];
        string[] scalarRank = [":", "-n", "1", "env", "DOTNET_EnableHWIntrinsic=0", .. host];
        var run = Tool.Start([.. Launcher(family, ranks - 1), .. host, .. scalarRank]).Succeeds();
        string[] lines = run.Output.Split('\n', StringSplitOptions.RemoveEmptyEntries);
        Assert.Equal(93, lines.Length);
        Assert.All(lines, line =>
        {
            bool isSearched = line.Contains("told the noise", StringComparison.Ordinal)
                || line.Contains("cross-validated", StringComparison.Ordinal)
                || line.StartsWith("related 1,", StringComparison.Ordinal);
            Assert.True(double.Parse(line.Split(": ")[1], CultureInfo.InvariantCulture) <= (isSearched ? 1e-3 : 1e-6), line);
        });
    }

    [SkippableTheory]
    [MemberData(nameof(Launches))]
    public void TheCommandReadsItsOwnColumnsInEitherOrder(string family, int ranks)
    {
        // With three columns, one of four ranks has none.
        var problem = RandomProblem.Gaussian(30, ranks == 4 ? 3 : 61, 2, 0.05, 2);
        string[] files = Tool.Save(machine, problem);
        if (ranks % 2 == 0)
        {
            using var stream = File.Create(files[0]);
            NpyFile.WriteHeader(stream, "<f8", isFortran: false, problem.A.Rows, problem.A.Columns);
            NpyFile.WriteValues<double>(stream, ToMatrix(problem.A).ToRowMajorArray());
        }
        var run = Solve(family, ranks, [.. files, "--lambda-ratio", "0.1", "--tol", "1e-10", "--json"]).Succeeds();
        Close(problem.Solve(Lasso(0.1)).Report.Objective, run.Number("objective"), 1e-9);
        Close(problem.Solve(Lasso(0.1)).X, Tool.Load(machine.File("x.npy")), 1e-6);
    }

    // Ranks that spin on one CPU would take a time slice for each of these reductions, and not end.
    [SkippableTheory]
    [MemberData(nameof(Families))]
    public void RanksOnOneCpuTakeTurns(string family)
    {
        string cpu = Thread.GetCurrentProcessorId().ToString(CultureInfo.InvariantCulture);
        string[] files = Tool.Save(machine, RandomProblem.Gaussian(20, 30, 3, 0.05, 5));
        string[] solve = ["solve", .. files, "--lambda-ratio", "0.1", "--method", "ista", "--tol", "0", "--max-iter", "30000", "--json"];
        var run = Tool.Start([.. Launcher(family, 2), "taskset", "--cpu-list", cpu, Tool.Dotnet, Tool.Assembly("Cli"), .. solve, "--mpi"]);
        Close(Tool.Run(solve).Number("objective"), run.Number("objective"), 1e-9);
    }

    [SkippableTheory]
    [MemberData(nameof(Families))]
    public void BadInputOnOneRankEndsAllWithOneMessage(string family)
    {
        var problem = RandomProblem.Gaussian(20, 30, 3, 0, 3);
        var broken = ToMatrix(problem.A);
        broken[4, 27] = double.NaN;
        var run = Solve(family, 3, Tool.Save(machine, problem with { A = Dense(broken) })).EndsWith(2);
        Assert.Single(run.Error.Split('\n'), line => line.Contains("row 4, column 27", StringComparison.Ordinal));
        run = Solve(family, 3, [machine.File("absent.npy"), machine.File("b.npy")]).EndsWith(2);
        Assert.Single(run.Error.Split('\n'), line => line.Contains("no such file", StringComparison.Ordinal));
        Assert.False(File.Exists(machine.File("x.npy")));
    }

    [SkippableTheory]
    [MemberData(nameof(Families))]
    public void AKilledRankEndsTheJobAndLeavesAWholeCheckpoint(string family)
    {
        var run = Solve(family, 3, Endless(), launcher => Tool.Signal(RanksOnceCheckpointed(launcher)[^1], "KILL"));
        Assert.NotEqual(0, run.Code);
        double[] x = Tool.Load(machine.File("x.npy"));
        Assert.Equal(200, x.Length);
        Assert.Contains(x, value => value != 0);
    }

    [SkippableTheory]
    [MemberData(nameof(Families))]
    public void AStoppedJobResumes(string family)
    {
        string[] endless = Endless(), problem = [.. endless[..4], "--json"], resume = [.. problem, "--x0", machine.File("start.npy")];
        var stopped = Solve(family, 3, endless, launcher => Tool.Signal(RanksOnceCheckpointed(launcher)[1], "TERM")).EndsWith(130);
        Assert.Equal("cancelled", stopped.Text("status"));
        File.Move(machine.File("x.npy"), machine.File("start.npy"));

        // However far the job got, one more step of ISTA cannot raise F, and is ahead of a first step from 0.
        string[] oneStep = ["--method", "ista", "--tol", "0", "--max-iter", "1"];
        double next = Solve(family, 2, [.. resume, .. oneStep]).Number("objective");
        Assert.InRange(next, 0, stopped.Number("objective") * (1 + 1e-12));
        Assert.InRange(next, 0, 0.99 * Tool.Run(["solve", .. problem, .. oneStep]).Number("objective"));
        var resumed = Solve(family, 2, [.. resume, "--method", "fista"]).Succeeds();
        Close(Tool.Run(["solve", .. problem]).Succeeds().Number("objective"), resumed.Number("objective"), 2e-6);
        Assert.Equal("time-limit", Solve(family, 2, [.. endless, "--time-limit", "0.3"]).EndsWith(3).Text("status"));
    }

    [SkippableTheory]
    [MemberData(nameof(Families))]
    public void AnExperimentGivesTheSameTablesOnRanksAndThreads(string family)
    {
        string[] study = ["experiment", "phase-transition", "--quick", "--trials", "2", "--method", "omp", "--quiet", "-o", machine.Folder];
        string alone = Tool.Run([.. study, "--threads", "1"]).Succeeds().Output;
        Assert.Equal(alone, Tool.Run([.. study, "--threads", "3"]).Output);
        Assert.Equal(alone, Tool.Start([.. Launcher(family, 3), Tool.Dotnet, Tool.Assembly("Cli"), .. study, "--mpi"]).Succeeds().Output);
    }

    // Everything stays on shared memory and the loopback interface.
    private static string[] Launcher(string family, int ranks)
    {
        string launcher = Tool.Find($"mpirun.{family}");
        Machine.Needs(launcher is not null, family);
        string[] asRoot = Environment.IsPrivilegedProcess ? ["--allow-run-as-root"] : [];
        string[] options = family == "mpich"
            ? ["-launcher", "fork", "-localhost", "127.0.0.1", "-hosts", "127.0.0.1", "-genv", "UCX_TLS", "self,sm"]
            : ["--oversubscribe", "--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo", .. asRoot];
        return [launcher, .. options, "-n", ranks.ToString(CultureInfo.InvariantCulture)];
    }

    private static IEnumerable<int> Descendants(int process) => Directory.GetDirectories($"/proc/{process}/task")
        .SelectMany(task => File.ReadAllText(Path.Combine(task, "children")).Split(' ', StringSplitOptions.RemoveEmptyEntries))
        .Select(child => int.Parse(child, CultureInfo.InvariantCulture))
        .SelectMany(child => File.ReadAllText($"/proc/{child}/comm").Trim() == "dotnet" ? [child] : Descendants(child));

    private int[] RanksOnceCheckpointed(Process launcher)
    {
        Assert.True(SpinWait.SpinUntil(() => File.Exists(machine.File("x.npy")), TimeSpan.FromMinutes(1)));
        return [.. Descendants(launcher.Id)];
    }

    private string[] Endless() =>
    [
        .. Tool.Save(machine, RandomProblem.Gaussian(80, 200, 10, 0.05, 4)),
        "--lambda-ratio", "0.05", "--method", "ista", "--tol", "0", "--max-iter", "2000000000", "--checkpoint", "0.3", "--json",
    ];

    private Tool Solve(string family, int ranks, string[] arguments, Action<Process> meanwhile = null) =>
        Tool.Start(
            [.. Launcher(family, ranks), Tool.Dotnet, Tool.Assembly("Cli"), "solve", .. arguments, "--mpi", "-o", machine.File("x.npy")],
            meanwhile);
}
