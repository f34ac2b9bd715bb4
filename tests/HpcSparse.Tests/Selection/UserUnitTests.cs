using MathNet.Numerics.LinearAlgebra;
using Column = MathNet.Numerics.LinearAlgebra.Vector<double>;

namespace HpcSparse.Tests.Selecting;

/// <summary>Centring, scaling and reordering of columns, against doing the same by hand before a plain solve.</summary>
public class UserUnitTests
{
    private static readonly SolveOptions Standardized = Lasso(0.05, tolerance: 1e-13) with { FitIntercept = true, Standardize = true };

    [Theory]
    [InlineData(true, false, false)]
    [InlineData(false, true, false)]
    [InlineData(true, true, false)]
    [InlineData(true, false, true)]
    [InlineData(false, true, true)]
    [InlineData(true, true, true)]
    public void TheReportIsThatOfCentringAndScalingByHand(bool intercept, bool standardize, bool isWeighted)
    {
        var sample = Awkward();
        var weights = CreateVector.Dense(sample.Rows, row => isWeighted ? row % 4 * 0.7 : 1);
        double Mean(Column values) => intercept ? values * weights / weights.Sum() : 0;
        double Spread(Column values) => Math.Sqrt((values - Mean(values)).PointwisePower(2) * weights / weights.Sum());
        Column Prepared(Column values) => (values - Mean(values)).PointwiseMultiply(weights.PointwiseSqrt());
        var columns = sample.A.EnumerateColumns().ToArray();
        double[] scales = [.. columns.Select(column => standardize ? Spread(column) : 1)];
        var b = CreateVector.Dense(sample.B);
        var prepared = CreateMatrix.DenseOfColumnVectors(columns.Select((column, j) => Prepared(column) / scales[j]));
        var plain = new Sample(prepared, [.. Prepared(b)]);
        double lambda = 0.005 * plain.LambdaMax;
        double[] scaled = ElasticNetOptimum(plain.A, plain.B, lambda, 1);
        double[] x = [.. scaled.Zip(scales, (value, scale) => value / scale)];
        var options = Lasso(0.005, tolerance: 1e-12) with
        {
            FitIntercept = intercept,
            Standardize = standardize,
            RowWeights = isWeighted ? weights.ToArray() : [],
        };

        foreach (string storage in standardize ? ["dense", "sparse"] : new[] { "dense", "sparse", "operator" })
        {
            var solution = sample.Solve(options, storage);

            Close(x, Converged(solution), 1e-4);
            Close(lambda, solution.Report.Lambda, 1e-9);
            Close(Mean(b - sample.A * CreateVector.Dense(solution.X)), solution.Report.Intercept, 1e-7);
            Close(Math.Sqrt(plain.SquaredResidual(scaled)), solution.Report.ResidualNorm, 1e-5);
            Close(plain.SquaredResidual(scaled) / 2 + lambda * scaled.Sum(Math.Abs), solution.Report.Objective, 1e-9);
            Assert.Equal(Sample.Support(x).Length, solution.Report.Nonzeros);
        }
    }

    [Theory]
    [InlineData("logistic")]
    [InlineData("poisson")]
    [InlineData("huber")]
    public void AnotherLossReportsItsDevianceAtTheUsersXAndIntercept(string loss)
    {
        var sample = Sample.Raw(50, 5, 2, loss);
        var options = Standardized with { Loss = Sample.LossNamed(loss), Tolerance = 1e-9 };
        var scales = sample.Centered().A.ColumnNorms(2) / Math.Sqrt(sample.Rows);

        var solution = sample.Solve(options);

        double deviance = sample.Predict(solution).Zip(sample.B, (value, b) => Sample.Deviance(options.Loss, value, b)).Sum();
        double perfect = loss == "poisson" ? sample.B.Sum(count => count > 0 ? count - count * Math.Log(count) : 0) : 0;
        double penalty = solution.Report.Lambda * (CreateVector.Dense(solution.X).PointwiseAbs() * scales);
        Close(Math.Sqrt(deviance), solution.Report.ResidualNorm, 1e-9);
        Close(deviance / 2 + perfect + penalty, solution.Report.Objective, 1e-9);
    }

