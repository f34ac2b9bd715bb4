using System.CommandLine;
using System.Runtime.InteropServices;

namespace HpcSparse.Cli;

/// <summary>
/// The tool's entry point: it picks the command, prints help,
/// and turns errors and signals into exit codes.
/// </summary>
internal static class Program
{
    /// <summary>Runs one command line, and returns its exit code.</summary>
    public static int Run(string[] arguments, Terminal terminal)
    {
        (string Name, Func<CliCommand> Create)[] commands =
        [
            ("demo", () => new DemoCommand()),
            ("solve", () => new SolveCommand()),
            ("path", () => new PathCommand()),
            ("restore", () => new RestoreCommand()),
            ("mri", () => new MriCommand()),
            ("ct", () => new CtCommand()),
            ("experiment", () => new ExperimentCommand()),
            ("backends", () => new BackendsCommand()),
            ("bench", () => new BenchCommand()),
            ("convert", () => new ConvertCommand()),
        ];
        var root = new Command("hpcsparse", "Given A and b, finds the sparse x with Ax ≈ b.")
        {
            new System.CommandLine.Help.HelpOption { Recursive = true },
            new Option<bool>("--version") { Description = "Show the version" },
        };

        // Building only the command that is named saves start-up time.
        var named = Array.Find(commands, command => command.Name == arguments.FirstOrDefault());
        foreach (var (_, create) in named.Name is null ? commands : [named])
            root.Add(create());
        try
        {
            if (arguments is ["--version"])
            {
                terminal.Output.WriteLine(typeof(SparseRecovery).Assembly.GetName().Version!.ToString(3));
                return ExitCode.Success;
            }
            var parsed = root.Parse(
                arguments.Length == 0 ? ["--help"] : arguments,
                new() { ResponseFileTokenReplacer = null, EnablePosixBundling = false });
            var command = parsed.CommandResult.Command as CliCommand;
            if (parsed.Action is System.CommandLine.Help.HelpAction)
            {
                parsed.Invoke(
                    new() { Output = terminal.Output, Error = terminal.Error, ProcessTerminationTimeout = null });
                var examples = command?.Examples ?? root.Subcommands.Select(each => ((CliCommand)each).Examples[0]);
                terminal.Output.WriteLine($"Examples:\n  {string.Join("\n  ", examples)}");
                return arguments.Length == 0 ? ExitCode.BadInput : ExitCode.Success;
            }
            if (command is null)
                throw UsageException.Unknown("command", arguments[0], commands.Select(each => each.Name));
            return command.Execute(arguments, parsed, terminal);
        }
        catch (Exception error) when (Terminal.Explain(error) is { } message)
        {
            terminal.Fail(message);
            return ExitCode.Of(error);
        }
    }

    private static int Main(string[] arguments)
    {
        WarmUp.Start(arguments);

        // Given a terminal type, .NET opens with keypad escape codes. Open MPI fakes a terminal, so they would spoil
        // --json.
        Environment.SetEnvironmentVariable("TERM", null);
        using var terminal = new Terminal(
            () => new StreamWriter(Console.OpenStandardOutput()) { AutoFlush = true },
            () => new StreamWriter(Console.OpenStandardError()) { AutoFlush = true });
        void OnSignal(PosixSignalContext signal)
        {
            signal.Cancel = true;
            if (!terminal.Interrupt(isRepeatable: signal.Signal == PosixSignal.SIGTERM))
                Environment.Exit(ExitCode.Interrupted);
        }
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, OnSignal);
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, OnSignal);
        return Run(arguments, terminal);
    }
}

/// <summary>The tool's exit codes, and which errors and statuses give each.</summary>
internal static class ExitCode
{
    public const int Success = 0, BadInput = 2, StoppedShort = 3, Interrupted = 130;

    public static int Of(Exception error) => error is OperationCanceledException ? Interrupted : BadInput;

    public static int Of(SolveStatus status) => status switch
    {
        SolveStatus.Converged => Success,
        SolveStatus.Cancelled => Interrupted,
        _ => StoppedShort,
    };
}
