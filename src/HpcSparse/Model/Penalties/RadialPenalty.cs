namespace HpcSparse.Modeling;

/// <summary>What one group's term of a penalty depends on, besides the group's own magnitude.</summary>
/// <param name="Weight">Its factor of λ.</param>
/// <param name="OtherSum">The sum of the other groups' magnitudes.</param>
/// <param name="OtherSquares">The sum of their squares.</param>
internal readonly record struct GroupContext(double Weight, double OtherSum = 0, double OtherSquares = 0);

/// <summary>
/// A penalty R as a function of one group's magnitude t, which is its Euclidean norm, with the other groups held fixed.
/// Newton's method and exact line searches need only this view of it.
/// </summary>
internal abstract class RadialPenalty
{
    // The most fixed-point steps in the default proximal step. They converge linearly, and slowly only where the
    // minimum is about to vanish, so fewer would be inexact there.
    private const int MostDescents = 200;

    /// <summary>The second derivative of R along the sum of all magnitudes.</summary>
    public virtual double SharedCurvature => 0;

    /// <summary>Whether a group's term depends on the other groups' magnitudes.</summary>
    public virtual bool IsCoupled => false;

    /// <summary>Whether <see cref="Slope"/> is a formula rather than a difference quotient.</summary>
    public virtual bool HasExactSlope => true;

    /// <summary>R at this magnitude, less R at 0.</summary>
    public abstract double GroupValue(double magnitude, in GroupContext context);

    /// <summary>∂R/∂t, for t above 0.</summary>
    public abstract double Slope(double magnitude, in GroupContext context);

    /// <summary>The convex part of ∂²R/∂t², apart from <see cref="SharedCurvature"/>.</summary>
    public virtual double Curvature(in GroupContext context) => 0;

    /// <summary>The t ≥ 0 that minimises ½(t − u)² + step·R, for u ≥ 0. This default needs R to be concave in t.</summary>
    public virtual double Shrink(double u, double step, in GroupContext context)
    {
        // From u, these steps fall monotonically to the largest stationary point. The only other candidate is 0.
        double t = u;
        for (int descent = 0; descent < MostDescents && t > 0; descent++)
        {
            double next = u - step * Slope(t, context);
            if (!(next < t))
                break;
            t = next;
        }
        return t > 0 && t * (t / 2 - u) + step * GroupValue(t, context) < 0 ? t : 0;
    }
}
