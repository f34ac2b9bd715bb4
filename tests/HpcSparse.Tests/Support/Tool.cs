using System.Diagnostics;
using System.Text.Json;
using HpcSparse.Cli;
using HpcSparse.IO;

namespace HpcSparse.Tests;

/// <summary>A finished run of the command line or of another program.</summary>
internal sealed record Tool(int Code, string Output, string Error)
{
    public static string Dotnet => Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";

    public JsonElement Json => JsonSerializer.Deserialize<JsonElement>(Output);

    public static string Assembly(string name) => Path.Combine(AppContext.BaseDirectory, $"HpcSparse.{name}.dll");

    public static Tool Run(params string[] arguments)
    {
        using StringWriter output = new(), error = new();
        using var terminal = new Terminal(() => output, () => error);
        return new(Program.Run(arguments, terminal), output.ToString(), error.ToString());
    }

    /// <summary>Runs a program, doing something meanwhile, and fails if it does not end in time.</summary>
    public static Tool Start(string[] command, Action<Process> meanwhile = null)
    {
        var start = new ProcessStartInfo(command[0], command[1..]) { RedirectStandardOutput = true, RedirectStandardError = true };
        using var process = Process.Start(start);
        Task<string> output = process.StandardOutput.ReadToEndAsync(), error = process.StandardError.ReadToEndAsync();
        try
        {
            meanwhile?.Invoke(process);
            Assert.True(process.WaitForExit(TimeSpan.FromMinutes(3)), $"It did not end: {string.Join(' ', command)}");
        }
        finally
        {
            process.Kill(entireProcessTree: true);
        }
        return new(process.ExitCode, output.Result, error.Result);
    }

    public static void Signal(int process, string signal) => Start(["sh", "-c", $"kill -{signal} {process}"]).Succeeds();

    public static string Find(string program) =>
        Environment.GetEnvironmentVariable("PATH").Split(Path.PathSeparator)
            .Select(folder => Path.Combine(folder, program))
            .FirstOrDefault(File.Exists);

    public static string[] Save(Machine machine, RandomProblem problem)
    {
        DataFile.WriteMatrix(machine.File("A.npy"), problem.A);
        DataFile.WriteVector<double>(machine.File("b.npy"), problem.B);
        return [machine.File("A.npy"), machine.File("b.npy")];
    }

    public static double[] Load(string path) => DataFile.Read<double>(path).ToArray();

    public double Number(string field) => Json.GetProperty(field).GetDouble();

    public string Text(string field) => Json.GetProperty(field).GetString();

    public Tool Succeeds() => EndsWith(0);

    public Tool EndsWith(int code)
    {
        Assert.True(Code == code, $"Expected exit code {code}, but got {Code}: {Error}{Output}");
        return this;
    }

    public void Refuses(params string[] fragments)
    {
        Assert.Equal("", EndsWith(2).Output);
        Assert.All(fragments, fragment => Assert.Contains(fragment, Error, StringComparison.Ordinal));
        Assert.DoesNotContain("   at ", Error, StringComparison.Ordinal);
    }
}
