namespace HpcSparse.Experiments;

/// <summary>Li and Ding: HV and PG for ℓ1² − ηℓ2², on compressed sensing and on deblurring.</summary>
internal static class SquaredNormsStudy
{
    private const int Iterations = 20_000;
    private static readonly double[] Etas = [0, 0.2, 0.4, 0.6, 0.8, 1];

    private static readonly Contender[] Contenders =
    [
        new("ISTA", new() { Method = Method.Ista }), new("FISTA", new() { Method = Method.Fista }), new("ST", new() { Method = Method.St }),
        new("half", new() { Method = Method.Ista, Penalty = Penalty.Half }), new("HV", new() { Method = Method.Hv }), new("PG", new() { Method = Method.Pg }),
    ];

    public static IEnumerable<Result> Run(Trials trials)
    {
        int count = trials.Count(101, 11);
        var byEta = SnrByEta(trials, "80×200, 40 dB noise, λ = 6e-5", count, seed => Sensing(0.01, seed), _ => Strength.Lambda(6e-5));
        yield return byEta.ToTable("eta");
        double[] noiseLevels = [double.PositiveInfinity, 50, 40, 30, 20];
        double[][][] results = trials.Run("noise levels", noiseLevels, count, (level, seed) => Snrs(Sensing(Math.Pow(10, -level / 20), seed)));
        yield return new Table("noise", "80×200, strength by the discrepancy principle: median SNR, dB", ["noise, dB", .. Contenders.Select(contender => contender.Name)],
            [.. noiseLevels.Select((level, k) => (object?[])[double.IsFinite(level) ? level : "none", .. Trials.Medians(results[k]).Cast<object?>()])]);
        foreach (var result in Convergence(Sensing(0.01, trials.SeedOf(0))))
            yield return result;

        Grid small = new(16, 16), large = trials.Quick ? new(48, 48) : new(128, 128);
        var blurByEta = SnrByEta(trials, "16×16 deblurring, 40 dB noise", count, seed => Blurring(small, seed), problem => Strength.NoiseNorm(problem.NoiseNorm));
        yield return blurByEta.ToTable("deblurring-eta");
        yield return new Figure("eta", byEta, blurByEta);
        Grid[] grids = [small, large];
        results = trials.Run("deblurring", grids, Math.Min(count, 5), (grid, seed) => Snrs(Blurring(grid, seed)));
        yield return new Table("deblurring", "Deblurring, 40 dB noise: median SNR, dB", ["image", "norm", "condition", .. Contenders.Select(contender => contender.Name)],
            [.. grids.Select((grid, k) => (object?[])[grid.ToString(), .. Spectrum(grid).Cast<object?>(), .. Trials.Medians(results[k]).Cast<object?>()])]);
        var blurred = Blurring(large, trials.SeedOf(0));
        yield return new Figure("deblurring", [new Picture("image", large, [blurred.X]), new Picture("blurred and noisy", large, [blurred.B]),
            .. Contenders[^2..].Select(contender => new Picture(contender.Name, large, [ByDiscrepancy(blurred, contender.Options).X]))]);
        yield return StepCost(trials);
    }

    private static RandomProblem Sensing(double noise, ulong seed) =>
        RandomProblem.Gaussian(80, 200, 16, noise, seed).WithNorm(0.9);

    // Zero edges make this the paper's (T ⊗ T)/(2πσ²).
    private static LinearOperator<double> Blur(Grid grid, double shift = 0) =>
        Operator.Convolution<double>(grid, [.. TestImages.GaussianKernel(new(5, 5), 0.7, normalize: false).Select((tap, i) => i == 12 ? tap - shift : tap)], new(5, 5));

    private static RandomProblem Blurring(Grid grid, ulong seed)
    {
        var random = new SeededRandom(seed);
        return RandomProblem.Measure(Blur(grid), TestImages.Shapes(grid, withOuter: false), 0.01, ref random);
    }

    // The blur is positive definite with eigenvalues below 1, so ‖A − I‖ gives its smallest.
    private static double[] Spectrum(Grid grid) =>
        Blur(grid).EstimateNorm() is var norm ? [norm, norm / (1 - Blur(grid, shift: 1).EstimateNorm())] : [];

