namespace HpcSparse.Solvers;

/// <summary>
/// The state that solvers share: b, the current x, and what has been computed from them, which is the residual r, the
/// loss and the correlations Aᴴr. Every way to change x drops what no longer holds, and reading something that is out
/// of date throws.
/// </summary>
/// <remarks>Under MPI all processes must bring things up to date together, so that is never done implicitly.</remarks>
internal sealed class Iterate<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The relative error that the check of a user's adjoint allows. Smaller would reject an operator that computes in
    // single precision inside; larger would miss small mistakes.
    private const double AdjointTolerance = 2e-5;

    private readonly Model<T> model;
    private readonly Design<T> design;
    private readonly Scratch<T> b;
    private readonly Scratch<T> correlations;
    private Scratch<T> prediction;
    private Scratch<T> trialPrediction;
    private Scratch<T> x;
    private Scratch<T> residual;
    private Scratch<T> refined;
    private NormalProducts<T>? normal;
    private Freshness known;
    private double loss;
    private double intercept;
    private double trialIntercept;

    /// <param name="model">Only its operator, loss and bounds matter, so models that share those can share an iterate.</param>
    public Iterate(Model<T> model)
    {
        this.model = model;
        design = model.Design;
        b = model.Memory.Uninitialized<T>(design.Rows);
        residual = model.Memory.Uninitialized<T>(design.Rows);
        Misfit = model.Loss.IsSquared ? null : new(model.Loss, model.RowWeights, model.LossHasIntercept);
        prediction = model.Memory.Uninitialized<T>(Misfit is null ? 0 : design.Rows);
        trialPrediction = model.Memory.Uninitialized<T>(prediction.Length);
        x = model.Memory.Uninitialized<T>(design.Length);
        correlations = model.Memory.Uninitialized<T>(design.Length);
    }

    // How much is up to date for the current x. Each member includes the residual and ranks above those before it.
    private enum Freshness
    {
        Nothing,
        Residual,
        ScreenedCorrelations,
        EstimatedCorrelations,
        Correlations,
    }

    /// <summary>The relative rounding error of the objective F. A smaller change of F means nothing.</summary>
    public static double ObjectiveRounding => 16 * Real<T>.Epsilon;

    public ReadOnlySpan<T> B => b;

    /// <summary>‖b‖² for least squares, and otherwise the deviance of the empty model.</summary>
    public double SquaredB { get; private set; }

    /// <summary>The loss summed over weighted rows; null for plain least squares.</summary>
    public Misfit<T>? Misfit { get; }

    /// <summary>The loss's second derivative in a typical row; 1 for least squares.</summary>
    public double Curvature { get; private set; } = 1;

    /// <summary>The constant that the loss adds to Ax.</summary>
    public double Intercept => known >= Freshness.Residual ? intercept : throw OutOfDate();

    /// <summary>‖r‖.</summary>
    public double ResidualNorm => Math.Sqrt(Misfit is null ? SquaredResidual : Kernels.SquaredNorm(Residual));

    /// <summary>The prediction at the last point given to <see cref="LossAt"/>; empty for least squares.</summary>
    public ReadOnlySpan<T> TrialPrediction => trialPrediction;

    /// <summary>
    /// Counts the right-hand sides loaded, so that a solver can tell when its caches belong to an earlier b.
    /// </summary>
    public int Generation { get; private set; }

    public ReadOnlySpan<T> X => x;

    /// <summary>r = −ℓ′(Ax), which for least squares is b − Ax.</summary>
    public ReadOnlySpan<T> Residual => known >= Freshness.Residual ? residual : throw OutOfDate();

    /// <summary>Ax plus the intercept; empty for least squares, where the residual tells it.</summary>
    public ReadOnlySpan<T> Prediction => known >= Freshness.Residual ? prediction : throw OutOfDate();

    /// <summary>The loss at x, above its least possible value.</summary>
    public double Loss => known >= Freshness.Residual ? loss : throw OutOfDate();

    /// <summary>Twice the loss: ‖b − Ax‖² for least squares, and otherwise the deviance.</summary>
    public double SquaredResidual => 2 * Loss;

    /// <summary>Aᴴr, the loss's direction of descent. It may be an estimate, or screened.</summary>
    public ReadOnlySpan<T> Correlations => known >= Freshness.ScreenedCorrelations ? correlations : throw OutOfDate();

    public bool HasCorrelations => known >= Freshness.EstimatedCorrelations;

    /// <summary>Whether only some correlations were computed, and the others mean nothing.</summary>
    public bool IsScreened => known == Freshness.ScreenedCorrelations;

    public bool HasOnlyEstimates => known == Freshness.EstimatedCorrelations;

    /// <summary>For estimates, a bound on the distance from the residual to the one that they were taken at.</summary>
    public double Drift { get; private set; }

    /// <summary>Whether AᵀA may be kept. With it, the correlations cost one n-vector for each nonzero.</summary>
    public bool CanUseNormalMatrix =>
        design.Columns?.OffersNormalMatrix == true && model.Groups.AreSingle && model.Loss.IsSquared
        && design.Reducer.Ranks == 1;

    public bool UsesNormalMatrix { get; private set; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Takes a new b, and starts from x = 0.</summary>
    /// <param name="values">The right-hand side.</param>
    /// <param name="knownCorrelations">Aᴴb if the caller has it, or empty.</param>
    public void Load(ReadOnlySpan<T> values, ReadOnlySpan<T> knownCorrelations = default)
    {
        values.CopyTo(b);
        SquaredB = design.SquaredNormOfRows(b);
        UsesNormalMatrix = false;
        Generation++;
        intercept = 0;
        SetToZero();
        if (Misfit is not null)
        {
            SquaredB = SquaredResidual;
            Curvature = Misfit.UsualCurvature(b);
        }
        if (knownCorrelations.IsEmpty || model.Bounds.ExcludesZero)
            return;
        knownCorrelations.CopyTo(correlations);
        known = Freshness.Correlations;
    }

    /// <summary>Makes x 0, or the nearest point to that within the bounds.</summary>
    public void SetToZero()
    {
        x.Span.Clear();
        if (model.Bounds.ExcludesZero)
        {
            Set(x);
            return;
        }
        known = Freshness.Residual;
        b.Span.CopyTo(residual);
        prediction.Span.Clear();
        loss = Misfit is null ? SquaredB / 2 : Evaluate(prediction, residual, ref intercept);
    }

    /// <summary>Makes x the nearest point within the bounds, and brings the residual up to date.</summary>
    public void Set(ReadOnlySpan<T> values)
    {
        values.CopyTo(Change());
        model.Bounds.Clamp(x.Span);
        UpdateResidual();
    }

    /// <summary>As <see cref="Set"/> for an earlier x, which costs no product if the iterate still holds it.</summary>
    public void ReturnTo(ReadOnlySpan<T> earlier)
    {
        if (design.Reducer.Any(!X.SequenceEqual(earlier)))
            Set(earlier);
        UpdateResidual();
    }

    /// <summary>Returns x to write in, and marks everything that was computed from it as out of date.</summary>
    public Span<T> Change()
    {
        known = Freshness.Nothing;
        return x;
    }

    /// <summary>Moves an entry's weight to a column that is <paramref name="sign"/> times its own, so that Ax stays.</summary>
    public void MoveBetweenCopies(int from, int to, T sign)
    {
        x[to] += sign * x[from];
        x[from] = T.Zero;
    }

    /// <summary>Gives x and its residual to a least-squares fit that keeps them in step.</summary>
    public Refit BeginRefit()
    {
        UpdateResidual();
        known = Freshness.Nothing;
        return new(this);
    }

    /// <summary>Takes a solver's next x and residual with no copy, and gives it the old buffers.</summary>
    /// <remarks>For a loss other than least squares they must be those of the last <see cref="LossAt"/>.</remarks>
    public void Exchange(ref Scratch<T> nextX, ref Scratch<T> nextResidual, double squaredResidual)
    {
        (x, nextX) = (nextX, x);
        (residual, nextResidual) = (nextResidual, residual);
        (prediction, trialPrediction) = (trialPrediction, prediction);
        intercept = trialIntercept;
        loss = squaredResidual / 2;
        known = Freshness.Residual;
    }

    /// <summary>The loss at any point. Its residual is written too.</summary>
    [MethodImpl(Jit.Hot)]
    public double LossAt(ReadOnlySpan<T> point, Span<T> itsResidual)
    {
        design.Plan.Apply(point, Misfit is null ? itsResidual : trialPrediction);
        trialIntercept = intercept;
        return Evaluate(trialPrediction, itsResidual, ref trialIntercept);
    }

    [MethodImpl(Jit.Hot)]
    public void UpdateResidual()
    {
        if (known != Freshness.Nothing)
            return;
        design.Plan.Apply(x, Misfit is null ? residual : prediction);
        loss = Evaluate(prediction, residual, ref intercept);
        known = Freshness.Residual;
    }

    /// <summary>
    /// Updates the residual with no pass over x, given columns that hold all its nonzeros, and their entries. It is for
    /// a loss other than least squares, in one process.
    /// </summary>
    public void UpdatePrediction(ReadOnlySpan<int> columns, ReadOnlySpan<T> entries)
    {
        prediction.Span.Clear();
        design.Columns!.Accumulate(columns, entries, prediction);
        loss = Evaluate(prediction, residual, ref intercept);
        known = Freshness.Residual;
    }

    /// <summary>Makes the correlations exact.</summary>
    [MethodImpl(Jit.Hot)]
    public void UpdateCorrelations()
    {
        UpdateResidual();
        if (known == Freshness.Correlations)
            return;
        known = Freshness.Residual;
        if (!UsesNormalMatrix || !normal!.TryCorrelate(x, correlations))
            design.Plan.ApplyAdjoint(residual, correlations);
        known = Freshness.Correlations;
    }

    /// <summary>Takes the correlations from the columns' cheap estimates, unless they are known.</summary>
    public void EstimateCorrelations(IColumnEstimates<T> estimates)
    {
        UpdateResidual();
        if (HasCorrelations)
            return;
        estimates.Estimate(residual, correlations);
        Drift = 0;
        known = Freshness.EstimatedCorrelations;
    }

    /// <summary>Keeps the last correlations as estimates, since r is within this distance of where they were taken.</summary>
    public void KeepCorrelations(double drift)
    {
        UpdateResidual();
        Drift = drift;
        known = Freshness.EstimatedCorrelations;
    }

    /// <summary>The correlations as they were last computed, whatever has happened to x since.</summary>
    public ReadOnlySpan<T> LastCorrelations() => correlations;

    /// <summary>Replaces the estimates on these columns by the true values.</summary>
    [MethodImpl(Jit.Hot)]
    public void Refine(ReadOnlySpan<int> columns)
    {
        if (HasOnlyEstimates)
            Correlate(columns);
    }

    /// <summary>Computes the correlations of these real columns, and leaves the others as they last were.</summary>
    public void CorrelateOnly(ReadOnlySpan<int> columns)
    {
        UpdateResidual();
        known = Freshness.ScreenedCorrelations;
        Correlate(columns);
    }

    /// <summary>Computes the correlations that a screen asks for, and sets the others to 0.</summary>
    public void CorrelateThrough(Screen<T> screen)
    {
        UpdateResidual();
        known = Freshness.Residual;
        known = screen.Correlate(x, residual, correlations) ? Freshness.Correlations : Freshness.ScreenedCorrelations;
    }

    /// <summary>Computes the correlations from AᵀA until the next b.</summary>
    /// <param name="knownCorrelations">Aᴴb if the caller has it, or empty.</param>
    public void UseNormalMatrix(ReadOnlySpan<T> knownCorrelations = default)
    {
        if (UsesNormalMatrix)
            return;
        normal ??= new(model);
        normal.Load(b, knownCorrelations);
        UsesNormalMatrix = true;
    }

    /// <summary>Checks ⟨Ax, r⟩ = ⟨x, Aᴴr⟩ on the vectors at hand, which costs no product.</summary>
    public bool AdjointLooksRight()
    {
        UpdateCorrelations();
        var reducer = design.Reducer;
        var (adjoint, squaredX) = reducer.Sum(Kernels.Dot(x, correlations), Kernels.SquaredNorm(x));
        double squaredResidual = design.SquaredNormOfRows(residual);
        bool isSquared = model.Loss.IsSquared;
        double forward = reducer.Agreed(isSquared
            ? Kernels.Dot(b, residual) - squaredResidual
            : Kernels.Dot(prediction, residual) - intercept * Kernels.Sum(residual));
        double reach = Math.Sqrt(SquaredB) + Math.Sqrt(isSquared ? squaredResidual : design.SquaredNormOfRows(prediction));
        double size = Math.Sqrt(squaredResidual) * reach + Math.Sqrt(squaredX * reducer.Sum(Kernels.SquaredNorm(correlations)));
        return Math.Abs(forward - adjoint) <= AdjointTolerance * size;
    }

    // Turns Ax into the residual and returns the loss. For least squares Ax comes in the residual's buffer, and
    // otherwise in the prediction's.
    private double Evaluate(Span<T> itsPrediction, Span<T> itsResidual, ref double itsIntercept) => design.Reducer.Agreed(
        Misfit?.Evaluate(b, itsPrediction, itsResidual, ref itsIntercept) ?? Kernels.SubtractFrom(b, itsResidual) / 2);

    [MethodImpl(Jit.Hot)]
    private void Correlate(ReadOnlySpan<int> columns)
    {
        model.Memory.Grow(ref refined, columns.Length);
        design.Columns!.Correlate(columns, residual, refined);
        for (int k = 0; k < columns.Length; k++)
            correlations[columns[k]] = refined[k];
    }

    private static InvalidOperationException OutOfDate() => new("The iterate was read before it was brought up to date.");

    /// <summary>
    /// Lets a least-squares fit write x and its residual. The fit calls <see cref="Complete"/> if its residual is
    /// accurate; otherwise the residual is recomputed when it is next needed.
    /// </summary>
    public readonly ref struct Refit(Iterate<T> owner)
    {
        public Span<T> X => owner.x;

        public Span<T> Residual => owner.residual;

        /// <summary>Takes the residual as the fit has left it.</summary>
        public void Complete()
        {
            owner.loss = owner.design.SquaredNormOfRows(owner.residual) / 2;
            owner.known = Freshness.Residual;
        }
    }
}
