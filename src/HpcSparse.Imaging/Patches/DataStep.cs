namespace HpcSparse.Imaging;

/// <summary>
/// The half of the patch model's round that fits the data: the proximal map of ‖Ax − b‖² at the denoised image z. There
/// is a subclass for each kind of A.
/// </summary>
internal abstract class DataStep
{
    /// <summary>
    /// Writes the x that minimises ‖Ax − b‖² + α‖x − z‖². Each is one plane, or a real and an imaginary one.
    /// </summary>
    /// <remarks>The level is that of the patch filter. An iterative fit may leave errors far below it.</remarks>
    public abstract void Fit(float[][] z, double alpha, double level, float[][] x);
}

/// <summary>
/// The data step for inpainting, where A keeps some samples. Each observed sample moves from z towards the data.
/// </summary>
internal sealed class MaskStep(float[] data, bool[] observed) : DataStep
{
    [MethodImpl(Jit.Hot)]
    public override void Fit(float[][] z, double alpha, double level, float[][] x)
    {
        float share = (float)(1 / (1 + alpha));
        var (near, result) = (z[0], x[0]);
        for (int i = 0; i < result.Length; i++)
            result[i] = near[i] + share * Unsafe.BitCast<bool, byte>(observed[i]) * (data[i] - near[i]);
    }
}
