using System.Text.RegularExpressions;
using HpcSparse.Imaging;
using HpcSparse.IO;

namespace HpcSparse.Tests;

/// <summary>The manual's examples, word for word.</summary>
public sealed partial class ManualTests
{
    private const int Rows = 60, Columns = 120;
    private static readonly RandomProblem Problem = RandomProblem.Gaussian(Rows, Columns, 6, 0.01, 1);

    private static string[] Pages => [Path.Combine(Machine.Repository, "README.md"), .. Directory.GetFiles(Path.Combine(Machine.Repository, "docs"), "*.md")];

    [Fact]
    public void EveryExampleIsCompiled()
    {
        static string Flatten(string code) => string.Join('\n', code.Split('\n', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries));
        string[] sources = ["tests/HpcSparse.Tests/Manual/ManualTests.cs", "tests/HpcSparse.MpiHost/Host.cs"];
        string compiled = Flatten(string.Concat(sources.Select(source => File.ReadAllText(Path.Combine(Machine.Repository, source)))));
        string[] examples = [.. Pages.SelectMany(page => Example().Matches(File.ReadAllText(page))).Select(match => Flatten(match.Groups[1].Value))];
        Assert.NotEmpty(examples);
        Assert.All(examples, example => Assert.Contains(example, compiled, StringComparison.Ordinal));
    }

    [Fact]
    public void EveryLinkLeadsToAFile() => Assert.All(
        Pages.SelectMany(page => Link().Matches(File.ReadAllText(page)).Select(link => Path.Combine(Path.GetDirectoryName(page), link.Groups[1].Value))),
        target => Assert.True(File.Exists(target), target));

    [Fact]
    public void OneSolve()
    {
        var (values, rows, columns, b) = (ToMatrix(Problem.A).ToColumnMajorArray(), Rows, Columns, Problem.B);
        var a = DenseMatrix.FromColumnMajor(values, rows, columns);
        var solution = SparseRecovery.Solve(a, b);
        bool isTrusted = solution.Report is { Status: SolveStatus.Converged, Warnings: SolveWarnings.None };
        Assert.True(isTrusted);
        Assert.InRange(Problem.Error(solution.X), 0, 0.02);
    }

    [Fact]
    public void ManySolves()
    {
        var (a, b, nextB, x, cancellation) = (Problem.A, Problem.B, Times(1.1, Problem.B), new double[Columns], CancellationToken.None);
        var options = new SolveOptions { Penalty = Penalty.Mcp(gamma: 3), Strength = Strength.NoiseNorm(0.05) };
        using var solver = SparseRecovery.Prepare(a, options);
        SolveReport report = solver.Solve(b, x, cancellation);
        report = solver.SolveFrom(x, nextB, x, cancellation);
        Assert.InRange(report.ResidualNorm, 0, 0.05);
        Assert.InRange(Problem.Error(Times(1 / 1.1, x)), 0, 0.05);
    }

    [Fact]
    public void OnMathNet()
    {
        var (matrix, vector) = (ToMatrix(Problem.A), MathNet.Numerics.LinearAlgebra.CreateVector.Dense(Problem.B));
        var (x, report) = matrix.SolveSparse(vector, new SolveOptions { Strength = Strength.LambdaRatio(0.01) });
        Close((matrix * x - vector).L2Norm(), report.ResidualNorm, 1e-9);
        Assert.InRange(Problem.Error([.. x]), 0, 0.1);
    }

    [Fact]
    public void PieceByPiece()
    {
        var builder = new DenseMatrixBuilder<double>(rows: 3, columns: 2);
        builder.SetRows(0, [1, 2, 3, 4]);
        builder.SetColumn(1, [6], firstRow: 2);
        var a = builder.Build();
        double[] column = new double[a.Rows];
        a.CopyColumn(1, column);
        Assert.Equal([2.0, 4, 6], column);
    }

    [Fact]
    public void SampledCosines()
    {
        var random = new SeededRandom(1);
        double[] truth = [.. Enumerable.Range(0, 200).Select(j => Math.Cos(Math.PI * (j + 0.5) * 7 / 200) - Math.Cos(Math.PI * (j + 0.5) * 31 / 200))];
        bool[] mask = [.. truth.Select(_ => random.NextNormal() > 0.5)];
        double[] observed = [.. truth.Where((_, j) => mask[j])];
        var synthesis = Operator.Cosine<double>(new Grid(mask.Length)).Adjoint();
        var solution = SparseRecovery.Solve(Operator.Sampling<double>(mask) * synthesis, observed);
        double[] signal = new double[mask.Length];
        synthesis.Apply(solution.X, signal);
        Close(truth, signal, 1e-6);
    }

