using HpcSparse.Selection;
using MathNet.Numerics.LinearAlgebra;
using Column = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace HpcSparse.Tests.Selecting;

/// <summary>Each check of a result, on a residual that is built to lie just on either side of its threshold.</summary>
public sealed class WarningThresholdTests : IDisposable
{
    private readonly Backends.ComputeContext context = new(1, Backend.Managed);
    private readonly List<LinearOperator<double>> operators = [];

    public void Dispose()
    {
        context.Dispose();
        operators.Clear();
    }

    [Theory]
    [InlineData(1)]
    [InlineData(3)]
    public void TheEvidenceOfAMissedColumnIsChernoffsBoundOverAllGroups(int size)
    {
        var a = Sample.Gaussian(40, 12, 1).NormalizeColumns(2) * 2;
        var sample = Sample.Measure(a, [3, 2, 1, 0, 0, 0, 4], 1, 1);
        double[] x = [-3, 2, 1, .. new double[9]];
        double largest = Gradient(a, sample.B, x).Chunk(size).Skip(3 / size).Max(group => Math.Pow(Norm(group) / 2, 2));
        double ratio = largest / (sample.SquaredResidual(x) / (40 - 3)) / size;

        var pattern = PatternOf(Load(sample, x, size));

        Close(largest, pattern.LargestSquaredCorrelation(), 1e-12);
        Close(size * (ratio - 1 - Math.Log(ratio)) / 2 - Math.Log(12.0 / size), pattern.EvidenceOfMissedColumn(), 1e-12);
    }

    // With 10 columns the evidence is 6 at χ² = 20.63. An operator's χ² must be 1.3 times that.
    [Theory]
    [InlineData(20.5, false, false)]
    [InlineData(20.8, false, true)]
    [InlineData(26.6, true, false)]
    [InlineData(27.0, true, true)]
    public void AMissedColumnIsClearAboveAnEvidenceOfSix(double chiSquared, bool isOperator, bool expected)
    {
        double share = chiSquared / 99;
        double[] residual = new double[100];
        residual[1] = Math.Sqrt(share);
        residual[50] = Math.Sqrt(1 - share);
        var a = CreateMatrix.DenseIdentity<double>(100, 10);
        var sampling = Operator.Sampling<double>([.. Enumerable.Range(0, 100).Select(row => row < 10)]).Adjoint();

        var bench = LoadResidual(a, residual, isOperator ? sampling : null);

        Assert.Equal(expected, PatternOf(bench).IsClear());
    }

    // A cosine of frequency ω has a serial correlation of cos ω. On 400 rows chance reaches 0.15.
    [Theory]
    [InlineData(0.14, 0.9, 201, false, false)]
    [InlineData(0.16, 0.9, 201, true, false)]
    [InlineData(0.24, 0.9, 201, true, false)]
    [InlineData(0.26, 0.9, 201, true, true)]
    [InlineData(0.26, 0.9, 200, true, false)]
    [InlineData(0.9, 0.14, 201, false, false)]
    [InlineData(0.9, 0.24, 201, true, false)]
    [InlineData(0.9, 0.26, 201, true, true)]
    public void ASmoothResidualCountsOnlyBesideASmoothFitFromADictionary(
        double ofResidual, double ofFit, int columns, bool isSmooth, bool isClear)
    {
        var pattern = PatternOf(LoadResidual(OneColumn(Cosine(ofFit), columns), Cosine(ofResidual)));

        Assert.Equal((isSmooth, isClear), (pattern.IsSmooth(), pattern.IsClear()));
    }

    // Equal spikes in k of m rows have a kurtosis of m/k.
    [Theory]
    [InlineData(49, 0.41, true)]
    [InlineData(51, 0.41, false)]
    [InlineData(49, 0.39, false)]
    public void AResidualInAnEighthOfTheRowsIsClearBesideASmoothFit(int spikes, double ofFit, bool expected)
    {
        double[] residual = [.. Enumerable.Range(0, 400).Select(row => row % 2 == 0 && row < 2 * spikes ? 3.0 : 0)];

        Assert.Equal(expected, PatternOf(LoadResidual(OneColumn(Cosine(ofFit), 201), residual)).IsClear());
    }

