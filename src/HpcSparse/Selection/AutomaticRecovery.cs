namespace HpcSparse.Selection;

/// <summary>
/// The solve with nothing to tune. Message passing goes first, because it recovers the most. Its result stands if it
/// fits b exactly or passes a check; otherwise the lasso, which is never far wrong, takes over.
/// </summary>
internal sealed class AutomaticRecovery<T> : Strategy<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Multiply-adds for AAᴴ and its reduction: below the first they are cheaper than a failed try without them.
    private const double CheapFactorization = 1e8;
    private const double AffordableFactorization = 3e10;
    private const double Damping = 0.9;

    private readonly Problem<T> problem;
    private readonly LinearOperator<T> a;
    private readonly SolveOptions options;
    private readonly bool hasOrthogonalRows;
    private readonly double factorizationCost;
    private readonly int? sparsity;
    private readonly double? noiseNorm;
    private readonly Scratch<T> candidate;
    private UnitColumns<T>? unit;
    private MessagePassing<T>? passing;
    private OnsagerStage<T>? onsager;
    private GaussianStage<T>? gaussian;
    private Runner<T>? lasso;
    private RiskPath<T>? riskPath;
    private StrengthSearch<T>? search;

    public AutomaticRecovery(Problem<T> problem, LinearOperator<T> a, SolveOptions options)
    {
        (this.problem, this.a, this.options) = (problem, a, options);
        sparsity = options.StrengthKind == StrengthKind.Sparsity ? (int)options.Strength!.Value : null;
        noiseNorm = options.StrengthKind == StrengthKind.NoiseNorm ? options.Strength!.Value : null;
        hasOrthogonalRows = a.Orthogonality.HasFlag(Orthogonality.Rows);
        candidate = problem.Memory.Uninitialized<T>(problem.X.Length);

        // Products one vector at a time run at a tenth of GEMM's rate.
        double rows = problem.B.Length;
        bool isDense = !problem.Reducer.Any(problem.Columns is not DenseColumns<T>);
        factorizationCost = rows * problem.ProductCost * (isDense ? 0.5 : 10) + 4 * rows * rows * rows;
    }

    // Message passing has no use for a warm start.
    public override bool UsesStart => false;

    private UnitColumns<T> Unit => unit ??= new(problem, isUniform: hasOrthogonalRows);

    private MessagePassing<T> Passing => passing ??= new(problem, Unit);

    private GaussianStage<T> Gaussian =>
        gaussian ??= new(problem, Unit, hasOrthogonalRows ? null : problem.Context.Shared(a, () => GaussianStage<T>.Factorize(problem, Unit)));

    private Runner<T> Lasso => lasso ??= CreateLasso();

    private double Rows => (double)problem.B.Length / problem.Layout.GroupSize;

    public override void Prepare()
    {
        _ = Passing;
        if (factorizationCost <= CheapFactorization)
            _ = Gaussian;
    }

    // What message passing leaves in x between its steps is no estimate of the solution.
    public override Finding<T> Abandon(SolveStatus status)
    {
        problem.UpdateResidual();
        if (problem.SquaredResidual > problem.SquaredB)
            problem.StartFromZero();
        var method = hasOrthogonalRows || factorizationCost <= CheapFactorization ? Method.Vamp : Method.Amp;
        return new(new(status, Certificate.None), method, passing?.Regularizer ?? new LearntPenalty().Bind(problem.Layout));
    }

    public override Finding<T> Solve(ReadOnlySpan<T> start)
    {
        bool isTrivial = problem.SquaredB <= (noiseNorm * noiseNorm ?? 0) || !problem.Reducer.Any(Unit.Inverse.Span.ContainsAnyExcept(T.Zero));
        bool canPass = !isTrivial && Rows >= 4 && !(problem.Layout.NonNegative && problem.Layout.GroupSize > 1);
        bool isCheap = hasOrthogonalRows || factorizationCost <= CheapFactorization;
        double? noise = noiseNorm * noiseNorm / problem.B.Length;
        Finding<T>? found = canPass && !isCheap ? Pass(onsager ??= new(problem, Unit), noise, Damping) ?? Pass(onsager, noise, Damping / 2) : null;
        if (canPass && found is null && (isCheap || factorizationCost <= AffordableFactorization))
            found = Pass(Gaussian, noise, Damping) ?? Pass(Gaussian, noise, Damping / 2);
        var finding = Judge(found ?? SafeRoute());
        if (!canPass || !isCheap || noise > 0 || finding.Outcome.Status != SolveStatus.Converged || finding.Outcome.Warnings == SolveWarnings.None)
            return finding;

        // Near the limit of recovery, unresolved entries pass for noise. Ruling noise out may still find an exact fit.
        problem.X.Span.CopyTo(candidate);
        if (Pass(Gaussian, 0, Damping, onlyExact: true) is not { } retry)
        {
            problem.StartFrom(candidate);
            return finding;
        }
        if (retry.Outcome.Status == SolveStatus.Converged)
            return retry;
        problem.StartFrom(candidate);
        return retry.Outcome.IsFatal ? finding with { Outcome = finding.Outcome with { Status = retry.Outcome.Status } } : finding;
    }

    private Finding<T>? Pass(LinearStage<T> stage, double? noise, double damping, bool onlyExact = false)
    {
        var outcome = Passing.Begin(stage, sparsity, noise, damping);
        while (outcome.Status == SolveStatus.Converged)
        {
            if ((Passing.LooksExact || factorizationCost <= CheapFactorization) && !(noise > 0) && FitsExactly())
                return Conclude(0, Math.Sqrt(problem.SquaredResidual / problem.B.Length));
            if (!Passing.LooksExact)
                break;
            outcome = Passing.Resume();
        }
        if (outcome.Status != SolveStatus.Converged)
        {
            Passing.Keep(sparsity ?? long.MaxValue, 1);
            return new(outcome, Passing.Method, Passing.Regularizer);
        }
        if (!Passing.Agreed || onlyExact)
            return null;
        double criterion = Passing.Finish(options.Tolerance);
        return problem.SquaredResidual > noiseNorm * noiseNorm ? null : Conclude(criterion, Math.Sqrt(Passing.Noise));
    }

    // Fewer columns than rows fit b exactly only if they include the true support. Least squares then zeroes the others.
    private bool FitsExactly()
    {
        long likely = problem.Reducer.Count(Passing.Keep(long.MaxValue, 1).Length);
        long most = (long)Math.Min(Passing.LooksExact ? 1.25 * likely + 4 : Rows, Math.Min(Rows - 3, 0.9 * Rows));
        double exact = Math.Pow(Real<T>.IsSingle ? 4e-6 : 1e-11, 2) * problem.SquaredB;
        problem.Fit.Improve(Passing.Keep(most, 0, byEvidence: true), problem.X, problem.Residual, 1e-3);
        if (problem.Reducer.Agreed(VectorKernels<T>.Best.SquaredNorm(problem.Residual)) > 1e3 * exact)
            return false;
        var layout = problem.Layout;
        var magnitudes = layout.Magnitudes(problem.X);
        for (int j = 0; j < layout.Groups; j++)
        {
            if (Math.Pow(Real<T>.Widen(magnitudes[j]), 2) * Real<T>.Widen(problem.Scales.Squared[j]) <= exact * (Real<T>.IsSingle ? 4 : 1e4))
                problem.X.Slice(j * layout.GroupSize, layout.GroupSize).Clear();
        }
        problem.Known = Knowledge.Nothing;
        Refit();
        return problem.SquaredResidual <= 1e3 * exact && !(layout.CountNonzeros(problem.X) > sparsity);
    }

    private void Refit()
    {
        problem.UpdateResidual();
        (problem.SquaredResidual, problem.Known) = (problem.Fit.Refit(problem.X, problem.Residual), Knowledge.Residual);
    }

    private Finding<T> Conclude(double criterion, double noise)
    {
        criterion = Math.Max(criterion, Real<T>.Epsilon);
        var certificate = new Certificate(CertificateKind.Heuristic, criterion);
        Outcome outcome = certificate.Meets(options.Tolerance)
            ? new(SolveStatus.Converged, certificate)
            : new(SolveStatus.TargetUnreachable, certificate, SolveWarnings.PrecisionLimit);
        return new(outcome, Passing.Method, Passing.Regularizer) { Noise = noise };
    }

    private Finding<T> SafeRoute()
    {
        problem.StartFromZero();
        if (options.Strength is null)
            return (riskPath ??= new(Lasso)).Solve([]);
        var finding = (search ??= new(Lasso, options.Strength)).Solve([]);

        // A λ large enough to hold the support down shrinks it badly.
        if (sparsity is null || finding.Outcome.IsFatal)
            return finding;
        Refit();
        return finding with { Outcome = finding.Outcome with { Certificate = finding.Outcome.Certificate with { Kind = CertificateKind.Heuristic } } };
    }

    // Weighting by the column norms makes the lasso blind to their scale. Message passing never looks at weights.
    private Runner<T> CreateLasso()
    {
        var layout = problem.Layout;
        double[] weights = new double[layout.Groups];
        for (int j = 0; j < weights.Length; j++)
            weights[j] = Unit.Inverse[j * layout.GroupSize] is var inverse && inverse > T.Zero ? 1 / (Real<T>.Widen(inverse) * Math.Sqrt(problem.Scales.Mean)) : 1;
        layout.SetWeights(weights);
        return Runner<T>.Lasso(problem, options with { StepSize = null });
    }

    private Finding<T> Judge(Finding<T> finding)
    {
        problem.UpdateResidual();
        double support = problem.Layout.CountNonzeros(problem.X), groups = problem.Layout.TotalGroups;
        if (finding.Outcome.Status != SolveStatus.Converged || problem.SquaredB == 0)
            return finding;

        // The share of b that the result would fail to predict on rows that it had not seen.
        double unexplained = support >= Rows ? 1 : problem.SquaredResidual / Math.Pow(1 - support / Rows, 2) / problem.SquaredB;

        // Recovery takes about 2k·log(en/k) measurements. A near-perfect prediction vouches for itself.
        bool tooFew = unexplained > 5e-3 && support > 0 && Rows < 1.7 * support * (1 + Math.Log(groups / support) / problem.Layout.GroupSize);
        var warnings = (tooFew ? SolveWarnings.TooFewMeasurements : SolveWarnings.None) | (unexplained > 0.25 ? SolveWarnings.PoorFit : SolveWarnings.None);
        return finding with { Outcome = finding.Outcome with { Warnings = warnings } };
    }
}
