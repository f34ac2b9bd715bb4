using System.Globalization;

namespace HpcSparse.Tests;

[Trait("Category", "Kernels")]
public class ThresholdTests
{
    internal static readonly SeparablePenalty[] All =
    [
        Penalty.L1, Penalty.L0, Penalty.Half, Penalty.Arctan(0.01), Penalty.Arctan(1.3), Penalty.Arctan(40),
        Penalty.LogSum(0.05), Penalty.LogSum(3),
        Penalty.Mcp(1.5), Penalty.Mcp(3), Penalty.Scad(3.7), Penalty.ElasticNet(0.3),
        Penalty.PShrink(0.5), Penalty.PShrink(0.3), Penalty.PShrink(0), Penalty.PShrink(-1),
    ];

    public static TheoryData<int> Widths => KernelTests.Widths;

    public static TheoryData<int> Rules => [.. Enumerable.Range(0, All.Length)];

    [Theory]
    [MemberData(nameof(Widths))]
    public void EveryRuleGivesTheMinimiserThatBruteForceFinds(int width)
    {
        double[] u = Times(2, Normal(50, 1));
        foreach (var (lambda, step) in new[] { (0.05, 1), (0.4, 0.3), (0.7, 1), (1.1, 2.2) })
        {
            foreach (var plain in PlainPenalty.All(lambda))
                AssertMinimisers(plain.Penalty, u, [.. u.Select(value => plain.Minimiser(value, step))], lambda, step, width);
        }
    }

    [Theory]
    [Trait("Category", Machine.ReferenceData)]
    [MemberData(nameof(Widths))]
    public void EveryReferenceMinimiserMatches(int width)
    {
        string[] lines = File.ReadAllLines(Machine.Shared("data/thresholds.csv"))[1..];
        Assert.Equal(3080, lines.Length);
        foreach (var group in lines.Select(line => line.Split(',')).GroupBy(fields => string.Join(' ', fields[..4])))
        {
            double[] Column(int k) => [.. group.Select(fields => double.Parse(fields[k], CultureInfo.InvariantCulture))];
            var (shape, lambda, step) = (Column(1)[0], Column(2)[0], Column(3)[0]);
            var penalty = group.First()[0] switch
            {
                "arctan" => Penalty.Arctan(shape),
                "log-sum" => Penalty.LogSum(shape),
                "mcp" => Penalty.Mcp(shape),
                "scad" => Penalty.Scad(shape),
                "elastic-net" => Penalty.ElasticNet(shape),
                var name => All.First(known => known.Name == name),
            };
            AssertMinimisers(penalty, Column(4), Column(5), lambda, step, width);
        }
    }

    [Theory]
    [MemberData(nameof(Rules))]
    public void TheScalarRuleBeatsEveryPointOfAGrid(int index) => ForSeeds(150, seed =>
    {
        var (penalty, draw) = (All[index], Normal(3, seed));
        double a = Math.Exp(draw[0]), lambda = 0.5 * Math.Exp(draw[1]), step = Math.Exp(draw[2]);
        double Objective(double x) => (x - a) * (x - a) / 2 + step * penalty.Value(x, lambda, step);
        double leastOnGrid = Enumerable.Range(0, 1001).Min(k => Objective(a * k / 1000));
        Assert.InRange(Objective(penalty.Shrink(a, lambda, step)), 0, leastOnGrid * (1 + 1e-12));
        double atThreshold = penalty.LambdaAt(a, step), deadZone = penalty.DeadZone(lambda, step);
        Assert.Equal(0, penalty.Shrink(a, atThreshold * (1 + 1e-9), step));
        Assert.NotEqual(0, penalty.Shrink(a, atThreshold * (1 - 1e-6), step));
        Assert.Equal(0, penalty.Shrink(deadZone * (1 - 1e-12), lambda, step));
    });

    [Theory]
    [MemberData(nameof(Widths))]
    public void KernelsMatchTheirScalarVersionsAtEveryLength(int width)
    {
        using GuardedMemory memory = new(16_000), weightMemory = new(16_000);
        var lengths = Enumerable.Range(0, 257).Append(1500);
        foreach (var (penalty, length) in All.SelectMany(penalty => lengths.Select(length => (penalty, length))))
        {
            double[] u = Normal(length, length), weights = length % 3 == 1 ? [.. Normal(length, 7).Select(w => Math.Max(w + 1, 0))] : [];
            double lambda = 0.02 * Math.Pow(3, length % 5), step = length % 7 == 0 ? 4 : 0.9;
            bool nonNegative = length % 4 == 3;
            var inPlace = memory.Place(u, atEnd: length % 2 == 0);
            var call = new ShrinkCall<double>(inPlace, inPlace, lambda, step)
            {
                Weights = weightMemory.Place(weights),
                NonNegative = nonNegative,
                Width = (SimdWidth)width,
            };
            Assert.Equal((SimdWidth)width, penalty.ShrinkAll(call));
            float[] narrow = Shrink(penalty, Cast<float>(u), lambda, step, width);
            for (int i = 0; i < length; i++)
            {
                double weighted = lambda * (weights.Length > 0 ? weights[i] : 1);
                double expected = penalty.ShrinkSigned(nonNegative ? Math.Max(u[i], 0) : u[i], weighted, step);
                Assert.True(
                    Math.Abs(inPlace[i] - expected) <= 1e-12 * Math.Abs(u[i]),
                    $"{penalty} {penalty.Shape}: {u[i]} at {lambda}, {step} gave {inPlace[i]}, not {expected}");
                AssertSingle(penalty, u[i], lambda, step, narrow[i]);
            }
        }
    }