    [Fact]
    public void AFlatPicture()
    {
        var (height, width) = (20, 30);
        double[] truth = TestImages.Shapes(new(height, width));
        var a = Operator.Sampling<double>([.. truth.Select((_, i) => i % 7 > 0)]);
        double[] b = Apply(a, truth);
        var options = new SolveOptions { Penalty = Penalty.TotalVariation(new Grid(height, width)), Strength = Strength.Lambda(0.01) };
        double[] picture = SparseRecovery.Solve(a, b, options).X;
        Assert.InRange(RandomProblem.RelativeError(picture, truth), 0, 0.2);
    }

    [Fact]
    public void AStreamOfFrames()
    {
        var (height, width) = (20, 30);
        float[] frame = Cast<float>(Normal(3 * height * width, 1)), result = new float[frame.Length];
        var options = new RestoreOptions { Blur = Blur.Gaussian(sigma: 1.5), Channels = 3 };
        using var restorer = Restorer.Prepare<float>(new Grid(height, width), options);
        var reports = restorer.Restore(frame, result);
        Assert.InRange(reports[0].NoiseLevel.Value, 0.8, 1.2);
    }

    [Fact]
    public void TheCauseOfAWarning()
    {
        var grid = new Grid(48, 48);
        float[] data = Cast<float>(Pictures.DeadLeaves(grid, 1));
        var options = new RestoreOptions { Blur = Blur.FromKernel([1, 2, 1], new(1, 3)) };
        var (result, reports) = Restorer.Restore<float>(data, grid, options);
        foreach (var report in reports.Where(report => report.Warnings != SolveWarnings.None))
            Console.Error.WriteLine(report.LikelyCause);
        Assert.Equal(data.Length, result.Length);
        Assert.Contains("sum", reports[0].LikelyCause, StringComparison.Ordinal);
    }

    [Fact]
    public void TonesAtUnevenTimes()
    {
        var (span, lines) = (20.0, 400);
        double[] times = [.. Normal(60, 1).Select(value => Math.Clamp(4 * value, -10, 10))];
        Complex[] samples = [.. times.Select(time => Complex.FromPolarCoordinates(1, 2 * Math.PI * 7.35 * time))];
        double[] positions = [.. times.Select(time => -time / span * lines)];
        var a = ScanOperator.NonuniformFourier<double>(new Grid(lines), positions);
        var spectrum = SparseRecovery.SolveComplex(a, samples, new SolveOptions { Strength = Strength.LambdaRatio(0.1) }).X;
        Assert.Equal([7.35], Enumerable.Range(0, lines).Where(k => spectrum[k] != 0).Select(k => (k - lines / 2) / span));
    }

    [Fact]
    public void AnOperatorOfOnesOwn()
    {
        int n = 50;
        var runningSum = Operator.Create<double>(n, n,
            apply: (x, y) => { for (int i = 0; i < n; i++) y[i] = x[i] + (i > 0 ? y[i - 1] : 0); },
            applyAdjoint: (y, x) => { for (int i = n - 1; i >= 0; i--) x[i] = y[i] + (i < n - 1 ? x[i + 1] : 0); });
        bool isRight = runningSum.TestAdjoint().Passed;
        Assert.True(isRight);
    }

    [Fact]
    public void FromAndToFiles()
    {
        using var machine = new Machine();
        var (path, output, b) = (machine.File("problem.mat"), machine.File("x.csv"), Problem.B);
        DataFile.WriteMatrix(path, Problem.A);
        var a = DataFile.Read<double>(path, "A").Matrix;
        DataFile.WriteVector<double>(output, SparseRecovery.Solve(a, b).X);
        Assert.InRange(Problem.Error(Tool.Load(output)), 0, 0.02);
    }

    [Fact]
    public void FromAnImageFile()
    {
        string folder = Directory.CreateTempSubdirectory().FullName;
        string noisyPath = Path.Combine(folder, "noisy.png");
        string cleanPath = Path.Combine(folder, "clean.png");

        // A noisy ramp stands in for your photograph.
        var random = new Random(1);
        float[] levels = [.. Enumerable.Range(0, 64 * 64).Select(i => i % 64 / 80f + 0.2f * random.NextSingle())];
        ImageFile.Write(noisyPath, new Raster<float>(new Grid(64, 64), [levels]));

        var photo = ImageFile.Read<float>(noisyPath);
        var (clean, reports) = photo.Restore();
        ImageFile.Write(cleanPath, clean);
        Console.WriteLine($"Removed noise of {reports[0].NoiseLevel:0.000} and wrote {cleanPath}");

        double[] written = ImageFile.Read<double>(cleanPath).Channels[0];
        Directory.Delete(folder, recursive: true);
        Close([.. written.Select((_, i) => i % 64 / 80.0 + 0.1)], written, 0.03);
    }

