using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>Reads the vectors that options name, checks their lengths against A, and keeps this rank's part.</summary>
/// <param name="rows">A's rows.</param>
/// <param name="columns">The columns of all ranks.</param>
/// <param name="own">This rank's columns.</param>
/// <param name="terminal">Receives the readers' notes.</param>
/// <param name="ranks">The ranks, which fail together.</param>
internal sealed class OptionFiles(int rows, int columns, Range own, Terminal terminal, Reducer ranks)
{
    public int Columns => columns;

    public double[] ReadRowWeights(string text) =>
        ReadVector("--row-weights", text, ["row_weights", "sample_weight", "weights", "w"], rows, "row");

    public double[] ReadWeights(string text, int groupSize, int[] labels)
    {
        string[] usualNames = ["weights", "w"];
        if (labels.Length > 0)
            return ReadVector("--weights", text, usualNames, labels.Distinct().Count(), "group");
        double[] all = ReadVector(
            "--weights", text, usualNames, columns / groupSize, groupSize == 1 ? "column" : "group");
        return all[(own.Start.Value / groupSize)..(own.End.Value / groupSize)];
    }

    /// <summary>One number for all columns, or a file with one for each.</summary>
    public double[] ReadBounds(string flag, string text)
    {
        if (NumberText.TryParseReal(text, out double bound))
            return double.IsNaN(bound) ? throw new UsageException($"{flag} must be a number, not '{text}'.") : [bound];
        if (ranks.Any(!File.Exists(ArrayPath.ForReading(text).Path)))
            throw new UsageException($"{flag} must be a number or a file, but '{text}' is neither.");
        return ReadVector(flag, text, [flag.TrimStart('-')], columns, "column")[own];
    }

    /// <summary>Numbers the groups from 0: numeric labels in rising order, and words as they first appear.</summary>
    public int[] ReadLabels(string text)
    {
        var file = ArrayPath.ForReading(text).Preferring(["groups", "labels"]);
        string[]? words = file.Name is null ? LabelList.Read(file.Path, columns) : null;
        if (words is not null && !words.All(TableDialect.IsNumber))
            return Positions(words, words.Distinct());
        double[] numbers = words is not null && words.All(word => NumberText.TryParseReal(word, out _))
            ? [.. words.Select(word => NumberText.TryParseReal(word, out double value) ? value : double.NaN)]
            : ReadVector("--groups", text, ["groups", "labels"], columns, "column");
        int missing = Array.FindIndex(numbers, double.IsNaN);
        return missing < 0
            ? Positions(numbers, numbers.Distinct().Order())
            : throw new UsageException($"--groups has no label for column {missing} (counting from 0): it is NaN.");
    }

    private static int[] Positions<TLabel>(TLabel[] labels, IEnumerable<TLabel> order) where TLabel : notnull
    {
        var positions = order.Index().ToDictionary(entry => entry.Item, entry => entry.Index);
        return [.. labels.Select(label => positions[label])];
    }

    private double[] ReadVector(string flag, string text, string[] usualNames, int length, string unit)
    {
        double[] values = [];
        ranks.Together(() =>
        {
            var data = ArrayPath.ForReading(text).Preferring(usualNames).Read<double>(terminal.Note);
            var shape = data.Matrix;
            bool fits = Math.Min(shape.Rows, shape.Columns) == 1 && Math.Max(shape.Rows, shape.Columns) == length;
            if (!fits || shape.IsComplex)
            {
                throw new UsageException(
                    $"{flag} must be a real vector of {length} values, one for each {unit}, "
                    + $"but {text} is {shape.Rows}×{shape.Columns}{(shape.IsComplex ? " and complex" : "")}.");
            }
            values = data.ToArray();
        });
        return values;
    }
}
