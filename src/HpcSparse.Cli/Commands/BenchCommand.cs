using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>hpcsparse bench: times products and solves on each available backend.</summary>
internal sealed class BenchCommand : CliCommand
{
    private readonly Func<string?> library;
    private readonly Func<int?> threads;
    private readonly Func<bool> quick;
    private readonly Func<bool> json;

    public BenchCommand()
        : base(
            "bench", "Time the backends side by side on this machine.",
            "hpcsparse bench", "hpcsparse bench --quick --threads 1 --json")
    {
        library = Text("--blas-library", "PATH", "Also time this library");
        threads = Whole("--threads", "N", 1, "Only this many threads (default: 1, and one for each CPU)");
        quick = Flag("--quick", "Leave out the largest matrix, and time each case for less long");
        json = Flag("--json", "Print one JSON object");
        Flag("--quiet", "Show no progress");
    }

    protected override int Run()
    {
        var backends = BackendsCommand.Find(library()).Where(info => info.IsAvailable).ToArray();
        int[] counts = threads() is { } only ? [only] : [.. new[] { 1, Environment.ProcessorCount }.Distinct()];
        var table = BackendComparison.Run(backends, counts, quick(), Terminal.Progress);
        Terminal.Print(json() ? JsonText.OfTables([table]) : table.ToText());
        foreach (var info in backends)
        {
            string kernel = info.Kernel is null ? "" : $", kernel {info.Kernel}";
            Terminal.Note($"{Vocabulary.NameOf(info.Backend)}: {info.Version}{kernel}");
        }
        return ExitCode.Success;
    }
}
