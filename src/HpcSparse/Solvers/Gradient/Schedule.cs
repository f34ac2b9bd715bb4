namespace HpcSparse.Solvers;

/// <summary>How a thresholding method moves its step and its threshold. This base class keeps both fixed.</summary>
internal class Schedule<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>Whether λ stays as it was given, so that a duality gap means something.</summary>
    public virtual bool KeepsLevel => true;

    /// <summary>Whether the method has reached the map whose fixed point it seeks.</summary>
    public virtual bool IsReady => true;

    /// <summary>A correlation that an entry must exceed to enter, whatever the penalty says.</summary>
    public virtual double EntryBar => 0;

    protected static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    protected Model<T> Model => model;

    protected GroupReader<T> Reader { get; } = model.CreateReader();

    /// <summary>The step to try first. The solver shortens a step that does not descend.</summary>
    public virtual double FirstStep() => 1 / model.Design.SquaredNorm;

    public virtual double NextStep(double step) => step;

    public virtual void Start(double step)
    {
    }

    /// <summary>Called once for each iteration.</summary>
    public virtual void Advance()
    {
    }

    /// <summary>Sees the gradient step before it is shrunk, perhaps several times in one iteration.</summary>
    public virtual void BeforeProx(Span<T> u, double step)
    {
    }
}
