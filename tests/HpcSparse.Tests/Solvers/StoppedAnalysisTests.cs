namespace HpcSparse.Tests.Solvers;

/// <summary>A solve under a penalty on Dx that a limit or a cancellation stops says so, and keeps what it has.</summary>
public class StoppedAnalysisTests
{
    private static readonly Grid Shape = new(12, 14);
    private static readonly LinearOperator<double> Identity = Operator.Identity<double>(Shape.Count);
    private static readonly double[] B = [.. TestImages.Shapes(Shape).Zip(Normal(Shape.Count, 1), (x, e) => x + 0.1 * e)];
    private static readonly string[] Rules = ["l1", "mcp", "l0"];
    private static readonly string[] Strengths = ["lambda", "noise norm", "none"];

    public static IEnumerable<object[]> Cases =>
        from rule in Rules from strength in Strengths select new object[] { rule, strength };

    [Theory]
    [MemberData(nameof(Cases))]
    public void ACancellationAtAnyStepIsReported(string rule, string strength)
    {
        foreach (int last in new[] { 0, 1, 3, 30, 31 })
        {
            using var cancellation = new CancellationTokenSource();
            void CancelAt(int iteration)
            {
                if (iteration >= last)
                    cancellation.Cancel();
            }
            var options = OptionsFor(rule, strength) with { Tolerance = 1e-12, Progress = step => CancelAt(step.Iteration) };
            CancelAt(0);

            var report = SparseRecovery.Solve(Identity, B, options, cancellation.Token).Report;

            Assert.Equal(SolveStatus.Cancelled, report.Status);
        }
    }

    [Theory]
    [MemberData(nameof(Cases))]
    public void AnIterationLimitIsReported(string rule, string strength)
    {
        foreach (int limit in new[] { 1, 30, 60 })
        {
            var options = OptionsFor(rule, strength) with { Tolerance = 1e-12, MaxIterations = limit };

            var report = SparseRecovery.Solve(Identity, B, options).Report;

            Assert.Equal((SolveStatus.IterationLimit, limit), (report.Status, report.Iterations));
        }
    }

    [Fact]
    public void ALineIsSolvedExactlyEvenWithNoTime()
    {
        var options = new SolveOptions { Penalty = Penalty.TotalVariation(), Strength = Strength.Lambda(0.3) };

        var hurried = SparseRecovery.Solve(Identity, B, options with { TimeLimit = TimeSpan.Zero });

        Assert.Equal(SparseRecovery.Solve(Identity, B, options).X, hurried.X);
    }

    [Fact]
    public void AStoppedChoiceOfLambdaKeepsItsLastFit()
    {
        var options = new SolveOptions { Penalty = Penalty.TotalVariation(), MaxIterations = 7 };

        var stopped = SparseRecovery.Solve(Identity, B, options);

        var same = options with { Strength = Strength.Lambda(stopped.Report.Lambda) };
        Assert.Equal(SolveStatus.IterationLimit, stopped.Report.Status);
        Assert.Equal(SparseRecovery.Solve(Identity, B, same).X, stopped.X);
    }

    [Fact]
    public void ANoiseNormOfZeroKeepsTheObservedSamplesAtALooseTolerance()
    {
        var a = Operator.Sampling<double>([.. Enumerable.Range(0, Shape.Count).Select(i => i % 3 > 0)]);
        double[] b = Apply(a, B);
        var options = OptionsFor("l1", "none") with { Strength = Strength.NoiseNorm(0), Tolerance = 1e-2 };

        double[] x = Converged(SparseRecovery.Solve(a, b, options));

        Close(b, Apply(a, x), 1.01e-6);
    }

    private static SolveOptions OptionsFor(string rule, string strength) => new()
    {
        Penalty = Penalty.TotalVariation(Shape, rule switch { "l1" => null, "mcp" => Penalty.Mcp(), _ => Penalty.L0 }),
        Strength = strength switch { "lambda" => Strength.Lambda(0.1), "noise norm" => Strength.NoiseNorm(1.3), _ => null },
    };
}
