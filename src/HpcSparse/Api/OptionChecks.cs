namespace HpcSparse;

internal static class OptionChecks
{
    /// <summary>Refuses values that are wrong whatever the method.</summary>
    public static void Check<T>(LinearOperator<T> a, SolveOptions options, int channels) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (!a.Distribution.IsSolvable)
        {
            throw Require.Invalid(
                nameof(a), $"A must be spread over the ranks by columns alone, but it is an adjoint of such an operator, or joins one to a block that is not spread.");
        }
        Require.NonNegative(options.Tolerance, nameof(options.Tolerance));
        Require.AtLeast(options.MaxIterations ?? 1, 1, nameof(options.MaxIterations));
        Require.NonNegative(options.TimeLimit?.TotalSeconds ?? 0, nameof(options.TimeLimit));
        Require.AtLeast(options.Threads, 0, nameof(options.Threads));
        Require.Positive(options.StepSize ?? 1, nameof(options.StepSize));
        Require.Positive(options.OperatorNorm ?? 1, nameof(options.OperatorNorm));
        Require.That(options.Method is >= Method.Auto and <= Method.Subset, (int)options.Method, "a member of its enumeration", nameof(options.Method));
        Require.That(options.Backend is >= Backend.Auto and <= Backend.Other, (int)options.Backend, "a member of its enumeration", nameof(options.Backend));
        Require.That(options.GroupSize >= 1 && a.Columns % options.GroupSize == 0, options.GroupSize, $"a divisor of the {a.Columns} columns", nameof(options.GroupSize));
        BackendChoice.Forced(options.Backend, options.BlasLibrary);
        if (options.NonNegative && a.IsComplex)
            throw Require.Invalid(nameof(options.NonNegative), $"NonNegative needs real data, but the problem is complex.");
        if (channels > 1 && (options.FitIntercept || options.Standardize))
            throw Require.Invalid(nameof(options.FitIntercept), $"Joint recovery takes no intercept or standardisation; centre and scale the data first.");
        if (options.Weights.IsEmpty)
            return;
        var weights = options.Weights.Span;
        Require.Length(weights.Length, a.Columns / options.GroupSize, nameof(options.Weights), options.GroupSize == 1 ? "one for each column" : "one for each group");
        for (int j = 0; j < weights.Length; j++)
        {
            if (!(weights[j] >= 0 && T.IsFinite(Real<T>.From(weights[j]))))
                throw Require.Invalid(nameof(options.Weights), $"Weights must be finite and at least 0, but entry {j} (counting from 0) is {weights[j]}.");
        }
    }
}
