using HpcSparse.IO;

namespace HpcSparse.Tests;

/// <summary>Building stored matrices, reading them back, and multiplying them on a chosen backend.</summary>
[Trait("Category", Machine.Light)]
public sealed class StoredMatrixTests
{
    [Theory]
    [InlineData(false)]
    [InlineData(true)]
    public void PiecesInAnyOrderLeaveZerosBetweenThem(bool isComplex)
    {
        const int Rows = 70, Columns = 5;
        int parts = isComplex ? 2 : 1, length = Rows * parts;
        double[] run = [.. Enumerable.Range(1, 3 * parts).Select(value => (double)value)];
        double[] row = [.. Enumerable.Range(10, Columns * parts).Select(value => (double)value)];
        double[] expected = new double[length * Columns], seen = new double[length];
        var builder = new DenseMatrixBuilder<double>(Rows, Columns, isComplex);
        foreach (var (column, firstRow) in new[] { (3, 60), (3, 2), (0, 67) })
        {
            builder.SetColumn(column, run, firstRow);
            run.CopyTo(expected, column * length + firstRow * parts);
        }
        builder.SetRows(30, row);
        for (int j = 0; j < Columns; j++)
            Array.Copy(row, j * parts, expected, j * length + 30 * parts, parts);
        builder.CopyColumn(3, seen);
        Assert.Equal(expected[(3 * length)..(4 * length)], seen);
        Assert.Equal(expected, new DataArray<double>(builder.Build()).ToArray());
    }

    [Fact]
    public void TheBuilderRefusesWhatDoesNotFitAndAnyChangeOnceBuilt()
    {
        Assert.Throws<ArgumentException>("columns", () => new DenseMatrixBuilder<float>(1, 0));
        var builder = new DenseMatrixBuilder<float>(2, 2, isComplex: true);
        Assert.Throws<ArgumentException>("column", () => builder.SetColumn(2, [1, 2]));
        Assert.Throws<ArgumentException>("firstRow", () => builder.SetColumn(0, [1, 2], -1));
        Assert.Throws<ArgumentException>("values", () => builder.SetColumn(0, [1]));
        Assert.Throws<ArgumentException>("values", () => builder.SetColumn(0, [1, 2, 3, 4], 1));
        Assert.Throws<ArgumentException>("values", () => builder.SetRows(0, [1, 2]));
        Assert.Throws<ArgumentException>("values", () => builder.SetRows(2, [1, 2, 3, 4]));
        Assert.True(builder.Build() is { IsStored: true, IsSparse: false });
        Assert.Throws<InvalidOperationException>(() => builder.SetColumn(0, [1, 2]));
    }

    [Fact]
    public void ASparseMatrixIsReadBackSortedAndSummed()
    {
        var a = SparseMatrix.FromTriplets<double>(5, 2, [4, 0, 2, 2], [1, 1, 1, 1], [7, 5, 1, 2]);
        Assert.True(a is { IsStored: true, IsSparse: true });
        var (starts, rows, values) = SparseMatrix.ToCsc(a);
        Assert.Equal([0, 0, 3], starts);
        Assert.Equal([0, 2, 4], rows);
        Assert.Equal([5.0, 3, 7], values);
        double[] run = [9, 9, 9];
        a.CopyColumn(1, run, firstRow: 1);
        Assert.Equal([0.0, 3, 0], run);
        Assert.Throws<ArgumentException>("destination", () => a.CopyColumn(1, run, firstRow: 3));
    }

    [Fact]
    public void AnOperatorHasNoEntriesToRead()
    {
        var a = Operator.Cosine<double>(new(4));
        Assert.False(a.IsStored);
        Assert.Throws<InvalidOperationException>(() => a.CopyColumn(0, new double[4]));
        Assert.Throws<ArgumentException>("matrix", () => SparseMatrix.ToCsc(a));
    }

    [Fact]
    public void EveryBackendGivesTheSameProduct()
    {
        var problem = RandomProblem.Gaussian(300, 700, 5, 0, 1);
        double[] expected = new double[700], found = new double[700];
        problem.A.ApplyAdjoint(problem.B, expected);
        foreach (var info in SparseRecovery.FindBackends().Where(info => info.IsAvailable))
        {
            problem.A.WithBackend(info.Backend, threads: 2, info.Library).ApplyAdjoint(problem.B, found);
            Assert.InRange(RandomProblem.RelativeError(found, expected), 0, 1e-13);
            if (info.Library is { } library)
                Assert.Equal(info.Backend, SparseRecovery.FindBackend(library).Backend);
        }
        Assert.Throws<BackendUnavailableException>(() => problem.A.WithBackend(Backend.Auto, 1, "missing.so"));
        Assert.Throws<BackendUnavailableException>(() => SparseRecovery.FindBackend("missing.so"));
    }
}
