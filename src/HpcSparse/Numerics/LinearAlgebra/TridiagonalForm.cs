namespace HpcSparse.Numerics;

/// <summary>
/// K = QTQᵀ for a symmetric K, with T tridiagonal. Then (K + cI)⁻¹ and its trace cost O(m) for any c, as they would
/// with eigenvectors, which take several times longer to find.
/// </summary>
internal sealed unsafe class TridiagonalForm
{
    // Doubles in a cache line, and in the widest vector.
    private const int Line = CacheLine.Bytes / sizeof(double);

    // A column this small counts as zero, which keeps its reflector's scaling clear of underflow.
    private const double NegligibleNorm = 1e-100;

    private readonly MatrixView<double> reflectors;
    private readonly Scratch<double> diagonal;
    private readonly Scratch<double> offDiagonal;

    /// <param name="symmetric">
    /// K in full, with columns padded to whole cache lines. It is overwritten, and kept.
    /// </param>
    /// <param name="memory">Where the result lives.</param>
    public TridiagonalForm(MatrixView<double> symmetric, Workspace memory)
    {
        reflectors = symmetric;
        diagonal = memory.Vector<double>(Size);
        offDiagonal = memory.Vector<double>(Size);
        Simd.Dispatch<double, Reduction, bool>(Simd.Widest, new(this, memory));
    }

    public int Size => reflectors.Rows;

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    /// <summary>v ← Qᵀv, or Qv.</summary>
    [MethodImpl(Jit.Hot)]
    public void Rotate(Span<double> v, bool back)
    {
        for (int step = 0; step < Size - 1; step++)
        {
            // The reflector is zero above its own rows, so it can start on a whole vector.
            int k = back ? Size - 2 - step : step;
            int top = (k + 1) & -Line;
            Span<double> reflector = reflectors.Column(k)[top..];
            Span<double> part = v[top..Size];
            Kernels.AddScaled(-Kernels.Dot(reflector, part), reflector, part);
        }
    }

    /// <summary>Solves (T + shift·I)y = e, and returns the trace of that inverse.</summary>
    [MethodImpl(Jit.Hot)]
    public double Solve(double shift, ReadOnlySpan<double> e, Span<double> y, Span<double> spare)
    {
        // The trace is the derivative of the log-determinant, which is the sum of the pivots' logarithms.
        double trace = 0;
        double ratio = 0;
        double slope = 0;
        double carried = 0;
        double before = 0;
        for (int i = 0; i < Size; i++)
        {
            double inverse = 1 / (diagonal[i] + shift - ratio * before);
            slope = 1 + ratio * ratio * slope;
            carried = e[i] - ratio * carried;
            trace += slope * inverse;
            before = offDiagonal[i];
            ratio = before * inverse;
            y[i] = carried * inverse;
            spare[i] = ratio;
        }
        for (int i = Size - 2; i >= 0; i--)
            y[i] -= spare[i] * y[i + 1];
        return trace;
    }

    private readonly struct Reduction(TridiagonalForm form, Workspace memory) : ILanesVisitor<double, bool>
    {
        // One sweep applies the last reflection, K −= vwᵀ + wvᵀ, and multiplies the result by the next reflector.
        [MethodImpl(Jit.Hot)]
        public bool Visit<V>() where V : unmanaged, ILanes<V, double>
        {
            var matrix = form.reflectors;
            int size = form.Size;
            int padded = (size + Line - 1) & -Line;
            Scratch<double> v = memory.Vector<double>(padded), w = memory.Vector<double>(padded);
            Scratch<double> nextV = memory.Vector<double>(padded), nextW = memory.Vector<double>(padded);
            for (int j = 0; j < size; j++)
                new Span<double>(matrix.Pointer(j) + size, padded - size).Clear();
            for (int k = 0; k < size; k++)
            {
                var column = matrix.Column(k);
                Kernels.AddScaled(-w[k], v.First(size), column);
                Kernels.AddScaled(-v[k], w.First(size), column);
                form.diagonal[k] = column[k];
                column[..(k + 1)].Clear();
                double norm = Math.Sqrt(Kernels.SquaredNorm(column));
                if (norm > NegligibleNorm)
                {
                    form.offDiagonal[k] = -Math.CopySign(norm, column[k + 1]);
                    column[k + 1] -= form.offDiagonal[k];
                    Kernels.Scale(1 / Math.Sqrt(norm * Math.Abs(column[k + 1])), column, column);
                }
                column.CopyTo(nextV);
                nextW.Span.Clear();
                double* pv = v.Pointer, pw = w.Pointer, next = nextV.Pointer;
                for (int j = k + 1; j < size; j++)
                {
                    double* entries = matrix.Pointer(j);
                    V sum = default, other = default;
                    V vj = V.Of(-pv[j]), wj = V.Of(-pw[j]);
                    for (nint i = (k + 1) & -Line; i < padded; i += V.Count)
                    {
                        V updated = V.MultiplyAdd(
                            V.Load(pv + i), wj, V.MultiplyAdd(V.Load(pw + i), vj, V.Load(entries + i)));
                        V.Store(entries + i, updated);
                        (sum, other) = (other, V.MultiplyAdd(updated, V.Load(next + i), sum));
                    }
                    nextW[j] = V.Sum(sum + other);
                }
                Kernels.AddScaled(-Kernels.Dot(nextW, nextV) / 2, nextV, nextW);
                (v, w, nextV, nextW) = (nextV, nextW, v, w);
            }
            return true;
        }
    }
}
