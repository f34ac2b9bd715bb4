namespace HpcSparse.Numerics;

/// <summary>
/// The triangle R of a column-pivoted QR factorisation of M, for solving MᵀM·d = g. Unlike a Cholesky factor of MᵀM,
/// it tells columns apart down to the precision itself rather than its square root.
/// </summary>
internal sealed class PivotedFactor(Workspace memory)
{
    // Deleting a column can add two floor pivots together.
    private const double DependentBelow = 1.5;

    // Rounding errors grow through the substitution, so a part of g counts as real only above this many times its
    // error. Smaller would report a gain that is only rounding.
    private const double ErrorMargin = 1e3;

    private readonly MatrixBuffer<double> buffer = memory.Own(new MatrixBuffer<double>());
    private MatrixView<double> triangle;
    private Scratch<Unknown> unknowns;
    private Scratch<double> remaining;
    private Scratch<double> work;
    private Scratch<(double Cosine, double Sine)> rotations;
    private double resolution;

    public int Size { get; private set; }

    /// <summary>
    /// Whether the last solve left out a part of g, beyond its rounding error, that only a dependent column could
    /// follow.
    /// </summary>
    public bool HasUnresolvedGain { get; private set; }

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    /// <summary>The label of the unknown at this place in the pivot order.</summary>
    public int LabelAt(int place) => unknowns[place].Label;

    /// <param name="matrix">M, which is overwritten.</param>
    /// <param name="labels">For each column, its index in the vectors that <see cref="Solve"/> takes.</param>
    /// <param name="smallestPivot">A unit column closer than this to the others' span counts as dependent.</param>
    [MethodImpl(Jit.Hot)]
    public void Factorize(in MatrixView<double> matrix, ReadOnlySpan<int> labels, double smallestPivot)
    {
        Size = matrix.Columns;
        resolution = smallestPivot;
        memory.Grow(ref unknowns, Size);
        memory.Grow(ref remaining, Size);
        memory.Grow(ref work, Math.Max(Size, matrix.Rows));
        memory.Grow(ref rotations, Size);
        Normalize(matrix, labels);

        triangle = buffer.Shape(Size, Size);
        triangle.Clear();
        int rank = 0;
        for (; rank < Math.Min(Size, matrix.Rows) && TryPivot(matrix, rank); rank++)
            triangle.Column(rank)[rank] = Householder.Eliminate(matrix, rank);
        for (int j = 0; j < Size; j++)
            matrix.Column(j)[..Math.Min(j, rank)].CopyTo(triangle.Column(j));

        // A tiny ridge turns a dependent column's step into a long one along the null space.
        for (int j = rank; j < Size; j++)
            triangle.Column(j)[j] = resolution;
    }

    /// <summary>
    /// Writes d = (MᵀM)⁻¹g at the labels, and returns gᵀd. A part of g that rounding could explain counts as 0, since
    /// a small pivot would blow it up.
    /// </summary>
    /// <param name="gradient">g.</param>
    /// <param name="residualNorm">The norm of the vector whose products with the columns g was made from.</param>
    /// <param name="roundingError">The relative error of those products.</param>
    /// <param name="step">Receives d.</param>
    [MethodImpl(Jit.Hot)]
    public double Solve(ReadOnlySpan<double> gradient, double residualNorm, double roundingError, Span<double> step)
    {
        var z = work.First(Size);
        for (int j = 0; j < Size; j++)
            z[j] = gradient[unknowns[j].Label] * unknowns[j].Scale;
        double size = residualNorm + Kernels.LargestMagnitude(z);
        HasUnresolvedGain = false;
        for (int j = 0; j < Size; j++)
        {
            var column = triangle.Column(j);
            double unexplained = z[j] - Kernels.Dot(column[..j], z);

            // Leaving out rounding error matters only where the pivot is small, and elsewhere it would cost accuracy.
            double pivot = Math.Abs(column[j]);
            double floor = size
                * (pivot <= DependentBelow * resolution ? DependentBelow * resolution : roundingError * (1 - pivot));
            bool isLeftOut = Math.Abs(unexplained) <= floor;
            HasUnresolvedGain |= isLeftOut && Math.Abs(unexplained) > ErrorMargin * roundingError * size;
            z[j] = isLeftOut ? 0 : unexplained / column[j];
        }
        double decrement = Kernels.SquaredNorm(z);
        for (int j = Size - 1; j >= 0; j--)
        {
            var column = triangle.Column(j);
            z[j] /= column[j];
            Kernels.AddScaled(-z[j], column[..j], z);
            step[unknowns[j].Label] = z[j] * unknowns[j].Scale;
        }
        return decrement;
    }

    /// <summary>Deletes an unknown, and restores the triangle by Givens rotations.</summary>
    [MethodImpl(Jit.Hot)]
    public void RemoveAt(int place)
    {
        Size--;
        for (int j = place; j < Size; j++)
        {
            unknowns[j] = unknowns[j + 1];
            var column = triangle.Column(j);
            triangle.Column(j + 1)[..(j + 2)].CopyTo(column);
            for (int i = place; i < j; i++)
            {
                var (cosine, sine) = rotations[i];
                double upper = column[i];
                column[i] = cosine * upper + sine * column[i + 1];
                column[i + 1] = cosine * column[i + 1] - sine * upper;
            }
            double length = Math.Sqrt(column[j] * column[j] + column[j + 1] * column[j + 1]);
            rotations[j] = (column[j] / length, column[j + 1] / length);
            column[j] = length;
        }
    }

    private void Normalize(in MatrixView<double> matrix, ReadOnlySpan<int> labels)
    {
        for (int j = 0; j < Size; j++)
        {
            var column = matrix.Column(j);
            double norm = Math.Sqrt(Kernels.SquaredNorm(column));
            unknowns[j] = new(labels[j], norm > 0 ? 1 / norm : 0);
            Kernels.Scale(unknowns[j].Scale, column, column);
        }
    }

    // Brings forward the column farthest from the span of those before it, unless all are dependent.
    [MethodImpl(Jit.Hot)]
    private bool TryPivot(in MatrixView<double> matrix, int place)
    {
        int best = place;
        for (int j = place; j < Size; j++)
        {
            remaining[j] = Kernels.SquaredNorm(matrix.Column(j)[place..]);
            if (remaining[j] > remaining[best])
                best = j;
        }
        if (!(remaining[best] > resolution * resolution))
            return false;
        matrix.Column(place).CopyTo(work);
        matrix.Column(best).CopyTo(matrix.Column(place));
        work.First(matrix.Rows).CopyTo(matrix.Column(best));
        (unknowns[place], unknowns[best]) = (unknowns[best], unknowns[place]);
        return true;
    }

    private readonly record struct Unknown(int Label, double Scale);
}
