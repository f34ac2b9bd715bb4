namespace HpcSparse.Solvers;

/// <summary>
/// How a proximal gradient method changes its step length and its threshold from one iteration to the next. This base
/// class keeps both fixed, as ISTA and FISTA do.
/// </summary>
internal class Schedule<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Whether λ stays as it was given, so that a duality gap means something.</summary>
    public virtual bool KeepsLevel => true;

    /// <summary>Whether the threshold has reached its final value, so that a fixed point is a solution.</summary>
    public virtual bool IsReady => true;

    /// <summary>
    /// A correlation that a zero entry must exceed to become nonzero, besides the penalty's own threshold.
    /// </summary>
    public virtual double EntryThreshold => 0;

    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    protected Model<T> Model => model;

    protected GroupReader<T> Reader { get; } = model.CreateReader();

    /// <summary>The step to try first. The solver shortens a step that does not descend.</summary>
    public virtual double FirstStep() => 1 / model.Design.SquaredNorm;

    /// <summary>The step to try in this iteration, given the last one.</summary>
    public virtual double NextStep(double step) => step;

    /// <summary>Called at the start of each run, with the first step.</summary>
    public virtual void Start(double step)
    {
    }

    /// <summary>Called once for each iteration.</summary>
    public virtual void Advance()
    {
    }

    /// <summary>
    /// Sees the result u of the gradient step before it is thresholded, and may change u or λ. It may be called several
    /// times in one iteration.
    /// </summary>
    public virtual void BeforeProx(Span<T> u, double step)
    {
    }
}
