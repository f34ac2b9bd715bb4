namespace HpcSparse.Solvers;

/// <summary>
/// Minimises ½‖x − y‖² + λΣ|xᵢ₊₁ − xᵢ| exactly, in linear time, by Johnson's dynamic programme. The derivative of the
/// best cost up to a sample, as a function of that sample, is piecewise linear and rising. Passing to the next sample
/// clips it to ±λ, which removes knots from both ends and adds one at each. That is total-variation denoising of a
/// line, for which ADMM then need not iterate.
/// </summary>
internal sealed class ChainProx(int length, Workspace memory)
{
    private readonly Scratch<Knot> knots = memory.Uninitialized<Knot>(Require.Fits(2L * length, "x"));

    // The best sample, given the next one, is that one held within these.
    private readonly Scratch<(double Low, double High)> limits = memory.Uninitialized<(double, double)>(length);
    private int first;
    private int last;

    /// <summary>x may be y itself.</summary>
    [MethodImpl(Jit.Hot)]
    public void Apply<T>(ReadOnlySpan<T> y, double lambda, Span<T> x) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (length == 1 || lambda == 0)
        {
            y.CopyTo(x);
            return;
        }
        first = length - 1;
        last = length;
        limits[0] = (Real<T>.Widen(y[0]) - lambda, Real<T>.Widen(y[0]) + lambda);
        knots[first] = new(limits[0].Low, 1);
        knots[last] = new(limits[0].High, -1);
        for (int i = 1; i < length - 1; i++)
        {
            var low = RiseFromLeft(Real<T>.Widen(y[i]), 0);
            knots[--first] = low;
            var high = FallFromRight(Real<T>.Widen(y[i]));
            knots[++last] = high;
            limits[i] = (low.Position, high.Position);
        }
        double sample = RiseFromLeft(Real<T>.Widen(y[^1]), lambda).Position;
        x[^1] = Real<T>.From(sample);
        for (int i = length - 2; i >= 0; i--)
        {
            sample = Math.Min(Math.Max(sample, limits[i].Low), limits[i].High);
            x[i] = Real<T>.From(sample);
        }
    }

    // Where the derivative is this far above −λ. Left of all knots it is that at the sample, with slope 1.
    [MethodImpl(Jit.Inline)]
    private Knot RiseFromLeft(double sample, double rise)
    {
        double position = sample;
        double slope = 1;
        for (; first <= last && slope * (knots[first].Position - position) < rise; first++)
        {
            rise -= slope * (knots[first].Position - position);
            position = knots[first].Position;
            slope += knots[first].Bend;
        }
        return new(position + rise / slope, slope);
    }

    // Where the derivative is λ. The newest knot on the left is at −λ, and stays.
    [MethodImpl(Jit.Inline)]
    private Knot FallFromRight(double sample)
    {
        double position = sample;
        double slope = 1;
        double fall = 0;
        for (; last > first && slope * (position - knots[last].Position) < fall; last--)
        {
            fall -= slope * (position - knots[last].Position);
            position = knots[last].Position;
            slope -= knots[last].Bend;
        }
        return new(position - fall / slope, -slope);
    }

    /// <param name="Position">Where the slope changes.</param>
    /// <param name="Bend">The slope after it, less that before.</param>
    private readonly record struct Knot(double Position, double Bend);
}
