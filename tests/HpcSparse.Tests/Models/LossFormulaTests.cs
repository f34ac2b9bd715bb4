using HpcSparse.Modeling;
using static HpcSparse.Tests.Models.PlainLoss;

namespace HpcSparse.Tests.Models;

/// <summary>Each loss's formulas, against textbook values, differences and brute-force conjugates.</summary>
[Trait("Category", "Kernels")]
public class LossFormulaTests
{
    // None is within a difference's width of one of Huber's kinks.
    private static readonly double[] Predictions = [-6, -1.5, -0.2, 0, 0.4, 1.95, 2.2, 5];

    public static TheoryData<string> Names => [.. All.Keys];

    [Theory]
    [MemberData(nameof(Names))]
    public void TheValueIsTheFormulaAboveItsMinimum(string name)
    {
        var plain = All[name];
        Assert.Equal(name, plain.Loss.ToString());
        foreach (var (eta, b) in RowsOf(plain))
        {
            Near(plain.Least(b), plain.Loss.Least(b), 1e-12);
            Near(plain.Formula(eta, b) - plain.Least(b), plain.Loss.Value(eta, b), 1e-12);
        }
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void TheSlopeAndCurvatureAreTheDerivatives(string name)
    {
        var plain = All[name];
        foreach (var (eta, b) in RowsOf(plain))
        {
            var (residual, curvature) = plain.Loss.Slope(eta, b);
            Near(plain.Residual(eta, b), residual, 1e-8);
            Near(plain.Curvature(eta, b), curvature, 1e-5);
            if (curvature > 0)
                Assert.Equal(curvature, plain.Loss.SafeCurvature(eta, b));
        }
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void TheGapIsThatOfTheBruteForceConjugate(string name)
    {
        var plain = All[name];
        foreach (var (eta, b) in RowsOf(plain))
        {
            // The residual at any prediction is a feasible dual value, and so is 0.
            foreach (double dual in Predictions.Select(other => plain.Loss.Slope(other, b).Residual).Append(0))
                Near(plain.Gap(eta, b, dual), plain.Loss.Gap(eta, b, dual), 1e-10);
        }
    }

    [Theory]
    [InlineData("logistic", 1, 1, 1e-9)]
    [InlineData("logistic", 1, 0, -1e-9)]
    [InlineData("logistic", -1, -1, -1e-9)]
    [InlineData("logistic", -1, 0, 1e-9)]
    [InlineData("poisson", 7, 7, 1e-9)]
    [InlineData("poisson", 0, 0, 1e-9)]
    public void TheGapIsFiniteUpToTheEdgeOfTheConjugatesDomain(string name, double b, double edge, double outwards)
    {
        var plain = All[name];
        Near(plain.Gap(0.4, b, edge), plain.Loss.Gap(0.4, b, edge), 1e-10);
        Assert.Equal(double.PositiveInfinity, plain.Loss.Gap(0.4, b, edge + outwards));
    }

    [Theory]
    [MemberData(nameof(Names))]
    public void ABlockOfRowsIsRightAtEveryWidth(string name)
    {
        var plain = All[name];
        var (etas, targets) = (RowsOf(plain).Select(row => row.Eta), RowsOf(plain).Select(row => row.B));
        foreach (var width in Enum.GetValues<SimdWidth>())
        {
            // Leaving out a row makes the last vector ragged.
            var rows = new RowBlock { Width = width };
            rows.Load<double>([.. targets.Skip(1)], [.. etas.Skip(1).Select(eta => eta - 0.25)], shift: 0.25);
            double[] values = Filled(rows, plain.Loss.Values, rows.Values);
            double[] residuals = Filled(rows, plain.Loss.Slopes, rows.Residuals);
            Times(0.6, residuals).CopyTo(rows.Residuals, 0);
            double[] gaps = Filled(rows, plain.Loss.Gaps, rows.Values);

            Assert.Equal(etas.Count() - 1, rows.Count);
            foreach (var (i, (eta, b)) in RowsOf(plain).Skip(1).Index())
            {
                Near(plain.Formula(eta, b) - plain.Least(b), values[i], 1e-12);
                Near(plain.Residual(eta, b), residuals[i], 1e-8);
                Near(plain.Curvature(eta, b), rows.Curvatures[i], 1e-5);
                Near(plain.Gap(eta, b, 0.6 * residuals[i]), gaps[i], 1e-10);
            }
        }

        static double[] Filled(RowBlock rows, Action<RowBlock> fill, double[] output)
        {
            fill(rows);
            return output[..rows.Count];
        }
    }

    [Theory]
    [InlineData(20.0)]
    [InlineData(33.0)]
    [InlineData(700.0)]
    public void TheLogisticLossKeepsItsDigitsInBothTails(double margin)
    {
        double odds = Math.Exp(-margin);
        Close(odds * (1 - odds / 2), Loss.Logistic.Value(margin, 1), 1e-14);
        Close(odds / (1 + odds), Loss.Logistic.Slope(margin, 1).Residual, 1e-14);
        Close(2 * margin, Loss.Logistic.Value(2 * margin, -1), 1e-14);
    }

    [Theory]
    [InlineData(1e-8)]
    [InlineData(9e-4)]
    [InlineData(-9e-4)]
    [InlineData(9e-3)]
    [InlineData(-0.3)]
    public void ThePoissonLossKeepsItsDigitsNearAPerfectFit(double miss)
    {
        const double Count = 1e9;
        double eta = Math.Log(Count) + miss;
        double excess = eta - Math.Log(Count);

        // This is exp(d) − 1 − d, summed from its Taylor series.
        double term = excess;
        double sum = 0;
        for (int power = 2; power < 20; power++)
        {
            term *= excess / power;
            sum += term;
        }
        Close(Count * sum, Loss.Poisson.Value(eta, Count), 1e-10);
    }

    [Theory]
    [InlineData(0.0)]
    [InlineData(1.0)]
    public void ThePoissonMeanIsCappedOnlyFarBeyondAnyFit(double count)
    {
        Close(Math.Exp(140), Loss.Poisson.Value(140, count), 1e-12);
        Assert.InRange(Loss.Poisson.Value(1e300, count), Math.Exp(140), 1e100);
        Assert.InRange(Loss.Poisson.Slope(1e300, count).Curvature, Math.Exp(140), 1e100);
    }

    [Theory]
    [InlineData(3.0)]
    [InlineData(-3.0)]
    public void HubersSafeParabolaTouchesTheLossOnBothSides(double residual)
    {
        var plain = All["huber"];
        double eta = 2.4 - residual;
        double step = 2 * residual;
        double curvature = plain.Loss.SafeCurvature(eta, 2.4);
        double parabola = plain.Formula(eta, 2.4) - plain.Residual(eta, 2.4) * step + curvature * step * step / 2;
        Near(plain.Formula(eta + step, 2.4), parabola, 1e-8);
    }

    [Fact]
    public void HubersLossIsSquaredUpToAndIncludingDelta()
    {
        Assert.Equal((Delta, 1), Loss.Huber(Delta).Slope(0, Delta));
        Assert.Equal((1e6, 1), Loss.Huber().Slope(0, 1e6));
        Assert.Null(Loss.Huber().Delta);
        Assert.Equal(2, Loss.Huber(Delta).WithDelta(2).Delta);
        Assert.Same(Loss.Poisson, Loss.Poisson.WithDelta(2));
        Refuses(() => Loss.Huber(0), "delta", "above 0");
    }

    [Theory]
    [InlineData("squared", "quadratic", double.PositiveInfinity, 1)]
    [InlineData("huber", "robust", Delta, 1)]
    [InlineData("logistic", "classes asymptote", double.PositiveInfinity, 0.25)]
    [InlineData("poisson", "asymptote", double.PositiveInfinity, 7)]
    public void EachLossDescribesItself(string name, string traits, double largestResidual, double usualCurvature)
    {
        var loss = All[name].Loss;
        Assert.Equal(name == "squared", loss.IsSquared);
        Assert.Equal(traits.Contains("quadratic", StringComparison.Ordinal), loss.IsQuadratic);
        Assert.Equal(traits.Contains("robust", StringComparison.Ordinal), loss.IsRobust);
        Assert.Equal(traits.Contains("classes", StringComparison.Ordinal), loss.IsClassification);
        Assert.Equal(traits.Contains("asymptote", StringComparison.Ordinal), loss.HasAsymptote);
        Assert.Equal(largestResidual, loss.LargestResidual);
        Assert.Equal(usualCurvature, loss.UsualCurvature(All[name].Targets[^1]));
    }

    [Fact]
    public void WeightedLeastSquaresIsQuadraticButNotPlain() =>
        Assert.Equal((true, false), (Loss.WeightedSquared.IsQuadratic, Loss.WeightedSquared.IsSquared));

    [Fact]
    public void TheLargerClassIsEncodedAsPlusOne()
    {
        double[] b = [-5, -2, -2, -5];
        Loss.Logistic.Encode<double>(b);
        Assert.Equal([-1, 1, 1, -1], b);
    }

    [Fact]
    public void TargetsOutsideALossesDomainAreNamed()
    {
        Loss.Logistic.Check<double>([3, 4], "");
        Loss.Poisson.Check<double>([0, 0.5], "");
        Refuses(() => Loss.Logistic.Check<double>([3], " kept"), "every entry of b kept is 3");
        Refuses(() => Loss.Logistic.Check<double>([3, 4, 5], ""), "has 3, 4 and a third, 5, at entry 2");
        Refuses(() => Loss.Logistic.Check<double>([3, 3, 4, 3, 5], ""), "has 3, 4 and a third, 5, at entry 4");
        Refuses(() => Loss.Poisson.Check<double>([-0.5, 1], ""), "entry 0 ", "negative: -0.5");
        Refuses(() => Loss.Poisson.Check<double>([1, -0.5], ""), "entry 1 ");
        Refuses(() => Loss.Poisson.Check<double>([0, 0], " kept"), "every entry of b kept is 0");
    }

    private static IEnumerable<(double Eta, double B)> RowsOf(PlainLoss plain) =>
        plain.Targets.SelectMany(b => Predictions.Select(eta => (eta, b)));
}
