// Usage: Consumer kernel | picture IN.png OUT.tif | generate A.npy b.npy | start A.npy b.npy
//     | check A.npy b.npy OBJECTIVE
using System.Globalization;
using HpcSparse;
using HpcSparse.Imaging;
using HpcSparse.IO;

if (args[0] == "kernel")
{
    Console.WriteLine(SparseRecovery.FindBackends()[0].Kernel);
    return 0;
}

#if IMAGE_FILES
if (args[0] == "picture")
{
    var picture = HpcSparse.Imaging.IO.ImageFile.Read<float>(args[1]);
    HpcSparse.Imaging.IO.ImageFile.Write(args[2], picture.Restore(new() { NoiseLevel = 0.01 }).Result);
    return HpcSparse.Imaging.IO.ImageFile.Read<float>(args[2]).Grid == picture.Grid ? 0 : 1;
}
#endif

if (args[0] == "generate")
{
    var random = new Random(1);
    double[] entries = [.. Enumerable.Range(0, 60 * 150).Select(_ => random.NextDouble() - 0.5)];
    DataFile.WriteMatrix(args[1], DenseMatrix.FromColumnMajor(entries, 60, 150));
    DataFile.WriteVector<double>(
        args[2],
        [.. Enumerable.Range(0, 60).Select(i => entries[i] - 2 * entries[600 + i] + 0.01 * random.NextDouble())]);
    return 0;
}

var a = DataFile.Read<double>(args[1]).Matrix;
double[] b = DataFile.Read<double>(args[2]).ToArray();
if (args[0] == "start")
    return Start.IsQuickAndClean(a, b) ? 0 : 1;

double expected = double.Parse(args[3], CultureInfo.InvariantCulture);
foreach (var backend in new[] { Backend.Managed, Backend.OpenBlas })
{
    var report = SparseRecovery.Solve(a, b, new() { Strength = Strength.LambdaRatio(0.1), Backend = backend }).Report;
    Console.WriteLine($"{report.Status} on {report.Backend}: objective {report.Objective}, the tool's {expected}");
    if (report.Status != SolveStatus.Converged || report.Backend != backend
        || Math.Abs(report.Objective / expected - 1) > 1e-6)
        return 1;
}
var restored = Restorer.Restore<double>(b, new(b.Length)).Reports[0];
return SparseRecovery.Solve(a, b).Report.Status == SolveStatus.Converged && restored.Status == SolveStatus.Converged
    ? 0
    : 1;
