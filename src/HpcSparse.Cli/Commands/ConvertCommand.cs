using HpcSparse.IO;

namespace HpcSparse.Cli;

/// <summary>hpcsparse convert: reads a vector or a matrix, and writes it in another format.</summary>
internal sealed class ConvertCommand : CliCommand
{
    private readonly Func<string> input;
    private readonly Func<string> output;
    private readonly Func<string> precision;

    public ConvertCommand()
        : base(
            "convert", "Convert a vector or matrix between file formats.",
            "hpcsparse convert data.mat:A A.npy",
            "hpcsparse convert A.mtx.gz A.npz",
            "hpcsparse convert table.csv out.mat:X")
    {
        input = Positional("IN", "FILE or FILE:NAME: .npy, .npz, .mat, HDF5, Matrix Market or text");
        output = Positional("OUT", "FILE or FILE:NAME: .npy, .npz, .mat, .mtx, .mtx.gz, .csv, .tsv or .txt");
        precision = Choice("--precision", "The number type", "double", "single");
        Flag("--quiet", "Print only errors");
    }

    protected override int Run() => precision() == "single" ? Convert<float>() : Convert<double>();

    private int Convert<T>() where T : unmanaged, IFloatingPointIeee754<T>
    {
        var source = WithCollectionMatrix(ArrayPath.ForReading(input()));
        string defaultName = source.Name is { } name && DataFile.IsVariableName(name) ? name : "A";
        var destination = ArrayPath.ForWriting(output(), defaultName);
        var array = source.Read<T>(Terminal.Note);
        DataFile.Write(destination.Path, array, destination.Name!);
        var a = array.Matrix;
        Terminal.Note($"Wrote {destination.Path}: {a.Rows}×{a.Columns}{(a.IsComplex ? ", complex" : "")}");
        return ExitCode.Success;
    }

    /// <summary>A file of the SuiteSparse collection holds one struct, and stands for the matrix in it.</summary>
    private ArrayPath WithCollectionMatrix(ArrayPath file)
    {
        const string Struct = "Problem/", Matrix = Struct + "A";
        if (file.Preferring([Matrix]) == file
            || !DataFile.ListNames(file.Path).All(name => name.StartsWith(Struct, StringComparison.Ordinal)))
            return file;
        Terminal.Note($"{file.Path}: took {Matrix}");
        return file with { Name = Matrix };
    }
}
