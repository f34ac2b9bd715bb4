namespace HpcSparse.Imaging;

/// <summary>What ties the patch model to its data.</summary>
internal abstract class DataStep
{
    /// <summary>
    /// Writes the x that minimises ‖Ax − b‖² + α‖x − z‖². Each is one plane, or a real and an imaginary one.
    /// </summary>
    /// <remarks>Errors far below the filter's level do no harm.</remarks>
    public abstract void Fit(float[][] z, double nearness, double level, float[][] x);
}

/// <summary>A keeps some samples.</summary>
internal sealed class MaskStep(float[] data, bool[] observed) : DataStep
{
    [MethodImpl(Jit.Hot)]
    public override void Fit(float[][] z, double nearness, double level, float[][] x)
    {
        float share = (float)(1 / (1 + nearness));
        var (near, result) = (z[0], x[0]);
        for (int i = 0; i < result.Length; i++)
            result[i] = near[i] + share * Unsafe.BitCast<bool, byte>(observed[i]) * (data[i] - near[i]);
    }
}