    [Theory]
    [InlineData("dense", false)]
    [InlineData("sparse", false)]
    [InlineData("dense", true)]
    [InlineData("sparse", true)]
    public void AColumnThatIsConstantOnTheRowsThatCountChangesNothing(string storage, bool isWeighted)
    {
        var sample = Awkward();
        var constant = CreateVector.Dense(sample.Rows, row => isWeighted && row == 0 ? 5 : 0.3);
        double[] weights = isWeighted ? [.. Enumerable.Range(0, sample.Rows).Select(row => row % 4 * 0.7)] : [];
        var options = Standardized with { RowWeights = weights, Tolerance = 1e-11 };
        var without = sample.Solve(options, storage);

        var with = (sample with { A = sample.A.InsertColumn(0, constant) }).Solve(options, storage);

        Close([0, .. without.X], Converged(with), 1e-5);
        Close(without.Report.Intercept, with.Report.Intercept, 1e-4);
    }

    [Fact]
    public void EachJointSideHasItsOwnInterceptInTheUsersUnits()
    {
        var sample = Awkward();
        double[] other = [.. sample.B.Select(value => 7 - value)];
        var single = sample.Solve(Standardized);

        var joint = SparseRecovery.SolveJointly<double>(Dense(sample.A), [.. sample.B, .. other], Standardized);

        Close([.. single.X, .. Times(-1, single.X)], joint.X, 1e-5);
        Close([single.Report.Intercept, 7 - single.Report.Intercept], [.. joint.Report.JointIntercepts], 1e-5);
        Assert.Equal(joint.Report.JointIntercepts[0], joint.Report.Intercept);
        Assert.Empty(single.Report.JointIntercepts);
    }

    [Fact]
    public void BoundsAreInTheUsersUnitsAndAreMetExactly() => ForSeeds(10, seed =>
    {
        var sample = Sample.Raw(40, 3, seed);
        double[] lower = [-1, -0.1 - 0.003 * seed, -9];
        double[] upper = [0.3 + 0.007 * seed, 1, 9];
        var options = Standardized with { Strength = Strength.Lambda(0), LowerBounds = lower, UpperBounds = upper };

        double[] x = sample.Solve(options).X;

        var centered = sample.Centered();
        var rest = centered with { B = Residual(centered.A, centered.B, [upper[0], lower[1], 0]) };
        Assert.Equal([upper[0], lower[1]], x[..2]);
        Close(rest.LeastSquares([2])[2], x[2], 1e-5);
    });

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void AWarmStartAndTheCurrentXAreInTheUsersUnitsAndOrder(int sides)
    {
        var sample = Awkward();
        double[] b = [.. sample.B.Concat(Normal(sample.Rows, 1)).Take(sides * sample.Rows)];
        int[] labels = [3, 0, 2, 0, 1, 2];
        double[] weights = [1, double.PositiveInfinity, 0.5, 1];
        var options = Standardized with { GroupLabels = labels, Weights = weights };
        double[] optimum = SparseRecovery.SolveJointly<double>(Dense(sample.A), b, options).X;
        double[] current = new double[optimum.Length];
        double[] x = new double[optimum.Length];
        SparseSolver<double> solver = null;
        var oneStep = options with { Method = Method.Ista, Tolerance = 0, MaxIterations = 1, Progress = _ => solver.CopyCurrent(current) };

        using (solver = SparseRecovery.PrepareJointly(Dense(sample.A), sides, oneStep))
            solver.SolveFrom(optimum, b, x);

        Close(optimum, x, 1e-5);
        Close(optimum, current, 1e-5);
    }

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    public void AnInfiniteWeightIsTheSameAsLeavingOutItsGroup(int size)
    {
        var sample = Awkward();
        double[] weights = [.. Enumerable.Range(0, 6 / size).Select(group => 1 + 0.3 * group)];
        var options = Lasso(0.01, tolerance: 1e-13) with { GroupSize = size };
        var smaller = sample with { A = sample.A.SubMatrix(0, sample.Rows, size, 6 - size) };
        double[] expected = smaller.Solve(options with { Weights = weights.AsMemory(1) }).X;
        weights[0] = double.PositiveInfinity;

        double[] x = sample.Solve(options with { Weights = weights }).X;

        Close([.. new double[size], .. expected], x, 1e-5);
    }

