namespace HpcSparse.Tests.Claims;

/// <summary>Looks for a point that refutes a claim of convergence. It knows the library only by its report.</summary>
internal sealed class Judge
{
    // The backward error that a certificate may have, in units of the precision: 2e-13 in double, 4e-6 in single.
    private const double DoubleRounding = 1024 * 2.2e-16;
    private const double SingleRounding = 32 * 1.2e-7;

    private readonly AwkwardCase posed;
    private readonly PlainProblem problem;
    private readonly Wide[] x;
    private readonly SolveReport report;
    private readonly double tolerance;
    private readonly double rounding;
    private readonly double normOfB;

    public Judge(AwkwardCase posed, double[] solution, SolveReport report)
    {
        this.posed = posed;
        this.report = report;
        (problem, x) = posed.Pose(solution);
        tolerance = posed.Options.Tolerance;
        rounding = (posed.IsSingle ? SingleRounding : DoubleRounding) * posed.Cancellation(problem);
        normOfB = PlainProblem.Dot(problem.B, problem.B).Sqrt().High;
    }

    private double Lambda => report.Lambda;

    private double Shape => report.PenaltyShape ?? 0;

    private double ResidualNoise => rounding * (normOfB + problem.SizeOf(x));

    /// <summary>What is wrong with the result whatever its status, or null.</summary>
    public string ObjectionToAnyResult()
    {
        double residual = Math.Sqrt(2 * problem.Loss(x).High);
        if (!(residual <= 1.001 * normOfB + ResidualNoise))
            return $"the residual is {residual:R}, and that of 0 only {normOfB:R}";
        if (report.Warnings.HasFlag(SolveWarnings.NoiseNormUnreachable) && LeastResidual(new()) < 0.99 * posed.NoiseNorm)
            return $"the noise norm is called unreachable, but {LeastResidual(new()):R} is reached";
        bool isEmpty = x.All(value => value.High == 0);
        if (posed.TakesSparsity && isEmpty && LargestCosine() > 1e-3 && !report.Warnings.HasFlag(SolveWarnings.ImplausibleResult))
            return "the method never left 0";
        return null;
    }

    /// <summary>What is wrong with the claim, or null.</summary>
    public string Objection()
    {
        if (x.Any(value => !double.IsFinite(value.High) || (problem.NonNegative && value.High < 0)))
            return "x is not finite, or not non-negative";
        if (Math.Sqrt(2 * problem.Loss(x).High) > posed.NoiseNorm + ResidualNoise)
            return "the residual exceeds the noise norm";
        if (posed.NoiseNorm is not null && x.All(value => value.High == 0))
            return null;
        if (posed.PenaltyName == AwkwardCase.ConcaveBallName)
            return ObjectionToConcaveBall();
        if (posed.Options.Method is Method.Omp or Method.Cosamp or Method.Htp)
            return ObjectionToFit();
        var term = posed.TakesSparsity ? null : (posed.PenaltyName, Lambda, Shape) switch
        {
            ("ball", _, _) => new ConvexTerm(Radius: report.Radius.Value),
            (_, 0, _) => new(),
            ("l1", _, _) or ("l1-l2", _, 0) => new(Lambda),
            ("elastic-net", _, _) => new(Lambda * Shape, Lambda * (1 - Shape)),
            ("l1sq-l2sq", _, 0) => new(Squared: Lambda),
            _ => null,
        };
        return term is null ? ObjectionToStationarity() : ObjectionToMinimum(problem, x, term);
    }

    // A default β may cost a little of the fit that the plain ball has, but not much.
    private string ObjectionToConcaveBall()
    {
        double least = LeastResidual(new(Radius: report.Radius.Value));
        double excess = 2 * problem.Loss(x).High - least * least;
        return excess <= 0.02 * normOfB * normOfB ? null : $"‖r‖² is {excess / normOfB / normOfB:R} of ‖b‖² above the plain ball's";
    }

    // The ridge leaves out fits whose x would be lost in rounding.
    private double LeastResidual(ConvexTerm term)
    {
        if (normOfB == 0 || term.Radius < 1e-12 * normOfB / problem.Norms.Max())
            return normOfB;
        var oracle = new BarrierOracle(problem, term, x, rounding * rounding / tolerance);
        return Math.Sqrt(2 * problem.Loss(oracle.Minimize(1e-10 * normOfB * normOfB)).High);
    }

    private double LargestCosine() => Enumerable.Range(0, x.Length).Max(j =>
    {
        double cosine = problem.Norms[j] > 0 ? PlainProblem.Dot(problem.Columns[j], problem.B).High / problem.Norms[j] / normOfB : 0;
        return problem.NonNegative ? cosine : Math.Abs(cosine);
    });

