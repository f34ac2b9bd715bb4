using System.CommandLine;
using System.Globalization;
using HpcSparse.Mpi;

namespace HpcSparse.Cli;

/// <summary>A command. Options are declared as getters, which give their values once the line is parsed.</summary>
internal abstract class CliCommand(string name, string description, params string[] examples)
    : Command(name, description)
{
    private readonly List<string> signedOptions = [];
    private ParseResult parsed = null!;

    public string[] Examples => examples;

    protected Terminal Terminal { get; private set; } = null!;

    /// <summary>The ranks, under --mpi.</summary>
    protected Communicator? World { get; private set; }

    /// <summary>Sums over the ranks, and makes them fail together. Without --mpi it is this process alone.</summary>
    protected Reducer Processes => World?.Reducer ?? Reducer.Local;

    public int Execute(string[] words, ParseResult result, Terminal terminal)
    {
        parsed = result;
        Terminal = terminal;
        bool wantsMpi = words.Contains("--mpi") && Options.Any(option => option.Name == "--mpi");
        using var world = wantsMpi ? JoinWorld() : null;
        World = world;
        terminal.IsSilenced = Processes.Rank > 0;
        try
        {
            RequireKnownOptions(words);
            if (parsed.Errors.Count > 0)
                throw new UsageException($"{parsed.Errors[0].Message} See 'hpcsparse {Name} --help'.");
            terminal.IsQuiet = words.Contains("--quiet");
            return Run();
        }
        catch (Exception error) when (world is not null && IsOnEveryRank(error))
        {
            // The first rank speaks before any ends, because a launcher then kills the rest.
            terminal.Fail(Terminal.Explain(error)!);
            return ExitCode.Of(error);
        }
        catch (Exception error) when (world is not null)
        {
            terminal.IsSilenced = false;
            terminal.Fail($"rank {world.Rank}: {Terminal.Explain(error) ?? error.ToString()}");
            world.Abort(ExitCode.BadInput);
            throw;
        }
    }

    /// <summary>Whether the option is on the command line, whatever its value.</summary>
    public bool IsGiven(string optionName) => parsed.GetResult(optionName) is not null;

    public Func<string> Positional(string argumentName, string help)
    {
        var value = OptionalPositional(argumentName, help, ArgumentArity.ExactlyOne);
        return () => value()!;
    }

    public Func<string?> OptionalPositional(string argumentName, string help, ArgumentArity? arity = null)
    {
        var argument = new Argument<string?>(argumentName)
        {
            Description = help,
            Arity = arity ?? ArgumentArity.ZeroOrOne,
        };
        Add(argument);
        return () => NotEmpty(parsed.GetValue(argument), argumentName);
    }

    public Func<bool> Flag(string optionName, string help)
    {
        var option = new Option<bool>(optionName) { Description = help, Arity = ArgumentArity.Zero };
        Add(option);
        return () => parsed.GetValue(option);
    }

    public Func<string?> Text(string optionName, string valueName, string help, params string[] aliases)
    {
        var option = new Option<string>(optionName, aliases) { Description = help, HelpName = valueName };
        Add(option);
        return () => NotEmpty(parsed.GetValue(option), optionName);
    }

    /// <summary>An option whose value may start with a minus sign and a letter, as -inf does.</summary>
    public Func<string?> Signed(string optionName, string valueName, string help)
    {
        signedOptions.Add(optionName);
        return Text(optionName, valueName, help);
    }

    public Func<double?> Number(string optionName, string valueName, string help)
    {
        var text = Text(optionName, valueName, help);
        return () => text() is not { } given ? null
            : TryParse(given, out double value) && double.IsFinite(value) && value >= 0 ? value
            : throw new UsageException($"{optionName} must be a finite number of at least 0, but it is '{given}'.");
    }

    public Func<int?> Whole(string optionName, string valueName, int least, string help)
    {
        var text = Text(optionName, valueName, help);
        return () => text() is { } given ? ToWhole(given, optionName, least) : null;
    }

    /// <summary>Whole numbers with commas between them.</summary>
    public Func<int[]?> Wholes(string optionName, string valueName, int least, string help)
    {
        var text = Text(optionName, valueName, help);
        return () => text()?.Split(',').Select(given => ToWhole(given, optionName, least)).ToArray();
    }

    /// <summary>One of some words; the first is the default.</summary>
    public Func<string> Choice(string optionName, string help, params string[] words)
    {
        var text = Text(optionName, "NAME", $"{help}: {string.Join(", ", words)}");
        return () =>
        {
            string word = (text() ?? words[0]).ToLowerInvariant();
            return words.Contains(word) ? word : throw UsageException.Unknown(optionName[2..], word, words);
        };
    }

    protected abstract int Run();

    // The ranks share their options, b and faults, so all meet these errors together.
    private static bool IsOnEveryRank(Exception error) =>
        error is UsageException or OperationCanceledException
            or (ArgumentException and not ArgumentOutOfRangeException);

    private static string? NotEmpty(string? value, string name) =>
        value is "" ? throw new UsageException($"{name} must not be empty.") : value;

    private static int ToWhole(string given, string optionName, int least) =>
        TryParse(given, out double value) && double.IsInteger(value) && value >= least && value <= int.MaxValue
            ? (int)value
            : throw new UsageException(
                $"{optionName} must be a whole number from {least} to {int.MaxValue}, but it is '{given}'.");

    private static bool TryParse(string text, out double value) =>
        double.TryParse(text, NumberStyles.Float, CultureInfo.InvariantCulture, out value);

    /// <summary>A warning if the launcher gave some rank fewer CPUs than threads. Every rank must call it.</summary>
    protected string? BindingWarning(int threads) =>
        World is not null && Processes.Any(threads > Environment.ProcessorCount)
            ? $"--threads is {threads}, but a rank may use fewer CPUs; if its node has that many, give mpirun "
                + $"--bind-to none or --map-by slot:PE={threads}, or srun --cpus-per-task={threads}"
            : null;

    private static Communicator JoinWorld()
    {
        try
        {
            return Communicator.World();
        }
        catch (InvalidOperationException error)
        {
            throw new UsageException(error.Message);
        }
    }

    // The parser would take a mistyped option for a file name.
    private void RequireKnownOptions(string[] words)
    {
        string[] known = [.. Options.SelectMany(option => option.Aliases.Append(option.Name))];
        foreach (var (k, word) in words.TakeWhile(word => word != "--").Index())
        {
            if (k > 0 && signedOptions.Contains(words[k - 1]) && IO.NumberText.TryParseReal(word, out _))
                continue;
            bool isOption = word is ['-', not ((>= '0' and <= '9') or '.'), ..];
            string spelled = word.Split('=', ':')[0];
            if (isOption && !known.Contains(spelled))
                throw UsageException.Unknown("option", spelled, known);
        }
    }
}