    [Theory]
    [MemberData(nameof(Widths))]
    public void SpecialValuesPassThroughAndZeroStaysZero(int width)
    {
        double[] special = [0, double.NaN, double.PositiveInfinity, double.NegativeInfinity];
        foreach (var penalty in All)
        {
            Assert.Equal(special, Shrink(penalty, special, 0.5, 1, width));
            Assert.Equal([.. special, -2], Shrink<double>(penalty, [.. special, -2], 0, 1, width));
            double[] extremes = Shrink<double>(penalty, [1e-300, -1e-300, -1e200], 0.5, 1, width);
            Assert.Equal([0L, 0L], extremes[..2].Select(BitConverter.DoubleToInt64Bits));
            Close(penalty.ShrinkSigned(-1e200, 0.5, 1), extremes[2], 1e-12);
            Close(penalty.ShrinkSigned(1e30, 0.5, 1), Shrink<float>(penalty, [1e30f], 0.5, 1, width)[0], 1e-6);
        }
    }

    [Theory]
    [MemberData(nameof(Rules))]
    public void ComplexEntriesKeepTheirPhase(int index)
    {
        using var context = new Backends.ComputeContext();
        Complex[] z = [0, .. Pairs(Normal(80, index))];
        var regularizer = All[index].Bind(ModelOf(2 * z.Length, 2, context));
        foreach (double lambda in new[] { 0, 0.4 })
        {
            regularizer.Level = lambda;
            double[] result = new double[2 * z.Length];
            regularizer.Prox(Flatten(z), result, 0.8);
            Complex Shrunk(Complex value) =>
                Complex.FromPolarCoordinates(All[index].ShrinkSigned(value.Magnitude, lambda, 0.8), value.Phase);
            Close(Flatten(z.Select(Shrunk)), result, 1e-12);
        }
    }

    [Fact]
    public void BadArgumentsAreRefused()
    {
        double[] values = new double[9];
        Refuses(() => Penalty.L1.Threshold<double>(values.AsSpan(0, 8), values.AsSpan(1, 8), 1), "apart");
        Refuses(() => Penalty.L1.Threshold<double>(values, new double[3], 1), "x must hold 9");
        Refuses(() => Penalty.L1.Threshold<double>(values, values, -1), "lambda", "-1");
        Refuses(() => Penalty.L1.Threshold<double>([1], new double[1], 1, weights: [-2]), "weights", "-2");
        Refuses(() => Penalty.Scad(1), "gamma", "above 1");
        Refuses(() => Penalty.PShrink(1.5), "p must");
        Refuses(() => Penalty.Arctan(double.NaN), "c must");
    }

    private static void AssertMinimisers(SeparablePenalty penalty, double[] u, double[] expected, double lambda, double step, int width)
    {
        double[] wide = Shrink(penalty, u, lambda, step, width);
        float[] narrow = Shrink(penalty, Cast<float>(u), lambda, step, width);
        for (int i = 0; i < u.Length; i++)
        {
            double tolerance = 1e-12 * Math.Abs(u[i]);
            string call = $"{penalty} {penalty.Shape}: {u[i]} at {lambda}, {step}";
            Assert.True(Math.Abs(wide[i] - expected[i]) <= tolerance, $"{call} gave {wide[i]}, not {expected[i]}");
            Assert.Equal(expected[i], penalty.ShrinkSigned(u[i], lambda, step), tolerance);
            AssertSingle(penalty, u[i], lambda, step, narrow[i]);
        }
    }

    // The result must be right for an input within a few roundings, since some rules jump.
    private static void AssertSingle(SeparablePenalty penalty, double u, double lambda, double step, float actual)
    {
        double a = Math.Abs(u), slack = 1e-6 * a;
        double least = penalty.ShrinkSigned(a - slack, lambda, step) - slack;
        double most = penalty.ShrinkSigned(a + slack, lambda, step) + slack;
        Assert.True(
            actual * u >= 0 && Math.Abs(actual) >= least && Math.Abs(actual) <= most,
            $"{penalty} {penalty.Shape}: {u} at {lambda}, {step} gave {actual} in single precision, not a size from {least} to {most}");
    }

    private static T[] Shrink<T>(SeparablePenalty penalty, T[] u, double lambda, double step, int width)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var x = new T[u.Length];
        Assert.Equal((SimdWidth)width, penalty.ShrinkAll(new ShrinkCall<T>(u, x, lambda, step) { Width = (SimdWidth)width }));
        return x;
    }
}
