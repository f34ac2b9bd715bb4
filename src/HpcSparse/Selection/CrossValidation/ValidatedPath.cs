namespace HpcSparse.Selection;

/// <summary>
/// Follows one penalty's path of falling λ on every fold, and records the held-out errors in an <see
/// cref="ErrorCurve"/>. The folds advance together, a few values at a time, so that the path can stop soon after the
/// error has passed its minimum.
/// </summary>
internal sealed class ValidatedPath<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The first values are cheap and seldom the best, so they are taken in one visit.
    private const int FirstStretch = 8;

    // If least squares, at the path's far end, is within this share of the best error, a lower minimum may lie before
    // it.
    private const double NearBest = 0.25;

    // On a wide problem a minimum is believed once it beats x = 0 by this share.
    private const double LeastGain = 0.03;

    // It is also believed once the nonzeros are this share of the rows, since smaller values of λ only overfit.
    private const double CrowdedShare = 0.4;

    private readonly FoldSet<T> folds;
    private readonly SolveOptions options;
    private readonly double top;
    private readonly double tolerance;
    private readonly SparseVector[] latest;
    private SparseVector[] best;
    private bool exceedsSparsity;
    private bool hidesMinimum;

    /// <param name="folds">The folds, loaded.</param>
    /// <param name="options">The method and the penalty.</param>
    /// <param name="curve">An empty curve.</param>
    /// <param name="top">The first λ, for all the folds' rows.</param>
    /// <param name="tolerance">The tolerance of each solve.</param>
    public ValidatedPath(FoldSet<T> folds, SolveOptions options, ErrorCurve curve, double top, double tolerance)
    {
        this.folds = folds;
        this.options = options;
        this.top = top;
        this.tolerance = tolerance;
        Curve = curve;
        latest = [.. Enumerable.Repeat(new SparseVector([], []), folds.Count)];
        best = [.. latest];
        BestRowErrors = new double[folds.Regression.Source.Rows];
    }

    public ErrorCurve Curve { get; }

    /// <summary>The curve ends before the folds have more nonzeros than this on average.</summary>
    public int? MostNonzeros { get; init; }

    /// <summary>Each row's squared error at the best λ, in the fold that held it out.</summary>
    public double[] BestRowErrors { get; private set; }

    /// <summary>The first λ at which a fold's iterations ran out.</summary>
    public int FirstUnsolved { get; private set; } = int.MaxValue;

    /// <summary>Why it was cut short, if it was. The curve then holds the values that every fold had done.</summary>
    public StopReason Interruption { get; private set; }

    // Smaller values of λ are harder still than one that ran out of iterations.
    private bool CanGoOn => Interruption == StopReason.None && !exceedsSparsity && FirstUnsolved == int.MaxValue;

    /// <summary>The k-th λ, for all the rows.</summary>
    public double Level(int k) => top * Curve.Ratio(k);

    /// <summary>Goes on until the curve is done.</summary>
    /// <param name="advanced">Told how many values are done; returns whether more are wanted.</param>
    public void Run(Func<int, bool> advanced)
    {
        try
        {
            for (int count = FirstStretch; count > 0 && CanGoOn;)
            {
                Advance(count);
                count = Curve.Count > 0 && top > 0 && advanced(Curve.Count) ? Remaining() : 0;
            }
        }
        catch (InterruptedException interruption)
        {
            Interruption = interruption.Reason;
        }
    }

    /// <summary>The mean of the folds' solutions at the best λ, in the source's units.</summary>
    public void MeanOfBest(Span<T> x)
    {
        x.Clear();
        foreach (var solution in best)
            solution.AddTo(x, 1.0 / best.Length);
    }

    /// <summary>One fold's solution there, which is sparser and so a better start.</summary>
    public void CopyBest(int fold, Span<T> x)
    {
        x.Clear();
        best[fold].AddTo(x, 1);
    }

    // Returns how many more values of λ to try. Columns that only help together enter late, after the error has risen.
    // So a minimum is believed only if the rest of the path has little room for a lower one.
    private int Remaining()
    {
        int remaining = Curve.Remaining(mayTurn: !hidesMinimum);
        if (remaining > 0 || Curve.Count >= Curve.UsualCount || !CanGoOn)
            return remaining;
        double rows = folds.Regression.Source.Rows;
        if (folds.Columns < rows)
        {
            // With fewer columns than rows the path ends at least squares, which is cheap to look at.
            double atEnd = SolveFolds(Curve.UsualCount - 1, 1).Sum(step => step.Errors.Average());
            Interruption = folds.Stop.Check();
            hidesMinimum = atEnd < (1 + NearBest) * Curve.Means[Curve.Best] && atEnd < Curve.Means[^1];
            return hidesMinimum ? Curve.Remaining(mayTurn: false) : 0;
        }
        bool hasGained = Curve.Means[Curve.Best] < (1 - LeastGain) * Curve.Means[0];
        bool isCrowded = folds.Reducer.Sum(latest.Average(solution => solution.Places.Length)) > CrowdedShare * rows;
        return hasGained || isCrowded ? 0 : Curve.Remaining(mayTurn: false);
    }

    // Solves these values of λ, and returns those that every fold has finished.
    private IEnumerable<Step> SolveFolds(int first, int count)
    {
        Step[] steps = [.. Enumerable.Range(0, count).Select(_ => new Step(folds.Count, BestRowErrors.Length))];
        folds.Visit((index, visit) => AdvanceFold(index, visit, steps, first));
        return steps.TakeWhile(step => step.Solutions.All(solution => solution is not null));
    }

    private void Advance(int count)
    {
        foreach (var step in SolveFolds(Curve.Count, count))
        {
            exceedsSparsity = Curve.Count > 0 && step.Nonzeros.Average() > MostNonzeros;
            if (exceedsSparsity)
                break;
            FirstUnsolved = step.RanOut ? Math.Min(FirstUnsolved, Curve.Count) : FirstUnsolved;
            Curve.Add(step.Errors);
            step.Solutions.CopyTo(latest, 0);
            if (Curve.Best < Curve.Count - 1)
                continue;
            best = step.Solutions;
            BestRowErrors = step.RowErrors;
        }
        Interruption = folds.Stop.Check();
    }

    private void AdvanceFold(int index, Fold<T>.Visit visit, Step[] steps, int first)
    {
        var bench = visit.Bench;
        var solver = bench.SolverFor(options);
        solver.FitShape();

        // At λmax a rough run would take x = 0 as it is, so the unpenalised columns are fitted first.
        if (first == 0 && bench.Model.Groups.TotalUnpenalized > 0)
        {
            solver.TopLevel();
            latest[index] = SparseVector.Of(visit.UnscaledX());
        }
        var reader = MostNonzeros is null ? null : bench.Model.CreateReader();
        var x = bench.Iterate.Change();
        x.Clear();
        latest[index].AddTo(x, 1);
        visit.Fold.Scale(x);
        bench.Model.Bounds.Clamp(x);
        for (int k = 0; k < steps.Length; k++)
        {
            bench.Budget.Iterations = 0;
            var verdict = solver.RunRoughly(visit.Fold.Share * Level(first + k), tolerance);
            if (verdict.IsInterrupted)
                return;
            if (verdict.Status == SolveStatus.IterationLimit)
                steps[k].RanOut = true;
            steps[k].Nonzeros[index] = reader?.CountNonzeros(bench.Iterate.X) ?? 0;
            steps[k].Errors[index] = visit.Score(steps[k].RowErrors);
            steps[k].Solutions[index] = SparseVector.Of(visit.UnscaledX());
        }
    }

    // What the folds find at one λ. Each writes only its own places.
    private sealed class Step(int folds, int rows)
    {
        public double[] Errors { get; } = new double[folds];

        public long[] Nonzeros { get; } = new long[folds];

        public double[] RowErrors { get; } = new double[rows];

        public SparseVector[] Solutions { get; } = new SparseVector[folds];

        public bool RanOut { get; set; }
    }

    private sealed record SparseVector(int[] Places, T[] Values)
    {
        public static SparseVector Of(ReadOnlySpan<T> x)
        {
            int[] places = new int[VectorKernels<T>.Best.CountAbove(x, 0)];
            VectorKernels<T>.Best.IndicesAbove(x, 0, places);
            var values = new T[places.Length];
            for (int k = 0; k < places.Length; k++)
                values[k] = x[places[k]];
            return new(places, values);
        }

        public void AddTo(Span<T> x, double factor)
        {
            for (int k = 0; k < Places.Length; k++)
                x[Places[k]] += Real<T>.From(factor) * Values[k];
        }
    }
}
