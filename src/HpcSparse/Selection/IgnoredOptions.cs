namespace HpcSparse.Selection;

/// <summary>The options that were given and have no effect on the chosen method, so that the report can name them.</summary>
internal sealed class IgnoredOptions
{
    private readonly string[] always;
    private readonly string[] withStart;

    private IgnoredOptions(List<string> names)
    {
        always = [.. names];
        withStart = [.. names, "start"];
    }

    /// <param name="options">What was given.</param>
    /// <param name="solver">What runs; null for the default solve.</param>
    /// <param name="design">What it runs on.</param>
    public static IgnoredOptions Of<T>(SolveOptions options, LevelSolver<T>? solver, Design<T> design)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool usesNorm = !options.Standardize && (solver?.Algorithm.UsesNorm(solver.Request) ?? design.Columns is null);
        bool usesMomentum = solver?.Algorithm.UsesMomentum(solver.Request) == true;
        bool usesStep = solver?.PenaltyOnX is not null;
        var context = design.Context;
        bool hasNoDenseProducts = context.BackendInUse == Backend.Managed && context.BackendSeconds is null;
        List<string> names = [];
        if (options.StepSize is not null && !usesStep)
            names.Add(nameof(options.StepSize));
        if (options.Momentum && !usesMomentum)
            names.Add(nameof(options.Momentum));
        if (options.OperatorNorm is not null && !usesNorm)
            names.Add(nameof(options.OperatorNorm));
        if (options.Backend is not (Backend.Auto or Backend.Managed) && hasNoDenseProducts)
            names.Add(nameof(options.Backend));
        if (options.BlasLibrary is not null && hasNoDenseProducts)
            names.Add(nameof(options.BlasLibrary));
        return new(names);
    }

    /// <summary>The names of the options, and "start" too if a warm start was ignored.</summary>
    public string[] Names(bool ignoresStart) => ignoresStart ? withStart : always;
}
