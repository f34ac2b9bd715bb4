using System.Diagnostics;
using HpcSparse.Backends;

namespace HpcSparse.Tests;

[Collection(nameof(RunsAlone))]
public class ResourceTests
{
    public static TheoryData<string> Backends => Machine.Backends;

    [Fact]
    public void ManySolvesGrowNothing()
    {
        var problem = RandomProblem.Gaussian(16, 32, 3, 0.01, 1);
        using var solver = SparseRecovery.Prepare(problem.A, Lasso(0.1, tolerance: 1e-6));
        double[][] sides = [.. Enumerable.Range(0, 50).Select(seed => Normal(16, seed))];
        double[] x = new double[32];
        Array.ForEach(sides, b => solver.Solve(b, x));
        var (native, managed) = (NativeBlock.LiveBytes, GC.GetAllocatedBytesForCurrentThread());
        for (int i = 0; i < 100_000; i++)
            solver.Solve(sides[i % sides.Length], x);
        Assert.Equal(managed, GC.GetAllocatedBytesForCurrentThread());
        Assert.InRange(NativeBlock.LiveBytes, 0, native);
    }

    // Helpers stay unstarted while other solves fill the CPUs, so this needs the process to itself.
    [Fact]
    public void PreparedOperatorsAllocateNothingAndThreadsChangeNothing()
    {
        foreach (var a in OperatorTests.Everything<double>(new(300, 301), stored: false))
        {
            using var context = new ComputeContext(2);
            var plan = a.Plan(context);
            double[] x = Normal(a.InputLength, 1), y = new double[a.OutputLength], back = new double[x.Length];
            plan.Apply(x, y);
            plan.ApplyAdjoint(y, back);
            long before = GC.GetAllocatedBytesForCurrentThread();
            plan.Apply(x, y);
            plan.ApplyAdjoint(y, back);
            Assert.Equal(before, GC.GetAllocatedBytesForCurrentThread());
            Close(Apply(a, x), y, 1e-14);
            Close(Apply(a.Adjoint(), y), back, 1e-14);
        }
    }

    // Under Wine the collector reports negative totals.
    [Fact]
    [Trait("Category", Machine.HostOnly)]
    public void ManyPreparationsLeaveNothingBehind()
    {
        var problem = RandomProblem.Gaussian(400, 500, 5, 0.01, 2);
        void Cycle() => SparseRecovery.Solve(problem.A, problem.B, Lasso(0.1, tolerance: 1e-6) with { Threads = 2 });
        Cycle();
        var (native, managed, threads) = (NativeBlock.LiveBytes, SettledMemory(), ThreadCount());
        for (int i = 0; i < 1000; i++)
            Cycle();
        Assert.InRange(NativeBlock.LiveBytes, 0, native);
        Assert.InRange(SettledMemory(), 0, managed + 200_000);
        Assert.True(SpinWait.SpinUntil(() => ThreadCount() <= threads + 2, TimeSpan.FromSeconds(20)));
    }

    [Fact]
    public void ReleasedHelpersEndUnlessTheyAreHiredAgain()
    {
        static Thread HelperOfOneJob()
        {
            var (crew, job) = (Crew.Hire(1), new Meeting());
            crew.Run(job, 2);
            crew.Release();
            return job.Helper;
        }

        // A stalled machine may let one crew run out of time, but not each of them.
        Thread[] helpers = [.. Enumerable.Range(0, 10).Select(_ => HelperOfOneJob())];
        Assert.InRange(helpers.Distinct().Count(), 1, 9);
        Assert.True(helpers[^1].Join(TimeSpan.FromSeconds(20)));
        Assert.NotSame(helpers[^1], HelperOfOneJob());
    }

    [Fact]
    public void ASmallJobAlwaysMeetsTheSameHelperAndStartsNoOther()
    {
        var crew = Crew.Hire(40);
        int before = ThreadCount();
        Meeting[] jobs = [.. Enumerable.Range(0, 50).Select(_ => new Meeting())];
        Array.ForEach(jobs, job => crew.Run(job, 2));
        Assert.InRange(ThreadCount(), 0, before + 10);
        Assert.Single(jobs.Select(job => job.Helper).Distinct());
        crew.Stop();
    }

    [SkippableFact]
    public void ABatchOfOneUsesTheOtherThreads()
    {
        Skip.If(Environment.ProcessorCount < 2, "There is one CPU.");
        var problem = RandomProblem.Gaussian(400, 500, 5, 0.01, 2);
        using var solver = SparseRecovery.Prepare(problem.A, Lasso(0.1) with { Threads = 2 });
        var team = Bench(solver).Model.Design.Context.Team;
        team.Dispose();
        solver.SolveMany(problem.B, new double[500], new SolveReport[1]);
        Assert.True(team.IsStarted);
    }

    [Fact]
    public void AnUndisposedSolverIsCollected()
    {
        var problem = RandomProblem.Gaussian(400, 500, 5, 0.01, 2);
        SettledMemory();
        var (native, threads) = (NativeBlock.LiveBytes, ThreadCount());
        Enumerable.Range(0, 20).ToList().ForEach(_ => SparseRecovery.Prepare(problem.A, Lasso(0.1) with { Threads = 2 }));
        SettledMemory();
        Assert.InRange(NativeBlock.LiveBytes, 0, native);
        Assert.True(SpinWait.SpinUntil(() => ThreadCount() <= threads + 2, TimeSpan.FromSeconds(20)));
    }

    [Fact]
    public void AnOperatorKeepsItsWorkspacesThroughACollection()
    {
        var a = Operator.Cosine<double>(new(64, 64)) * Operator.Wavelet<double>(new(64, 64), 2, 3);
        SettledMemory();
        double[] x = Normal(4096, 1), first = Apply(a, x);
        long native = NativeBlock.LiveBytes;
        SettledMemory();
        Assert.Equal(native, NativeBlock.LiveBytes);
        Assert.Equal(first, Apply(a, x));
    }

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public void ConcurrentSolversOnOneMatrixGiveTheSerialBits(string backend)
    {
        var a = RandomProblem.Gaussian(400, 700, 1, 0, 3).A;
        var options = Machine.On(backend, Lasso(0.4, tolerance: 1e-6) with { Threads = 2 });
        double[] Solve(int seed) =>
            SparseRecovery.Solve(a, Normal(400, seed), options with { Method = seed % 2 == 0 ? Method.Fista : Method.WorkingSet }).X;
        var seeds = Enumerable.Range(0, 12);
        double[][] inTurn = [.. seeds.Select(Solve)];
        double[][] sideBySide = [.. seeds.AsParallel().AsOrdered().WithDegreeOfParallelism(4).Select(Solve)];
        Assert.Equal(inTurn, sideBySide);
    }

    private static long SettledMemory()
    {
        GC.Collect();
        GC.WaitForPendingFinalizers();
        return GC.GetTotalMemory(forceFullCollection: true);
    }

    private static int ThreadCount()
    {
        using var process = Process.GetCurrentProcess();
        return process.Threads.Count;
    }

    // The caller's part ends only once a helper has run the other.
    private sealed class Meeting : IParallelJob
    {
        public volatile Thread Helper;

        public void Run(int part, int parts)
        {
            if (part == 1)
                Helper = Thread.CurrentThread;
            Assert.True(SpinWait.SpinUntil(() => Helper is not null, TimeSpan.FromSeconds(20)));
        }
    }
}