    private static Solution<double> ByDiscrepancy(RandomProblem problem, SolveOptions options) =>
        problem.Solve(options with { Strength = Strength.NoiseNorm(Math.Max(problem.NoiseNorm, 1e-4 * RandomProblem.Norm(problem.B))) });

    private static double[] Snrs(RandomProblem problem) => [.. Contenders.Select(contender => RandomProblem.Decibels(problem.Error(ByDiscrepancy(problem, contender.Options).X)))];

    private static Chart SnrByEta(Trials trials, string title, int count, Func<ulong, RandomProblem> create, Func<RandomProblem, Strength> strength)
    {
        double[][] snrs = trials.Run(title, count, seed => create(seed) is var problem
            ? [.. Etas.Select(eta => RandomProblem.Decibels(problem.Error(problem.Solve(
                new() { Method = Method.Hv, Penalty = Penalty.SquaredL1MinusSquaredL2(eta), Strength = strength(problem), MaxIterations = 10 * Iterations }).X)))]
            : []);
        return new(title, "eta", "median SNR, dB", [new("HV", Etas, Trials.Medians(snrs))]);
    }

    // Each method runs from 0 at the strength that the discrepancy principle gave it.
    private static IEnumerable<Result> Convergence(RandomProblem problem)
    {
        List<Series> byStep = [], byTime = [];
        List<object?[]> rows = [];
        foreach (var (name, options) in Contenders)
        {
            var found = ByDiscrepancy(problem, options).Report;
            var settled = options with { Strength = found.Radius is { } radius ? Strength.Radius(radius) : Strength.Lambda(found.Lambda), MaxIterations = Iterations, Threads = 1 };
            List<double> errors = [];
            double[] x = new double[problem.X.Length];
            SparseSolver<double>? solver = null;
            void RecordError(SolveProgress _)
            {
                solver!.CopyCurrent(x);
                errors.Add(problem.Error(x));
            }
            using (solver = SparseRecovery.Prepare(problem.A, settled with { Progress = RecordError }))
                solver.Solve(problem.B, new double[x.Length]);

            // Timed apart, so that watching the error costs nothing.
            double milliseconds = Timing.BestOf(10, () => problem.Solve(settled)) * 1e3;
            double[] steps = [.. errors.Select((_, k) => k + 1.0)];
            byStep.Add(new(name, steps, [.. errors], Marks.Line));
            byTime.Add(new(name, [.. steps.Select(step => step * milliseconds / steps.Length)], [.. errors], Marks.Line));
            rows.Add([name, errors.Count, milliseconds, RandomProblem.Decibels(errors[^1])]);
        }
        yield return new Table("time", "One 80×200 problem, 40 dB noise, from 0 to the tolerance", ["method", "iterations", "ms", "SNR, dB"], rows);
        yield return new Figure("convergence",
            new Chart("Error by iteration", "iteration", "relative error", byStep) { LogX = true, LogY = true },
            new Chart("Error by time", "ms", "relative error", byTime) { LogX = true, LogY = true });
    }

    private static Table StepCost(Trials trials)
    {
        const int Steps = 100;
        var problem = RandomProblem.Gaussian(1000, 1500, 150, 0.1, trials.SeedOf(0));
        var lasso = problem.Solve(new() { Strength = Strength.LambdaRatio(0.02) });
        var common = new SolveOptions { OperatorNorm = problem.A.EstimateNorm(1e-4), Tolerance = 0, MaxIterations = Steps };

        // At these two strengths both aim at nearly the same x, so their products cost the same.
        double ista = Timing.BestOf(7, () => problem.Solve(common with { Method = Method.Ista, Strength = Strength.Lambda(lasso.Report.Lambda) }));
        double hv = Timing.BestOf(7, () => problem.Solve(common with { Method = Method.Hv, Strength = Strength.Lambda(lasso.Report.Lambda / (2 * lasso.X.Sum(Math.Abs))) }));
        return new("step-time", "One step at 1000×1500", ["ISTA, µs", "HV, µs", "ratio"], [[ista * 1e6 / Steps, hv * 1e6 / Steps, hv / ista]]);
    }
}
