using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>hpcsparse demo: solves a seeded random problem, and plots the result against the truth.</summary>
internal sealed class DemoCommand : SolvingCommand
{
    private const int Rows = 128, Columns = 256, Nonzeros = 30;
    private const double DefaultNoise = 0.01;
    private readonly Func<double?> noise;

    public DemoCommand()
        : base(
            "demo",
            $"Make a problem with {Nonzeros} nonzeros among {Columns} unknowns and {Rows} measurements, "
                + "recover it, and draw it.",
            hasStrength: true,
            "hpcsparse demo", $"hpcsparse demo --method arit --sparsity {Nonzeros} --noise 0 --plot arit.png") =>
        noise = Number("--noise", "SHARE", "The noise's norm over that of Ax (default 0.01)");

    protected override string PlotPath => Solver.Plot() ?? "hpcsparse-demo.png";

    protected override bool IsRandom => true;

    protected override int Run<T>(SolveOptions options)
    {
        double noiseShare = noise() ?? DefaultNoise;
        var problem = RandomProblem.Gaussian(Rows, Columns, Nonzeros, noiseShare, (ulong)Solver.Seed);
        T[] entries = [.. new IO.DataArray<double>(problem.A).ToArray().Select(T.CreateTruncating)];
        T[] b = [.. problem.B.Select(T.CreateTruncating)];
        var x = new T[Columns];
        if (options.Strength is null && Vocabulary.TakesSparsity(options.Method))
            options = options with { Strength = Strength.Sparsity(Nonzeros) };
        Terminal.Note(
            $"Recovering {Nonzeros} nonzeros among {Columns} unknowns from {Rows} measurements "
            + $"with {100 * noiseShare:0.##}% noise.");
        var a = DenseMatrix.FromColumnMajor(entries, Rows, Columns);
        var report = TimeSolving(
            () => SparseRecovery.Prepare(a, options, PreparationToken(options)),
            (solver, cancellation) => solver.Solve(b, x, cancellation));
        double[] found = [.. x.Select(double.CreateTruncating)];
        Panel[] Panels() =>
        [
            new Chart($"{Rows} measurements", "row", "b", [SolutionPanels.Indexed("", problem.B, Marks.Line)]),
            new Chart($"{Columns} unknowns, recovered to {100 * problem.Error(found):0.##}%", "column", "x",
            [
                SolutionPanels.Nonzeros("true", problem.X, Marks.Stems),
                SolutionPanels.Nonzeros("recovered", found, Marks.Points),
            ]),
        ];
        Coefficients = Coefficients.Of(x, 1, isComplex: false, ColumnNames.None);
        return Finish([report], isMany: false, Panels, ("relativeError", problem.Error(found)));
    }
}