    [Fact]
    public void ScatteredUnequalGroupsKeepTheirWeightsAndBounds()
    {
        var sample = Awkward();
        int[] labels = [5, 2, 9, 2, 5, 2];
        double[] weights = [0.5, 2, double.PositiveInfinity];
        double[] upper = [0.4, 9, 9, 9, 9, 9];
        var options = Lasso(0.01, tolerance: 1e-12) with { FitIntercept = true };
        int[] order = [1, 3, 5, 0, 4];
        var sorted = sample with { A = CreateMatrix.DenseOfColumnVectors(order.Select(sample.A.Column)) };
        int[] sortedLabels = [0, 0, 0, 1, 1];
        double[] sortedUpper = [9, 9, 9, 0.4, 9];
        var inOrder = options with { GroupLabels = sortedLabels, Weights = weights.AsMemory(0, 2), UpperBounds = sortedUpper };
        double[] expected = sorted.Solve(inOrder).X;

        double[] x = Converged(sample.Solve(options with { GroupLabels = labels, Weights = weights, UpperBounds = upper }));

        Close(expected, [.. order.Select(j => x[j])], 1e-5);
        Assert.Equal((0.4, 0), (x[0], x[2]));
    }

    [Fact]
    public void EachColumnsBoundsHoldForEveryJointSide()
    {
        var sample = Sample.Raw(40, 3, 1);
        double[] upper = [0.3, 9, 9];
        var options = Standardized with { Strength = Strength.Lambda(0), UpperBounds = upper };
        double[] single = sample.Solve(options).X;

        var joint = SparseRecovery.SolveJointly<double>(Dense(sample.A), [.. sample.B, .. sample.B], options);

        Close([.. single, .. single], joint.X, 1e-5);
        Assert.Equal((0.3, 0.3), (joint.X[0], joint.X[3]));
    }

    // A step of next to nothing shows where the solve began. F(x) = ½(x − 4)² + |x| is below F(0) up to x = 6.
    [Theory]
    [InlineData("huber", 5.9, 5.9)]
    [InlineData("huber", 6.1, 0)]
    [InlineData("squared", 6.1, 6.1)]
    public void AnotherLossDropsAStartThatIsWorseThanZero(string loss, double start, double expected)
    {
        var options = Lasso(0, Method.Ista, tolerance: 0) with
        {
            Loss = loss == "huber" ? Loss.Huber(100) : Loss.Squared,
            Strength = Strength.Lambda(1),
            StepSize = 1e-9,
            MaxIterations = 1,
        };
        using var solver = SparseRecovery.Prepare(DenseMatrix.FromRowMajor<double>([1], 1, 1), options);
        double[] x = new double[1];

        solver.SolveFrom([start], [4], x);

        Assert.Equal(expected, x[0], 1e-6);
    }

    [Fact]
    public void ASolveThatIsCancelledAtOnceGivesBackAStartThatItWouldHaveUsed()
    {
        var sample = Sample.Raw(40, 6, 1);
        double[] start = sample.Solve(Lasso(0.3)).X;
        var cancelled = new CancellationToken(canceled: true);
        double[] Result(SolveOptions options)
        {
            using var solver = SparseRecovery.Prepare(sample.Stored("operator"), options, cancelled);
            double[] x = new double[6];
            Assert.Equal(SolveStatus.Cancelled, solver.SolveFrom(start, sample.B, x, cancelled).Status);
            return x;
        }

        Assert.Equal(start, Result(Lasso(0.1)));
        Assert.Equal(new double[6], Result(new()));
    }