    [Fact]
    public void FromAStackOfSinograms()
    {
        using var machine = new Machine();
        string sinogramsPath = machine.File("sinograms.npy");
        string degreesPath = machine.File("degrees.txt");
        string volumePath = machine.File("volume.tif");
        double[] degrees = [.. Enumerable.Range(0, 15).Select(k => 12.0 * k + 5)];
        double[] picture = TestImages.Shapes(new(32, 32));
        double[] sinogram = Apply(ScanOperator.Radon<double>(32, degrees), picture);
        ShapedFile.Write(sinogramsPath, new ShapedArray<double>([2, 32, 15], [.. sinogram, .. sinogram]));
        DataFile.WriteVector<double>(degreesPath, degrees);

        var stack = new CtFiles(sinogramsPath) { Angles = degreesPath }.Read<float>();
        var scans = stack.Reconstruct();   // scans[k].Report says how slice k came out
        stack.WriteImages(volumePath, scans);

        Close([.. picture, .. picture], ImageFile.Read<double>(volumePath).Channels[0], 0.2);
    }

    [Fact]
    public void FromATable()
    {
        using var machine = new Machine();
        string path = machine.File("data.csv");
        var lines = Enumerable.Range(0, 40).Select(row => $"2020-01-{1 + row % 28:00},{row % 7},{(row % 3 == 0 ? "north" : "south")},{3 * (row % 7) + row % 2}");
        File.WriteAllLines(path, ["date,dose,site,y", .. lines]);
        var table = DataFile.ReadTable<double>(path, "y", drop: ["date"]);
        var options = new SolveOptions { GroupLabels = table.GroupLabels, FitIntercept = true };
        var x = SparseRecovery.Solve(table.Matrix, table.Target, options).X;   // x[j] belongs to table.ColumnNames[j]
        Assert.Equal("dose", table.ColumnNames[0]);
        Assert.InRange(x[0], 2.8, 3.2);
    }

    [Fact]
    public void AsInScikitLearn()
    {
        var (a, y, alpha) = (Problem.A, Problem.B.Select(value => value + 5).ToArray(), 1e-3);
        var fit = SparseRecovery.Solve(a, y, new SolveOptions { Strength = Strength.Lambda(alpha * a.Rows), FitIntercept = true });
        var (coefficients, intercept) = (fit.X, fit.Report.Intercept);

        // The optimality conditions of ‖y − Ax − c‖²/(2m) + α‖x‖₁.
        var residual = MathNet.Numerics.LinearAlgebra.CreateVector.Dense(y) - ToMatrix(a) * MathNet.Numerics.LinearAlgebra.CreateVector.Dense(coefficients) - intercept;
        Close(alpha, (residual * ToMatrix(a)).InfinityNorm() / Rows, 1e-4);
        Assert.InRange(residual.Sum(), -1e-9, 1e-9);
    }

    [Theory]
    [InlineData(Method.Fista)]
    [InlineData(Method.WorkingSet)]
    public void APenaltyOfOnesOwn(Method method) =>
        Assert.InRange(Problem.Error(Converged(Problem.Solve(new() { Penalty = new CappedL1(0.1), Method = method, Strength = Strength.Lambda(0.05) }))), 0, 0.1);

    [GeneratedRegex("```csharp(.*?)```", RegexOptions.Singleline)]
    private static partial Regex Example();

    [GeneratedRegex(@"\]\(([^)#:]+)[)#]")]
    private static partial Regex Link();

    private sealed class CappedL1(double cap) : SeparablePenalty
    {
        public override string Name => "capped-l1";

        public override double Value(double magnitude, double lambda, double stepSize) => lambda * Math.Min(magnitude, cap);

        public override double Shrink(double magnitude, double lambda, double stepSize)
        {
            double Cost(double x) => (x - magnitude) * (x - magnitude) / 2 + stepSize * Value(x, lambda, stepSize);
            double below = Math.Clamp(magnitude - stepSize * lambda, 0, cap), above = Math.Max(magnitude, cap);
            return Cost(below) <= Cost(above) ? below : above;
        }
    }
}
