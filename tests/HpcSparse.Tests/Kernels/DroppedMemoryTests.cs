namespace HpcSparse.Tests;

[Collection(nameof(RunsAlone))]
public class DroppedMemoryTests
{
    private const long Megabyte = 1 << 20;
    private const int Length = 1 << 19;

    [Fact]
    public void DroppedOperatorsGiveTheirMemoryBack()
    {
        double[] x = Normal(2 * Length, 1), y = new double[2 * Length];
        StaysBounded(() => Operator.Fourier<double>(new(1, Length)).Apply(x, y));
        StaysBounded(() => Operator.Fourier<double>(new(1, Length)).ApplyAdjoint(x, y));
    }

    [Fact]
    public void UndisposedSolversGiveTheirMemoryBack()
    {
        var a = Operator.Identity<double>(Length);
        StaysBounded(() => SparseRecovery.Prepare(a, Lasso(0.1, Method.Fista)));
    }

    [Fact]
    public void DroppedMatricesGiveTheirMemoryBack() =>
        StaysBounded(() => Operators.DenseOperator<double>.Allocate(Length, 8, isComplex: false));

    [Fact]
    public void WorkspacesThatAreDisposedCauseNoCollections()
    {
        static void Cycle()
        {
            using var memory = new Workspace();
            memory.Uninitialized<byte>(100 << 20);
        }

        Settle();
        Cycle();
        int collections = GC.CollectionCount(GC.MaxGeneration);
        for (int i = 0; i < 200; i++)
            Cycle();
        Assert.Equal(collections, GC.CollectionCount(GC.MaxGeneration));
    }

    [Fact]
    public void AnOperatorKeepsOneWorkspaceAfterOverlappingCalls()
    {
        const int Size = 4096;
        bool callsAgain = false;
        LinearOperator<double> a = null;
        void Copy(ReadOnlySpan<double> from, Span<double> to)
        {
            from.CopyTo(to);
            if (Interlocked.Exchange(ref callsAgain, false))
                Apply(a, new double[Size]);
        }

        a = Operator.Cosine<double>(new(1, Size)) * Operator.Create<double>(Size, Size, Copy, Copy);
        Settle();
        double[] x = Normal(Size, 1), alone = Apply(a, x);
        long withOneWorkspace = NativeBlock.LiveBytes;
        callsAgain = true;
        Assert.Equal(alone, Apply(a, x));
        Assert.Equal(withOneWorkspace, NativeBlock.LiveBytes);
    }

    [Theory]
    [InlineData(0, 1, 16_000, 64)]
    [InlineData(4000, 1, 16_000, 2000)]
    [InlineData(0, 3000, 16_000, 3000)]
    [InlineData(800, 24, 1024, 100)]
    [InlineData(2000, 24, 1024, 64)]
    public void TheAllowanceGrowsWithTheHeapsAndShrinksNearTheLimit(int native, int managed, int limit, int expected)
    {
        long allowance = CollectionTrigger.Allowance(native * Megabyte, managed * Megabyte, limit * Megabyte);
        Assert.Equal(expected * Megabyte, allowance);
    }

    private static void StaysBounded(Action makeAndDrop)
    {
        const int Rounds = 40;
        Settle();
        long start = NativeBlock.LiveBytes;
        makeAndDrop();
        long each = NativeBlock.LiveBytes - start;
        long allowance = CollectionTrigger.Allowance(start + each, GC.GetTotalMemory(false), long.MaxValue);
        long bound = start + 2 * (allowance + each);
        Assert.InRange(each, 16 * Megabyte, long.MaxValue);
        for (int round = 0; round < Rounds; round++)
        {
            makeAndDrop();

            // This starts no collection. It only keeps the finalizer thread's speed out of the result.
            GC.WaitForPendingFinalizers();
            Assert.InRange(NativeBlock.LiveBytes, 0, bound);
        }
    }

    // Dropping a block makes the trigger forget the peaks of earlier tests.
    private static void Settle()
    {
        DropABlock();
        GC.Collect();
        GC.WaitForPendingFinalizers();
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static void DropABlock() => _ = new NativeBlock(1);
}
