namespace HpcSparse;

/// <summary>How hard the penalty acts, or the rule that decides it.</summary>
public sealed class Strength
{
    private Strength(StrengthKind kind, double value) => (Kind, Value) = (kind, value);

    /// <summary>Whether it bounds the size of x, as a sparsity or a radius does, rather than leading to a λ.</summary>
    public bool IsBound => Kind is StrengthKind.Sparsity or StrengthKind.Radius;

    internal StrengthKind Kind { get; }

    internal double Value { get; }

    internal int Seed { get; private init; }

    internal bool OneStandardError { get; private init; }

    /// <summary>λ itself, in F(x) = ½‖Ax − b‖² + R(x).</summary>
    public static Strength Lambda(double lambda) => new(StrengthKind.Lambda, Require.NonNegative(lambda));

    /// <summary>λ = ratio·λmax, where λmax is the smallest λ at which 0 is a fixed point; for ℓ1, ‖Aᴴb‖∞.</summary>
    public static Strength LambdaRatio(double ratio) => new(StrengthKind.LambdaRatio, Require.NonNegative(ratio));

    /// <summary>Aim for this many nonzero entries, or groups.</summary>
    public static Strength Sparsity(int sparsity) => new(StrengthKind.Sparsity, Require.AtLeast(sparsity, 1));

    /// <summary>The discrepancy principle: the strongest penalty that leaves ‖Ax − b‖₂ at most the norm of the noise.</summary>
    public static Strength NoiseNorm(double noiseNorm) => new(StrengthKind.NoiseNorm, Require.NonNegative(noiseNorm));

    /// <summary>The constraint ‖x‖₁ ≤ radius.</summary>
    public static Strength Radius(double radius) => new(StrengthKind.Radius, Require.NonNegative(radius));

    /// <summary>The λ that best predicts held-out rows.</summary>
    /// <param name="folds">The number of folds, at least 2.</param>
    /// <param name="seed">Decides which rows go in which fold.</param>
    /// <param name="oneStandardError">Take the largest λ within one standard error of the best, for a sparser x.</param>
    public static Strength CrossValidated(int folds = 5, int seed = 0, bool oneStandardError = false) =>
        new(StrengthKind.CrossValidated, Require.AtLeast(folds, 2)) { Seed = seed, OneStandardError = oneStandardError };
}

internal enum StrengthKind
{
    None,
    Lambda,
    LambdaRatio,
    Sparsity,
    NoiseNorm,
    Radius,
    CrossValidated,
}
