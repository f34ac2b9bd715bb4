using HpcSparse.IO;

namespace HpcSparse.Tests;

public class MemoryLimitTests
{
    private const long Gigabyte = 1L << 30, Physical = 16 * Gigabyte;
    private const string Version2 = "30 23 0:26 / /cg rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate";
    private const string Version1 = "36 32 0:33 / /cg/memory rw - cgroup cgroup rw,memory";
    private const string Version1Unlimited = "9223372036854771712";

    private readonly Dictionary<string, string> files = new()
    {
        ["/proc/meminfo"] = $"MemTotal:       {Physical / 1024} kB\nMemFree:         1024 kB",
    };

    [Theory]
    [InlineData("1073741824", "max", Gigabyte)]
    [InlineData("max", "1073741824", Gigabyte)]
    [InlineData("1073741824", "2147483648", Gigabyte)]
    [InlineData("max", "max", Physical)]
    [InlineData("68719476736", "", Physical)]
    public void Version2TakesTheLeastLimitOfTheGroupAndItsAncestors(string job, string task, long expected)
    {
        files["/cg/slurm/job_7/memory.max"] = job;
        files["/cg/slurm/job_7/step_0/task_0/memory.max"] = task;
        files["/cg/slurm/job_8/memory.max"] = "4096";
        Assert.Equal(expected, Limit(Version2, "0::/slurm/job_7/step_0/task_0"));
    }

    [Theory]
    [InlineData("1073741824", Gigabyte)]
    [InlineData(Version1Unlimited, Physical)]
    [InlineData("18446744073709551615", Physical)]
    public void Version1IsFoundBesideAnEmptyVersion2(string job, long expected)
    {
        files["/cg/memory/job_7/memory.limit_in_bytes"] = job;
        files["/cg/memory/job_7/step_0/memory.limit_in_bytes"] = Version1Unlimited;
        Assert.Equal(expected, Limit($"{Version2}\n{Version1}", "5:cpu,cpuacct:/other\n4:memory:/job_7/step_0\n0::/"));
    }

    [Fact]
    public void Version1ReportsAnAncestorOutsideTheContainer()
    {
        files["/cg/memory/memory.limit_in_bytes"] = Version1Unlimited;
        files["/cg/memory/memory.stat"] = $"cache 0\nhierarchical_memory_limit {Gigabyte}\nhierarchical_memsw_limit 1";
        Assert.Equal(Gigabyte, Limit("9 8 0:33 /pod/a /cg/memory ro - cgroup cgroup rw,memory", "4:memory:/pod/a"));
    }

    [Theory]
    [InlineData("/", "/", Gigabyte)]
    [InlineData("/pod/a", "/pod/a/worker:1", Gigabyte)]
    [InlineData("/pod/a", "/pod/ab", Physical)]
    [InlineData("/", "/../elsewhere", Physical)]
    public void AMountLimitsOnlyTheGroupsInsideIt(string root, string group, long expected)
    {
        files["/my groups/memory.max"] = $"{Gigabyte}";
        Assert.Equal(expected, Limit($@"30 23 0:26 {root} /my\040groups rw - cgroup2 none rw", $"0::{group}"));
    }

    [Fact]
    public void MissingOrDamagedFilesSetNoLimit()
    {
        Assert.Equal(Physical, Limit($"- cgroup2\n\n{Version2}", "nonsense"));
        Assert.Null(MemoryLimit.OnLinux(_ => []));
    }

    [Fact]
    public void InputIsRefusedJustPastTheLimit()
    {
        Limits.RequireMemory(MemoryLimit.Bytes);
        var error = Assert.Throws<InvalidDataException>(() => Limits.RequireMemory(MemoryLimit.Bytes + 1.0));
        Assert.Contains("this process may use only", error.Message, StringComparison.Ordinal);
    }

    [SkippableFact]
    [Trait("Category", Machine.HostOnly)]
    public void AMatrixLargerThanTheManagedHeapIsSolved()
    {
        Skip.If(OperatingSystem.IsWindows(), "It starts the program with env.");
        const int HeapBytes = 64 << 20, Rows = 500, Columns = 20_000;
        using var machine = new Machine();
        string[] problem = Tool.Save(machine, RandomProblem.Gaussian(Rows, Columns, 3, 0.01, 1));
        Assert.True(new FileInfo(problem[0]).Length > HeapBytes);
        string[] program = ["env", $"DOTNET_GCHeapHardLimit={HeapBytes:x}", Tool.Dotnet, Tool.Assembly("Cli")];
        Tool.Start([.. program, "solve", .. problem, "--lambda", "0.5", "-o", machine.File("x.npy")]).Succeeds();
        Assert.Equal(Columns, Tool.Load(machine.File("x.npy")).Length);
    }

    private long? Limit(string mounts, string memberships)
    {
        files["/proc/self/mountinfo"] = mounts;
        files["/proc/self/cgroup"] = memberships;
        return MemoryLimit.OnLinux(path => files.TryGetValue(path, out string text) ? text.Split('\n') : []);
    }
}
