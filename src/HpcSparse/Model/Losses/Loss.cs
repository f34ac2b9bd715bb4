namespace HpcSparse.Modeling;

/// <summary>The misfit Σ ℓ(ηᵢ; bᵢ) of a prediction η = Ax, convex and differentiable in η.</summary>
/// <remarks>A loss needs only its scalar formulas. The loops over them may be replaced by faster ones.</remarks>
internal abstract class Loss
{
    public static Loss Squared { get; } = new SquaredLoss();

    public abstract string Name { get; }

    /// <summary>Whether it is ½‖η − b‖², for which Gram matrices and direct solves exist.</summary>
    public bool IsSquared => this == Squared;

    /// <summary>ℓ(η; b).</summary>
    public abstract double Value(double prediction, double target);

    /// <summary>The residual r = −ℓ′(η; b), which for least squares is b − η.</summary>
    public abstract double Residual(double prediction, double target);

    /// <summary>ℓ*(−r; b), the largest value of −r·η − ℓ(η; b), for r between 0 and a residual.</summary>
    public abstract double Conjugate(double residual, double target);

    /// <summary>Writes the residual, which may overwrite the prediction, and returns the loss.</summary>
    public virtual double Evaluate<T>(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction, Span<T> residual)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double sum = 0;
        for (int i = 0; i < b.Length; i++)
        {
            double predicted = Real<T>.Widen(prediction[i]);
            sum += Value(predicted, Real<T>.Widen(b[i]));
            residual[i] = Real<T>.From(Residual(predicted, Real<T>.Widen(b[i])));
        }
        return sum;
    }

    /// <summary>The loss's part of the duality gap at the dual point s·r: ℓ(η) + ℓ*(−s·r) + s·⟨r, η⟩.</summary>
    /// <param name="b">The targets.</param>
    /// <param name="prediction">η; empty for least squares, which does not keep it.</param>
    /// <param name="value">The loss there.</param>
    /// <param name="scale">s, from 0 to 1.</param>
    public virtual double Gap<T>(ReadOnlySpan<T> b, ReadOnlySpan<T> prediction, double value, double scale)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        double sum = value;
        for (int i = 0; i < b.Length; i++)
        {
            double predicted = Real<T>.Widen(prediction[i]);
            double dual = scale * Residual(predicted, Real<T>.Widen(b[i]));
            sum += Conjugate(dual, Real<T>.Widen(b[i])) + dual * predicted;
        }
        return sum;
    }
}
