namespace HpcSparse.Selection;

/// <summary>The options that were given and have no effect on the chosen method, so that the report can name them.</summary>
internal sealed class IgnoredOptions
{
    private readonly string[] always;
    private readonly string[] withStart;

    /// <param name="options">What was given.</param>
    /// <param name="recipe">What runs; null for the default solve.</param>
    /// <param name="hasColumns">Whether A is a stored matrix.</param>
    /// <param name="backendInUse">What multiplies its dense parts.</param>
    public IgnoredOptions(SolveOptions options, Recipe? recipe, bool hasColumns, Backend backendInUse)
    {
        bool usesNorm = !options.Standardize && (recipe?.UsesNorm(options) ?? !hasColumns);
        bool hasNoDenseProducts = backendInUse == Backend.Managed;
        List<string> names = [];
        if (options.StepSize is not null && recipe is null)
            names.Add(nameof(options.StepSize));
        if (options.Momentum && recipe?.Momentum != true)
            names.Add(nameof(options.Momentum));
        if (options.OperatorNorm is not null && !usesNorm)
            names.Add(nameof(options.OperatorNorm));
        if (options.Backend is not (Backend.Auto or Backend.Managed) && hasNoDenseProducts)
            names.Add(nameof(options.Backend));
        if (options.BlasLibrary is not null && hasNoDenseProducts)
            names.Add(nameof(options.BlasLibrary));
        always = [.. names];
        withStart = [.. names, "start"];
    }

    public string[] Names(bool ignoresStart) => ignoresStart ? withStart : always;
}
