using System.Diagnostics;
using System.Text;

namespace HpcSparse.Cli;

/// <summary>The user's side of a run: results, messages, the progress bar and interruption.</summary>
internal sealed class Terminal(Func<TextWriter> output, Func<TextWriter> error) : IDisposable
{
    private const int BarWidth = 30;
    private const double SecondsBeforeBar = 0.5, SecondsBetweenBars = 0.1, SecondsBetweenLogLines = 5;
    private readonly CancellationTokenSource interruption = new();
    private readonly Stopwatch clock = Stopwatch.StartNew();
    private readonly Lock gate = new();
    private volatile bool canStopGracefully;
    private double nextDraw = SecondsBeforeBar;
    private int drawnLength;

    public TextWriter Output => IsSilenced ? TextWriter.Null : field ??= output();

    public TextWriter Error => IsSilenced ? TextWriter.Null : field ??= error();

    public bool IsQuiet { get; set; }

    /// <summary>For every rank but the first.</summary>
    public bool IsSilenced { get; set; }

    public bool WantsProgress => !IsQuiet && !IsSilenced && clock.Elapsed.TotalSeconds >= nextDraw;

    /// <summary>
    /// Asking for this says that the work can stop with a result. Until then, a signal ends the process at once.
    /// </summary>
    public CancellationToken Cancellation
    {
        get
        {
            canStopGracefully = true;
            return interruption.Token;
        }
    }

    /// <summary>
    /// The message for an error that is the input's or the machine's fault; null for a fault of ours.
    /// </summary>
    public static string? Explain(Exception error) => error switch
    {
        AggregateException { InnerException: { } inner } => Explain(inner),
        OperationCanceledException => "Interrupted.",
        ArgumentException or InvalidDataException => OptionNames.Explain(error),
        UsageException or IOException or UnauthorizedAccessException or BackendUnavailableException => error.Message,
        OutOfMemoryException or OverflowException => "There is not enough memory for this problem.",
        _ => null,
    };

    /// <summary>Blanks all that a terminal would act on but line feeds, and mends any half of a character.</summary>
    public static string Printable(string text)
    {
        // The last ones turn the direction of the text, or are not allowed in an SVG.
        static bool IsActive(Rune rune) => (Rune.IsControl(rune) && rune.Value != '\n')
            || rune.Value is (>= '\u2028' and <= '\u202E') or (>= '\u2066' and <= '\u2069') or '\uFFFE' or '\uFFFF';
        return string.Concat(text.EnumerateRunes().Select(rune => IsActive(rune) ? " " : rune.ToString()));
    }

    /// <summary>
    /// Returns whether the run will stop by itself. A second Ctrl+C ends it at once, but launchers repeat SIGTERM.
    /// </summary>
    public bool Interrupt(bool isRepeatable)
    {
        bool isGraceful = canStopGracefully && (isRepeatable || !interruption.IsCancellationRequested);
        interruption.Cancel();
        return isGraceful;
    }

    public void Print(string text)
    {
        EraseBar();
        Output.WriteLine(text);
    }

    public void Note(string message)
    {
        if (!IsQuiet)
            Say(message);
    }

    public void Warn(string message) => Say($"warning: {message}");

    public void Fail(string message) => Say($"hpcsparse: {message}");

    /// <summary>
    /// Shows a bar once the run has lasted long enough to want one. A log gets a line now and then instead.
    /// </summary>
    public void Progress(string label, double share)
    {
        if (!WantsProgress)
            return;
        lock (gate)
        {
            double done = Math.Clamp(share, 0, 1);
            string bar = new string('#', (int)(BarWidth * done)).PadRight(BarWidth, '-');
            string line = $"[{bar}] {100 * done,3:0}% {label}";
            bool isLog = Console.IsErrorRedirected;
            nextDraw = clock.Elapsed.TotalSeconds + (isLog ? SecondsBetweenLogLines : SecondsBetweenBars);
            Error.Write(isLog ? line + "\n" : "\r" + line.PadRight(drawnLength));
            drawnLength = isLog ? 0 : line.Length;
        }
    }

    public void Dispose()
    {
        EraseBar();
        canStopGracefully = false;
        interruption.Dispose();
    }

    private void Say(string message)
    {
        EraseBar();
        Error.WriteLine(Printable(message));
    }

    private void EraseBar()
    {
        if (drawnLength > 0)
            Error.Write($"\r{new string(' ', drawnLength)}\r");
        drawnLength = 0;
    }
}
