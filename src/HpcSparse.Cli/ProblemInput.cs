using HpcSparse.IO;
using HpcSparse.Mpi;

namespace HpcSparse.Cli;

/// <summary>
/// A, b and the per-column vectors from their files. Under MPI, A and those vectors are this rank's part.
/// </summary>
internal sealed class ProblemInput<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int MostNamesListed = 50;

    // The variables that are taken for A and for b when a file holds several and none is named, the likeliest first.
    private static readonly string[] MatrixNames = ["A", "a", "X", "Phi", "phi", "D", "H", "M", "matrix", "Problem/A"];
    private static readonly string[] MeasurementNames = ["b", "y", "B", "Y", "rhs", "Problem/b"];

    private readonly Terminal terminal;
    private readonly Communicator? world;
    private readonly int groupSize;
    private int firstColumn;
    private double[] offsetsOfA = [];
    private double[] offsetsOfB = [];

    public ProblemInput(
        string matrix, string? measurements, RegressionFile? both, ModelArguments model, Terminal terminal,
        Communicator? world)
    {
        this.terminal = terminal;
        this.world = world;
        groupSize = model.GroupSize;
        bool centersA = model.HasIntercept && typeof(T) == typeof(float);

        // An intercept cannot make up for a shift of classes or of counts.
        bool centersB = model.Loss.IsOfResidual && centersA;
        LinearOperator<T>? block = null;
        DataArray<T> data = null!;
        ArrayPath aFile = default, bFile = default;
        Processes.Together(() =>
        {
            if (both is not null && ReadBoth(both, model.Loss, centersA, centersB) is var (a, b))
            {
                block = a;
                data = b;
                return;
            }
            aFile = ArrayPath.ForReading(matrix).Preferring(MatrixNames);
            bFile = measurements is null ? aFile with { Name = null } : ArrayPath.ForReading(measurements);
            bFile = bFile.Preferring(MeasurementNames);
            if (measurements is null && File.Exists(aFile.Path) && (aFile.Name is null || bFile.Name is null))
                throw new UsageException(WhyBothAreNeeded(aFile.Path));
            data = centersB ? Centered(bFile.Read<double>(terminal.Note)) : bFile.Read<T>(terminal.Note);
            block = centersA ? ReadCenteredMatrix(aFile) : ReadMatrix<T>(aFile);
        });
        A = world?.Distribute(block) ?? block!;
        Columns = world is null ? A.Columns : Columns;
        A = data.Matrix.IsComplex ? A.AsComplex() : A;
        var (rows, columns) = (data.Matrix.Rows, data.Matrix.Columns);
        IsVector = data.IsVector || rows != A.Rows;
        bool isRow = rows == 1 && columns == A.Rows;
        if (rows != A.Rows && !isRow)
        {
            bool seemsTransposed = columns == A.Rows || (rows == 1 ? columns : rows) == Columns;
            throw new UsageException(
                $"b must have {A.Rows} rows, as A ({aFile}, {A.Rows}×{Columns}) has, but {bFile} is {rows}×{columns}."
                + (seemsTransposed ? " Is one of them transposed?" : ""));
        }
        Count = rows == A.Rows ? columns : 1;
        B = Values(data);
    }

    public LinearOperator<T> A { get; }

    /// <summary>The right-hand sides, end to end.</summary>
    public T[] B { get; }

    public int Count { get; }

    /// <summary>Whether b, and so x, is a plain vector rather than a matrix.</summary>
    public bool IsVector { get; }

    /// <summary>The columns of all ranks.</summary>
    public int Columns { get; private set; }

    public ColumnNames Names { get; private set; } = ColumnNames.None;

    /// <summary>The groups that a table's text columns make; otherwise empty.</summary>
    public int[] GroupLabels { get; private set; } = [];

    public OptionFiles OptionFiles => new(A.Rows, Columns, firstColumn..(firstColumn + A.Columns), terminal, Processes);

    private Reducer Processes => world?.Reducer ?? Reducer.Local;

    /// <summary>A warm start for each right-hand side, end to end.</summary>
    public T[] ReadStart(string text)
    {
        if (Names.AreGiven && DataFile.IsRegular(text) && NamedValues.Read(text, Names.Given) is { } named)
            return Array.ConvertAll(named, T.CreateTruncating);
        T[] own = [];
        Processes.Together(() =>
        {
            var data = ArrayPath.ForReading(text).Preferring(["x", "x0"]).Read<T>(terminal.Note);
            var shape = data.Matrix;
            bool fits = (long)shape.Rows * shape.Columns == (long)Columns * Count
                && (shape.Rows == Columns || (shape.Rows == 1 && Count == 1));
            if (!fits || (shape.IsComplex && !A.IsComplex))
            {
                string wanted = $"{Columns}×{Count}{(A.IsComplex ? "" : " and real")}";
                throw new UsageException($"--x0 must be {wanted}, but {text} is {shape.Describe()}.");
            }
            var starts = Values(data).Chunk(Columns * A.Parts);
            own = [.. starts.SelectMany(x => x.AsSpan(firstColumn * A.Parts, A.InputLength).ToArray())];
        });
        return own;
    }

    /// <summary>Each solution's intercept, with the offsets put back that were taken out on reading.</summary>
    /// <param name="fitted">The solver's intercept for each solution.</param>
    /// <param name="x">This rank's parts of the solutions, end to end.</param>
    public double[] Intercepts(IReadOnlyList<double> fitted, T[] x)
    {
        double[] shifts = new double[fitted.Count];
        for (int k = 0; k < shifts.Length; k++)
        {
            for (int j = 0; j < offsetsOfA.Length; j++)
                shifts[k] += offsetsOfA[j] * double.CreateTruncating(x[k * A.InputLength + j]);
        }
        if (shifts.Length > 0)
            Processes.Sum(shifts);
        for (int k = 0; k < shifts.Length; k++)
            shifts[k] = fitted[k] + (offsetsOfB.Length > 0 ? offsetsOfB[k % offsetsOfB.Length] : 0) - shifts[k];
        return shifts;
    }

    /// <summary>Puts the ranks' parts of each vector together, on the first rank.</summary>
    public T[] Gather(T[] x, int count) => world is null
        ? x
        : [.. Enumerable.Range(0, count).SelectMany(k => world.Gather<T>(x.AsSpan(k * A.InputLength, A.InputLength)))];

    private static DataArray<TValue> Column<TValue>(TValue[] values)
        where TValue : unmanaged, IFloatingPointIeee754<TValue> =>
        new(DenseMatrix.FromColumnMajor(values, values.Length, 1), isVector: true);

    private static string WhyBothAreNeeded(string path) =>
        DataFile.IsRegular(path) && DataFile.ListNames(path) is { Count: > 1 } names
            ? $"Cannot tell which of {string.Join(", ", names.Take(MostNamesListed))} in {path} are A and b. "
                + $"Name them: {path}:NAME {path}:NAME."
            : $"{path} holds one array, so b must be given as a second file, or as a column with --target NAME.";

    private T[] Values(DataArray<T> data)
    {
        T[] values = data.ToArray();
        if (data.Matrix.IsComplex == A.IsComplex)
            return values;
        var pairs = new T[Require.Fits(2L * values.Length, "b")];
        for (int i = 0; i < values.Length; i++)
            pairs[2 * i] = values[i];
        return pairs;
    }

    private (LinearOperator<T> A, DataArray<T> B)? ReadBoth(
        RegressionFile file, Loss loss, bool centersA, bool centersB)
    {
        if (!centersA)
            return ReadNamed<T>(file, loss) is { } plain ? (plain.Matrix, Column(plain.Target)) : null;
        if (ReadNamed<double>(file, loss) is not { } precise)
            return null;
        (var rounded, offsetsOfA) = Offsets.Remove<T>(precise.Matrix);
        double[] b = precise.Target;
        return (rounded, centersB ? Centered(Column(b)) : Column(Array.ConvertAll(b, T.CreateTruncating)));
    }

    private RegressionData<TRead>? ReadNamed<TRead>(RegressionFile file, Loss loss)
        where TRead : unmanaged, IFloatingPointIeee754<TRead>
    {
        var data = file.Read<TRead>(loss, terminal);
        if (data is null)
            return null;
        if (world is not null)
            throw new UsageException($"--mpi reads A from an .npy file, but {file.Path} is in the libsvm format.");
        Names = new(data.ColumnNames, data.FirstIndex);
        GroupLabels = data.GroupLabels.ToArray();
        return data;
    }

    private DataArray<T> Centered(DataArray<double> precise)
    {
        var shape = precise.Matrix;
        bool isRow = shape is { Rows: 1, Columns: > 1, IsComplex: false };
        var byColumns = isRow ? DenseMatrix.FromColumnMajor(precise.ToArray(), shape.Columns, 1) : shape;
        (var rounded, offsetsOfB) = Offsets.Remove<T>(byColumns);
        if (isRow)
            rounded = DenseMatrix.FromColumnMajor(new DataArray<T>(rounded).ToArray(), 1, shape.Columns);
        return new(rounded, precise.IsVector);
    }

    // Double precision takes twice the memory, so it is read only if needed, or if the file cannot be read twice.
    private LinearOperator<T>? ReadCenteredMatrix(ArrayPath file)
    {
        if (DataFile.IsRegular(file.Path))
        {
            var plain = ReadMatrix<T>(file);
            if (plain is null || !Offsets.AreLarge(plain))
                return plain;
        }
        (var rounded, offsetsOfA) = Offsets.Remove<T>(ReadMatrix<double>(file)!);
        return rounded;
    }

    private LinearOperator<TRead>? ReadMatrix<TRead>(ArrayPath file)
        where TRead : unmanaged, IFloatingPointIeee754<TRead> =>
        world is null ? file.Read<TRead>(terminal.Note, expectMatrix: true).Matrix : ReadOwnColumns<TRead>(file);

    private LinearOperator<TRead>? ReadOwnColumns<TRead>(ArrayPath file)
        where TRead : unmanaged, IFloatingPointIeee754<TRead> => DataFile.Use(file.Path, expectMatrix: true, source =>
    {
        if (source is not NpyFile npy || file.Name is not null)
        {
            throw new UsageException(
                $"--mpi reads A from an .npy file, but {file} is not one; 'hpcsparse convert' makes one.");
        }
        Columns = npy.Shape.Columns;
        Require.That(Columns % groupSize == 0, groupSize, $"a divisor of the {Columns} columns", "--group-size");
        var (first, count) = world!.ShareOf(Columns / groupSize);
        firstColumn = first * groupSize;
        return count == 0 ? null : npy.ReadColumns<TRead>(firstColumn, count * groupSize).Matrix;
    });
}
