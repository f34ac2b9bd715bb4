namespace HpcSparse;

/// <summary>What may differ from one call of a prepared solver to the next, besides its vectors.</summary>
/// <param name="Deadline">The time limit and the cancellation.</param>
internal readonly record struct SolveCall(Deadline Deadline)
{
    /// <summary>A λ in place of the solver's own strength.</summary>
    public double? Lambda { get; init; }

    /// <summary>Whether that λ was chosen for ℓ1, so that another rule on Dx is to get the λ of the same effect.</summary>
    public bool IsL1Strength { get; init; }
}
