using CsCheck;

namespace HpcSparse.Tests;

[Trait("Category", "Kernels")]
public class KernelTests
{
    public static TheoryData<int> Widths => [0, 128, 256, 512];

    [Fact]
    public void TheWidestWidthIsTheOneTheRunAskedFor()
    {
        string expected = Environment.GetEnvironmentVariable("HPCSPARSE_TESTS_WIDEST");
        int hardware = Vector.IsHardwareAccelerated ? 8 * Vector<byte>.Count : 0;
        if (expected is null)
            Assert.InRange((int)Simd.Widest, hardware, 2 * hardware);
        else
            Assert.Equal(expected, Simd.Widest.ToString());
        Assert.Equal(Simd.Widest, DenseKernels<double>.Best.Width);
        Assert.Equal(Simd.Widest, Penalty.L1.ShrinkAll(new ShrinkCall<float>([], [], 1, 1)));
    }

    [Theory]
    [MemberData(nameof(Widths))]
    public void VectorLoopsMatchPlainOnes(int width)
    {
        CheckVectorLoops<double>((SimdWidth)width, 1e-12);
        CheckVectorLoops<float>((SimdWidth)width, 2e-4);
    }

    [Theory]
    [MemberData(nameof(Widths))]
    public void DenseProductsMatchPlainOnes(int width)
    {
        foreach (int rows in Enumerable.Range(1, 36).Append(1100))
        {
            CheckDenseProducts<double>((SimdWidth)width, rows, 1e-13);
            CheckDenseProducts<float>((SimdWidth)width, rows, 1e-5);
        }
    }

    [Theory]
    [MemberData(nameof(Widths))]
    public void GroupNormsAndRescalingMatchPlainOnes(int width) => ForSeeds(80, seed =>
    {
        var kernels = GroupKernels<float>.For((SimdWidth)width);
        int size = 1 + seed % 4, groups = seed / 2 + 1;
        bool positive = seed % 3 == 0;
        float[] x = Cast<float>(Normal(size * groups, seed)), norms = new float[groups], result = new float[x.Length];
        double[] kept = [.. x.Select(value => positive ? Math.Max(value, 0.0) : value)];
        kernels.Norms(x, size, positive, norms);
        Close([.. kept.Chunk(size).Select(Norm)], Widen(norms), 1e-6);
        kernels.Rescale(x, size, positive, norms, [.. norms.Select(norm => norm / 2)], result);
        Close(Times(0.5, kept), Widen(result), 1e-6);
    });

    [Fact]
    public void SinglePrecisionSumsSurviveOverflowAndUnderflow()
    {
        Close(64e60, VectorKernels<float>.Best.SquaredNorm([.. Enumerable.Repeat(1e30f, 64)]), 1e-6);
        Close(64e-60, VectorKernels<float>.Best.SquaredNorm([.. Enumerable.Repeat(1e-30f, 64)]), 1e-6);
    }

    [Fact]
    public void SelectionMatchesSorting()
    {
        var random = new PCG(1, 1);
        var values = Gen.OneOf(Gen.Double[-5, 5], Gen.Int[0, 2].Select(value => (double)value)).Array[1, 300];
        for (int trial = 0; trial < 300; trial++)
        {
            double[] sample = values.Generate(random, null, out _);
            int k = 1 + trial % sample.Length;
            Assert.Equal(sample.OrderDescending().ElementAt(k - 1), OrderStatistics.KthLargest<double>([.. sample], k));
        }

        // Quadratic work on these would not end.
        Assert.Equal(1, OrderStatistics.KthLargest<double>([.. Enumerable.Repeat(1.0, 2_000_000)], 1_000_000));
        Assert.Equal(1_000_000, OrderStatistics.KthLargest<double>([.. Enumerable.Range(0, 2_000_000).Select(i => (double)i)], 1_000_000));
    }

    [Fact]
    public void CholeskyStaysRightThroughAppendsAndRemovals()
    {
        var a = ToMatrix(RandomProblem.Gaussian(150, 100, 1, 0, 1).A);
        var gram = a.TransposeThisAndMultiply(a);
        using var factor = new Cholesky();
        List<int> members = [];
        for (int j = 0; j < 100; j++)
        {
            Assert.True(factor.TryAppend([.. members.Select(i => gram[i, j])], gram[j, j], 1e-9));
            members.Add(j);
            if (j % 4 != 3)
                continue;
            factor.Remove(7 * j % members.Count);
            members.RemoveAt(7 * j % members.Count);
        }
        Assert.False(factor.TryAppend([.. members.Select(i => gram[i, members[0]])], 1, 1e-9));
        double[] v = Normal(members.Count, 2), solved = [.. v];
        factor.Solve(solved);
        Close(v, [.. members.Select(i => members.Select((j, k) => gram[i, j] * solved[k]).Sum())], 1e-11);
    }

    [Fact]
    public void CholeskyTakesBatchesAndCarriesAHalfSolvedVector()
    {
        var a = ToMatrix(RandomProblem.Gaussian(150, 60, 1, 0, 1).A);
        a.SetColumn(20, a.Column(3) - a.Column(17));
        var gram = a.TransposeThisAndMultiply(a);
        using var factor = new Cholesky();
        using var memory = new Workspace();
        List<int> members = [];
        foreach (int[] batch in Enumerable.Range(0, 60).Chunk(Cholesky.Batch - 3))
        {
            int[] rows = [.. members, .. batch];
            var added = memory.Matrix<double>(rows.Length, batch.Length);
            for (int k = 0; k < batch.Length; k++)
                Array.ConvertAll(rows, i => gram[i, batch[k]]).CopyTo(added.Column(k));
            uint taken = factor.TryAppendMany(added, 1e-9);
            members.AddRange(batch.Where((_, k) => (taken >> k & 1) == 1));
        }
        Assert.Equal(Enumerable.Range(0, 60).Except([20]), members);

        List<double> v = [.. Normal(members.Count, 2)];
        double[] solved = [.. v];
        factor.SolveLower(solved);
        foreach (int position in new[] { 0, 31, 56 })
        {
            factor.Remove(position, solved);
            members.RemoveAt(position);
            v.RemoveAt(position);
        }
        factor.SolveUpper(solved);
        Close([.. v], [.. members.Select(i => members.Select((j, k) => gram[i, j] * solved[k]).Sum())], 1e-11);
    }

