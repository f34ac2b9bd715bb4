namespace HpcSparse.Modeling;

/// <summary>
/// The proximal step of one group's penalty R when each entry also has a lower and an upper bound. It scales the input
/// by one factor and clamps it. For a single entry the penalty's own rule gives that factor, and for a larger group it
/// may take a bisection.
/// </summary>
internal readonly struct BoxProx<T>(SeparableRegularizer<T> regularizer) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The halvings of the factor's interval from 0 to 1. Fewer would leave it short of a double's 53 bits.
    private const int Bisections = 60;

    /// <summary>Replaces u by the x in the box that minimises ½‖x − u‖² + step·R(x).</summary>
    /// <remarks>That x is the box's point nearest to t·u, for a t from 0 to 1.</remarks>
    [MethodImpl(Jit.Hot)]
    public void Apply(int group, Span<double> u, double step)
    {
        var model = regularizer.Model;
        int first = model.Groups.Start(group);
        double lambda = regularizer.Level * model.Groups.Weight(group);
        double squared = 0;
        for (int k = 0; k < u.Length; k++)
            squared += Math.Pow(model.Bounds.ProjectedSize(first + k, u[k]), 2);
        double norm = Math.Sqrt(squared);
        double factor = norm > 0 ? regularizer.Rule.ShrinkSigned(norm, lambda, step) / norm : 0;
        if (lambda > 0 && u.Length > 1 && IsCutOff(first, u, factor))
            factor = SolveForFactor(group, u, step);
        if (!regularizer.IsConvex && factor > 0 && Cost(group, u, 0, step) <= Cost(group, u, factor, step))
            factor = 0;
        for (int k = 0; k < u.Length; k++)
            u[k] = model.Bounds.Clamp(first + k, factor * u[k]) + 0.0;
    }

    // Whether a bound other than 0 changes the step.
    private bool IsCutOff(int first, ReadOnlySpan<double> u, double factor)
    {
        for (int k = 0; k < u.Length; k++)
        {
            double inside = regularizer.Model.Bounds.Clamp(first + k, factor * u[k]);
            if (inside != 0 && inside != factor * u[k])
                return true;
        }
        return false;
    }

    // Finds the t with (1 − t)/t = step·r′(‖x‖)/‖x‖, where x is t·u clamped to the box and r is the scalar penalty.
    private double SolveForFactor(int group, ReadOnlySpan<double> u, double step)
    {
        var context = new GroupContext(regularizer.Model.Groups.Weight(group));
        double low = 0;
        double high = 1;
        for (int i = 0; i < Bisections; i++)
        {
            double factor = (low + high) / 2;
            double norm = Measure(group, u, factor).Norm;
            if ((1 - factor) * norm > factor * step * regularizer.Slope(norm, context))
                low = factor;
            else
                high = factor;
        }
        return low;
    }

    // The proximal objective at this factor, apart from a constant.
    private double Cost(int group, ReadOnlySpan<double> u, double factor, double step)
    {
        var (norm, inner) = Measure(group, u, factor);
        return norm * norm / 2 - inner + step * regularizer.ValueOf(group, norm);
    }

    private (double Norm, double Inner) Measure(int group, ReadOnlySpan<double> u, double factor)
    {
        int first = regularizer.Model.Groups.Start(group);
        double squared = 0;
        double inner = 0;
        for (int k = 0; k < u.Length; k++)
        {
            double x = regularizer.Model.Bounds.Clamp(first + k, factor * u[k]);
            squared += x * x;
            inner += x * u[k];
        }
        return (Math.Sqrt(squared), inner);
    }
}
