using HpcSparse.Backends;
using HpcSparse.Operators;
using MathNet.Numerics.LinearAlgebra;

namespace HpcSparse.Tests;

/// <summary>The extension points of the architecture: a new loss, and one view of every kind of columns.</summary>
public class ExtensionTests
{
    private static readonly RandomProblem Easy = RandomProblem.Gaussian(40, 70, 5, 0.02, 1);

    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void ALossNeedsOnlyItsFormulas(bool hasFreeColumn)
    {
        double[] b = [.. Easy.B.Select((value, i) => i % 10 == 0 ? value + 5 : value)];
        double[] weights = [.. Enumerable.Range(0, 70).Select(j => j == 0 && hasFreeColumn ? 0.0 : 1)];
        var options = Lasso(0.2, tolerance: 1e-9) with { Loss = new Clipped(), Weights = weights };
        var solution = SparseRecovery.Solve(Easy.A, b, options);
        Assert.Equal(CertificateKind.DualityGap, solution.Report.Certificate);

        // Its optimum is the lasso's for the b whose residual is the clipped one.
        var plain = ToMatrix(Easy.A);
        double[] clipped = [.. b.Zip(Multiply(plain, solution.X), (target, fitted) => fitted + Math.Clamp(target - fitted, -0.1, 0.1))];
        IsLassoOptimum(plain, clipped, Converged(solution), solution.Report.Lambda, 1e-5, weights: weights);
        var greedy = options with { Method = Method.Omp, Penalty = null, Strength = Strength.Sparsity(3), Weights = default };
        Refuses(() => Easy.Solve(greedy), "omp needs the squared loss", "clipped");
    }

    [Theory]
    [InlineData("dense")]
    [InlineData("sparse")]
    [InlineData("complex")]
    public void EveryKindOfColumnsAgreesWithItsProducts(string kind)
    {
        var plain = CreateMatrix.Dense(30, 12, Normal(360, 1)).Map(value => value > 0 ? value : 0);
        var stored = kind switch
        {
            "complex" => DenseMatrix.FromColumnMajor(Normal(720, 2), 30, 12, isComplex: true),
            "dense" => Dense(plain),
            _ => Sparse(plain),
        };
        bool[] keep = [.. Enumerable.Range(0, 30).Select(i => i % 4 != 0)];
        using var context = new ComputeContext();
        ColumnAccess<double> ColumnsOf(LinearOperator<double> a)
        {
            var plan = a.Plan(context);
            plan.Inspect(willScan: true);
            return plan.Columns;
        }
        RegressionView<double> View(bool[] rows, bool centers) =>
            new(stored, new(stored.OutputLength, rows, centers), ColumnsOf(stored), scales: centers);
        LinearOperator<double>[] centred = stored.IsComplex ? [] : [View([], true), View(keep, true)];
        foreach (var a in centred.Prepend(View(keep, false)).Prepend(stored))
            AgreesWithProducts(ColumnsOf(a), ToMatrix(a), context);
    }

    private static void AgreesWithProducts(ColumnAccess<double> columns, Matrix<double> expected, ComputeContext context)
    {
        int width = columns.Width;
        int[] all = [.. Enumerable.Range(0, expected.ColumnCount / width)];
        double[] x = Normal(expected.ColumnCount, 3);
        double[] r = Multiply(expected, Normal(x.Length, 4));
        double[] found = new double[x.Length];
        columns.Correlate(all, r, found);
        Close(Multiply(expected.Transpose(), r), found, 1e-12);

        double[] form = new double[columns.SweepLength];
        columns.ToSweepForm(r, form);
        foreach (int j in all)
            columns.Add(j, x.AsSpan(j * width, width), form);
        foreach (int j in all)
            columns.Dot(j, form, found.AsSpan(j * width, width));
        columns.Accumulate(all, x, r);
        Close(Multiply(expected.Transpose(), r), found, 1e-12);

        using var cache = new GramCache<double, double, double>(columns, context.Team);
        cache.Extend([.. Enumerable.Range(0, x.Length)]);
        var unit = expected.NormalizeColumns(2);
        for (int j = 0; j < x.Length; j++)
        {
            Close(Math.Pow(expected.Column(j).L2Norm(), 2), columns.SquaredNorms[j / width], 1e-12);
            Close([.. unit.TransposeThisAndMultiply(unit.Column(j))], cache.Gram.Column(j).ToArray(), 1e-12);
        }
    }

    private sealed class Clipped : Loss
    {
        private const double Limit = 0.1;

        public override string Name => "clipped";

        internal override double LargestResidual => Limit;

        internal override double Value(double prediction, double target) =>
            Slope(prediction, target).Residual * (target - prediction - Slope(prediction, target).Residual / 2);

        internal override (double Residual, double Curvature) Slope(double prediction, double target) =>
            (Math.Clamp(target - prediction, -Limit, Limit), 1);

        internal override double Gap(double prediction, double target, double dual) =>
            Value(prediction, target) + dual * (dual / 2 - target + prediction);
    }
}