    [Fact]
    public void TheTeamRunsEveryPartOnceAndPassesOnFailures()
    {
        using var team = new ThreadTeam(3);
        int[] runs = new int[7];
        for (int round = 0; round < 5000; round++)
            team.Run(runs.Length, new Counting(runs));
        Assert.All(runs, count => Assert.Equal(5000, count));
        Assert.Throws<IndexOutOfRangeException>(() => team.Run(runs.Length + 1, new Counting(runs)));
    }

    private static void CheckVectorLoops<T>(SimdWidth width, double tolerance) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var kernels = VectorKernels<T>.For(width);
        Assert.Equal(width, kernels.Width);
        using GuardedMemory first = new(50_000), second = new(50_000);
        foreach (int length in Enumerable.Range(0, 257).Append(5000))
        {
            double[] x = Widen(Cast<T>(Normal(length, length))), y = Widen(Cast<T>(Normal(length, length + 1).Select(Math.Abs)));
            Scratch<T> left = first.Place(Cast<T>(x), length % 2 == 0), right = second.Place(Cast<T>(y), length % 3 != 0);
            double slack = tolerance * (1 + length / 50.0);
            Assert.Equal(x.Zip(y, (a, b) => a * b).Sum(), kernels.Dot(left, right), slack);
            Assert.Equal(x.Zip(y, (a, b) => (a - b) * (a - b)).Sum(), kernels.SquaredDistance(left, right), slack);
            Assert.Equal(x.Sum(), kernels.Sum(left), slack);
            Assert.Equal(x.Zip(y, (a, b) => Math.Abs(a) * b).Sum(), kernels.WeightedMagnitudes(left, right), slack);
            Assert.Equal(x.Zip(y, (a, b) => Math.Abs(a) * b).Append(0).Max(), kernels.LargestMagnitude(left, right), slack);
            int[] indices = new int[length];
            Assert.Equal(Enumerable.Range(0, length).Where(i => Math.Abs(x[i]) > 1), indices[..kernels.IndicesAbove(left, 1, indices)]);
            Assert.Equal(x.Count(value => Math.Abs(value) > 1), kernels.CountAbove(left, 1));
            kernels.Combine(2, left, -3, right, right);
            kernels.AddScaled(0.5, left, right);
            kernels.Multiply(left, right, right);
            Close([.. x.Zip(y, (a, b) => a * (2.5 * a - 3 * b))], Widen(right.Span.ToArray()), tolerance);
        }
    }

    private static unsafe void CheckDenseProducts<T>(SimdWidth width, int rows, double tolerance)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        const int Columns = 19;
        var kernels = DenseKernels<T>.For(width);
        Assert.Equal(width, kernels.Width);
        using GuardedMemory matrixMemory = new(8 * rows * Columns), vectorMemory = new(8 * rows);
        using var memory = new Workspace();
        double[] entries = Normal(rows * Columns, rows), r = Normal(rows, 1), x = Normal(Columns, 2);
        var plain = MathNet.Numerics.LinearAlgebra.CreateMatrix.Dense(rows, Columns, entries);
        var a = new MatrixView<T>((nint)matrixMemory.Place(Cast<T>(entries), rows % 2 == 1).Pointer, rows, Columns, rows);
        var vector = vectorMemory.Place(Cast<T>(r));
        var result = new T[Columns];
        kernels.Correlate(a, [.. Enumerable.Range(0, Columns).Reverse()], vector, result);
        Close([.. Multiply(plain.Transpose(), r).Reverse()], Widen(result), tolerance);
        kernels.SquaredNorms(a, result);
        Close([.. plain.ColumnNorms(2).PointwisePower(2)], Widen(result), tolerance);
        kernels.Accumulate(a, [], Cast<T>(x), vector);
        Close([.. Multiply(plain, x).Zip(r, (left, right) => left + right)], Widen(vector.Span.ToArray()), tolerance);
        var products = memory.Matrix<T>(Columns, 6);
        kernels.InnerProducts(a, a.ColumnRange(Columns - 6, 6), products);
        for (int j = 0; j < 6; j++)
            Close(Multiply(plain.Transpose(), [.. plain.Column(Columns - 6 + j)]), Widen(products.Column(j).ToArray()), tolerance);
        if (rows % 2 == 1)
            return;
        var (real, imaginary) = kernels.ComplexDot(a.Column(0), Cast<T>(r));
        var dot = Pairs(entries[..rows]).Zip(Pairs(r), (left, right) => Complex.Conjugate(left) * right).Aggregate(Complex.Add);
        Close(Flatten([dot]), Widen([real, imaginary]), 10 * tolerance);
        T[] sum = Cast<T>(r);
        kernels.AddComplexScaled(T.One, -T.One, a.Column(0), sum);
        Close(Flatten(Pairs(entries[..rows]).Zip(Pairs(r), (left, right) => new Complex(1, -1) * left + right)), Widen(sum), tolerance);
    }

    private readonly struct Counting(int[] runs) : IParallelJob
    {
        public void Run(int part, int parts) => Interlocked.Increment(ref runs[part]);
    }
}
