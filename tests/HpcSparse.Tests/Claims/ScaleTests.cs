using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests.Claims;

/// <summary>Problems whose scales, offsets or angles hide the distance to the solution, with their right answers.</summary>
public class ScaleTests
{
    private static readonly Matrix<double> Tall = ToMatrix(RandomProblem.Gaussian(100, 30, 1, 0, 1).A);

    public static TheoryData<string> Requests => ["ball", "l1-l2", "l1sq-l2sq", "p-shrink", "mcp", "least squares"];

    [Theory]
    [MemberData(nameof(Requests))]
    public void AutoSolvesUnequalColumnsAndANamedMethodSaysThatItCannot(string request)
    {
        var weak = new SolveOptions { Strength = Strength.Lambda(1e-3) };
        var (options, named) = request switch
        {
            "ball" => (weak with { Strength = Strength.Radius(10) }, Method.Pg),
            "l1-l2" => (weak with { Penalty = Penalty.L1MinusL2() }, Method.St),
            "l1sq-l2sq" => (weak with { Penalty = Penalty.SquaredL1MinusSquaredL2() }, Method.Hv),
            "p-shrink" => (weak with { Penalty = Penalty.PShrink() }, Method.Ipta),
            "mcp" => (weak with { Penalty = Penalty.Mcp(3) }, Method.Ista),
            _ => (weak with { Strength = Strength.Lambda(0) }, Method.Ista),
        };
        foreach (double scale in new[] { 2e3, 3e5, 1e8 })
        {
            var a = DenseMatrix.FromRowMajor<double>([scale, 0, 0, 1], 2, 2);
            foreach (var form in new[] { a, MatrixFree(a) })
            {
                double[] x = Converged(SparseRecovery.Solve(form, [2, 3], options));
                Close([2, 3], [scale * x[0], x[1]], 1e-3);
                var report = SparseRecovery.Solve(form, [2, 3], options with { Method = named }).Report;
                Assert.NotEqual(SolveStatus.Converged, report.Status);
                Assert.Equal(SolveWarnings.IllConditioned, report.Warnings);
            }
        }
    }

    [Fact]
    public void OneLongColumnOrALooseNormDoesNotEndASolveEarly()
    {
        var a = Tall.MapIndexed((_, j, value) => j == 7 ? 5000 * value : value);
        double[] ones = [.. Enumerable.Repeat(1.0, 30)];
        double[] b = Multiply(a, ones);
        Close(ones, Converged(SparseRecovery.Solve(Dense(a), b, new() { Strength = Strength.Radius(45) })), 1e-9);
        var leastSquares = new SolveOptions { Strength = Strength.Lambda(0), NonNegative = true };
        Close(ones, Converged(SparseRecovery.Solve(MatrixFree(Dense(a)), b, leastSquares)), 1e-9);

        var ball = new SolveOptions { Strength = Strength.Radius(20) };
        b = Multiply(Tall, ones);
        var loose = SparseRecovery.Solve(Dense(Tall), b, ball with { OperatorNorm = 1e4 });
        var exact = SparseRecovery.Solve(Dense(Tall), b, ball with { Method = Method.Pg, Penalty = Penalty.L1 });
        Close(Converged(exact), Converged(loose), 1e-4);
        Assert.Equal(CertificateKind.DualityGap, loose.Report.Certificate);
    }

    [Fact]
    public void OneShortColumnAmongManyIsSeenInAnOperator()
    {
        double[] diagonal = [.. Enumerable.Range(0, 3000).Select(j => j == 17 ? 1e-5 : 1)];
        var options = new SolveOptions { Method = Method.Ista, Penalty = Penalty.Mcp(3), Strength = Strength.Lambda(1e-8) };
        var solution = SparseRecovery.Solve(Operator.Diagonal<double>(diagonal), Normal(3000, 1), options with { MaxIterations = 200 });
        Assert.Equal(SolveStatus.IterationLimit, solution.Report.Status);
    }