    // A greedy method promises least squares on its support, and no more.
    private string ObjectionToFit()
    {
        int[] support = [.. Enumerable.Range(0, x.Length).Where(j => problem.Magnitudes(x)[j / problem.GroupSize].High > 0)];
        var restricted = new PlainProblem([.. support.Select(j => problem.Columns[j])], problem.B, 1, null, false);
        return support.Length == 0 ? null : ObjectionToMinimum(restricted, [.. support.Select(j => x[j])], new());
    }

    // Rounding A lowers F at y by at most rounding·‖r‖·‖y − x‖, which the ridge and one more tolerance·F exceed.
    private string ObjectionToMinimum(PlainProblem plain, Wide[] claimed, ConvexTerm term)
    {
        if (plain.Magnitudes(claimed).Sum(norm => norm.High) > term.Radius * (1 + tolerance + rounding))
            return "x is outside the ball";
        var oracle = new BarrierOracle(plain, term, claimed, rounding * rounding / tolerance);
        double objective = oracle.Objective(claimed).High;
        double floor = Math.Pow(Math.Max(tolerance * tolerance * normOfB, ResidualNoise), 2);
        double allowed = 2 * tolerance * objective + floor;
        if (objective <= allowed)
            return null;
        double least = oracle.Objective(oracle.Minimize(allowed / 10)).High;
        return objective - least <= allowed ? null : $"F is {objective:R}, but {least:R} is reached";
    }

    // No entry may gain by moving a little way, measured by its effect on Ax so that its column's scale is no excuse.
    private string ObjectionToStationarity()
    {
        // A fixed point's tolerance is on one short step. This is a thousand times that, as a length along a unit column.
        double reach = 1e3 * tolerance * Math.Max(problem.SizeOf(x), normOfB) + ResidualNoise;
        var residual = problem.Residual(x);
        for (int j = 0; j < x.Length; j++)
        {
            double magnitude = problem.Magnitudes(x)[j / problem.GroupSize].High;
            if (problem.Norms[j] == 0 || (magnitude == 0 && (posed.TakesSparsity || IsZeroAlwaysCritical(j))))
                continue;
            double slope = PlainProblem.Dot(problem.Columns[j], residual).High;
            foreach (double sign in new[] { -1.0, 1 })
            {
                double rise = magnitude > 0 ? sign * x[j].High / magnitude * Slope(j, magnitude) : Slope(j, 0);
                double gain = sign * slope - rise - 1e3 * rounding * Math.Abs(rise) - SlopeUncertainty(j, magnitude);
                if (gain / problem.Norms[j] > reach && !(problem.NonNegative && x[j].High == 0 && sign < 0))
                    return $"entry {j} can move {gain / problem.Norms[j]:R} along its unit column, where {reach:R} is allowed";
            }
        }
        return null;
    }

    private bool IsZeroAlwaysCritical(int j) =>
        posed.PenaltyName is "l0" or "half" or "p-shrink" && Lambda * problem.Weight(j / problem.GroupSize) > 0;

    // The report does not give the step that defines p-shrinkage. Its slope lies between 0 and that of the limit t → 0.
    private double SlopeUncertainty(int j, double magnitude) =>
        posed.PenaltyName == "p-shrink" && magnitude > 0 ? Slope(j, magnitude) * Math.Abs(x[j].High) / magnitude : 0;

    private double Slope(int j, double t)
    {
        double lambda = Lambda * problem.Weight(j / problem.GroupSize);
        var all = problem.Magnitudes(x);
        var own = all[j / problem.GroupSize];
        return lambda == 0 ? 0 : posed.PenaltyName switch
        {
            "l0" => 0,
            "half" => lambda / (2 * Math.Sqrt(t)),
            "p-shrink" => lambda * Math.Pow(t, Shape - 1) / 2,
            "mcp" => Math.Max(lambda - t / Shape, 0),
            "scad" => Math.Clamp((Shape * lambda - t) / (Shape - 1), 0, lambda),
            "arctan" => lambda * Shape / (1 + Math.Pow(Shape * t, 2)),
            "log-sum" => lambda / (Shape + t),
            "l1-l2" => lambda * (t > 0 ? 1 - Shape * own / PlainProblem.Dot(all, all).Sqrt() : 1).High,
            _ => 2 * lambda * (Wide.Sum(all.Length, group => all[group]) - Shape * own).High,
        };
    }
}
