namespace HpcSparse.Tests.Claims;

/// <summary>½‖Ax − b‖² and the groups of x, in 32 digits. A complex problem is given as the real one on pairs.</summary>
internal sealed class PlainProblem(Wide[][] columns, Wide[] b, int groupSize, double[] weights, bool nonNegative)
{
    public Wide[][] Columns => columns;

    public Wide[] B => b;

    public int Length => columns.Length;

    public int GroupSize => groupSize;

    public int Groups => Length / groupSize;

    public bool NonNegative => nonNegative;

    public double[] Norms { get; } = [.. columns.Select(column => Dot(column, column).Sqrt().High)];

    public static Wide Dot(Wide[] left, Wide[] right) => Wide.Sum(left.Length, i => left[i] * right[i]);

    public double Weight(int group) => weights?[group] ?? 1;

    public Wide[] Residual(Wide[] x) => [.. b.Select((value, i) => value - Wide.Sum(Length, j => columns[j][i] * x[j]))];

    public Wide Loss(Wide[] x) => Residual(x) is var r ? Dot(r, r) / 2 : 0;

    public Wide[] Magnitudes(Wide[] x) => [.. x.Chunk(groupSize).Select(group => Dot(group, group).Sqrt())];

    /// <summary>‖(‖aⱼ‖xⱼ)‖.</summary>
    public double SizeOf(Wide[] x) => Math.Sqrt(x.Select((value, j) => Math.Pow(value.High * Norms[j], 2)).Sum());
}
