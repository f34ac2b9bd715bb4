namespace HpcSparse.Selection;

/// <summary>
/// Converts between the user's problem and the one that the solvers see. There, each group's columns are adjacent, the
/// columns may be centred and scaled, and b is centred or has its classes coded. Solutions, starts and intercepts are
/// converted to match.
/// </summary>
internal sealed class UserTerms<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Arrangement<T>? arrangement;
    private readonly Standardization<T>? standardization;
    private readonly SolveOptions given;
    private readonly Workspace memory;
    private readonly Reducer reducer;
    private readonly double[] meansOfB;
    private Scratch<T> targets;
    private Scratch<T> channel;
    private Scratch<T> converted;

    public UserTerms(LinearOperator<T> a, SolveOptions options, ComputeContext context, int channels)
    {
        given = options;
        memory = context.Memory;
        reducer = a.Reducer;
        meansOfB = new double[channels];
        if (Arrangement<T>.IsNeeded(options, reducer))
            arrangement = context.Shared(a, () => new Arrangement<T>(a, options));
        var arranged = arrangement?.Operator ?? a;
        Options = arrangement?.Options ?? options;
        if (options.FitIntercept || options.Standardize)
            standardization = context.Shared(a, () => new Standardization<T>(arranged, options));
        Operator = standardization?.Operator ?? arranged;
        Source = standardization?.Source ?? arranged;
        if (options.HasBox && standardization is not null)
            Options = Options with { LowerBounds = Scaled(Options.LowerBounds), UpperBounds = Scaled(Options.UpperBounds) };
    }

    /// <summary>A as the solvers see it.</summary>
    public LinearOperator<T> Operator { get; }

    /// <inheritdoc cref="Standardization{T}.Source"/>
    public LinearOperator<T> Source { get; }

    /// <summary>The options in the solvers' terms.</summary>
    public SolveOptions Options { get; }

    private int Channels => meansOfB.Length;

    /// <summary>b as the solvers take it, until the next call.</summary>
    public ReadOnlySpan<T> Targets(ReadOnlySpan<T> b)
    {
        if (Options.Loss.IsSquared && !Options.FitIntercept)
            return b;
        memory.Grow(ref targets, b.Length);
        if (!Options.Loss.IsSquared)
        {
            b.CopyTo(targets);
            LeftOutRows.Blank(targets.Span, Options.RowWeights.Span);
            Options.Loss.Encode(targets.Span);
            return targets;
        }
        memory.Grow(ref channel, b.Length / Channels);
        for (int k = 0; k < Channels; k++)
        {
            for (int i = 0; i < channel.Length; i++)
                channel[i] = b[i * Channels + k];
            meansOfB[k] = Centering.SubtractClosely<T>(channel, channel);
            for (int i = 0; i < channel.Length; i++)
                targets[i * Channels + k] = channel[i];
        }
        return targets;
    }

    /// <summary>A warm start as the solvers take it, until the next call or conversion.</summary>
    public ReadOnlySpan<T> Start(ReadOnlySpan<T> start)
    {
        if (start.IsEmpty || (arrangement is null && standardization is null))
            return start;
        memory.Grow(ref converted, start.Length);
        if (arrangement is null)
            start.CopyTo(converted);
        else
            arrangement.ToSolver(start, converted);
        for (int i = 0; standardization is not null && i < start.Length; i++)
            converted[i] *= standardization.Scales[i / Channels];
        return converted;
    }

    /// <summary>Turns the solvers' x into the user's.</summary>
    public void ToUser(Span<T> x)
    {
        standardization?.Unscale(x, Channels);
        if (arrangement is not null)
        {
            memory.Grow(ref converted, x.Length);
            x.CopyTo(converted);
            arrangement.ToUser(converted, x);
        }
        for (int i = 0; given.HasBox && standardization is not null && i < x.Length; i++)
            x[i] = SnapToBounds(x[i], i / Channels);
    }

    /// <summary>One right-hand side's intercept for the user's A, from the solvers' x and the constant that their loss adds.</summary>
    public double Intercept(ReadOnlySpan<T> x, int side, double ofLoss) =>
        ofLoss + meansOfB[side] - reducer.Sum(standardization!.MeanOfProduct(x, side, Channels));

    // Scaling there and back leaves an entry a rounding away from the bound that it rests on.
    private T SnapToBounds(T value, int column)
    {
        T lower = Real<T>.From(given.LowerBounds.Span[column]);
        T upper = Real<T>.From(given.UpperBounds.Span[column]);
        T rounding = Real<T>.From(2 * Real<T>.Epsilon) * T.Abs(value);
        return value <= lower + rounding ? lower : value >= upper - rounding ? upper : value;
    }

    private double[] Scaled(ReadOnlyMemory<double> bounds) =>
        [.. bounds.ToArray().Zip(standardization!.Scales, (bound, scale) => bound * Real<T>.Widen(scale))];
}
