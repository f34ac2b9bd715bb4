namespace HpcSparse.Numerics;

internal static class SubsetKernels
{
    /// <summary>gains += pull²/distance, where the distance is above its floor and the pull may be followed.</summary>
    [MethodImpl(Jit.Hot)]
    public static void AddGains(
        ReadOnlySpan<double> pulls, ReadOnlySpan<double> distances, ReadOnlySpan<double> floors, bool onlyPositive, Span<double> gains)
    {
        double lowest = onlyPositive ? 0 : double.NegativeInfinity;
        int i = 0;
        for (; Vector.IsHardwareAccelerated && i + Vector<double>.Count <= gains.Length; i += Vector<double>.Count)
        {
            var pull = Vector.MaxNative(new Vector<double>(pulls[i..]), new Vector<double>(lowest));
            var distance = new Vector<double>(distances[i..]);
            var isApart = Vector.GreaterThan(distance, new Vector<double>(floors[i..]));
            var gain = Vector.ConditionalSelect(isApart, pull * pull / distance, Vector<double>.Zero);
            (new Vector<double>(gains[i..]) + gain).CopyTo(gains[i..]);
        }
        for (; i < gains.Length; i++)
        {
            double pull = Math.Max(pulls[i], lowest);
            gains[i] += distances[i] > floors[i] ? pull * pull / distances[i] : 0;
        }
    }
}
