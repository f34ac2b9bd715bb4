namespace HpcSparse.Experiments;

/// <summary>What tables and the command line call methods and backends, and what a method must be told.</summary>
internal static class Vocabulary
{
    public static string NameOf(Method method) =>
        method == Method.WorkingSet ? "working-set" : method.ToString().ToLowerInvariant();

    public static string NameOf(Backend backend) => backend.ToString().ToLowerInvariant();

    /// <summary>A member's name in lower case, with a hyphen between its words, as in "time-limit".</summary>
    public static string Hyphenated(Enum member)
    {
        string name = member.ToString();
        for (int i = name.Length - 1; i > 0; i--)
            name = char.IsUpper(name[i]) ? name.Insert(i, "-") : name;
        return name.ToLowerInvariant();
    }

    public static bool TakesSparsity(Method method) =>
        method is Method.Arit or Method.Ait or Method.Iht or Method.Cosamp or Method.Omp or Method.Htp;
}
