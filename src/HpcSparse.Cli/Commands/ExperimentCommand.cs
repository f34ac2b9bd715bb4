using System.Text;
using HpcSparse.Experiments;
using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>
/// hpcsparse experiment: runs one of the studies,
/// and saves its tables as CSV and its figures as PNG.
/// </summary>
internal sealed class ExperimentCommand : CliCommand
{
    private const int MostTrials = 100_000;

    private static readonly string[] Names =
        ["arctan", "inexact-hard", "squared-norms", "p-thresholding", "phase-transition"];
    private readonly Func<string> study;
    private readonly Func<string?> output;
    private readonly Func<bool> quick, json;
    private readonly Func<int?> count, seed, threads;
    private readonly MethodArguments method;

    public ExperimentCommand()
        : base(
            "experiment",
            "Reproduce a paper's study, or map a method's phase transition: tables, CSV files and plots.",
            "hpcsparse experiment arctan --quick",
            "hpcsparse experiment phase-transition --method cosamp -o results",
            "mpirun -n 16 hpcsparse experiment inexact-hard --mpi")
    {
        study = Positional("NAME", string.Join(", ", Names));
        output = Text("--output", "FOLDER", "Where to write (default hpcsparse-NAME)", "-o");
        quick = Flag("--quick", "Fewer trials and smaller images: under a minute");
        count = Whole("--trials", "N", 1, "The trials for each point");
        seed = Whole("--seed", "N", 0, "The seed (default 0)");
        threads = Whole(
            "--threads", "N", 0, "Trials side by side (default: one for each CPU; 1 for each rank under --mpi)");
        method = new(this);
        Flag("--mpi", "Spread the trials over the ranks of mpirun or srun");
        json = Flag("--json", "Print the tables as one JSON object");
        Flag("--quiet", "Show no progress");
    }

    public static void Save(Result result, string folder)
    {
        string stem = Path.Combine(folder, result.Name);
        if (result is Table table)
            AtomicFile.Write(stem + ".csv", stream => stream.Write(Encoding.UTF8.GetBytes(table.ToCsv())));
        else
            PlotFile.Write(stem + ".png", ((Figure)result).Panels);
    }

    protected override int Run()
    {
        var trials = new Trials(seed() ?? 0, quick(), count(), threads() ?? (World is null ? 0 : 1))
        {
            Processes = Processes,
            Progress = Terminal.Progress,
            Cancellation = Terminal.Cancellation,
        };
        if (BindingWarning(threads() ?? 1) is { } warning)
            Terminal.Warn(warning);
        var options = method.Options;
        if (count() > MostTrials)
            throw new UsageException($"--trials is limited to {MostTrials}, but it is {count()}.");
        bool isDefault = options is { Method: Method.Auto, Penalty: null };
        if (study() != "phase-transition" && (!isDefault || options.Momentum))
        {
            throw new UsageException(
                "--method, --penalty and --momentum are for phase-transition; a paper's study has its own methods.");
        }
        string label = isDefault ? "default" : $"{Vocabulary.NameOf(options.Method)} {options.Penalty}".Trim();
        var results = study() switch
        {
            "arctan" => ArctanStudy.Run(trials),
            "inexact-hard" => InexactHardStudy.Run(trials),
            "squared-norms" => SquaredNormsStudy.Run(trials),
            "p-thresholding" => PThresholdingStudy.Run(trials),
            "phase-transition" => PhaseTransition.Run(trials, "phase", new Contender(label, options)),
            var other => throw UsageException.Unknown("experiment", other, Names),
        };
        string folder = output() ?? $"hpcsparse-{study()}";
        Processes.OnFirstRank(() =>
        {
            var created = Directory.CreateDirectory(folder);
            AtomicFile.RequireWritable(Path.Combine(created.FullName, "results.csv"));
        });
        List<Table> tables = [];
        foreach (var result in results)
        {
            Processes.OnFirstRank(() => Save(result, folder));
            if (result is not Table { Title.Length: > 0 } table)
                continue;
            tables.Add(table);
            if (!json())
                Terminal.Print(table.ToText());
        }
        if (json())
            Terminal.Print(JsonText.OfTables(tables));
        Terminal.Note($"Wrote the CSV files and plots to {folder}");
        return ExitCode.Success;
    }
}
