namespace HpcSparse.Numerics;

internal static class SubsetKernels
{
    /// <summary>
    /// Adds correlation²/distance to each gain, where the distance is above its floor and the correlation's sign is
    /// allowed.
    /// </summary>
    [MethodImpl(Jit.Hot)]
    public static void AddGains(
        ReadOnlySpan<double> correlations, ReadOnlySpan<double> distances, ReadOnlySpan<double> floors,
            bool onlyPositive, Span<double> gains)
    {
        double lowest = onlyPositive ? 0 : double.NegativeInfinity;
        int i = 0;
        for (; Vector.IsHardwareAccelerated && i + Vector<double>.Count <= gains.Length; i += Vector<double>.Count)
        {
            var correlation = Vector.MaxNative(new Vector<double>(correlations[i..]), new Vector<double>(lowest));
            var distance = new Vector<double>(distances[i..]);
            var isApart = Vector.GreaterThan(distance, new Vector<double>(floors[i..]));
            var gain = Vector.ConditionalSelect(isApart, correlation * correlation / distance, Vector<double>.Zero);
            (new Vector<double>(gains[i..]) + gain).CopyTo(gains[i..]);
        }
        for (; i < gains.Length; i++)
        {
            double correlation = Math.Max(correlations[i], lowest);
            gains[i] += distances[i] > floors[i] ? correlation * correlation / distances[i] : 0;
        }
    }
}