    // The share is the part of ‖r‖² that a constant explains, and the rival the part that the unused column does.
    [Theory]
    [InlineData(100, 0.24, 0, false, false)]
    [InlineData(100, 0.26, 0, false, true)]
    [InlineData(100, 0.89, 0, true, false)]
    [InlineData(100, 0.91, 0, true, true)]
    [InlineData(100, 0.45, 0.31, false, false)]
    [InlineData(100, 0.45, 0.29, false, true)]
    [InlineData(24, 0.37, 0, false, false)]
    [InlineData(24, 0.38, 0, false, true)]
    public void AnInterceptIsMissingIfAConstantExplainsMuchAndMoreThanAnyColumn(
        int rows, double share, double rival, bool isShrunken, bool expected)
    {
        var basis = BasisWithConstant(rows);
        var residual = Math.Sqrt(share) * basis[0] + Math.Sqrt(rival) * basis[2] + Math.Sqrt(1 - share - rival) * basis[3];

        var bench = LoadResidual(CreateMatrix.DenseOfColumnVectors(basis[1], basis[2]), [.. 3 * residual]);

        Assert.Equal(expected, IsInterceptMissing(bench, isShrunken));
    }

    // The fit's column is nearly constant, so b has a clear mean and the residual has next to none.
    [Theory]
    [InlineData(20, 0.32, false)]
    [InlineData(20, 0.35, true)]
    public void AnInterceptHiddenByAColumnsMeanNeedsASquaredTStatisticOfTen(int rows, double share, bool expected)
    {
        var basis = BasisWithConstant(rows);
        var column = 0.96 * basis[0] + 0.28 * basis[1];
        var restOfConstant = 0.28 * basis[0] - 0.96 * basis[1];
        var residual = Math.Sqrt(share) * restOfConstant + Math.Sqrt(1 - share) * basis[2];

        var bench = LoadResidual((10 * column).ToColumnMatrix(), [.. residual]);

        Assert.Equal(expected, IsInterceptMissing(bench, isShrunken: false));
    }

    [Fact]
    public void AConstantColumnInTheFitIsTheIntercept()
    {
        var basis = BasisWithConstant(50);

        var bench = LoadResidual(basis[0].ToColumnMatrix(), [.. basis[0] + 0.1 * basis[1]]);

        Assert.False(IsInterceptMissing(bench, isShrunken: false));
    }

    // Ten of 100 groups need 1.7·10·(1 + log(10)/size) rows of groups: 56.1 singly, and 36.6 in pairs.
    [Theory]
    [InlineData(56, 1, true)]
    [InlineData(57, 1, false)]
    [InlineData(73, 2, true)]
    [InlineData(74, 2, false)]
    public void ASupportNeedsRowsForItsChoicesUnlessItsFitIsClose(int rows, int size, bool exceeds)
    {
        var sample = Sample.Measure(Sample.Gaussian(rows, 100 * size, 1), Normal(10 * size, 2), 1, 1);
        FitSummary SummaryOf(double[] x)
        {
            var bench = Load(sample, x, size);
            return FitSummary.Of(bench.Model, bench.Iterate, bench.Model.CreateReader());
        }
        double[] truth = [.. Normal(10 * size, 2), .. new double[90 * size]];
        double risk = sample.SquaredResidual(truth) / Math.Pow(1 - 10.0 * size / rows, 2);

        var fit = SummaryOf(truth);
        var empty = SummaryOf(new double[100 * size]);
        var full = SummaryOf(Normal(100 * size, 3));

        Assert.Equal((exceeds, exceeds, false), (fit.ExceedsRows, fit.IsUnconfirmed(0.0051), fit.IsUnconfirmed(0.0049)));
        Close(risk, fit.Risk, 1e-12);
        Close(risk / Math.Pow(Norm(sample.B), 2), fit.UnexplainedShare, 1e-12);
        Assert.False(empty.ExceedsRows);
        Assert.Equal((double.PositiveInfinity, 1), (full.Risk, full.UnexplainedShare));
    }

