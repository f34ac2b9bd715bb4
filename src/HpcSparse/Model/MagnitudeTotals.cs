namespace HpcSparse.Modeling;

/// <summary>
/// The sum and the sum of squares of the groups' magnitudes, which the penalties ℓ1 − ℓ2 and ℓ1² − ℓ2² depend on. The
/// largest magnitude is kept apart, so that the sums over all other groups can be had without cancellation.
/// </summary>
internal struct MagnitudeTotals
{
    private double largest;
    private double restSum;
    private double restSquares;

    public readonly double Largest => largest;

    public void Add(double magnitude)
    {
        double smaller = Math.Min(magnitude, largest);
        largest = Math.Max(magnitude, largest);
        restSum += smaller;
        restSquares += smaller * smaller;
    }

    /// <summary>Makes these the totals of all processes.</summary>
    public void Share(Reducer reducer)
    {
        double overall = reducer.Max(largest);
        double demoted = largest < overall ? largest : 0;
        Span<double> sums = [restSum + demoted, restSquares + demoted * demoted, largest < overall ? 0 : 1];
        reducer.Sum(sums);
        double ties = sums[2] - 1;
        largest = overall;
        restSum = sums[0] + ties * overall;
        restSquares = sums[1] + ties * overall * overall;
    }

    /// <summary>
    /// A group's weight and the sums over the other groups, given its magnitude, which these totals must include.
    /// </summary>
    public readonly GroupContext ContextOf(double magnitude, double weight) => magnitude >= largest
        ? new(weight, restSum, restSquares)
        : new(weight, restSum - magnitude + largest, restSquares - magnitude * magnitude + largest * largest);
}
