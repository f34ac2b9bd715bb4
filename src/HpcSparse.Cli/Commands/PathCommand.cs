using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>hpcsparse path: solves one problem from files for a falling sequence of λ.</summary>
internal sealed class PathCommand : MatrixCommand
{
    private const int DefaultCount = 100, LargestCount = 100_000;
    private const double DefaultMinRatio = 0.01;

    private readonly Func<int?> count;
    private readonly Func<double?> minRatio;

    public PathCommand()
        : base(
            "path", "Solve for λ falling from λmax. The output has one column for each λ, largest first.",
            hasStrength: false,
            "hpcsparse path A.npy b.npy -o X.npy --plot path.png",
            "hpcsparse path A.npy b.npy --penalty mcp --count 50 --min-ratio 0.05 --json")
    {
        count = Whole("--count", "N", 1, "The number of values of λ (default 100)");
        minRatio = Number("--min-ratio", "X", "The last λ over the first (default 0.01)");
    }

    protected override int Run<T>(SolveOptions options)
    {
        int steps = count() ?? DefaultCount;
        double ratio = minRatio() ?? DefaultMinRatio;
        Require.That(steps <= LargestCount, steps, $"from 1 to {LargestCount}", "count");
        Require.That(ratio is > 0 and <= 1, ratio, "above 0 and at most 1", "minRatio");
        (var input, options) = Read<T>(options with
        {
            Strength = Strength.LambdaRatio(ratio),
            ShareDone = share => Terminal.Progress("path", share),
        });
        if (input.Count > 1)
            throw new UsageException($"A path takes one right-hand side, but b has {input.Count}.");
        var x = new T[Require.Fits((long)input.A.InputLength * steps, "--count")];
        var reports = new SolveReport[steps];
        TimeSolving(() => SparseRecovery.Prepare(input.A, options, PreparationToken(options)), (solver, cancellation) =>
        {
            solver.SolvePath(input.B, x, reports, cancellation);
            return reports;
        });
        Intercepts = input.Intercepts(Array.ConvertAll(reports, report => report.Intercept), x);
        string[] headings = [.. reports.Select(report => $"lambda={NumberText.Format(report.Lambda)}")];
        T[] whole = Write(input, x, steps, isVector: false, headings);
        Coefficients = Coefficients.Of(whole, steps, input.A.IsComplex, input.Names);
        Coefficients.IsPath = true;
        return Finish(
            reports, isMany: true, () => SolutionPanels.OfPath(whole, input.A.IsComplex, reports, input.Names));
    }
}
