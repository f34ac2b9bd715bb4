namespace HpcSparse.Experiments;

/// <summary>Sun and Tao: IIHT against four baselines, on random signals and on a phantom, with m = 0.35n.</summary>
internal static class InexactHardStudy
{
    private static readonly string[] Names = ["A'b", "IST", "CoSaMP", "IHT", "IIHT", "oracle"];

    public static IEnumerable<Result> Run(Trials trials)
    {
        (double Noise, double Mu, double[] Paper)[] levels = [(0.1, 350, [165.69, 12.52, 6.61, 3.94, 3.81]), (0.2, 170, [176.89, 18.49, 14.31, 9.27, 8.21])];
        double[][][] results = trials.Run("random signals", levels, trials.Count(31, 9), (level, seed) =>
        {
            var random = new SeededRandom(seed);
            var problem = Measure(RandomProblem.SparseVector(4096, 204, ref random), level.Noise, ref random);
            return [.. Estimates(problem, level.Mu, 100).Select(x => 100 * problem.Error(x))];
        });
        yield return Compare("errors", "n = 4096, s = 204, 100 iterations", [.. levels.Select((level, k) => ($"noise {level.Noise * 100:0}%", Trials.Medians(results[k]), level.Paper))]);

        // The full phantom's matrix takes 750 MB, so there are few trials.
        var grid = trials.Quick ? new Grid(64, 64) : new Grid(128, 128);
        double[] phantom = TestImages.Outlines(grid, 1282 * grid.Count / 16384);
        double[][] images = trials.Run("phantom", Math.Min(3, trials.Count(3, 1)), seed =>
        {
            var random = new SeededRandom(seed);
            return [.. Estimates(Measure(phantom, 0.08, ref random), 256, 800).SelectMany(x => x)];
        });
        double[] errors = Trials.Medians([.. images.Select(trial => trial.Chunk(grid.Count).Select(x => 100 * RandomProblem.RelativeError(x, phantom)).ToArray())]);
        yield return Compare("phantom", $"{grid} phantom, 800 iterations", [("noise 8%", errors, [169.98, 9.64, 6.98, 3.48, 3.47])]);
        yield return new Figure("phantom", [new Picture("phantom", grid, [phantom]), .. images[0].Chunk(grid.Count).Take(5).Select((x, k) =>
            new Picture($"{Names[k]}: {100 * RandomProblem.RelativeError(x, phantom):0.0}% error", grid, [x]))]);
    }

    private static Table Compare(
        string name, string title, (string Label, double[] Ours, double[] Paper)[] cases) => new(
        name, $"{title}: median relative error, %", ["method", .. cases.SelectMany(each => new[] { each.Label, $"{each.Label} (paper)" })],
        [.. Names.Select((method, k) => (object?[])[method, .. cases.SelectMany(each => new object?[] { each.Ours[k], k < each.Paper.Length ? each.Paper[k] : null })])]);

    // The paper scales its noise by the mean magnitude of Ax.
    private static RandomProblem Measure(double[] x, double level, ref SeededRandom random)
    {
        int rows = (int)(0.35 * x.Length);
        var clean = RandomProblem.Measure(DenseMatrix.FromColumnMajor(RandomProblem.GaussianEntries(rows, x.Length, ref random), rows, x.Length), x, 0, ref random);
        return RandomProblem.Measure(clean.A, x, level * clean.B.Average(Math.Abs) * Math.Sqrt(rows) / RandomProblem.Norm(clean.B), ref random);
    }

    private static double[][] Estimates(RandomProblem problem, double mu, int iterations)
    {
        double[] correlations = new double[problem.X.Length];
        problem.A.ApplyAdjoint(problem.B, correlations);
        var sparsity = Strength.Sparsity(problem.X.Count(value => value != 0));
        double[] Solve(Method method, Strength strength) => problem.Solve(new() { Method = method, Strength = strength, MaxIterations = iterations, Tolerance = 1e-5 }).X;

        // IST sets its threshold so that ‖x‖₁ is the true one. Done exactly, that is the projection onto the ℓ1 ball.
        return
        [
            correlations, Solve(Method.Auto, Strength.Radius(problem.X.Sum(Math.Abs))), Solve(Method.Cosamp, sparsity), Solve(Method.Iht, sparsity),
            Solve(Method.Iiht, Strength.Lambda(1 / mu)), problem.Oracle(),
        ];
    }
}
