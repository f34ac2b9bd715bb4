namespace HpcSparse.Imaging;

/// <summary>
/// The patch filter for a signal. Windows of several lengths are averaged, the sparser ones counting more.
/// </summary>
internal sealed class LineFilter
{
    private static readonly int[] Lengths = [8, 16, 32, 64];
    private static readonly float[][][] Bases = [.. Lengths.Select(CosineBasis.Of)];
    private static readonly int Longest = Lengths.Max();

    // Samples at a time, so that all their windows' coefficients stay in the cache.
    private const int Piece = 512;

    private readonly float[] input = new float[Piece + 2 * Longest];
    private readonly float[] guide = new float[Piece + 2 * Longest];
    private readonly float[][] coefficients = [.. Enumerable.Range(0, Longest).Select(_ => new float[Piece + Longest])];
    private readonly float[] gains = new float[Piece + Longest];
    private readonly float[] weights = new float[Piece + Longest];
    private readonly float[] weightSums = new float[Piece];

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
            Vectors.AddScaled(taps[t], samples.Slice(t, result.Length), result);
    }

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

        // A window lets its count over its length of the noise through, and each sample lies in as many as that length.
        for (int i = 0; i < windows; i++)
            weights[i] = 1 / weights[i];
    }

    private void Accumulate(float[][] basis, Span<float> output)
    {
        int last = basis.Length - 1;
        for (int k = 0; k <= last; k++)
        {
            Vectors.Multiply<float>(coefficients[k], weights, coefficients[k]);
            for (int t = 0; t <= last; t++)
                Vectors.AddScaled(basis[k][t], coefficients[k].AsSpan(last - t, output.Length), output);
            Vectors.AddScaled(1, weights.AsSpan(k, output.Length), weightSums);
        }
    }
}