    [Theory]
    [InlineData(60, 1e-4)]
    [InlineData(60, 1e-8)]
    [InlineData(40_000, 1e-3)]
    public void NearlyDependentUnpenalisedColumnsAreProjectedOutInFull(int rows, double distance)
    {
        var plain = CreateMatrix.Dense(rows, 50, Normal(rows * 50, 2));
        for (int j = 1; j < 40; j++)
            plain.SetColumn(j, plain.Column(0) + distance * Math.Pow(1.1, j) * plain.Column(j));
        double[] b = Normal(rows, 3);
        double[] weights = [.. Enumerable.Range(0, 50).Select(j => j < 40 ? 0.0 : 1)];
        var free = plain.SubMatrix(0, rows, 0, 40);
        double least = Math.Pow(Norm(Residual(free, b, [.. free.QR().Solve(CreateVector.Dense(b))])), 2) / 2;
        var options = new SolveOptions { Strength = Strength.Lambda(1e4), Weights = weights, Tolerance = 1e-4 };
        var report = SparseRecovery.Solve(MatrixFree(Dense(plain)), b, options).Report;
        Assert.Equal((SolveStatus.Converged, CertificateKind.DualityGap), (report.Status, report.Certificate));
        Close(least, report.Objective, 1e-4);
        report = SparseRecovery.Solve(MatrixFree(Dense(plain)), b, options with { Method = Method.Fista, MaxIterations = 100 }).Report;

        // Both F and the reference are only as accurate as the precision over the distance.
        Assert.InRange(report.Objective * (1 - report.Optimality), 0, least * (1 + 1e-15 / distance));
    }

    // With a common offset every plain step is tiny, yet the lasso's x is far better for any of these penalties.
    [Theory]
    [InlineData(200, 60, Method.Auto)]
    [InlineData(600, 250, Method.Auto)]
    [InlineData(200, 60, Method.Fista)]
    public void ACommonOffsetDoesNotPassForAStationaryPoint(int rows, int columns, Method method)
    {
        var plain = CreateMatrix.Dense(rows, columns, Normal(rows * columns, 8));
        var a = Dense(plain + 1e4);
        double[] b = Multiply(plain, [.. Enumerable.Range(0, columns).Select(j => j < 6 ? Math.Pow(-1, j) : 0)]);
        var options = new SolveOptions { Strength = Strength.Lambda(0.1), MaxIterations = 300 };
        var lasso = SparseRecovery.Solve(a, b, options);
        Converged(lasso);
        foreach (var penalty in new[] { Penalty.L1MinusL2(), Penalty.Mcp(3), Penalty.Scad(3.7) })
        {
            var report = SparseRecovery.Solve(a, b, options with { Penalty = penalty, Method = method }).Report;
            Assert.Equal(method == Method.Auto, report.Status == SolveStatus.Converged);
            Assert.Equal(method == Method.Auto, report.Objective < 2 * lasso.Report.Objective);
        }
    }

    [Theory]
    [InlineData(1e-3, true)]
    [InlineData(2e-7, false)]
    public void SinglePrecisionClaimsOnlyAMinimumThatItReaches(double distance, bool isReached)
    {
        var plain = CreateMatrix.Dense(200, 40, Normal(8000, 9));
        plain = plain.MapIndexed((i, j, value) => (double)(float)(j % 2 == 1 ? plain[i, j - 1] + distance * value : value));
        double[] b = Widen(Cast<float>(Normal(200, 10)));
        double least = Math.Pow(Norm(Residual(plain, b, [.. plain.QR().Solve(CreateVector.Dense(b))])), 2) / 2;
        var options = new SolveOptions { Strength = Strength.Lambda(0), Tolerance = 1e-4 };
        var report = SparseRecovery.Solve(Single(Dense(plain)), Cast<float>(b), options).Report;
        Assert.Equal((isReached, isReached), (report.Status == SolveStatus.Converged, report.Objective < (1 + 2e-4) * least));
        Assert.InRange(report.Objective, 0, Math.Pow(Norm(b), 2) / 2);
    }

