namespace HpcSparse.Experiments;

/// <summary>What tables and the command line call methods and backends, and what a method must be told.</summary>
internal static class Vocabulary
{
    public static string NameOf(Method method) =>
        method == Method.WorkingSet ? "working-set" : method.ToString().ToLowerInvariant();

    public static string NameOf(Backend backend) => backend.ToString().ToLowerInvariant();

    public static bool TakesSparsity(Method method) =>
        method is Method.Arit or Method.Ait or Method.Iht or Method.Cosamp or Method.Omp or Method.Htp;
}
