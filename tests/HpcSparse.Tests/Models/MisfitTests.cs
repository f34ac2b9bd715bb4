using HpcSparse.Modeling;
using static HpcSparse.Tests.Models.PlainLoss;

namespace HpcSparse.Tests.Models;

/// <summary>A loss summed over weighted rows, and its intercept, against plain sums of the textbook formulas.</summary>
public class MisfitTests
{
    // More than two blocks, of which the last is ragged.
    private const int Rows = 2 * RowBlock.Capacity + 11;

    private static readonly double[] Product = Normal(Rows, 5);
    private static readonly double[] Weights = [.. Enumerable.Range(0, Rows).Select(row => (row + 1) % 5 * 0.5)];
    private static readonly IEnumerable<int> AllRows = Enumerable.Range(0, Rows);

    public static TheoryData<string, bool> Cases
    {
        get
        {
            TheoryData<string, bool> cases = [];
            foreach (string name in All.Keys)
            {
                cases.Add(name, false);
                cases.Add(name, true);
            }
            return cases;
        }
    }

    [Theory]
    [MemberData(nameof(Cases))]
    public void TheLossAndResidualAreWeightedSums(string name, bool isWeighted)
    {
        var (plain, misfit, b, w) = Arrange(name, isWeighted, hasIntercept: false);
        double[] prediction = [.. Product];
        double[] residual = new double[Rows];
        double intercept = 3;

        double loss = misfit.Evaluate(b, prediction, residual, ref intercept);

        Assert.Equal((0, false), (intercept, misfit.HasIntercept));
        Assert.Equal(Product, prediction);
        Near(AllRows.Sum(i => w[i] * plain.Least(b[i])), misfit.Least(b), 1e-11);
        Near(AllRows.Sum(i => w[i] * plain.Formula(Product[i], b[i])), loss + misfit.Least(b), 1e-11);
        Close([.. AllRows.Select(i => w[i] * plain.Residual(Product[i], b[i]))], residual, 1e-7);
    }

    [Theory]
    [MemberData(nameof(Cases))]
    public void TheInterceptBalancesTheResidualsFromAnyGuess(string name, bool isWeighted)
    {
        var (plain, misfit, b, w) = Arrange(name, isWeighted, hasIntercept: true);
        foreach (double guess in new[] { 0, 0.3, 30, -30, 1e6, -1e6 })
        {
            double[] prediction = [.. Product];
            double[] residual = new double[Rows];
            double intercept = guess;

            misfit.Evaluate(b, prediction, residual, ref intercept);

            Assert.Equal(Product.Select(value => value + intercept), prediction);
            Assert.Equal(0, residual.Sum(), 1e-13 * residual.Sum(Math.Abs));
            Assert.Equal(0, AllRows.Sum(i => w[i] * plain.Residual(prediction[i], b[i])), 1e-5);
        }
    }

    [Theory]
    [InlineData("squared", 1e6, 1, 14)]
    [InlineData("squared", 0.5, 1, 2)]
    [InlineData("huber", 0, 1, 5)]
    [InlineData("huber", 1e6, 1, 30)]
    [InlineData("huber", 0, 1e4, 30)]
    [InlineData("logistic", 0, 1, 6)]
    [InlineData("logistic", -30, 1, 12)]
    [InlineData("poisson", 100, 1, 22)]
    [InlineData("poisson", -100, 1, 22)]
    public void TheSearchForAnInterceptTakesFewPasses(string name, double guess, double spread, int mostPasses)
    {
        var counted = new CountedLoss(All[name].Loss);
        var misfit = new Misfit<double>(counted, Weights, hasIntercept: true);
        double[] residual = new double[Rows];

        misfit.Evaluate(TargetsOf(All[name]), Times(spread, Product), residual, ref guess);

        // The evaluation itself takes one more pass.
        Assert.InRange(counted.Calls / Rows - 1, 1, mostPasses);
        Assert.Equal(0, residual.Sum(), 1e-11 * residual.Sum(Math.Abs));
    }

    [Fact]
    public void TheSearchForAnInterceptDoesNotDependOnTheUnitsOfB()
    {
        var misfit = new Misfit<double>(Loss.WeightedSquared, [1, 3], hasIntercept: true);
        double intercept = 0;
        misfit.Evaluate([1e-20, 5e-20], new double[2], new double[2], ref intercept);
        Close(4e-20, intercept, 1e-14);
    }

