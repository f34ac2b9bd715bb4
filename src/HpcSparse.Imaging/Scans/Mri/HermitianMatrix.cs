namespace HpcSparse.Imaging;

/// <summary>
/// A complex Hermitian matrix in single precision, for covariances of coils and of windows of k-space. It is built from
/// outer products and inverted in place. The real and imaginary parts are separate arrays, with rows padded to whole
/// SIMD vectors.
/// </summary>
internal sealed unsafe class HermitianMatrix(int size)
{
    private readonly int stride = (size + Vector<float>.Count - 1) & -Vector<float>.Count;
    private readonly float[] real = new float[size * (size + Vector<float>.Count)];
    private readonly float[] imaginary = new float[size * (size + Vector<float>.Count)];

    public Complex this[int row, int column] => new(real[row * stride + column], imaginary[row * stride + column]);

    /// <summary>Adds factor·vvᴴ. The two parts of v must come from <see cref="NewVector"/>.</summary>
    [MethodImpl(Jit.Hot)]
    public void AddOuter(float factor, float[] realPart, float[] imaginaryPart)
    {
        fixed (float* re = real, im = imaginary, vr = realPart, vi = imaginaryPart)
        {
            for (nint i = 0; i < size; i++)
            {
                var (a, b) = (new Vector<float>(factor * vr[i]), new Vector<float>(factor * vi[i]));
                for (nint j = 0, at = i * stride; j < size; j += Vector<float>.Count, at += Vector<float>.Count)
                {
                    var (c, d) = (Vector.Load(vr + j), Vector.Load(vi + j));
                    Vector.MultiplyAddEstimate(a, c, Vector.MultiplyAddEstimate(b, d, Vector.Load(re + at)))
                        .Store(re + at);
                    Vector.MultiplyAddEstimate(b, c, Vector.MultiplyAddEstimate(-a, d, Vector.Load(im + at)))
                        .Store(im + at);
                }
            }
        }
    }

    /// <summary>Room for one part of a vector.</summary>
    public float[] NewVector() => new float[stride];

    /// <summary>The Frobenius norm.</summary>
    public double Norm() => double.Hypot(VectorKernels<float>.Best.Norm(real), VectorKernels<float>.Best.Norm(imaginary));

    /// <summary>
    /// Replaces G by −(G + shift·I)⁻¹, by Gauss–Jordan elimination in its symmetric form, the sweep operator.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public void InvertAndNegate(float shift, StopSignal? stop = null)
    {
        for (int i = 0; i < size; i++)
            real[i * stride + i] += shift;
        var (realPart, imaginaryPart) = (NewVector(), NewVector());
        for (int k = 0; k < size; k++)
        {
            stop?.ThrowIfRaised();
            float pivot = real[k * stride + k];
            for (int i = 0; i < size; i++)
                (realPart[i], imaginaryPart[i]) = (real[k * stride + i], -imaginary[k * stride + i]);
            AddOuter(-1 / pivot, realPart, imaginaryPart);
            for (int i = 0; i < size; i++)
            {
                (real[i * stride + k], imaginary[i * stride + k]) = (realPart[i] / pivot, imaginaryPart[i] / pivot);
                (real[k * stride + i], imaginary[k * stride + i]) = (realPart[i] / pivot, -imaginaryPart[i] / pivot);
            }
            (real[k * stride + k], imaginary[k * stride + k]) = (-1 / pivot, 0);
        }
    }
}