    // OMP's one step leaves a residual of norm 1.
    [Theory]
    [InlineData(10, 0.51, false)]
    [InlineData(10, 0.49, true)]
    [InlineData(99, 0.1, true)]
    [InlineData(101, 0.1, false)]
    public void AResidualOfTwiceTheNoiseNormIsUnexplainedUnlessItIsAHundredthOfB(double first, double noise, bool expected)
    {
        var sample = new Sample(CreateMatrix.DenseIdentity<double>(3), [first, 0.8, -0.6]);
        var options = new SolveOptions { Method = Method.Omp, Strength = Strength.NoiseNorm(noise), MaxIterations = 1 };

        Assert.Equal(expected, sample.Solve(options).Report.Warnings.HasFlag(SolveWarnings.UnexplainedSignal));
    }

    [Fact]
    public void OnlyALocalMethodWithASparsityAndAToleranceWarnsOfAMissedColumn()
    {
        var sample = Sample.Measure(Sample.Orthonormal(100, 10, 1), [5, -4], 0.05, 1);
        var local = new SolveOptions { Method = Method.Iht, Strength = Strength.Sparsity(1) };
        bool Warns(SolveOptions options) => sample.Solve(options).Report.Warnings.HasFlag(SolveWarnings.UnexplainedSignal);

        Assert.True(Warns(local));
        Assert.True(Warns(local with { Method = Method.WorkingSet, Penalty = Penalty.Mcp() }));
        Assert.True(Warns(local with { Method = Method.Ait, Penalty = Penalty.L1 }));
        Assert.False(Warns(local with { Method = Method.WorkingSet, Penalty = Penalty.L1 }));
        Assert.False(Warns(local with { Strength = Strength.Sparsity(2) }));
        Assert.False(Warns(local with { Tolerance = 0, MaxIterations = 20 }));
        Assert.False(Warns(new() { Penalty = Penalty.Mcp(), Strength = Strength.LambdaRatio(0.9) }));
    }

    // Five of 40 columns need 26.2 rows.
    [Theory]
    [InlineData(26, 0.0052, SolveWarnings.TooFewMeasurements)]
    [InlineData(26, 0.0048, SolveWarnings.None)]
    [InlineData(27, 0.0052, SolveWarnings.None)]
    public void ALocalMethodsLargeSupportDrawsAWarningUnlessItPredictsClosely(int rows, double unexplained, SolveWarnings expected)
    {
        double share = unexplained * Math.Pow(1 - 5.0 / rows, 2);
        double[] b = new double[rows];
        b[rows - 1] = Math.Sqrt(share);
        for (int row = 0; row < 5; row++)
            b[row] = Math.Pow(-1, row) * Math.Sqrt((1 - share) / 5);
        var a = CreateMatrix.Dense(rows, 40, (i, j) => i == j && j < 5 ? 1.0 : 0);

        var report = new Sample(a, Times(7, b)).Solve(new() { Method = Method.Omp, Strength = Strength.Sparsity(5) }).Report;

        Assert.Equal(expected, report.Warnings);
    }

    // b is one unit column plus a residual of which a constant explains 60%. At λ = 0.053 the penalty is a tenth of the loss.
    [Theory]
    [InlineData("lambda", 0.050, true)]
    [InlineData("lambda", 0.056, false)]
    [InlineData("lambda", 2, false)]
    [InlineData("radius", 5, false)]
    [InlineData("noise", 1.001, false)]
    [InlineData("sparsity", 1, true)]
    public void AFitThatItsStrengthHoldsBackNeedsAClearerConstant(string kind, double value, bool expected)
    {
        var basis = BasisWithConstant(100);
        var sample = new Sample(basis[1].ToColumnMatrix(), [.. basis[1] + Math.Sqrt(0.6) * basis[0] + Math.Sqrt(0.4) * basis[2]]);
        var strength = kind switch
        {
            "lambda" => Strength.Lambda(value),
            "radius" => Strength.Radius(value),
            "noise" => Strength.NoiseNorm(value),
            _ => Strength.Sparsity((int)value),
        };

        var report = sample.Solve(new() { Penalty = kind == "radius" ? null : Penalty.L1, Strength = strength }).Report;

        Assert.Equal(expected, report.Warnings.HasFlag(SolveWarnings.MissingIntercept));
    }