    // One group's solution is a ridge's, at the μ with μ‖x‖ = λ.
    [Fact]
    public void AGroupOfPowersIsSolvedAsABlock()
    {
        var a = CreateMatrix.Dense(30, 4, (i, j) => Math.Pow(50 + i, j + 1));
        double[] b = Normal(30, 4);
        var svd = a.Svd();
        var projected = svd.U.TransposeThisAndMultiply(CreateVector.Dense(b)).SubVector(0, 4);

        // One group's lasso is the ridge regression whose weight μ has μ·‖x‖ = λ.
        double Gain(int k, double mu) => svd.S[k] / (svd.S[k] * svd.S[k] + mu);
        double[] Ridge(double mu) => [.. svd.VT.TransposeThisAndMultiply(projected.MapIndexed((k, value) => value * Gain(k, mu)))];
        double Excess(double logOfMu) => Math.Exp(logOfMu) * Norm(Ridge(Math.Exp(logOfMu))) - 0.02;
        double root = MathNet.Numerics.RootFinding.Bisection.FindRoot(Excess, -30, 60, 1e-10, 200);
        var solution = SparseRecovery.Solve(Dense(a), b, new() { Strength = Strength.Lambda(0.02), GroupSize = 4 });
        Close(Ridge(Math.Exp(root)), Converged(solution), 1e-5);
    }

    [Theory]
    [InlineData(1e6)]
    [InlineData(1e12)]
    public void AColumnsOffsetChangesOnlyTheIntercept(double offset)
    {
        // Eighths survive the offset exactly.
        var plain = (8 * Tall).PointwiseRound().SubMatrix(0, 100, 0, 6) / 8;
        var shifted = plain.MapIndexed((_, j, value) => j % 3 == 0 ? value + offset : value, Zeros.Include);
        double[] b = Multiply(plain, [2, 0, -1, 1, 0, 0]);
        var options = new SolveOptions { Strength = Strength.Lambda(0.05), FitIntercept = true, Tolerance = 1e-10 };
        var expected = SparseRecovery.Solve(Dense(plain), b, options);
        foreach (var a in new[] { Dense(shifted), Sparse(shifted) })
        {
            var solution = SparseRecovery.Solve(a, b, options);
            Close(expected.X, Converged(solution), 1e-8);
            Close(expected.Report.Intercept - offset * (solution.X[0] + solution.X[3]), solution.Report.Intercept, 1e-12);
            Assert.InRange(solution.Report.Iterations, 1, 10);
        }
    }

    [Theory]
    [InlineData(1e10, 1e10)]
    [InlineData(4e-12, 4e-12)]
    [InlineData(1e10, 1e-11)]
    [InlineData(1e-11, 1e10)]
    public void SinglePrecisionHoldsAcrossItsWholeRange(double ofA, double ofB)
    {
        double[] entries = Times(0.2, Normal(2 * 30 * 40, 5));
        double[] b = Normal(60, 6);
        foreach (var (isComplex, size) in new[] { (false, 1), (false, 2), (false, 4), (true, 1) })
        {
            foreach (var method in new[] { Method.Auto, Method.Fista })
            {
                int rows = isComplex ? 30 : 60;
                var options = Lasso(0.3, method, 1e-5) with { GroupSize = size };
                var expected = SparseRecovery.Solve(DenseMatrix.FromColumnMajor(entries, rows, 40, isComplex: isComplex), b, options);
                var a = DenseMatrix.FromColumnMajor(Cast<float>(Times(ofA, entries)), rows, 40, isComplex: isComplex);
                var solution = SparseRecovery.Solve(a, Cast<float>(Times(ofB, b)), options);
                Assert.Equal(SolveStatus.Converged, solution.Report.Status);
                Close(Times(ofB / ofA, expected.X), Widen(solution.X), 1e-3);
            }
        }
    }

    [Fact]
    public void AnOperatorThatRoundsToSingleInsideIsStillCertified()
    {
        var inner = Single(Dense(Tall));
        static void Through(LinearOperator<float> a, ReadOnlySpan<double> x, Span<double> y) =>
            Widen(Apply(a, Cast<float>(x.ToArray()))).CopyTo(y);
        var a = Operator.Create<double>(100, 30, (x, y) => Through(inner, x, y), (y, x) => Through(inner.Adjoint(), y, x));
        double[] b = Normal(100, 7);
        double[] expected = [.. Tall.QR().Solve(CreateVector.Dense(b))];
        Close(expected, Converged(SparseRecovery.Solve(a, b, new() { Strength = Strength.Lambda(0), Method = Method.Fista })), 1e-4);
    }
}
