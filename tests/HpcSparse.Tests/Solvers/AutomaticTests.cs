using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests;

/// <summary>The solve with nothing to tune, and the tools for regression.</summary>
public class AutomaticTests
{
    [Fact]
    public void ItRecoversBeyondTheLassoAndWarnsWhenItFails()
    {
        var outcomes = Enumerable.Range(0, 240).Select(seed =>
        {
            int sparsity = 30 + 10 * (seed % 8);
            var problem = RandomProblem.Gaussian(128, 256, sparsity, 0, (ulong)seed);
            var solution = problem.Solve(new());
            bool isRecovered = problem.Error(solution.X) < 1e-6 && solution.Report.Nonzeros == sparsity;
            return (Sparsity: sparsity, Recovered: isRecovered, Warned: solution.Report.Warnings != SolveWarnings.None);
        }).ToArray();
        Assert.InRange(outcomes.Count(outcome => outcome is { Sparsity: 60, Recovered: true }), 28, 30);
        Assert.InRange(outcomes.Where(outcome => !outcome.Recovered).Average(outcome => outcome.Warned ? 1.0 : 0), 0.9, 1);
        Assert.DoesNotContain(outcomes, outcome => outcome is { Recovered: true, Warned: true });
    }

    [Theory]
    [InlineData(100, 200, Method.Vamp)]
    [InlineData(500, 1500, Method.Amp)]
    public void ItEstimatesTheNoiseAndIgnoresColumnScales(int rows, int columns, Method expected)
    {
        var problem = RandomProblem.Gaussian(rows, columns, rows / 8, 0.05, 1);
        var solution = problem.Solve(new());
        Assert.Equal((expected, SolveWarnings.None), (solution.Report.Method, solution.Report.Warnings));
        Close(problem.NoiseNorm / Math.Sqrt(rows), solution.Report.NoiseLevel.Value, 0.15);
        Assert.InRange(problem.Error(Converged(solution)), 0, 1.6 * problem.Error(problem.Oracle()));
        double[] scales = [.. Enumerable.Range(0, columns).Select(j => Math.Pow(10, j % 7 - 3))];
        var scaled = SparseRecovery.Solve(Dense(ToMatrix(problem.A) * CreateMatrix.DiagonalOfDiagonalArray(scales)), problem.B);
        Close(solution.X, [.. scaled.X.Zip(scales, (x, scale) => x * scale)], 1e-6);
    }

    [Fact]
    public void ItFindsNextToNothingInNoise()
    {
        static double Nonzeros(int seed) =>
            SparseRecovery.Solve(RandomProblem.Gaussian(100, 200, 1, 0, (ulong)seed).A, Normal(100, seed)).Report.Nonzeros;
        Assert.InRange(Trials.Median(Enumerable.Range(0, 21).Select(Nonzeros)), 0, 1);
    }

    [Fact]
    public void ItUsesAGivenSignSparsityOrPenalty()
    {
        int Recovered(bool nonNegative) => Enumerable.Range(0, 20).Count(seed =>
        {
            var problem = RandomProblem.Gaussian(64, 128, 44, 0, (ulong)seed);
            double[] x = [.. problem.X.Select(Math.Abs)];
            var solution = SparseRecovery.Solve(problem.A, Apply(problem.A, x), new() { NonNegative = nonNegative });
            return RandomProblem.RelativeError(solution.X, x) < 1e-6;
        });
        Assert.InRange(Recovered(nonNegative: true) - Recovered(nonNegative: false), 8, 20);
        var noisy = RandomProblem.Gaussian(64, 128, 8, 0.05, 3);
        Assert.Equal(5, noisy.Solve(new() { Strength = Strength.Sparsity(5) }).Report.Nonzeros);
        foreach (var penalty in new[] { Penalty.L1, Penalty.Mcp(), Penalty.L1MinusL2() })
        {
            var solution = noisy.Solve(new() { Penalty = penalty });
            Assert.Equal(penalty.Name, solution.Report.Penalty);
            Assert.InRange(noisy.Error(Converged(solution)), 0, 0.12);
        }
    }

    [Fact]
    public void ItHandlesTransformsAndJointProblems()
    {
        var random = new SeededRandom(4);
        var a = Operator.Sampling<double>(RandomProblem.Mask(1000, 300, ref random)) * Operator.Fourier<double>(new(1000));
        double[] complex = [.. RandomProblem.SparseVector(1000, 100, ref random).SelectMany(value => new[] { value, -value / 2 })];
        var problem = RandomProblem.Measure(a, complex, 0, ref random);
        Assert.InRange(problem.Error(Converged(problem.Solve(new()))), 0, 1e-6);

        // Each of these alone has too many nonzeros.
        var shared = RandomProblem.Gaussian(40, 120, 26, 0, 5);
        double[] OnSharedSupport(int seed) => [.. shared.X.Zip(Normal(120, seed), (pattern, value) => pattern == 0 ? 0 : value)];
        double[][] truths = [.. Enumerable.Range(0, 6).Select(OnSharedSupport)];
        var joint = SparseRecovery.SolveJointly<double>(shared.A, [.. truths.SelectMany(x => Apply(shared.A, x))]);
        Close([.. truths.SelectMany(x => x)], Converged(joint), 1e-6);
    }

