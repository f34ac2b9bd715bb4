namespace HpcSparse.Cli;

/// <summary>The options that shape the model of a stored problem: its loss, weights, bounds and groups.</summary>
internal sealed class ModelArguments(CliCommand command)
{
    private static readonly string[] LossNames = ["squared", "huber", "logistic", "poisson"];

    private readonly Func<string?> loss = command.Text(
        "--loss", "SPEC", "The misfit: squared (the default), huber, huber:delta=, logistic or poisson");
    private readonly Func<string?> rowWeights = command.Text("--row-weights", "FILE", "A factor of each row's loss");
    private readonly Func<string?> weights = command.Text(
        "--weights", "FILE", "A factor of λ for each column or group; 0 leaves it unpenalised, and inf keeps it at 0");
    private readonly Func<string?> lower =
        command.Signed("--lower", "X|FILE", "The least value of x: one number, or a file with one for each column");
    private readonly Func<string?> upper =
        command.Signed("--upper", "X|FILE", "The largest value of x: one number, or a file with one for each column");
    private readonly Func<string?> groups = command.Text(
        "--groups", "FILE", "A number or a word for each column; penalise the norm of the columns that share one");
    private readonly Func<int[]?> groupSizes = command.Wholes(
        "--group-size", "N[,N…]", 1, "Penalise the norms of consecutive groups: all of N columns, or of these sizes");
    private readonly Func<bool> intercept =
        command.Flag("--intercept", "Fit an unpenalised constant, which the report gives");
    private readonly Func<bool> standardize =
        command.Flag("--standardize", "Penalise as if each column had variance 1; x is in the original units");

    public Loss Loss => loss() is { } text ? Spec.Parse(text, ToLoss) : Loss.Squared;

    public bool HasIntercept => intercept();

    /// <summary>The size that all groups share, or 1.</summary>
    public int GroupSize => groupSizes() is [var size] ? size : 1;

    /// <summary>Refuses, before anything is read, the ways to give groups that cannot be served.</summary>
    public void RequireUsableGroups(bool isDistributed)
    {
        if (groups() is not null && groupSizes() is not null)
            throw new UsageException("Give either --groups or --group-size, but both were given.");
        if (isDistributed && (groups() is not null || groupSizes() is { Length: > 1 }))
        {
            string given = groups() is null ? "A list in --group-size" : "--groups";
            throw new UsageException($"{given} cannot be used with --mpi, which takes one --group-size for all.");
        }
    }

    /// <summary>Reads the options' files, and adds the model. Groups that are asked for replace a table's.</summary>
    public SolveOptions AddTo(SolveOptions options, OptionFiles files, int[] tableGroups)
    {
        int[] labels = groups() is { } labelFile ? files.ReadLabels(labelFile)
            : groupSizes() is { Length: > 1 } sizes ? Consecutive(sizes, files.Columns)
            : groupSizes() is null ? tableGroups
            : [];
        return options with
        {
            Loss = Loss,
            RowWeights = rowWeights() is { } rowFile ? files.ReadRowWeights(rowFile) : default,
            Weights = weights() is { } file ? files.ReadWeights(file, GroupSize, labels) : default,
            LowerBounds = lower() is { } least ? files.ReadBounds("--lower", least) : default,
            UpperBounds = upper() is { } most ? files.ReadBounds("--upper", most) : default,
            GroupLabels = labels,
            GroupSize = GroupSize,
            FitIntercept = intercept(),
            Standardize = standardize(),
        };
    }

    private static int[] Consecutive(int[] sizes, int columns)
    {
        long total = sizes.Sum(size => (long)size);
        return total == columns
            ? [.. sizes.SelectMany((size, group) => Enumerable.Repeat(group, size))]
            : throw new UsageException($"--group-size must add up to the {columns} columns, but it gives {total}.");
    }

    private static Loss ToLoss(Spec spec) => spec.Name switch
    {
        "squared" => Loss.Squared,
        "huber" => Loss.Huber(spec.Number("delta")),
        "logistic" => Loss.Logistic,
        "poisson" => Loss.Poisson,
        _ => throw UsageException.Unknown("loss", spec.Name, LossNames),
    };
}
