namespace HpcSparse.Tests;

/// <summary>Has NumPy, SciPy and h5py write the files that a test reads.</summary>
internal static class Python
{
    private const string Program = "/usr/bin/python3";
    private const string Preamble = """
        import os, sys, h5py, numpy as np, scipy.io as io, scipy.sparse as sp
        os.chdir(sys.argv[1])

        """;

    private static readonly Lazy<bool> IsPresent =
        new(() => File.Exists(Program) && Start([Program, "-c", "import scipy, h5py"]).Code == 0);

    public static void Run(params string[] arguments)
    {
        Machine.Needs(IsPresent.Value, "SciPy or h5py");
        Start([Program, .. arguments]).Succeeds();
    }

    /// <summary>Runs statements in the machine's folder, with the usual modules imported.</summary>
    public static void Write(Machine machine, string statements) => Run("-c", Preamble + statements, machine.Folder);

    private static Tool Start(string[] command) => Wine.IsHost ? Wine.Start(command) : Tool.Start(command);
}
