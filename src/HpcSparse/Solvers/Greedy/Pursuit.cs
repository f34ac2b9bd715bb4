using System.Numerics.Tensors;

namespace HpcSparse.Solvers;

/// <summary>
/// The loop that the greedy methods share: choose a support of at most s groups of columns, where s is the given
/// sparsity, fit it by least squares, and repeat. A subclass supplies the choice. It ends with the best x that it has
/// seen, refitted exactly. Correlations and entries are ranked as if the columns had norm 1.
/// </summary>
internal abstract class Pursuit<T>(Model<T> model, Iterate<T> iterate, Budget budget, int sparsity)
    : Iteration<T>(model.Penalty.Bind(model), iterate, budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>
    /// Intermediate fits stop at this cosine between the residual and the columns, which is enough to rank the entries;
    /// larger could rank them wrongly. A step must also lower ‖r‖² by this share to count as progress.
    /// </summary>
    protected const double RoughFit = 1e-3;

    // These methods can cycle, so they give up after this many steps in a row without progress. Fewer would stop runs
    // that recover after a setback.
    private const int MostFailures = 10;

    // A residual below this many roundings of ‖b‖ is an exact fit. Smaller would go on to fit rounding errors.
    private const double RoundingUnits = 16;

    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly QuickFit<T> fit = new(model, iterate);
    private readonly Scratch<T> scores = model.Memory.Uninitialized<T>(model.Groups.Count);
    private readonly Scratch<T> best = model.Memory.Uninitialized<T>(model.Design.Length);
    private ExactFit<T>? finalFit;
    private double largestRelativeError;
    private double bestSquaredResidual;
    private int failures;
    private bool isFinished;
    private bool gaveUp;

    protected int Sparsity => sparsity;

    protected long Nonzeros => reader.CountNonzeros(Iterate.X);

    protected override bool IsHeuristic => true;

    protected override bool GaveUp => gaveUp;

    /// <summary>False for a method that only adds columns, and so cannot come back to where it was.</summary>
    protected virtual bool CanCycle => true;

    // An operator's column norms cost products, so they wait for a solve, which can be cancelled.
    private UnitColumns<T> Unit => field ??= new(Model);

    protected override void Start()
    {
        if (Nonzeros > sparsity)
            KeepLargest();
        Iterate.UpdateResidual();
        Iterate.X.CopyTo(best);
        bestSquaredResidual = Iterate.SquaredResidual;
        failures = 0;
        isFinished = Iterate.SquaredResidual == 0;
        gaveUp = false;
    }

    // A greedy method ends by its own rule, and not by nearing a limit. So the criterion is 1 until then, and 0
    // afterwards.
    protected override double Criterion(double tolerance) => isFinished && !gaveUp ? 0 : 1;

    protected override void Step()
    {
        if (isFinished)
            return;
        double before = Iterate.SquaredResidual;
        bool isDone = Improve();
        double after = Iterate.SquaredResidual;
        failures = after < (1 - RoughFit) * bestSquaredResidual ? 0 : failures + 1;
        if (after < bestSquaredResidual)
        {
            bestSquaredResidual = after;
            Iterate.X.CopyTo(best);
        }
        bool isExact = bestSquaredResidual <= Math.Pow(RoundingUnits * Real<T>.Epsilon, 2) * Iterate.SquaredB;
        bool isFixed = CanCycle && Math.Abs(after - before) <= RoughFit * RoughFit * before;
        bool metItsRule = isDone || isExact || isFixed;
        if (metItsRule || (CanCycle && failures >= MostFailures))
            Finish(metItsRule);
    }

    /// <summary>One round. Returns whether the method is done.</summary>
    protected abstract bool Improve();

    /// <summary>Lists the nonzero groups of x, and the groups that correlate best with the residual.</summary>
    /// <param name="count">How many of those.</param>
    /// <param name="onlyNew">Whether to pass over those in the support.</param>
    protected Span<int> SupportAndBest(int count, bool onlyNew)
    {
        if (Groups.AreSingle && Design.Columns?.Estimates is { } estimates)
            EstimateAllButTheBest(estimates, count, onlyNew);
        else
            Iterate.UpdateCorrelations();
        var fresh = Best(count, onlyNew);
        scores.Span.Clear();
        foreach (int group in fresh)
            scores[group] = T.One;
        foreach (int group in reader.Support(Iterate.X))
            scores[group] = T.One;
        return reader.Above(scores, 0);
    }

    /// <summary>Zeroes all but the s groups with the largest effect on Ax, and lists those.</summary>
    protected Span<int> KeepLargest()
    {
        Score(Iterate.X, timesNorm: true);
        var kept = reader.Largest(scores, sparsity);
        var x = Iterate.Change();
        int next = 0;
        foreach (int group in kept)
        {
            x[next..Groups.Start(group)].Clear();
            next = Groups.End(group);
        }
        x[next..].Clear();
        return kept;
    }

    /// <summary>Fits the listed groups by least squares, until the residual has this cosine with them.</summary>
    protected void Refit(ReadOnlySpan<int> groups, double cosine) => fit.Improve(groups, cosine);

    private Span<int> Best(int count, bool onlyNew)
    {
        Score(Iterate.Correlations, timesNorm: false);
        foreach (int group in onlyNew ? reader.Support(Iterate.X) : [])
            scores[group] = T.Zero;
        return reader.Largest(scores, count);
    }

    // Estimates the correlations from the 8-bit copy of A, and recomputes those that may be among the best. Any that
    // truly is has an estimate within twice the error of the lowest of the best estimates.
    private void EstimateAllButTheBest(IColumnEstimates<T> estimates, int count, bool onlyNew)
    {
        Iterate.EstimateCorrelations(estimates);
        double least = double.PositiveInfinity;
        foreach (int group in Best(count, onlyNew))
            least = Math.Min(least, Real<T>.Widen(scores[group]));
        if (largestRelativeError == 0)
            largestRelativeError = Kernels.LargestMagnitude(estimates.Errors, Unit.Inverse);
        double uncertainty = 2 * largestRelativeError * Math.Sqrt(Iterate.SquaredResidual);
        Iterate.Refine(reader.Above(scores, Math.Max(0, least - uncertainty)));
    }

    private void Finish(bool metItsRule)
    {
        best.Span.CopyTo(Iterate.Change());
        finalFit ??= new(Model, Iterate, fit);
        var refit = Iterate.BeginRefit();
        var quality = finalFit.Improve(reader.Support(best), refit.X, refit.Residual, Budget.DefaultIterations);
        Iterate.UpdateResidual();
        isFinished = true;
        gaveUp = !metItsRule || quality < FitQuality.Coarse;
    }

    // Writes each group's magnitude, multiplied or divided by its column norm.
    [MethodImpl(Jit.Hot)]
    private void Score(ReadOnlySpan<T> values, bool timesNorm)
    {
        var magnitudes = reader.Magnitudes(values);
        if (Groups.AreSingle && !timesNorm)
        {
            Kernels.Multiply(magnitudes, Unit.Inverse, scores);
            TensorPrimitives.Abs<T>(scores, scores);
            return;
        }
        ReadOnlySpan<T> squared = Design.Scales.Squared;
        for (int group = 0; group < scores.Length; group++)
        {
            T norm = T.Sqrt(squared[group]);
            T size = T.Abs(magnitudes[group]);
            scores[group] = norm == T.Zero ? T.Zero : timesNorm ? size * norm : size / norm;
        }
    }
}
