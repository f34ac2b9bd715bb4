namespace HpcSparse.Modeling;

/// <summary>
/// A penalty that is 0 everywhere, for a method that finds a sparse x by other means, such as message passing. It only
/// gives the report a name for what that method assumes.
/// </summary>
internal sealed class ImplicitPenalty(string name) : SeparablePenalty
{
    public override string Name => name;

    public override double Value(double magnitude, double lambda, double stepSize) => 0;

    public override double Shrink(double magnitude, double lambda, double stepSize) => magnitude;
}
