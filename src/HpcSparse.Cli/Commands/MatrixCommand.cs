using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>A command that reads A and b from files and writes x.</summary>
internal abstract class MatrixCommand : SolvingCommand
{
    private readonly Func<string> matrix;
    private readonly Func<string?> measurements;
    private readonly Func<string?> output;
    private readonly Func<string?> weights;
    private readonly Func<int?> groupSize;
    private readonly Func<bool> intercept;
    private readonly Func<bool> standardize;
    private FileArgument? destination;

    protected MatrixCommand(string name, string description, bool hasStrength, params string[] examples)
        : base(name, description, hasStrength, examples)
    {
        matrix = Positional("A", "The matrix, as FILE or FILE:NAME; or one file that holds both A and b");
        measurements = OptionalPositional("b", "The measurements: a row, a column, or a column for each problem");
        output = Text("--output", "FILE", "Where to write x: .npy, .npz, .mat, .mtx, .csv, .tsv or .txt", "-o");
        weights = Text("--weights", "FILE", "A factor of λ for each column or group; 0 leaves it unpenalised");
        groupSize = Whole("--group-size", "N", 1, "Penalise the norms of consecutive groups of N columns");
        intercept = Flag("--intercept", "Fit an unpenalised constant, which the report gives");
        standardize = Flag(
            "--standardize", "Penalise as if each column had variance 1; x is in the original units");
        Flag("--mpi", "Split A's columns over the ranks of mpirun or srun");
    }

    protected bool HasOutput => output() is not null;

    protected (ProblemInput<T> Input, SolveOptions Options) Read<T>(SolveOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (output() is { } path)
            OnFirstRank(() => destination = FileArgument.ForWriting(path, "x"));
        var input = Reading(
            () => new ProblemInput<T>(matrix(), measurements(), groupSize() ?? 1, intercept(), Terminal, World));
        return (input, options with
        {
            Weights = weights() is { } file ? Reading(() => input.ReadWeights(file)) : default,
            GroupSize = groupSize() ?? 1,
            FitIntercept = intercept(),
            Standardize = standardize(),
        });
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
