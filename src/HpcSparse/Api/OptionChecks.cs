namespace HpcSparse;

/// <summary>Checks a solver's options once, when it is prepared, and puts them in the form that the solvers read.</summary>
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
        Require.That(
            options.Method is >= Method.Auto and <= Method.Admm, (int)options.Method,
            "a member of its enumeration", nameof(options.Method));
        Require.That(
            options.Backend is >= Backend.Auto and <= Backend.Fastest,
            (int)options.Backend, "a member of its enumeration", nameof(options.Backend));
        Require.That(options.GroupSize >= 1 && a.Columns % options.GroupSize == 0, options.GroupSize, $"a divisor of the {a.Columns} columns", nameof(options.GroupSize));
        if (options is { Method: Method.Admm, Penalty: not AnalysisPenalty })
            throw Require.Invalid(nameof(options.Method), $"ADMM needs a penalty on Dx, such as total variation.");
        BackendChoice.Forced(options.Backend, options.BlasLibrary);
        if (options.NonNegative && a.IsComplex)
            throw Require.Invalid(nameof(options.NonNegative), $"NonNegative needs real data, but the problem is complex.");
        CheckLoss(a, options, channels);
        CheckWeights<T>(options, CountGroups(a, options));
        CheckBounds(a, options);
        if (options.Penalty is AnalysisPenalty && UnsupportedOnDx(options, channels, a.Reducer.Ranks) is { } what)
            throw Require.Invalid(nameof(options.Penalty), $"The {options.Penalty.Name} penalty does not take {what}.");
    }

    /// <summary>A copy that the caller cannot change, with the bounds spelt out, and the loss that the solvers see.</summary>
    public static SolveOptions Normalize<T>(LinearOperator<T> a, SolveOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        bool hasBounds = a.Reducer.Any(!options.LowerBounds.IsEmpty || !options.UpperBounds.IsEmpty);
        double[] lower = hasBounds ? [.. Enumerable.Range(0, a.Columns).Select(j => LowerBound(options, j))] : [];
        double[] upper = hasBounds ? [.. Enumerable.Range(0, a.Columns).Select(j => UpperBound(options, j))] : [];
        bool hasUpper = hasBounds && a.Reducer.Any(upper.Any(double.IsFinite));
        bool hasLower = hasBounds && a.Reducer.Any(lower.Any(double.IsFinite));
        bool hasBox = hasUpper || (hasLower && a.Reducer.Any(lower.Any(bound => bound != 0)));
        return options with
        {
            Loss = options.Loss.IsSquared && !options.RowWeights.IsEmpty ? Loss.WeightedSquared : options.Loss,
            RowWeights = options.RowWeights.ToArray(),
            Weights = options.Weights.ToArray(),
            GroupLabels = options.GroupLabels.ToArray(),
            NonNegative = !hasBox && (options.NonNegative || hasLower),
            HasBox = hasBox,
            LowerBounds = hasBox ? lower : default,
            UpperBounds = hasBox ? upper : default,
        };
    }

    private static string? UnsupportedOnDx(SolveOptions options, int channels, int ranks) => options switch
    {
        { Method: not (Method.Auto or Method.Admm) } => $"the method {options.Method}; it is solved by ADMM",
        { Loss.IsQuadratic: false } => $"the {options.Loss.Name} loss",
        { RowWeights.IsEmpty: false } => "row weights",
        { Weights.IsEmpty: false } => "weights",
        { GroupSize: > 1 } or { GroupLabels.IsEmpty: false } => "groups",
        { Debias: true } => "debiasing",
        { StrengthKind: StrengthKind.Sparsity } => "a sparsity; give a λ, a λ ratio, a noise norm or no strength",
        { StrengthKind: StrengthKind.Radius } => "a radius; give a λ, a λ ratio, a noise norm or no strength",
        { StrengthKind: StrengthKind.CrossValidated } => "folds; with no strength it uses generalised cross-validation",
        _ when channels > 1 => "joint recovery",
        _ when ranks > 1 => "a matrix spread over several processes",
        _ => null,
    };

    private static double LowerBound(SolveOptions options, int column) => Math.Max(
        BoundOf(options.LowerBounds.Span, column, double.NegativeInfinity),
        options.NonNegative ? 0 : double.NegativeInfinity);

    private static double UpperBound(SolveOptions options, int column) =>
        BoundOf(options.UpperBounds.Span, column, double.PositiveInfinity);

    private static double BoundOf(ReadOnlySpan<double> given, int column, double otherwise) =>
        given.IsEmpty ? otherwise : given[given.Length == 1 ? 0 : column];

    private static void CheckLoss<T>(LinearOperator<T> a, SolveOptions options, int channels)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(options.Loss, nameof(options.Loss));
        string name = options.Loss.Name;
        if (!options.Loss.IsSquared && a.IsComplex)
            throw Require.Invalid(nameof(options.Loss), $"The {name} loss needs real data, but the problem is complex.");
        if (!options.Loss.IsSquared && channels > 1)
            throw Require.Invalid(nameof(options.Loss), $"Joint recovery needs the squared loss, but it is {name}.");
        if (options.Penalty is SeparablePenalty { L1Share: 0 } && options.Sparsity is not null)
            throw Require.Invalid(nameof(options.Strength), $"A ridge sets no entry to 0, so it takes no sparsity.");
        var weights = options.RowWeights.Span;
        if (weights.IsEmpty)
            return;
        const string Name = nameof(options.RowWeights);
        Require.Length(weights.Length, a.Rows, Name, "one for each row");
        for (int i = 0; i < weights.Length; i++)
        {
            if (!(weights[i] >= 0 && double.IsFinite(weights[i])))
                throw Require.Invalid(Name, $"{Name} must be finite and at least 0, but entry {i} (counting from 0) is {weights[i]}.");
        }
        double largest = VectorKernels<double>.Best.LargestMagnitude(weights);
        if (largest == 0)
            throw Require.Invalid(Name, $"{Name} must have an entry above 0, but all are 0.");
        Require.WorkableScale<T>(largest, Name);
        if (channels > 1 && options.FitIntercept)
            throw Require.Invalid(Name, $"Joint recovery takes row weights or an intercept, but both were given.");
    }

    private static int CountGroups<T>(LinearOperator<T> a, SolveOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        const string Name = nameof(options.GroupLabels);
        if (options.GroupLabels.IsEmpty)
            return a.Columns / options.GroupSize;
        if (options.GroupSize > 1)
            throw Require.Invalid(Name, $"Groups are given by {Name} or by GroupSize, but both were given.");
        if (a.Reducer.Ranks > 1)
            throw Require.Invalid(Name, $"{Name} needs one process; across several, use GroupSize.");
        Require.Length(options.GroupLabels.Length, a.Columns, Name, "one for each column");
        return options.GroupLabels.ToArray().Distinct().Count();
    }

    private static void CheckWeights<T>(SolveOptions options, int groups) where T : unmanaged, IFloatingPointIeee754<T>
    {
        const string Name = nameof(options.Weights);
        var weights = options.Weights.Span;
        bool areColumns = options.GroupSize == 1 && options.GroupLabels.IsEmpty;
        if (!weights.IsEmpty)
            Require.Length(weights.Length, groups, Name, areColumns ? "one for each column" : "one for each group");
        for (int j = 0; j < weights.Length; j++)
        {
            if (!(weights[j] >= 0 && (double.IsInfinity(weights[j]) || T.IsFinite(Real<T>.From(weights[j])))))
            {
                const string Rule = "at least 0, and infinite or within the precision";
                throw Require.Invalid(Name, $"{Name} must be {Rule}, but entry {j} (counting from 0) is {weights[j]}.");
            }
        }
    }

    private static void CheckBounds<T>(LinearOperator<T> a, SolveOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        const string Name = nameof(options.LowerBounds);
        if (options.LowerBounds.IsEmpty && options.UpperBounds.IsEmpty)
            return;
        if (a.IsComplex)
            throw Require.Invalid(Name, $"Bounds need real data, but the problem is complex.");
        const string Count = "one for each column, unless it is one for all";
        if (options.LowerBounds.Length > 1)
            Require.Length(options.LowerBounds.Length, a.Columns, Name, Count);
        if (options.UpperBounds.Length > 1)
            Require.Length(options.UpperBounds.Length, a.Columns, nameof(options.UpperBounds), Count);
        for (int j = 0; j < a.Columns; j++)
        {
            double lower = LowerBound(options, j);
            double upper = UpperBound(options, j);
            if (lower <= upper && lower < double.PositiveInfinity && upper > double.NegativeInfinity)
                continue;
            string fault = lower > upper ? "cross" : "leave no number";
            string entry = $"entry {j + a.FirstColumn} (counting from 0)";
            throw Require.Invalid(Name, $"The bounds of {entry} {fault}: the lower is {lower}, and the upper is {upper}.");
        }
    }
}
