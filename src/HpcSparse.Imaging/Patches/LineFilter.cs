namespace HpcSparse.Imaging;

/// <summary>
/// The sliding-window DCT filter for a one-dimensional signal. It shrinks the DCT of every window of several lengths,
/// by a hard threshold or by Wiener gains, and averages the windows that cover each sample. Windows that keep fewer
/// coefficients count more, so short ones prevail at edges and long ones elsewhere.
/// </summary>
internal sealed class LineFilter
{
    // The windows' lengths. Each further one costs four times as much as the one before.
    private static readonly int[] Lengths = [8, 16, 32, 64];
    private static readonly float[][][] Bases = [.. Lengths.Select(CosineBasis.Of)];
    private static readonly int Longest = Lengths.Max();

    // This many samples are filtered at a time, so that all their windows' coefficients stay in the cache.
    private const int Piece = 512;

    private readonly float[] input = new float[Piece + 2 * Longest];
    private readonly float[] guide = new float[Piece + 2 * Longest];
    private readonly float[][] coefficients = [.. Enumerable.Range(0, Longest).Select(_ => new float[Piece + Longest])];
    private readonly float[] gains = new float[Piece + Longest];
    private readonly float[] weights = new float[Piece + Longest];
    private readonly float[] weightSums = new float[Piece];

    private static VectorKernels<float> Kernels => VectorKernels<float>.Best;

    public void Run(in PatchPass pass)
    {
        int length = pass.Grid.Count;
        for (int start = 0; start < length; start += Piece)
        {
            var output = pass.Output.AsSpan(start, Math.Min(Piece, length - start));
            for (int i = 0; i < output.Length + 2 * Longest; i++)
            {
                int source = Shapes.Reflect(start + i - Longest, length);
                input[i] = pass.Input[source];
                guide[i] = pass.Guide?[source] ?? 0;
            }
            output.Clear();
            Array.Clear(weightSums);
            foreach (float[][] basis in Bases)
            {
                Shrink(pass, basis, output.Length + basis.Length - 1);
                Accumulate(basis, output);
            }
            TensorPrimitives.Divide(output, weightSums.AsSpan(0, output.Length), output);
        }
    }

    private static void Correlate(ReadOnlySpan<float> samples, float[] taps, Span<float> result)
    {
        result.Clear();
        for (int t = 0; t < taps.Length; t++)
            Kernels.AddScaled(taps[t], samples.Slice(t, result.Length), result);
    }

    // Finds the shrunk coefficients, and the weight, of each window of one length that touches the piece. A window's
    // mean is always kept.
    [MethodImpl(Jit.Hot)]
    private void Shrink(in PatchPass pass, float[][] basis, int windows)
    {
        int first = Longest - basis.Length + 1;
        weights.AsSpan().Fill(1);
        for (int k = 0; k < basis.Length; k++)
        {
            var values = coefficients[k].AsSpan(0, windows);
            Correlate(input.AsSpan(first), basis[k], values);
            if (k > 0 && pass.Guide is not null)
                Correlate(guide.AsSpan(first), basis[k], gains.AsSpan(0, windows));
            for (int i = 0; k > 0 && i < windows; i++)
            {
                float energy = gains[i] * gains[i];
                float gain = pass.Guide is not null ? energy / (energy + pass.Level * pass.Level)
                    : Math.Abs(values[i]) > pass.Level ? 1 : 0;
                values[i] *= gain;
                weights[i] += gain * gain;
            }
        }

        // The noise that a window lets through grows with the sum of its squared gains, so its weight is the inverse of
        // that.
        for (int i = 0; i < windows; i++)
            weights[i] = 1 / weights[i];
    }

    // Transforms the weighted windows back, and adds them and their weights to the sums.
    private void Accumulate(float[][] basis, Span<float> output)
    {
        int last = basis.Length - 1;
        for (int k = 0; k <= last; k++)
        {
            Kernels.Multiply(coefficients[k], weights, coefficients[k]);
            for (int t = 0; t <= last; t++)
                Kernels.AddScaled(basis[k][t], coefficients[k].AsSpan(last - t, output.Length), output);
            Kernels.AddScaled(1, weights.AsSpan(k, output.Length), weightSums);
        }
    }
}
