using System.Runtime.InteropServices;
using HpcSparse.Backends;
using HpcSparse.Operators;

namespace HpcSparse.Tests;

[Trait("Category", Machine.Light)]
public class BackendTests
{
    public static TheoryData<string> Backends => Machine.Backends;

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public void ProductsMatchMathNetOnOneThreadAndOnTwo(string backend)
    {
        foreach (var (rows, columns, threads) in new[] { (1, 1, 1), (7, 3, 1), (513, 611, 1), (513, 611, 2) })
        {
            double[] entries = Normal(rows * columns, 1), x = Normal(columns, 2), r = Normal(3 * rows, 3);
            var plain = MathNet.Numerics.LinearAlgebra.CreateMatrix.Dense(rows, columns, entries);
            using var context = Machine.On(backend, new() { Threads = threads }).CreateContext();
            Compare(DenseMatrix.FromColumnMajor(entries, rows, columns).Plan(context), 1e-13);
            Compare(DenseMatrix.FromColumnMajor(Cast<float>(entries), rows, columns).Plan(context), 1e-5);

            void Compare<T>(OperatorPlan<T> plan, double tolerance) where T : unmanaged, IFloatingPointIeee754<T>
            {
                T[] y = new T[rows], g = new T[3 * columns];
                plan.Apply(Cast<T>(x), y);
                plan.ApplyAdjointMany(Cast<T>(r), g, 3);
                plan.ApplyAdjoint(Cast<T>(r[..rows]), g.AsSpan(0, columns));
                Close(Multiply(plain, x), Widen(y), tolerance);
                Close([.. r.Chunk(rows).SelectMany(part => Multiply(plain.Transpose(), part))], Widen(g), tolerance);
            }
        }
    }

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public void EveryBackendTakesTheSameShortcuts(string backend)
    {
        foreach (var (rows, columns) in new[] { (64, 200), (203, 5400) })
        {
            var problem = RandomProblem.Gaussian(rows, columns, 10, 0.01, 1);
            Assert.Equal(Shortcuts("managed"), Shortcuts(backend));

            (bool, bool, long) Shortcuts(string name)
            {
                using var solver = SparseRecovery.Prepare(problem.A, Machine.On(name, Lasso(0.05, tolerance: 1e-6)));
                var access = Bench(solver).Model.Design.Columns;
                return (access.Estimates is null, access.OffersNormalMatrix, solver.Solve(problem.B, new double[columns]).Iterations);
            }
        }
    }

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public void TheSpectralNormMatchesAFullSvd(string backend) => ForSeeds(6, seed =>
    {
        var a = RandomProblem.Gaussian(1 + 17 * seed, 90 - 17 * seed, 1, 0, (ulong)seed, correlation: 0.15 * seed).A;
        double expected = ToMatrix(a).Svd(computeVectors: false).S[0];
        using var context = Machine.On(backend, new()).CreateContext();
        Assert.Equal(backend != "managed", a.Plan(context).BackendNorm(1e-3) is not null);
        Close(expected, SpectralNorm.Estimate(a.Plan(context), 1e-13), 1e-10);
        Close(expected, SpectralNorm.Estimate(Single(a).Plan(context), 1e-7), 1e-5);
    });

    [SkippableTheory]
    [MemberData(nameof(Backends))]
    public unsafe void OffsetsBeyondTwoToThe31Work(string backend)
    {
        // Only the pages that hold the columns are ever touched.
        const int Rows = 40, Columns = 9;
        const long Stride = (1L << 28) + 5;
        var options = Machine.On(backend, Lasso(0.05, Method.Fista, 1e-4));
        var problem = RandomProblem.Gaussian(Rows, Columns, 3, 0.01, 1);
        float[] entries = Cast<float>(ToMatrix(problem.A).ToColumnMajorArray()), b = Cast<float>(problem.B);
        float* memory = (float*)NativeMemory.Alloc((nuint)(Stride * (Columns - 1) + Rows), sizeof(float));
        try
        {
            for (int j = 0; j < Columns; j++)
                entries.AsSpan(j * Rows, Rows).CopyTo(new(memory + j * Stride, Rows));
            foreach (var method in new[] { Method.Fista, Method.WorkingSet })
            {
                var strided = DenseMatrix.FromPointer<float>((nint)memory, Rows, Columns, Stride);
                var spread = SparseRecovery.Solve(strided, b, options with { Method = method });
                Close(problem.Solve(Lasso(0.05)).X, Widen(spread.X), 1e-3);
            }
        }
        finally
        {
            NativeMemory.Free(memory);
        }
    }