    [Theory]
    [InlineData("huber", 1260)]
    [InlineData("logistic", 1870)]
    [InlineData("poisson", 3160)]
    public void TheSearchCopesWithAFewScatteredRows(string name, int mostPasses)
    {
        // With so few rows the slope is flat in places and steep in others, which defeats plain Newton steps.
        const int Few = 6;
        var counted = new CountedLoss(All[name].Loss);
        var misfit = new Misfit<double>(counted, [], hasIntercept: true);
        double[] b = TargetsOf(All[name])[..Few];
        double[] residual = new double[Few];
        for (int seed = 0; seed < 200; seed++)
        {
            double guess = Math.ScaleB(Product[seed], seed % 7);
            misfit.Evaluate(b, Times(1 + seed % 9, Normal(Few, seed)), residual, ref guess);
            Assert.Equal(0, residual.Sum(), 1e-12 * residual.Sum(Math.Abs));
        }
        Assert.InRange(counted.Calls / Few, 200, mostPasses);
    }

    [Theory]
    [InlineData(1e9)]
    [InlineData(-1e9)]
    public void TheSearchEndsWhereRoundingKeepsTheResidualsFromBalancing(double offset)
    {
        var counted = new CountedLoss(Loss.WeightedSquared);
        var misfit = new Misfit<double>(counted, [], hasIntercept: true);
        double intercept = offset;

        misfit.Evaluate([offset, offset, offset + Math.Sign(offset)], new double[3], new double[3], ref intercept);

        Close(offset + Math.Sign(offset) / 3.0, intercept, 1e-15);
        Assert.InRange(counted.Calls / 3, 2, 5);
    }

    [Fact]
    public void TheLeastLossIsThatOfPredictingEveryCount()
    {
        var misfit = new Misfit<double>(Loss.Poisson, [2, 3], hasIntercept: false);
        Near(2 * (5 - 5 * Math.Log(5)) + 3, misfit.Least([5, 1]), 1e-15);
    }

    [Fact]
    public void ThePoissonInterceptHasAClosedFormThatDoesNotOverflow()
    {
        double? Best(double[] product, double[] b, double[] weights) =>
            Loss.Poisson.BestIntercept<double>(product, b, weights);

        Near(Math.Log(0.25) - 900, Best([900, 900], [0.5, 0], []).Value, 1e-15);
        Near(Math.Log(5) + 900, Best([-900, -2000], [2, 3], []).Value, 1e-15);
        Near(Math.Log(2), Best([1e30, 0], [9, 2], [0, 0.5]).Value, 1e-15);
        Assert.Null(Best([0, 0], [9, 0], [0, 1]));
    }

    [Theory]
    [InlineData("squared")]
    [InlineData("huber")]
    [InlineData("logistic")]
    public void ARowOfWeightZeroMayHoldNaN(string name)
    {
        var (_, misfit, b, _) = Arrange(name, isWeighted: true, hasIntercept: true);
        double[] spoilt = [.. AllRows.Select(i => Weights[i] > 0 ? Product[i] : double.NaN)];
        double[] Results(double[] prediction)
        {
            double[] residual = new double[Rows];
            double intercept = 0;
            double loss = misfit.Evaluate(b, prediction, residual, ref intercept);
            return [loss, intercept, misfit.Gap(b, prediction, residual, 0.5), .. residual];
        }

        Close(Results([.. Product]), Results(spoilt), 1e-13);
    }

    [Theory]
    [MemberData(nameof(Cases))]
    public void TheGapIsAWeightedSumAtTheScaledDualPoint(string name, bool isWeighted)
    {
        var (plain, misfit, b, w) = Arrange(name, isWeighted, hasIntercept: false);
        double[] perRow = [.. AllRows.Select(i => plain.Loss.Slope(Product[^(i + 1)], b[i]).Residual)];

        double gap = misfit.Gap(b, Product, [.. AllRows.Select(i => w[i] * perRow[i])], 0.8);

        Near(AllRows.Sum(i => w[i] * plain.Gap(Product[i], b[i], 0.8 * perRow[i])), gap, 1e-10);
    }

    [Fact]
    public void ADualPointOnTheEdgeIsNotRoundedOverIt()
    {
        // In single precision 0.1 rounds up, so the dual value over its weight is just above 1.
        var misfit = new Misfit<float>(Loss.Logistic, [0.1], hasIntercept: false);
        Near(0.1 * Math.Log(2), misfit.Gap([1], [0], [0.1f], 1), 1e-5);
    }

