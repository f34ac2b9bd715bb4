using HpcSparse.Experiments;

namespace HpcSparse.Cli;

/// <summary>hpcsparse backends: lists the BLAS libraries that were found, and why others were rejected.</summary>
internal sealed class BackendsCommand : CliCommand
{
    private readonly Func<string?> library;
    private readonly Func<bool> json;

    public BackendsCommand()
        : base(
            "backends", "Show which backends were found, and why each other candidate was rejected.",
            "hpcsparse backends", "hpcsparse backends --blas-library /opt/blas/libblas.so --json")
    {
        library = Text("--blas-library", "PATH", "Also try this library");
        json = Flag("--json", "Print one JSON object");
    }

    /// <summary>The usual backends, and the given library, which must load.</summary>
    public static BackendInfo[] Find(string? library) =>
        library is null
            ? [.. SparseRecovery.FindBackends()]
            : [.. SparseRecovery.FindBackends(), SparseRecovery.FindBackend(library)];

    protected override int Run()
    {
        var found = Find(library());
        Terminal.Print(json() ? JsonText.Object(writer => writer.Array("backends", found, info =>
        {
            writer.WriteString("name", Vocabulary.NameOf(info.Backend));
            writer.WriteBoolean("available", info.IsAvailable);
            writer.WriteString("library", info.Library);
            writer.WriteString("version", info.Version);
            writer.WriteString("kernel", info.Kernel);
            writer.Number("integerBits", info.IsAvailable ? info.IntegerBits : null);
            writer.Values("rejected", info.Rejected);
        })) : string.Join('\n', found.SelectMany(Describe)));
        return ExitCode.Success;
    }

    private static IEnumerable<string> Describe(BackendInfo info)
    {
        yield return $"{Vocabulary.NameOf(info.Backend),-9} {info.Version ?? "not found"}";
        string kernel = info.Kernel is null ? "" : $"; kernel {info.Kernel}";
        if (info.IsAvailable)
            yield return $"          {info.Library ?? "built in"}; {info.IntegerBits}-bit integers{kernel}";
        foreach (string reason in info.Rejected)
            yield return $"          rejected {reason}";
    }
}