    [Theory]
    [InlineData(true, true)]
    [InlineData(true, false)]
    [InlineData(false, true)]
    public void InterceptAndStandardisationMatchDoingItByHand(bool intercept, bool standardize)
    {
        var problem = RandomProblem.Gaussian(50, 30, 4, 0.2, 6);
        var raw = ToMatrix(problem.A).MapIndexed((_, j, value) => j == 3 ? 0.1 : value < 0 ? 0 : (1 + j) * value);
        double[] b = [.. problem.B.Select(value => value + 7)];
        double[] means = [.. raw.EnumerateColumns().Select(column => intercept ? column.Average() : 0)];
        var centred = raw.MapIndexed((_, j, value) => intercept && j == 3 ? 0 : value - means[j], Zeros.Include);
        double[] scales = [.. centred.ColumnNorms(2).Select(norm => standardize && norm > 0 ? norm / Math.Sqrt(50) : 1)];
        var options = Lasso(0, tolerance: 1e-12) with { Strength = Strength.Lambda(0.2) };
        double offset = intercept ? b.Average() : 0;
        var scaled = Dense(centred.MapIndexed((_, j, value) => value / scales[j]));
        double[] byHand = SparseRecovery.Solve<double>(scaled, [.. b.Select(value => value - offset)], options).X;
        double[] expected = [.. byHand.Zip(scales, (x, scale) => x / scale)];
        options = options with { FitIntercept = intercept, Standardize = standardize, Tolerance = 1e-11 };
        (LinearOperator<double>, Method)[] forms =
        [
            (Dense(raw), Method.Auto), (Sparse(raw), Method.Auto), (Sparse(raw), Method.Fista),
            (standardize ? Dense(raw) : MatrixFree(Dense(raw)), Method.Fista),
        ];
        foreach (var (a, method) in forms)
        {
            var solution = SparseRecovery.Solve(a, b, options with { Method = method });
            Close(expected, Converged(solution), 1e-6);
            Assert.Equal(offset - means.Zip(expected, (mean, x) => mean * x).Sum(), solution.Report.Intercept, 1e-6);
        }
    }

    [Fact]
    public void CrossValidationMatchesLeavingOneOutByHand()
    {
        var problem = RandomProblem.Gaussian(14, 8, 2, 0.3, 7);
        var plain = ToMatrix(problem.A);
        var options = new SolveOptions { Strength = Strength.CrossValidated(14), FitIntercept = true };
        foreach (var a in new[] { problem.A, Sparse(plain), MatrixFree(problem.A) })
        {
            var report = SparseRecovery.Solve(a, problem.B, options).Report;
            var curve = report.CrossValidation;
            double byHand = Enumerable.Range(0, 14).Average(i =>
            {
                double[] others = [.. problem.B.Where((_, k) => k != i)];
                var strength = Strength.Lambda(curve.BestLambda * 13 / 14);
                var fit = SparseRecovery.Solve(Dense(plain.RemoveRow(i)), others, options with { Strength = strength });
                return Math.Pow(problem.B[i] - fit.Report.Intercept - Multiply(plain, fit.X)[i], 2);
            });
            Close(byHand, curve.MeanSquaredErrors.Min(), 2e-3);
            Assert.Equal(curve.BestLambda, report.Lambda);
        }
    }

    [Fact]
    public void CrossValidationDependsOnItsSeedAndNotOnThreads()
    {
        var problem = RandomProblem.Gaussian(60, 90, 6, 0.3, 8);
        SolveReport Report(int seed, int threads)
        {
            var options = new SolveOptions { Strength = Strength.CrossValidated(5, seed, oneStandardError: true), Threads = threads };
            return SparseRecovery.Solve(problem.A, problem.B, options).Report;
        }
        var report = Report(1, 1);
        Assert.Equal(report.CrossValidation.MeanSquaredErrors, Report(1, 2).CrossValidation.MeanSquaredErrors);
        Assert.NotEqual(report.CrossValidation.MeanSquaredErrors, Report(2, 1).CrossValidation.MeanSquaredErrors);
        Assert.Equal(report.CrossValidation.OneStandardErrorLambda, report.Lambda);
        Assert.True(report.Lambda > report.CrossValidation.BestLambda);
        Refuses(() => problem.Solve(new() { Strength = Strength.CrossValidated(61) }), "folds", "60 rows");
    }

    [Fact]
    public void MathNetTypesAndProvidersSolve()
    {
        var problem = RandomProblem.Gaussian(30, 50, 4, 0.05, 9);
        var (dense, b, expected) = (ToMatrix(problem.A), CreateVector.Dense(problem.B), problem.Solve(Lasso(0.1)).X);
        Close(expected, [.. dense.SolveSparse(b, Lasso(0.1)).X], 1e-9);
        Close(expected, [.. CreateMatrix.SparseOfMatrix(dense).SolveSparse(b, Lasso(0.1)).X], 1e-7);
        Close(expected, Widen(dense.ToSingle().SolveSparse(b.ToSingle(), Lasso(0.1, tolerance: 1e-5)).X), 1e-4);
        Close(expected, [.. CreateMatrix.SparseOfMatrix(dense.ToComplex()).SolveSparse(b.ToComplex(), Lasso(0.1)).X.Real()], 1e-7);
        var (x, report) = dense.ToComplex().SolveSparse(b.ToComplex(), Lasso(0.1, Method.Fista).WithMathNetProvider());
        Close(expected, [.. x.Real()], 1e-7);
        Assert.Equal(Backend.Other, report.Backend);
        Close(expected, [.. dense.SolveSparse(b, Lasso(0.1, Method.Fista).WithMathNetProvider()).X], 1e-7);

        // The operator sees a later change, so it holds no copy.
        var wrapped = dense.ToOperator();
        dense[0, 0] = 42;
        Assert.Equal(42, ToMatrix(wrapped)[0, 0]);
    }
}
