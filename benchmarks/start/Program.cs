// Usage: Start ROWS COLUMNS NONZEROS LAMBDA_RATIO SECONDS
// Prints the least time in ms of the solves that start within SECONDS. With 0, that is the process's first solve.
using System.Diagnostics;
using System.Globalization;
using System.Runtime.CompilerServices;
using HpcSparse;

const double Noise = 0.001;
double[] numbers = Array.ConvertAll(args, text => double.Parse(text, CultureInfo.InvariantCulture));
var (rows, columns, nonzeros) = ((int)numbers[0], (int)numbers[1], (int)numbers[2]);
var (ratio, seconds) = (numbers[3], numbers[4]);

var random = new Random(1);
double[] entries = new double[rows * columns];
for (int i = 0; i < entries.Length; i++)
    entries[i] = Normal() / Math.Sqrt(rows);
double[] b = new double[rows];
for (int k = 0; k < nonzeros; k++)
{
    int column = random.Next(columns);
    double weight = Normal();
    for (int i = 0; i < rows; i++)
        b[i] += weight * entries[column * rows + i];
}
for (int i = 0; i < rows; i++)
    b[i] += Noise * Normal();

double least = double.PositiveInfinity;
var whole = Stopwatch.StartNew();
do
{
    long start = Stopwatch.GetTimestamp();
    if (!Converges(entries, b, ratio))
        return 1;
    least = Math.Min(least, Stopwatch.GetElapsedTime(start).TotalMilliseconds);
}
while (whole.Elapsed.TotalSeconds < seconds);
Console.WriteLine(least.ToString("G4", CultureInfo.InvariantCulture));
return 0;

double Normal() => Math.Sqrt(-2 * Math.Log(1 - random.NextDouble())) * Math.Cos(2 * Math.PI * random.NextDouble());

// Kept apart, so that loading the library falls inside the first time.
[MethodImpl(MethodImplOptions.NoInlining)]
static bool Converges(double[] entries, double[] b, double ratio)
{
    var a = DenseMatrix.FromColumnMajor(entries, b.Length, entries.Length / b.Length);
    var options = new SolveOptions { Strength = Strength.LambdaRatio(ratio), Threads = 1 };
    return SparseRecovery.Solve(a, b, options).Report.Status == SolveStatus.Converged;
}
