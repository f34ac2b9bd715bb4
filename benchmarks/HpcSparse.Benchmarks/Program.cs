using BenchmarkDotNet.Columns;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using HpcSparse.Benchmarks;
using Perfolizer.Horology;

if (args is ["recovery", .. var rest])
{
    RecoveryTable.Run(rest.ElementAtOrDefault(0) ?? "artifacts/recovery", rest.ElementAtOrDefault(1));
}
else if (args is ["nufft", var trajectory, var images, var samples])
{
    GriddingTime.Run(trajectory, images, samples);
}
else if (args is ["mpi"])
{
    CommunicationCost.Run();
}
else
{
    // In one process, so that every case meets the same machine. The minimum is the figure least hurt by other tenants.
    var job = Job.Default.WithToolchain(InProcessEmitToolchain.Instance).WithWarmupCount(2).WithIterationCount(12).WithIterationTime(TimeInterval.FromMilliseconds(40));
    BenchmarkSwitcher.FromAssembly(typeof(GemvBenchmarks).Assembly).Run(args, DefaultConfig.Instance.AddJob(job).AddColumn(StatisticColumn.Min));
}
