using System.Globalization;

namespace HpcSparse.Tests;

/// <summary>Each paper's quick study, and its main claim.</summary>
[Trait("Category", Machine.Heavy)]
public sealed class ExperimentTests : IDisposable
{
    private readonly Machine machine = new();

    public void Dispose() => machine.Dispose();

    [Fact]
    public void AritBeatsTheAdaptiveRules()
    {
        Run("arctan", "success", "phase", "time");
        double Total(string method) => Column("success-noiseless", method).Sum();
        Assert.All(["half", "log-sum", "AIT-soft", "IHT"], other => Assert.True(Total("ARIT") > Total(other), other));
    }

    [Fact]
    public void IihtReachesItsErrors()
    {
        Run("inexact-hard", "phantom");
        Assert.InRange(Column("errors", "noise 10%")[4], 3, 4.5);
        Assert.InRange(Column("errors", "noise 20%")[4], 6, 12);
    }

    [Fact]
    public void HvGainsWithEta()
    {
        Run("squared-norms", "eta", "convergence", "deblurring");
        Assert.Equal(Column("eta", "HV").Order(), Column("eta", "HV"));
        Assert.All(["HV", "PG"], method => Assert.All(
            Column("noise", method).Zip(Column("noise", "FISTA")),
            pair => Assert.True(pair.First > pair.Second - 3, $"{method}: {pair}")));
        Assert.Equal(0.984, Column("deblurring", "norm")[0], 0.001);
        Assert.Equal(29.0, Column("deblurring", "condition")[0], 0.1);
    }

    [Fact]
    public void IptaBeatsIsta()
    {
        Run("p-thresholding", "images", "iterations");
        Assert.All(Column("images", "gain")[..2], gain => Assert.InRange(gain, 2.5, 30));
    }

    private void Run(string study, params string[] plots)
    {
        Tool.Run("experiment", study, "--quick", "-o", machine.Folder).Succeeds();
        Assert.All(plots, plot => Assert.True(ImageFile.IsPngOrJpeg(File.ReadAllBytes(machine.File($"{plot}.png"))), plot));
    }

    private double[] Column(string table, string heading)
    {
        using var parser = new Microsoft.VisualBasic.FileIO.TextFieldParser(machine.File($"{table}.csv")) { Delimiters = [","] };
        List<string[]> rows = [];
        while (parser.ReadFields() is { } fields)
            rows.Add(fields);
        return [.. rows[1..].Select(row => double.Parse(row[Array.IndexOf(rows[0], heading)], CultureInfo.InvariantCulture))];
    }
}
