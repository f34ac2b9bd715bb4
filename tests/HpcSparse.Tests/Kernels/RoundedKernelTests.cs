namespace HpcSparse.Tests;

/// <summary>The 8-bit and 16-bit kernels, in whichever instructions this process has.</summary>
[Trait("Category", "Kernels")]
public class RoundedKernelTests
{
    [Fact]
    public void EveryProcessorWithVectorsHasThem() =>
        Assert.Equal(
            (Simd.Widest != SimdWidth.Scalar, Simd.Widest != SimdWidth.Scalar),
            (NarrowCopy<double>.IsSupported, ShortKernels.IsSupported));

    [SkippableTheory]
    [Trait("Category", Machine.Simd)]
    [InlineData(128)]
    [InlineData(203)]
    [InlineData(9001)]
    public void TheNarrowCopysErrorBoundHolds(int rows)
    {
        Skip.IfNot(NarrowCopy<double>.IsSupported, "The narrow copy needs vectors.");
        CheckNarrowCopy<double>(rows);
        CheckNarrowCopy<float>(rows);
    }

    [SkippableTheory]
    [Trait("Category", Machine.Simd)]
    [InlineData(128, 1)]
    [InlineData(203, 10)]
    public void TheNarrowCopyMultipliesAsItsRoundedEntriesDo(int rows, int columns)
    {
        Skip.IfNot(NarrowCopy<double>.IsSupported, "The narrow copy needs vectors.");
        using var memory = new Workspace();
        var a = memory.Matrix<double>(rows, columns);
        double[] x = Normal(columns, 99), expected = new double[rows];
        for (int j = 0; j < columns; j++)
        {
            double[] column = Normal(rows, j);
            column.CopyTo(a.Column(j));
            double step = column.Max(Math.Abs) / 127;
            for (int i = 0; i < rows; i++)
                expected[i] += Math.Round(column[i] / step) * step * x[j] / 0.5;
        }
        var narrow = new NarrowCopy<double>(rows, columns, memory);
        narrow.Fill(a, 0, columns, new double[columns]);
        var sums = memory.Vector<float>(NarrowCopy<double>.PaddedRows(rows));
        narrow.Accumulate(x, 0.5, sums);
        Close(expected, Widen(sums.Span[..rows].ToArray()), 1e-6);
    }

    [SkippableTheory]
    [Trait("Category", Machine.Simd)]
    [InlineData(1, 1)]
    [InlineData(45, 14)]
    [InlineData(5003, 5)]
    public void ShortColumnsGiveTheInnerProductsOfTheirIntegers(int rows, int columns)
    {
        Skip.IfNot(ShortKernels.IsSupported, "Short columns need vectors.");
        using var memory = new Workspace();
        var packed = memory.Matrix<short>(ShortKernels.PaddedRows(rows), columns);
        double[][] integers = new double[columns][];
        for (int j = 0; j < columns; j++)
        {
            double[] column = Widen(Cast<float>(Normal(rows, j)));
            double factor = ShortKernels.Unit / Norm(column);
            if (j % 2 == 0)
                ShortKernels.Round<double>(column, factor, packed.Column(j));
            else
                ShortKernels.Round<float>(Cast<float>(column), factor, packed.Column(j));
            integers[j] = [.. packed.Column(j).ToArray().Select(value => (double)value)];
            Assert.All(integers[j], (value, i) => Assert.Equal(i < rows ? factor * column[i] : 0, value, 0.505));
        }
        var gram = memory.Matrix<float>(columns, columns);
        ShortKernels.UpperInnerProducts(packed, packed, gram);
        for (int j = 0; j < columns; j++)
        {
            for (int k = 0; k <= j; k++)
                Assert.Equal(Dot(integers[j], integers[k]) / (ShortKernels.Unit * ShortKernels.Unit), gram.Column(j)[k], 1e-6);
        }

        float[] vector = Cast<float>(Normal(packed.Rows, 99));
        double[] before = Widen(vector);
        Assert.Equal(Dot(integers[0], before), ShortColumnKernels.Dot(packed.Column(0), vector), 1e-6 * ShortKernels.Unit * Norm(before));
        ShortColumnKernels.AddScaled(1e-3f, packed.Column(0), vector);
        Close([.. before.Zip(integers[0], (v, c) => v + 1e-3 * c)], Widen(vector), 1e-6);

        static double Dot(double[] first, double[] second) => first.Zip(second, (p, q) => p * q).Sum();
    }

    private static void CheckNarrowCopy<T>(int rows) where T : unmanaged, IFloatingPointIeee754<T>
    {
        const int Columns = 11;
        using var memory = new Workspace();
        var a = memory.Matrix<T>(rows, Columns);
        for (int j = 0; j < Columns; j++)
            Cast<T>(Normal(rows, j)
                .Select(v => Math.Pow(10, j - 5) * (j == 2 ? 0 : j == 3 ? 1 : j % 2 == 0 ? v : Math.Pow(v, 7))))
                .CopyTo(a.Column(j));
        var narrow = new NarrowCopy<T>(rows, Columns, memory);
        T[] norms = new T[Columns], estimates = new T[Columns];
        narrow.Fill(a, 0, 5, norms);
        narrow.Fill(a, 5, Columns, norms);
        var rounded = memory.Vector<short>(NarrowCopy<T>.PaddedRows(rows));
        for (int j = 0; j < Columns; j++)
        {
            // The worst residual lines up with the column's rounding errors; a constant one strains the integer sums.
            double[] column = Widen(a.Column(j).ToArray());
            double step = Math.Max(column.Max(Math.Abs) / 127, 1e-300);
            Close(Math.Pow(Norm(column), 2), double.CreateTruncating(norms[j]), 1e-4);
            T[] roundingErrors = Cast<T>(column.Select(v => v / step - Math.Round(v / step)));
            foreach (T[] r in new[] { roundingErrors, Cast<T>(Normal(rows, 99)), Cast<T>(column.Select(_ => 1.0)) })
            {
                narrow.Correlate(0, Columns, rounded, NarrowCopy<T>.Round(r, rounded), estimates);
                double error = Math.Abs(double.CreateTruncating(estimates[j]) - column.Zip(Widen(r), (x, y) => x * y).Sum());
                Assert.InRange(error, 0, double.CreateTruncating(narrow.RelativeErrors[j]) * Norm(Widen(r)));
            }
            Assert.InRange(double.CreateTruncating(narrow.RelativeErrors[j]), 0, 0.2 * Norm(column));
        }
    }
}