    [Fact]
    public void AFitWorseThanZeroStaysIfTheBoundsExcludeZero()
    {
        var sample = new Sample(CreateMatrix.DenseIdentity<double>(2), [-1, 1]);
        double[] three = [3];

        Assert.Equal([3, 3], Converged(sample.Solve(Lasso(0.1) with { LowerBounds = three })));
        Assert.Equal([-3, -3], Converged(sample.Solve(Lasso(0.1) with { UpperBounds = Times(-1, three) })));
    }

    // At x = 0 a constant explains 70% of the residual, which counts only if no penalty has caused that 0.
    [Theory]
    [InlineData(0, true)]
    [InlineData(1, false)]
    public void AnEmptyFitNeedsAClearerConstantIfLambdaHoldsItAtZero(double lambda, bool expected)
    {
        var basis = BasisWithConstant(100);
        double[] b = [.. Math.Sqrt(0.7) * basis[0] + Math.Sqrt(0.3) * basis[2] - 0.01 * basis[1]];
        var options = new SolveOptions { Strength = Strength.Lambda(lambda), NonNegative = true };

        var report = new Sample(basis[1].ToColumnMatrix(), b).Solve(options).Report;

        Assert.Equal((0, expected), (report.Nonzeros, report.Warnings.HasFlag(SolveWarnings.MissingIntercept)));
    }

    [Fact]
    public void OnlyAFinishedLooseFitOfOneRealRegressionIsCheckedForAnIntercept()
    {
        var a = Sample.Orthonormal(100, 3, 1);
        double[] Offset(double signal) => [.. (signal * a.Column(0)).Zip(Normal(100, 2), (value, noise) => value + 1 + 0.1 * noise)];
        var options = new SolveOptions { Strength = Strength.Lambda(0) };
        double[] twice = [.. Offset(10), .. Offset(10)];
        static bool Warns(Solution<double> solution) => solution.Report.Warnings.HasFlag(SolveWarnings.MissingIntercept);

        Assert.True(Warns(SparseRecovery.Solve(Dense(a), Offset(10), options)));
        Assert.False(Warns(SparseRecovery.Solve(Dense(a), Offset(1e4), options)));
        Assert.False(Warns(SparseRecovery.Solve(MatrixFree(Dense(a)), Offset(10), options)));
        Assert.False(Warns(SparseRecovery.SolveJointly(Dense(a), twice, options)));
        Assert.False(Warns(SparseRecovery.Solve(Dense(a), Offset(10), options with { TimeLimit = TimeSpan.Zero })));
    }

    private static double[] Cosine(double serialCorrelation) =>
        [.. Enumerable.Range(0, 400).Select(row => Math.Cos(row * Math.Acos(serialCorrelation)))];

    private static Matrix<double> OneColumn(double[] first, int columns) =>
        CreateMatrix.Dense(first.Length, columns, (i, j) => j == 0 ? first[i] : 0);

    // Four orthonormal vectors, of which the first is constant.
    private static Column[] BasisWithConstant(int rows) =>
    [
        .. Enumerable.Range(0, 4).Select(k => CreateVector.Dense(rows, row => double.CosPi(k * (row + 0.5) / rows)).Normalize(2)),
    ];

    private static ResidualPattern<double> PatternOf(Workbench<double> bench) => new(bench.Model, bench.Iterate);

    private static bool IsInterceptMissing(Workbench<double> bench, bool isShrunken) =>
        new InterceptCheck<double>(bench.Model, bench.Iterate, PatternOf(bench)).IsMissing(isShrunken);

    // A fit by the first column alone, which leaves this residual.
    private Workbench<double> LoadResidual(Matrix<double> a, double[] residual, LinearOperator<double> asOperator = null) =>
        Load(new(a, Sample.Sum([.. a.Column(0)], residual)), [1, .. new double[a.ColumnCount - 1]], 1, asOperator);

    private Workbench<double> Load(Sample sample, double[] x, int groupSize, LinearOperator<double> asOperator = null)
    {
        operators.Add(asOperator ?? Dense(sample.A));
        var bench = new Workbench<double>(operators[^1], Lasso(1) with { GroupSize = groupSize }, context, 1);
        bench.Iterate.Load(sample.B);
        bench.Iterate.Set(x);
        bench.Iterate.UpdateResidual();
        return bench;
    }
}
