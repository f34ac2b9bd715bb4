using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>One text file that may hold both A and b: a table if a target is named, or else libsvm.</summary>
/// <param name="Path">The file.</param>
/// <param name="Target">The column that is b.</param>
/// <param name="Drop">The columns to leave out.</param>
internal sealed record RegressionFile(string Path, string? Target, string[] Drop)
{
    /// <summary>Null if there is no target and the file is not libsvm.</summary>
    public RegressionData<T>? Read<T>(Loss loss, Terminal terminal) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var data = Target is null ? DataFile.TryReadLibsvm<T>(Path) : DataFile.ReadTable<T>(Path, Target, Drop);
        if (data is null)
            return null;
        foreach (string note in data.Notes.Except(data.Warnings))
            terminal.Note($"{Path}: {note}");
        foreach (string warning in data.Warnings)
            terminal.Warn($"{Path}: {warning}");
        RequireSuitableTarget(data, loss);
        return data;
    }

    // The library checks b too, but knows no lines.
    private void RequireSuitableTarget<T>(RegressionData<T> data, Loss loss)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] b = data.Target;
        string Place(int row) =>
            $"{Path}, line {data.Lines[row]}{(Target is null ? "" : $", column {Cells.Quote(Target)}")}";
        if (data.Classes.Count > 0 && !loss.IsClassification)
            throw new UsageException($"The target {Cells.Quote(Target)} holds text, which needs --loss logistic.");
        if (loss.IsOfCounts && Array.FindIndex(b, count => count < T.Zero) is >= 0 and int negative)
        {
            throw new UsageException(
                $"{Place(negative)}: the Poisson loss needs counts, but {b[negative]} is negative.");
        }
        if (!loss.IsClassification || Array.FindIndex(b, value => value != b[0]) is not (>= 0 and int second))
            return;
        if (Array.FindIndex(b, value => value != b[0] && value != b[second]) is >= 0 and int third)
        {
            throw new UsageException(
                $"{Place(third)}: the logistic loss needs two classes, but {b[third]} is a third, "
                + $"after {b[0]} and {b[second]}.");
        }
    }
}
