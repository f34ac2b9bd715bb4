namespace HpcSparse.Solvers;

/// <summary>
/// Checks a stationary point of a non-convex least-squares problem by Newton's method on the nonzeros of x. On nearly
/// dependent columns the objective F can fall far along a direction in which its slope is tiny, which a first-order
/// criterion misses. It reports that gain, and leaves the iterate's x as it is.
/// </summary>
internal sealed class NewtonCheck<T>(Regularizer<T> regularizer, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    // A Newton step may be this many times the tolerance, since a gradient step understates it even on well-conditioned
    // columns. Smaller would reject ordinary solutions.
    private const double Margin = 100;

    // The check is skipped if the Gram matrix of the unit columns has no eigenvalue below this, since the step then
    // keeps within the margin. It must stay well above the error of a Gram matrix from 16-bit columns.
    private const double SmallestEigenvalue = 1e-3;

    // A factorisation is used if it takes at most this many multiply-adds, about a tenth of a second, or no more than
    // the run so far. Otherwise conjugate gradients are used, which may miss a gain.
    private const double AffordableCost = 1e9;

    // The most steps of conjugate gradients. A few small singular values, such as a common offset of the columns makes,
    // are found in far fewer.
    private const int MostSteps = 60;

    // The most halvings of a step that does not lower F. What is left after these is too short to matter.
    private const int MostHalvings = 30;

    private readonly Model<T> model = regularizer.Model;
    private readonly GroupReader<T> reader = regularizer.Model.CreateReader();
    private readonly GroupReader<T> magnitudeReader = regularizer.Model.CreateReader();
    private SupportConditioning<T>? conditioning;
    private DirectSolver<T>? direct;
    private Cgls<T>? iterative;
    private Scratch<T> point;
    private Scratch<T> residual;
    private Scratch<T> slopes;

    /// <summary>The point at which the last gain above 0 was found.</summary>
    public ReadOnlySpan<T> Point => point;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>
    /// How much Newton's method gains: the smaller of its fall of F and its move of Ax, each relative. It is 0 if the
    /// gain is only rounding.
    /// </summary>
    public Certificate Measure(double tolerance, double effort)
    {
        var passed = new Certificate(CertificateKind.FixedPoint, 0);
        double unit = Margin * Math.Sqrt(iterate.SquaredB);
        double objective = iterate.Loss + Math.Abs(regularizer.Value(iterate.X));
        if (Math.Sqrt(2 * objective) <= tolerance * unit || regularizer.Radius is not null)
            return passed;
        double gain = Gain(effort);
        bool isRounding = !(gain > Margin * Real<T>.Epsilon * objective);
        return isRounding ? passed : passed with { Value = Math.Min(gain / objective, Math.Sqrt(2 * gain) / unit) };
    }

    // How far F falls on the support of x; 0 if its columns are too well conditioned to hide anything.
    private double Gain(double effort)
    {
        var support = reader.Support(iterate.X);
        long count = model.Reducer.Count(support.Length);
        conditioning ??= new(model);
        if (count * model.Groups.Size < 2 || conditioning.Exceeds(support, SmallestEigenvalue))
            return 0;
        model.Memory.Grow(ref point, iterate.X.Length);
        model.Memory.Grow(ref residual, iterate.B.Length);
        if (DirectCosts.OfFit(model, count) is var cost && (double.IsInfinity(cost) || cost > Math.Max(AffordableCost, effort)))
            return GainByIteration(support);
        direct ??= new(model, iterate);
        direct.Polish(regularizer);
        direct.Point.CopyTo(point);
        return iterate.Loss + regularizer.Value(iterate.X) - iterate.LossAt(point, residual) - regularizer.Value(point);
    }

    // Minimises the loss plus the penalty's tangent by conjugate gradients, and then halves the step until F itself
    // falls.
    private double GainByIteration(ReadOnlySpan<int> support)
    {
        iterate.X.CopyTo(point);
        iterate.Residual.CopyTo(residual);
        iterative ??= new(model, iterate);
        iterative.Solve(support, point, residual, new() { Slopes = SlopesOn(support), MostSteps = MostSteps });
        double before = iterate.Loss + regularizer.Value(iterate.X);
        for (int halvings = 0; halvings < MostHalvings; halvings++)
        {
            model.Bounds.Clamp(point.Span);
            double gain = before - iterate.LossAt(point, residual) - regularizer.Value(point);
            if (gain > 0 || model.Reducer.Sum(Kernels.SquaredDistance(point, iterate.X)) == 0)
                return gain;
            Kernels.Combine(0.5, point, 0.5, iterate.X, point);
        }
        return 0;
    }

    // The penalty's gradient on the listed groups, end to end.
    private Span<T> SlopesOn(ReadOnlySpan<int> support)
    {
        var groups = model.Groups;
        model.Memory.Grow(ref slopes, groups.Length(support));
        var totals = magnitudeReader.Totals(iterate.X);
        var magnitudes = magnitudeReader.Magnitudes(iterate.X);
        int next = 0;
        foreach (int group in support)
        {
            double magnitude = Math.Abs(Real<T>.Widen(magnitudes[group]));
            double slope = regularizer.Slope(magnitude, totals.ContextOf(magnitude, groups.Weight(group)));
            Kernels.Scale(slope / magnitude, groups.Of(iterate.X, group), slopes.Slice(next, groups.Length(group)));
            next += groups.Length(group);
        }
        return slopes.First(next);
    }
}