    [Theory]
    [MemberData(nameof(Cases))]
    public void CurvaturesAreWeightedAndFlatRowsGetAShareOfTheSafeOne(string name, bool isWeighted)
    {
        var (plain, misfit, b, w) = Arrange(name, isWeighted, hasIntercept: false);
        double Expected(int i) => name == "huber" && Math.Abs(b[i] - Product[i]) > Delta
            ? 0.3 * Delta / Math.Abs(b[i] - Product[i])
            : plain.Loss.Slope(Product[i], b[i]).Curvature;
        double[] curvatures = new double[Rows];

        misfit.Curvatures(b, Product, 0.3, curvatures);

        Close([.. AllRows.Select(i => w[i] * Expected(i))], curvatures, 1e-13);
        Near(AllRows.Average(i => w[i] * plain.Loss.UsualCurvature(b[i])), misfit.UsualCurvature(b), 1e-13);
    }

    [Fact]
    public void TheUsualCurvatureIsOneOnlyIfThereIsNone()
    {
        var misfit = new Misfit<double>(Loss.Poisson, [], hasIntercept: false);
        Assert.Equal((1, 0.25), (misfit.UsualCurvature([0, 0]), misfit.UsualCurvature([0.5, 0])));
    }

    [Fact]
    public void HubersDualPointIsScaledIntoTheWeightedBox()
    {
        var misfit = new Misfit<double>(Loss.Huber(0.5), [2, 0, 4], hasIntercept: false);
        Assert.Equal(1, misfit.FeasibleScale([0.5, 0, -1]));
        Assert.Equal(0.25, misfit.FeasibleScale([-4, 0, 4]));
        Assert.Equal(0.125, misfit.FeasibleScale([4, 0, 16]));
    }

    [Fact]
    public void OnlyGrossOutliersAreCappedInTheGapsDenominator()
    {
        // With δ = 0.5 the cap is 100δ² = 25, and a residual of 10 costs 0.5·(10 − 0.25).
        var huber = new Misfit<double>(Loss.Huber(0.5), [2, 3], hasIntercept: false);
        var squared = new Misfit<double>(Loss.WeightedSquared, [2, 3], hasIntercept: false);
        Assert.Equal(2 * 4.875 + 3 * 25, huber.WithoutOutliers([11, 1e9], [1, 0], whole: -1));
        Assert.Equal(-1, squared.WithoutOutliers([11, 1e9], [1, 0], whole: -1));
    }

    [Fact]
    public void ClassesAreSeparatedWhenEveryCountedMarginIsPositive()
    {
        var misfit = new Misfit<double>(Loss.Logistic, [1, 0, 2], hasIntercept: false);
        Assert.True(misfit.Separates([1, 1, -1], [0.1, -5, -0.1]));
        Assert.False(misfit.Separates([1, 1, -1], [0, 5, -0.1]));
        Assert.False(misfit.Separates([1, 1, -1], [0.1, 5, 0.1]));
        Assert.False(new Misfit<double>(Loss.Poisson, [], hasIntercept: false).Separates([1], [1]));
    }

    private static double[] TargetsOf(PlainLoss plain) => [.. AllRows.Select(row => plain.Targets[row % 3])];

    private static (PlainLoss, Misfit<double>, double[] B, double[] W) Arrange(
        string name, bool isWeighted, bool hasIntercept)
    {
        var plain = All[name];
        var misfit = new Misfit<double>(plain.Loss, isWeighted ? Weights : [], hasIntercept);
        return (plain, misfit, TargetsOf(plain), isWeighted ? Weights : [.. AllRows.Select(_ => 1.0)]);
    }

    // It has no formula for the intercept, so that is always searched for.
    private sealed class CountedLoss(Loss inner) : Loss
    {
        public int Calls { get; private set; }

        public override string Name => inner.Name;

        internal override double Value(double prediction, double target) => inner.Value(prediction, target);

        internal override double Gap(double prediction, double target, double dual) =>
            inner.Gap(prediction, target, dual);

        internal override (double Residual, double Curvature) Slope(double prediction, double target)
        {
            Calls++;
            return inner.Slope(prediction, target);
        }
    }
}
