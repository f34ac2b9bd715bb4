namespace HpcSparse.Experiments;

/// <summary>
/// Voronin and Chartrand: IpTA against ISTA, which is p = 1. Every strength comes from the discrepancy principle.
/// </summary>
internal static class PThresholdingStudy
{
    public static IEnumerable<Result> Run(Trials trials)
    {
        (Grid Grid, int Rows, int Nonzeros, double Ista, double Ipta)[] cases = [(new(67, 75), 2744, 686, 6.51, 9.50), (new(63, 74), 1145, 229, 5.98, 9.94)];
        List<object?[]> rows = [];
        List<Panel> pictures = [];
        foreach (var each in cases)
        {
            double[] image = TestImages.Outlines(each.Grid, each.Nonzeros);
            Record($"{each.Rows}×{each.Grid.Count}", 0.25, each.Grid, image, each.Ista, each.Ipta, trials.Run($"sensing {each.Grid}", trials.Count(7, 1), seed =>
            {
                var random = new SeededRandom(seed);
                var a = DenseMatrix.FromColumnMajor(RandomProblem.GaussianEntries(each.Rows, image.Length, ref random), each.Rows, image.Length);
                var problem = RandomProblem.Measure(a, image, 0.1, ref random).WithNorm(10.0 / 11);
                return [.. Solve(problem, 1).X, .. Solve(problem, 0.25).X];
            }));
        }

        var grid = new Grid(96, 96);
        var synthesis = Operator.Wavelet<double>(grid, 3, 4).Adjoint();
        double[] coefficients = new double[grid.Count];
        synthesis.ApplyAdjoint(TestImages.Shapes(grid), coefficients);
        double smallest = coefficients.Select(Math.Abs).OrderDescending().ElementAt(grid.Count / 20);
        coefficients = [.. coefficients.Select(value => Math.Abs(value) > smallest ? value : 0)];
        double[] Image(double[] x)
        {
            double[] pixels = new double[x.Length];
            synthesis.Apply(x, pixels);
            return pixels;
        }
        Record("denoising", 0.75, grid, Image(coefficients), 6.27, 8.60, trials.Run("denoising", trials.Count(21, 3), seed =>
        {
            var random = new SeededRandom(seed);
            var problem = RandomProblem.Measure(synthesis, coefficients, 0.6, ref random);
            return [.. Image(Solve(problem, 1).X), .. Image(Solve(problem, 0.75).X)];
        }));
        yield return new Table("images", "Median SNR, dB", ["case", "p", "ISTA", "IpTA", "gain", "ISTA (paper)", "IpTA (paper)"], rows);
        yield return new Figure("images", [.. pictures]);
        foreach (var result in Iterations(trials))
            yield return result;

        void Record(string name, double p, Grid shape, double[] truth, double paperIsta, double paperIpta, double[][] estimates)
        {
            double[] snrs = Trials.Medians([.. estimates.Select(trial => trial.Chunk(truth.Length).Select(x => RandomProblem.Decibels(RandomProblem.RelativeError(x, truth))).ToArray())]);
            rows.Add([name, p, snrs[0], snrs[1], snrs[1] - snrs[0], paperIsta, paperIpta]);
            pictures.AddRange([new Picture(name, shape, [truth]), new Picture("ISTA", shape, [estimates[0][..truth.Length]]), new Picture($"IpTA, p = {p}", shape, [estimates[0][truth.Length..]])]);
        }
    }

    private static Solution<double> Solve(RandomProblem problem, double p) =>
        problem.Solve(new() { Method = Method.Ipta, Penalty = Penalty.PShrink(p), Momentum = true, Strength = Strength.NoiseNorm(problem.NoiseNorm), Tolerance = 1e-4 });

    private static IEnumerable<Result> Iterations(Trials trials)
    {
        double[] powers = [1, 0.65, 0.25], sparsities = trials.Quick ? [75, 300, 600, 900] : [.. Enumerable.Range(1, 12).Select(k => 75.0 * k)];
        double[][] results = [.. trials.Run("iterations", sparsities, trials.Count(3, 1), (sparsity, seed) =>
        {
            var problem = RandomProblem.Gaussian(1000, 1500, (int)sparsity, 0.1, seed).WithNorm(10.0 / 11);
            return [.. powers.SelectMany(p =>
            {
                var found = Solve(problem, p);
                var options = new SolveOptions { Method = Method.Ipta, Penalty = Penalty.PShrink(p), Strength = Strength.Lambda(found.Report.Lambda), Tolerance = 1e-5 };
                return new[] { 100 * problem.Error(found.X), problem.Solve(options).Report.Iterations, problem.Solve(options with { Momentum = true }).Report.Iterations };
            })];
        }).Select(Trials.Medians)];
        Series Column(string label, int index) => new(label, sparsities, [.. results.Select(point => point[index])]);
        var counts = new Chart("1000×1500, 10% noise", "s", "iterations", [Column("ISTA", 1), Column("FISTA", 2), Column("IpTA, p = 0.65", 4), Column("IpTA with momentum", 5)]) { LogY = true };
        var errors = new Chart("1000×1500, 10% noise", "s", "relative error, %", [.. powers.Select((p, k) => Column($"p = {p}", 3 * k))]);
        return [counts.ToTable("iterations"), errors.ToTable("errors"), new Figure("iterations", counts, errors)];
    }
}
