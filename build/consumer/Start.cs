using System.Runtime;
using HpcSparse;

/// <summary>Checks the package's precompiled code, which the tests' own build does not have.</summary>
internal static class Start
{
    // Without precompiled code, a first solve compiles over 500 methods.
    private const int MostCompiledMethods = 150;

    // Long enough for the runtime to replace precompiled methods with its own.
    private const int Rounds = 20;
    private const int SolvesInRound = 50;
    private static readonly TimeSpan Pause = TimeSpan.FromMilliseconds(50);

    public static bool IsQuickAndClean(LinearOperator<double> a, double[] b)
    {
        var options = new SolveOptions { Strength = Strength.LambdaRatio(0.1), Threads = 1 };
        long before = JitInfo.GetCompiledMethodCount(currentThread: true);
        double[] first = SparseRecovery.Solve(a, b, options).X;
        long compiled = JitInfo.GetCompiledMethodCount(currentThread: true) - before;

        using var solver = SparseRecovery.Prepare(a, options);
        double[] x = new double[first.Length];
        solver.Solve(b, x);
        long allocated = 0;
        for (int round = 0; round < Rounds; round++)
        {
            before = GC.GetAllocatedBytesForCurrentThread();
            for (int i = 0; i < SolvesInRound; i++)
                solver.Solve(b, x);
            allocated += GC.GetAllocatedBytesForCurrentThread() - before;
            Thread.Sleep(Pause);
        }

        bool isRepeated = SparseRecovery.Solve(a, b, options).X.SequenceEqual(first);
        Console.WriteLine($"The first solve compiled {compiled} methods. Warm ones allocated {allocated} bytes.");
        Console.WriteLine(isRepeated ? "The last gave the same bits." : "The last gave other bits.");
        return compiled <= MostCompiledMethods && allocated == 0 && isRepeated;
    }
}
