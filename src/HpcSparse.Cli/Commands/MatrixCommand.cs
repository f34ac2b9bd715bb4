using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>A command that reads A and b from files and writes x.</summary>
internal abstract class MatrixCommand : SolvingCommand
{
    private readonly Func<string> matrix;
    private readonly Func<string?> measurements;
    private readonly Func<string?> output;
    private readonly Func<string?> target;
    private readonly Func<string?> drop;
    private readonly ModelArguments model;
    private ArrayPath? destination;

    protected MatrixCommand(string name, string description, bool hasStrength, params string[] examples)
        : base(name, description, hasStrength, examples)
    {
        matrix = Positional(
            "A", "The matrix, as FILE or FILE:NAME; or one file that holds both A and b, such as a table or libsvm");
        measurements = OptionalPositional("b", "The measurements: a row, a column, or a column for each problem");
        output = Text("--output", "FILE", "Where to write x: .npy, .npz, .mat, .mtx, .csv, .tsv or .txt", "-o");
        target = Text("--target", "NAME", "Read a table with a header, and take this column as b and the rest as A");
        drop = Text("--drop", "NAME,…", "Columns of the table to leave out");
        model = new(this);
        Flag("--mpi", "Split A's columns over the ranks of mpirun or srun");
    }

    protected bool HasOutput => output() is not null;

    protected (ProblemInput<T> Input, SolveOptions Options) Read<T>(SolveOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        model.RequireUsableGroups(isDistributed: World is not null);
        var both = FindRegressionFile();
        if (output() is { } path)
            Processes.OnFirstRank(() => destination = ArrayPath.ForWriting(path, "x"));
        var input = TimeReading(() => new ProblemInput<T>(matrix(), measurements(), both, model, Terminal, World));
        GivenOptions = TimeReading(() => model.AddTo(options, input.OptionFiles, input.GroupLabels));
        return (input, GivenOptions);
    }

    /// <summary>Writes this rank's parts of some vectors, and returns them whole on the first rank.</summary>
    protected T[] Write<T>(ProblemInput<T> input, T[] own, int count, bool isVector, string[]? headings = null)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] x = input.Gather(own, count);
        Processes.OnFirstRank(() =>
        {
            if (destination is not { } file)
                return;
            if (input.Names.AreGiven && NamedValues.SeparatorFor(file.Path) is { } separator)
            {
                NamedValues.Write(file.Path, separator, input.Names.Given, headings ?? ["x"], x);
                return;
            }
            var solutions = DenseMatrix.FromColumnMajor(x, input.Columns, count, isComplex: input.A.IsComplex);
            DataFile.Write(file.Path, new DataArray<T>(solutions, isVector), file.Name!);
        });
        return x;
    }

    private RegressionFile? FindRegressionFile()
    {
        if (target() is not { } name)
        {
            if (drop() is not null)
                throw new UsageException("--drop needs --target.");

            // NumPy's and MATLAB's files are not opened once more just to learn that they are not libsvm.
            bool isNamedBinary = Path.GetExtension(matrix()).ToLowerInvariant() is ".npy" or ".npz" or ".mat";
            return measurements() is null && File.Exists(matrix()) && !isNamedBinary ? new(matrix(), null, []) : null;
        }
        if (measurements() is not null)
            throw new UsageException($"--target takes b from the table, but {measurements()} was given too.");
        if (World is not null)
            throw new UsageException("--target cannot be used with --mpi, which reads A from an .npy file.");
        var dropped = new TableLine(0, drop() ?? "").Split(',').Select(Cells.Text).Where(each => each.Length > 0);
        return new(matrix(), name, [.. dropped]);
    }
}
