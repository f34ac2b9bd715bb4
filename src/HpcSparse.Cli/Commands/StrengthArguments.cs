namespace HpcSparse.Cli;

/// <summary>The options that set the strength, of which at most one may be given.</summary>
internal sealed class StrengthArguments(CliCommand command)
{
    private readonly Func<double?> lambda = command.Number("--lambda", "X", "λ, in ½‖Ax − b‖² + R(x)");
    private readonly Func<double?> ratio =
        command.Number("--lambda-ratio", "X", "λ as a share of the smallest λ that gives x = 0");
    private readonly Func<int?> sparsity = command.Whole("--sparsity", "S", 1, "The number of nonzeros");
    private readonly Func<double?> noiseNorm =
        command.Number("--noise-norm", "X", "The norm of the noise; fit b no closer than that");
    private readonly Func<double?> radius = command.Number("--radius", "X", "Keep ‖x‖₁ at most this");
    private readonly Func<int?> folds = command.Whole("--cv", "FOLDS", 2, "Choose λ by cross-validation");
    private readonly Func<string> rule = command.Choice(
        "--cv-rule", "Take the λ of least error, or the largest within one standard error", "best", "1se");

    public Func<int?> Seed { get; } = command.Whole("--seed", "N", 0, "The seed for anything random (default 0)");

    public bool IsCrossValidated => folds() is not null;

    public Strength? Strength
    {
        get
        {
            (string Name, Strength? Value)[] all =
            [
                ("--lambda", lambda() is { } value ? Strength.Lambda(value) : null),
                ("--lambda-ratio", ratio() is { } share ? Strength.LambdaRatio(share) : null),
                ("--sparsity", sparsity() is { } count ? Strength.Sparsity(count) : null),
                ("--noise-norm", noiseNorm() is { } norm ? Strength.NoiseNorm(norm) : null),
                ("--radius", radius() is { } size ? Strength.Radius(size) : null),
                ("--cv", folds() is { } k ? Strength.CrossValidated(k, Seed() ?? 0, rule() == "1se") : null),
            ];
            var given = Array.FindAll(all, entry => entry.Value is not null);
            if (given is [var (first, _), var (second, _), ..])
                throw new UsageException($"Give at most one strength, but both {first} and {second} were given.");
            if (rule() == "1se" && folds() is null)
                throw new UsageException("--cv-rule needs --cv.");
            return given.Length == 0 ? null : given[0].Value;
        }
    }
}
