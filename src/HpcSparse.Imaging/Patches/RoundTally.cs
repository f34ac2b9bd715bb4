namespace HpcSparse.Imaging;

/// <summary>Counts the patch model's rounds over all blocks, tells of progress, and says when to stop.</summary>
internal sealed class RoundTally(int rounds, int blocks, int? mostRounds, Deadline deadline, Action<double> shareDone)
{
    private readonly Lock gate = new();
    private int started;
    private int mostSkipped;
    private double squaredResidual;

    public bool MayGoOn(int round)
    {
        lock (gate)
            shareDone((double)started++ / rounds / blocks);
        return deadline.Reason is null && !(round >= mostRounds);
    }

    /// <summary>Call when a block has ended after this many rounds, with this share of ‖Ax − b‖².</summary>
    public void Finish((int Rounds, double SquaredResidual) block)
    {
        lock (gate)
        {
            mostSkipped = Math.Max(mostSkipped, rounds - block.Rounds);
            squaredResidual += block.SquaredResidual;
        }
    }

    public ImageReport Report(Boundary boundary, double noise, double unit) => new()
    {
        Status = mostSkipped == 0 ? SolveStatus.Converged : deadline.Reason ?? SolveStatus.IterationLimit,
        Model = ImageModel.Patches,
        Boundary = boundary,
        Iterations = rounds - mostSkipped,
        ResidualNorm = unit * Math.Sqrt(squaredResidual),
        NoiseLevel = noise,
    };
}
