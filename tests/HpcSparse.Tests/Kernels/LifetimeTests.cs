using HpcSparse.Backends;
using HpcSparse.Imaging;

namespace HpcSparse.Tests;

/// <summary>Nothing frees memory that is still in use, or hands on memory that was freed.</summary>
public class LifetimeTests
{
    [Fact]
    public void ARestorerAtWorkRefusesDisposalAndASecondFrame()
    {
        var grid = new Grid(16, 16);
        double[] frame = Normal(grid.Count, 1);
        Restorer<double> restorer = null;
        List<Exception> refusals = [];
        void Interfere(double share)
        {
            if (refusals.Count > 0)
                return;
            refusals.Add(Record.Exception(restorer.Dispose));
            refusals.Add(Record.Exception(() => restorer.Restore(frame, new double[grid.Count])));
        }
        restorer = Restorer.Prepare<double>(grid, new() { Solver = new() { ShareDone = Interfere, Threads = 1 } });

        restorer.Restore(frame, new double[grid.Count]);
        restorer.Dispose();

        Assert.Equal(2, refusals.Count);
        Assert.All(refusals, refusal => Assert.IsType<InvalidOperationException>(refusal));
        Assert.Throws<ObjectDisposedException>(() => restorer.Restore(frame, new double[grid.Count]));
    }

    [Fact]
    public void ABorrowedContextSeesItsLendersPreparationsAndLeavesNoneBehind()
    {
        using var context = new ComputeContext();
        object early = new();
        object late = new();
        context.Shared(early, () => "the lender's");

        using (var borrowed = context.Borrow())
        {
            Assert.Equal("the lender's", borrowed.Shared(early, () => "the borrower's"));
            Assert.Equal("the borrower's", borrowed.Shared(late, () => "the borrower's"));
        }

        Assert.Equal("made anew", context.Shared(late, () => "made anew"));
    }
}
