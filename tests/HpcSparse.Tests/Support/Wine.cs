using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;

namespace HpcSparse.Tests;

/// <summary>Runs a Linux program from tests that run under Wine, which can start one but not wait for it.</summary>
internal static partial class Wine
{
    private static readonly string Prefix = Environment.GetEnvironmentVariable("WINEPREFIX");

    public static bool IsHost => OperatingSystem.IsWindows() && Prefix is not null;

    public static Tool Start(string[] command)
    {
        using var machine = new Machine();
        string words = string.Join(' ', command.Select(word => Quoted(ForLinux(word))));
        string folder = Quoted(ForLinux(machine.Folder));
        File.WriteAllText(machine.File("run.sh"), $"cd {folder}\n{words} >output 2>error\necho $? >pending\nmv pending code\n");
        Process.Start("start.exe", ["/unix", "/bin/sh", ForLinux(machine.File("run.sh"))]).Dispose();
        Assert.True(SpinWait.SpinUntil(() => File.Exists(machine.File("code")), TimeSpan.FromMinutes(3)), $"It did not end: {words}");
        string Read(string name) => File.ReadAllText(machine.File(name));
        return new(int.Parse(Read("code"), CultureInfo.InvariantCulture), Read("output"), Read("error"));
    }

    private static string Quoted(string word) => $"'{word.Replace("'", @"'\''", StringComparison.Ordinal)}'";

    private static string ForLinux(string word) => WindowsPath().Replace(
        word, path => $"{Prefix}/dosdevices/{char.ToLowerInvariant(path.Value[0])}{path.Value[1..].Replace('\\', '/')}");

    [GeneratedRegex(@"(?<=^|,)[A-Z]:\\[^,]*")]
    private static partial Regex WindowsPath();
}
