using HpcSparse.Selection;

namespace HpcSparse.Tests.Selecting;

/// <summary>The rule that ends a cross-validation, on curves that are written down by hand.</summary>
public class ErrorCurveTests
{
    // At this ratio λ takes 4 steps to fall by the factor of 1.4 that a rise must last, and 22 to fall a decade.
    private const double Decay = 0.9;
    private const int Patience = 4;
    private const int UsualCount = 31;

    [Fact]
    public void TheBestIsTheFirstLeastMeanAndTheErrorIsThatOfTheMean()
    {
        var curve = new ErrorCurve(3, Decay, 0.01);

        curve.Add([4, 5, 9]);
        curve.Add([1, 2, 6]);
        curve.Add([3, 3, 3]);

        Assert.Equal([6, 3, 3], curve.Means);
        Assert.Equal((1, 45), (curve.Best, curve.UsualCount));
        Close(Math.Sqrt(7.0 / 3), curve.StandardError(1), 1e-15);
        Close(0.81, curve.Ratio(2), 1e-15);
    }

    // The doubt is the standard error of the rise from the best value, which is 1, to the last.
    [Theory]
    [InlineData(0.0021, 0, true)]
    [InlineData(0.0019, 0, false)]
    [InlineData(0.05, 0.024, true)]
    [InlineData(0.05, 0.026, false)]
    [InlineData(0.101, 0.3, true)]
    [InlineData(0.099, 0.3, false)]
    public void ARiseEndsTheCurveOnlyIfItIsClear(double rise, double doubt, bool ends)
    {
        var curve = CurveOf(2, 1, 1 + rise / 4, 1 + rise / 3, 1 + rise / 2);

        curve.Add([1 + rise - doubt, 1 + rise + doubt]);

        Assert.Equal(ends ? 0 : 1, curve.Remaining(mayTurn: true));
        Assert.Equal(Patience, curve.Remaining(mayTurn: false));
    }

    [Theory]
    [InlineData(3, new[] { 2, 1, 1.2 })]
    [InlineData(1, new[] { 2, 1, 1.2, 1.3, 1.4 })]
    [InlineData(0, new[] { 2, 1, 1.2, 1.3, 1.4, 1.5 })]
    [InlineData(1, new[] { 2, 1, 1.2, 1.3, 1.5, 1.5 })]
    [InlineData(1, new[] { 2, 1, 1.2, 1.4, 1.4, 1.5 })]
    public void ARiseMustLastAndStillGoOn(int expected, double[] means) =>
        Assert.Equal(expected, CurveOf(means).Remaining(mayTurn: true));

    // Falls of 6 and then 5 reach 0 in five more steps, and half of those are taken.
    [Theory]
    [InlineData(0, new double[] { 20, 14 })]
    [InlineData(2, new double[] { 20, 14, 9 })]
    [InlineData(0, new double[] { 20, 10, 9 })]
    [InlineData(Patience, new double[] { 20, 19, 10 })]
    [InlineData(Patience, new double[] { 90, 60, 31 })]
    public void AFallingCurveAsksForHalfTheWayToItsMinimumMore(int extra, double[] means) =>
        Assert.Equal(Patience + extra, CurveOf(means).Remaining(mayTurn: true));

    [Fact]
    public void AFallingCurveAsksForNoExtraValuesBeyondItsUsualEnd()
    {
        var curve = CurveOf([.. Enumerable.Range(0, UsualCount - 5).Select(k => 100.0 - k)]);

        Assert.Equal(5, curve.Remaining(mayTurn: true));
    }

    [Theory]
    [InlineData(UsualCount, 0.0051, Patience)]
    [InlineData(UsualCount, 0.0049, 0)]
    [InlineData(305, 0.1, Patience)]
    [InlineData(306, 0.1, 0)]
    public void BeyondItsUsualEndTheCurveGoesOnWhileADecadeGainsUntilLambdaIsRounding(int count, double gain, int expected)
    {
        var curve = CurveOf([.. Enumerable.Range(0, count).Select(k => Math.Pow(1 - gain, k / 22.0))]);

        Assert.Equal(expected, curve.Remaining(mayTurn: true));
    }

    [Theory]
    [InlineData(1, 3)]
    [InlineData(3, 2)]
    [InlineData(Patience, 0)]
    public void BeyondItsUsualEndAFlatCurveIsFollowedForTheSpanOfARise(int flat, int expected)
    {
        var curve = CurveOf([.. Enumerable.Range(0, UsualCount).Select(k => 100.0 - k), .. Enumerable.Repeat(70.0, flat)]);

        Assert.Equal(expected, curve.Remaining(mayTurn: true));
    }

    private static ErrorCurve CurveOf(params double[] means)
    {
        var curve = new ErrorCurve(2, Decay, Math.Pow(Decay, UsualCount - 1));
        foreach (double mean in means)
            curve.Add([mean, mean]);
        return curve;
    }
}
