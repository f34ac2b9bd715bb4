using HpcSparse.Backends;
using MathNet.Numerics.Providers.LinearAlgebra;

namespace HpcSparse;

/// <summary>Dense products through <see cref="LinearAlgebraControl.Provider"/>, which offers only GEMM on whole arrays.</summary>
internal sealed class MathNetProvider : IBackendProvider
{
    public DenseBackend<T> Create<T>(ComputeContext context, in MatrixView<T> matrix, T[]? array) where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (array is null)
        {
            array = new T[Require.Fits(matrix.Entries, "a")];
            for (int j = 0; j < matrix.Columns; j++)
                matrix.Column(j).CopyTo(array.AsSpan(j * matrix.Rows));
        }
        return new Products<T>(context, array, (ILinearAlgebraProvider<T>)LinearAlgebraControl.Provider);
    }

    private sealed class Products<T>(ComputeContext context, T[] entries, ILinearAlgebraProvider<T> provider) : DenseBackend<T>(context)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        private readonly Dictionary<(int Rows, int Columns, bool IsResult), T[]> arrays = [];

        public override Backend Kind => Backend.Other;

        protected override bool CanSplit => false;

        // Aᵀr is taken as (rᵀA)ᵀ, so that no provider has to transpose A.
        protected override void Product(bool transpose, in MatrixView<T> a, in MatrixView<T> b, in MatrixView<T> c)
        {
            T[] input = Array(b, isResult: false), output = Array(c, isResult: true);
            for (int k = 0; k < b.Columns; k++)
                b.Column(k).CopyTo(input.AsSpan(k * b.Rows));
            if (transpose)
            {
                provider.MatrixMultiplyWithUpdate(Transpose.Transpose, Transpose.DontTranspose, T.One, input, b.Rows, b.Columns, entries, a.Rows, a.Columns, T.Zero, output);
                Transposition.Copy<T>(output, c.Columns, c);
                return;
            }
            provider.MatrixMultiplyWithUpdate(Transpose.DontTranspose, Transpose.DontTranspose, T.One, entries, a.Rows, a.Columns, input, b.Rows, 1, T.Zero, output);
            output.CopyTo(c.Column(0));
        }

        private T[] Array(in MatrixView<T> shape, bool isResult) =>
            arrays.TryGetValue((shape.Rows, shape.Columns, isResult), out var known) ? known : arrays[(shape.Rows, shape.Columns, isResult)] = new T[shape.Entries];
    }
}
