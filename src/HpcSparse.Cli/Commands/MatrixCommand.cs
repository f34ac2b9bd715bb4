using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>A command that reads A and b from files and writes x.</summary>
internal abstract class MatrixCommand : SolvingCommand
{
    private readonly Func<string> matrix;
    private readonly Func<string?> measurements;
    private readonly Func<string?> output;
    private readonly ModelArguments model;
    private FileArgument? destination;

    protected MatrixCommand(string name, string description, bool hasStrength, params string[] examples)
        : base(name, description, hasStrength, examples)
    {
        matrix = Positional("A", "The matrix, as FILE or FILE:NAME; or one file that holds both A and b");
        measurements = OptionalPositional("b", "The measurements: a row, a column, or a column for each problem");
        output = Text("--output", "FILE", "Where to write x: .npy, .npz, .mat, .mtx, .csv, .tsv or .txt", "-o");
        model = new(this);
        Flag("--mpi", "Split A's columns over the ranks of mpirun or srun");
    }

    protected bool HasOutput => output() is not null;

    protected (ProblemInput<T> Input, SolveOptions Options) Read<T>(SolveOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        model.RequireUsableGroups(isDistributed: World is not null);
        if (output() is { } path)
            OnFirstRank(() => destination = FileArgument.ForWriting(path, "x"));
        var input = Reading(() => new ProblemInput<T>(matrix(), measurements(), model, Terminal, World));
        return (input, Reading(() => model.AddTo(options, input.OptionFiles)));
    }

    /// <summary>Writes this rank's parts of some vectors, and returns them whole on the first rank.</summary>
    protected T[] Write<T>(ProblemInput<T> input, T[] own, int count, bool isVector)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] x = input.Gather(own, count);
        OnFirstRank(() =>
        {
            if (destination is not { } file)
                return;
            var solutions = DenseMatrix.FromColumnMajor(x, input.Columns, count, isComplex: input.A.IsComplex);
            DataFile.Write(file.Path, new DataArray<T>(solutions, isVector), file.Name!);
        });
        return x;
    }
}
