using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>--method and --penalty.</summary>
internal sealed class MethodArguments(CliCommand command)
{
    private static readonly string[] PenaltyNames =
        ["l1", "l0", "half", "arctan", "log-sum", "scad", "mcp", "p-shrink", "elastic-net", "l1-l2", "l1sq-l2sq", "tv"];

    // The methods after Htp are only reported, and cannot be asked for.
    private static readonly string[] MethodNames =
        [.. Enumerable.Range(0, (int)Method.Htp + 1).Select(value => Vocabulary.NameOf((Method)value))];

    private readonly Func<string?> penalty = command.Text(
        "--penalty", "SPEC",
        "l1, l0, half, arctan:c=, log-sum:epsilon=, scad:gamma=, mcp:gamma=, p-shrink:p=, elastic-net:ratio=, "
            + "l1-l2:eta=, l1sq-l2sq:eta=, tv:shape=HxW; each parameter has a default");
    private readonly Func<string> method = command.Choice("--method", "The algorithm", MethodNames);
    private readonly Func<bool> momentum = command.Flag("--momentum", "Add momentum to ipta, hv, pg or st");

    public SolveOptions Options => new()
    {
        Method = (Method)Array.IndexOf(MethodNames, method()),
        Penalty = penalty() is { } text ? Spec.Parse(text, ToPenalty) : null,
        Momentum = momentum(),
    };

    private static Penalty ToPenalty(Spec spec) => spec.Name switch
    {
        "l1" => Penalty.L1,
        "l0" => Penalty.L0,
        "half" => Penalty.Half,
        "arctan" => Penalty.Arctan(spec.Number("c")),
        "log-sum" => Penalty.LogSum(spec.Number("epsilon")),
        "scad" => Penalty.Scad(spec.Number("gamma")),
        "mcp" => Penalty.Mcp(spec.Number("gamma")),
        "p-shrink" => spec.Number("p") is { } p ? Penalty.PShrink(p) : Penalty.PShrink(),
        "elastic-net" => spec.Number("ratio") is { } ratio ? Penalty.ElasticNet(ratio) : Penalty.ElasticNet(),
        "l1-l2" => spec.Number("eta") is { } eta ? Penalty.L1MinusL2(eta) : Penalty.L1MinusL2(),
        "l1sq-l2sq" => spec.Number("eta") is { } eta
            ? Penalty.SquaredL1MinusSquaredL2(eta)
            : Penalty.SquaredL1MinusSquaredL2(),
        "tv" => Penalty.TotalVariation(spec.Shape("shape")),
        _ => throw UsageException.Unknown("penalty", spec.Name, PenaltyNames),
    };
}