    [SkippableFact]
    [Trait("Category", Machine.HostOnly)]
    public void LibrariesSayWhatTheyAre()
    {
        var found = SparseRecovery.FindBackends().Where(backend => backend.Backend != Backend.Other).ToArray();
        Machine.Needs(found.All(backend => backend.IsAvailable), "A BLAS");
        Assert.Equal([64, 32, 32, 32], found.Select(backend => backend.IntegerBits));
        Assert.Contains("Math Kernel Library", found[1].Version, StringComparison.Ordinal);
        Assert.NotNull(found[2].Kernel);
        Assert.Equal(64, BackendChoice.Describe(Backend.Auto, Machine.On("openblas64", new()).BlasLibrary).IntegerBits);
    }

    [SkippableTheory]
    [InlineData("runtimes/linux-x64/native/libmkl_rt.so", "")]
    [InlineData("oneapi/lib/libmkl_rt.so.3", "MKLROOT")]
    [InlineData("oneapi/lib/intel64/libmkl_rt.so.2", "MKLROOT")]
    [InlineData("oneapi/lib/libmkl_rt.so.1", "CONDA_PREFIX")]
    [Trait("Category", Machine.HostOnly)]
    public void MklIsFoundWhereUsersHaveIt(string place, string variable)
    {
        var mkl = BackendChoice.Describe(Backend.Mkl);
        Machine.Needs(mkl.IsAvailable, "MKL");
        using var machine = new Machine();
        Directory.CreateDirectory(Path.GetDirectoryName(machine.File(place)));
        File.CreateSymbolicLink(machine.File(place), mkl.Library);
        var found = new BlasSearch(machine.Folder, name => name == variable ? machine.File("oneapi") : null).Find(Backend.Mkl, null, []);
        Assert.Equal((machine.File(place), Backend.Mkl), (found.Path, found.Vendor));
    }

    [SkippableFact]
    [Trait("Category", Machine.HostOnly)]
    public void ABadLibraryIsRefusedWithTheReason()
    {
        Machine.On("blis", new());
        using var machine = new Machine();
        File.WriteAllText(machine.File("libmkl_rt.so.2"), "not a library");
        List<string> rejected = [];
        Assert.Null(new BlasSearch(machine.Folder, _ => null).Find(Backend.Mkl, null, rejected));
        Assert.Contains(rejected, line => line.StartsWith(machine.File("libmkl_rt.so.2: "), StringComparison.Ordinal));
        Assert.Contains(rejected, line => line.Contains("runtimes", StringComparison.Ordinal));

        static string Failure(Backend backend, string path) => Assert.Throws<BackendUnavailableException>(
            () => SparseRecovery.Prepare(Operator.Identity<double>(2), new() { Backend = backend, BlasLibrary = path })).Message;
        Assert.Contains("lacks the BLAS symbol dgemv_", Failure(Backend.Auto, "libm.so.6"), StringComparison.Ordinal);
        Assert.Contains("it is blis", Failure(Backend.Mkl, "libblis.so.4"), StringComparison.Ordinal);
        Assert.Contains("/absent/libblas.so", Failure(Backend.OpenBlas, "/absent/libblas.so"), StringComparison.Ordinal);
    }

    [Fact]
    public void AutoTakesABlasOnlyForNarrowVectorsAndLargeMatrices()
    {
        Assert.False(BackendChoice.NativeIsFaster(SimdWidth.Vector256, isArm: false, 1L << 30, 1));
        Assert.True(BackendChoice.NativeIsFaster(SimdWidth.Vector128, isArm: false, 1L << 20, 2));
        Assert.False(BackendChoice.NativeIsFaster(SimdWidth.Vector128, isArm: false, 1L << 10, 1));
        Assert.False(BackendChoice.NativeIsFaster(SimdWidth.Vector128, isArm: true, 1L << 30, 1));
        Assert.True(BackendChoice.NativeIsFaster(SimdWidth.Scalar, isArm: true, 1L << 30, 1));
    }
}