    [Theory]
    [InlineData(0, 1, true)]
    [InlineData(-1, 0, true)]
    [InlineData(0.1, 1, false)]
    [InlineData(-1, -0.1, false)]
    public void AnInfiniteWeightNeedsZeroWithinItsBounds(double lower, double upper, bool isAccepted)
    {
        var sample = Sample.Raw(20, 3, 1);
        var options = Lasso(0.1) with
        {
            Weights = new[] { 1, double.PositiveInfinity, 1 },
            LowerBounds = new[] { 0.1, lower, -1 },
            UpperBounds = new[] { 1, upper, 1 },
        };

        if (isAccepted)
            Assert.Equal(0, Converged(sample.Solve(options))[1]);
        else
            Refuses(() => sample.Solve(options), "entry 1 ", "leave 0 out");
    }

    [Fact]
    public void ScalingNeedsAStoredMatrixAndCentringRealData()
    {
        var sample = Sample.Raw(20, 3, 1);
        var complex = Dense(sample.A).AsComplex();

        Refuses(() => sample.Solve(Standardized, "operator"), "Standardize needs a dense or sparse matrix");
        Refuses(() => SparseRecovery.Solve(complex, Normal(40, 1), new() { FitIntercept = true }), "FitIntercept needs real data");
    }

    [Theory]
    [InlineData("dense")]
    [InlineData("sparse")]
    public void DebiasingIsLeastSquaresOnTheLassosSupport(string storage)
    {
        var sample = Sample.Raw(30, 12, 3);
        var centered = sample.Centered();
        var options = Lasso(0.1) with { FitIntercept = true };
        var lasso = sample.Solve(options, storage);
        double[] x = centered.LeastSquares(Sample.Support(lasso.X));

        var solution = sample.Solve(options with { Debias = true }, storage);

        Close(x, Converged(solution), 1e-9);
        Close(Residual(sample.A, sample.B, x).Average(), solution.Report.Intercept, 1e-9);
        Close(Math.Sqrt(centered.SquaredResidual(x)), solution.Report.ResidualNorm, 1e-9);
        Close(centered.SquaredResidual(x) / 2 + lasso.Report.Lambda * x.Sum(Math.Abs), solution.Report.Objective, 1e-9);
        Assert.Equal(CertificateKind.Heuristic, solution.Report.Certificate);
        Assert.Null(sample.Solve(options with { Debias = true, Strength = Strength.CrossValidated() }).Report.PredictionError);
    }

    [Theory]
    [InlineData("logistic")]
    [InlineData("poisson")]
    [InlineData("huber")]
    public void DebiasingAnotherLossIsItsUnpenalisedFitOnTheSupport(string loss)
    {
        var sample = Sample.Raw(60, 8, 4, loss);
        var options = Standardized with { Strength = Strength.LambdaRatio(0.3), Loss = Sample.LossNamed(loss), Tolerance = 1e-11 };
        int[] support = Sample.Support(sample.Solve(options).X);
        var chosen = sample with { A = CreateMatrix.DenseOfColumnVectors(support.Select(sample.A.Column)) };
        var expected = chosen.Solve(options with { Strength = Strength.Lambda(0) });

        var solution = sample.Solve(options with { Debias = true });

        Assert.InRange(support.Length, 1, 7);
        Assert.Equal(support, Sample.Support(Converged(solution)));
        Close(chosen.Predict(expected), sample.Predict(solution), 1e-5);
        Close(expected.Report.ResidualNorm, solution.Report.ResidualNorm, 1e-9);
        Assert.Equal(CertificateKind.Heuristic, solution.Report.Certificate);
    }

    // Column 3 has a mean far above its spread and one zero, so a sparse matrix stores it whole to centre it.
    private static Sample Awkward()
    {
        var sample = Sample.Raw(40, 6, 1);
        var offset = 8 + CreateVector.Dense(Normal(40, 5));
        offset[7] = 0;
        sample.A.SetColumn(3, offset);
        return sample with { B = Sample.Sum(sample.B, [.. 0.3 * offset]) };
    }
}
