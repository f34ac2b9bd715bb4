namespace HpcSparse.Imaging;

/// <summary>
/// Follows the patch model's rounds over all blocks, which may run on several threads. It reports progress, stops the
/// rounds at the caller's limits, and builds the report.
/// </summary>
internal sealed class RoundProgress(
    int rounds, int blocks, int? mostRounds, Deadline deadline, Action<double> shareDone)
{
    private readonly Lock gate = new();
    private int started;
    private int mostSkipped;
    private double squaredResidual;

    /// <summary>Call before each round of a block, which counts from 0.</summary>
    public bool MayStartRound(int round)
    {
        lock (gate)
            shareDone((double)started++ / rounds / blocks);
        return deadline.Reason == StopReason.None && !(round >= mostRounds);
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

    /// <summary>
    /// The report, for the block that got least far. The unit converts the blocks' residuals to the data's scale.
    /// </summary>
    public ImageReport Report(Boundary boundary, double noise, double unit) => new()
    {
        Status = mostSkipped == 0 ? SolveStatus.Converged
            : deadline.Reason == StopReason.None ? SolveStatus.IterationLimit
            : Solvers.Verdict.StatusOf(deadline.Reason),
        Model = ImageModel.Patches,
        Boundary = boundary,
        Iterations = rounds - mostSkipped,
        ResidualNorm = unit * Math.Sqrt(squaredResidual),
        NoiseLevel = noise,
    };
}
