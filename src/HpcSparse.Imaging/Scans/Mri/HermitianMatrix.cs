namespace HpcSparse.Imaging;

/// <summary>A complex Hermitian matrix, as its real and its imaginary rows.</summary>
internal sealed unsafe class HermitianMatrix(int size)
{
    private readonly int stride = (size + Vector<float>.Count - 1) & -Vector<float>.Count;
    private readonly float[] real = new float[size * (size + Vector<float>.Count)];
    private readonly float[] imaginary = new float[size * (size + Vector<float>.Count)];

    public Complex this[int row, int column] => new(real[row * stride + column], imaginary[row * stride + column]);

    /// <summary>Adds factor·vvᴴ. The parts of v must be readable up to a whole vector.</summary>
    [MethodImpl(Jit.Hot)]
    public void AddOuter(float factor, float[] ofReal, float[] ofImaginary)
    {
        fixed (float* re = real, im = imaginary, vr = ofReal, vi = ofImaginary)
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
    public double Norm() => Math.Sqrt(Vectors.Dot<float>(real, real) + Vectors.Dot<float>(imaginary, imaginary));

    /// <summary>Replaces G by −(G + shift·I)⁻¹, by sweeping every pivot in turn.</summary>
    [MethodImpl(Jit.Hot)]
    public void InvertAndNegate(float shift)
    {
        for (int i = 0; i < size; i++)
            real[i * stride + i] += shift;
        var (ofReal, ofImaginary) = (NewVector(), NewVector());
        for (int k = 0; k < size; k++)
        {
            float pivot = real[k * stride + k];
            for (int i = 0; i < size; i++)
                (ofReal[i], ofImaginary[i]) = (real[k * stride + i], -imaginary[k * stride + i]);
            AddOuter(-1 / pivot, ofReal, ofImaginary);
            for (int i = 0; i < size; i++)
            {
                (real[i * stride + k], imaginary[i * stride + k]) = (ofReal[i] / pivot, ofImaginary[i] / pivot);
                (real[k * stride + i], imaginary[k * stride + i]) = (ofReal[i] / pivot, -ofImaginary[i] / pivot);
            }
            (real[k * stride + k], imaginary[k * stride + k]) = (-1 / pivot, 0);
        }
    }
}
