namespace HpcSparse.Benchmarks;

/// <summary>Each thresholding kernel beside its scalar twin, on 4,096 standard normal values.</summary>
[GenericTypeArguments(typeof(double))]
[GenericTypeArguments(typeof(float))]
public class ThresholdBenchmarks<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private static readonly SeparablePenalty[] Penalties =
        [Penalty.L1, Penalty.L0, Penalty.Half, Penalty.Arctan(1), Penalty.LogSum(1), Penalty.Mcp(3), Penalty.Scad(3.7), Penalty.ElasticNet(), Penalty.PShrink(0.25)];

    private readonly T[] u = new T[4096], x = new T[4096];
    private double lambda;

    public IEnumerable<SeparablePenalty> Rules => Penalties;

    [ParamsSource(nameof(Rules))]
    public SeparablePenalty Rule { get; set; } = Penalty.L1;

    /// <summary>About 76% and 13% of the values survive these.</summary>
    [Params(0.3, 1.5)]
    public double Threshold { get; set; }

    [GlobalSetup]
    public void Prepare()
    {
        new SeededRandom(1).FillNormal<T>(u);
        lambda = Rule.LambdaAt(Threshold, 1);
    }

    [Benchmark(Baseline = true)]
    public void Kernel() => Rule.Threshold<T>(u, x, lambda);

    [Benchmark]
    public void Scalar()
    {
        for (int i = 0; i < u.Length; i++)
            x[i] = Real<T>.From(Rule.ShrinkSigned(Real<T>.Widen(u[i]), lambda, 1));
    }
}
