namespace HpcSparse.Modeling;

/// <summary>The name under which a method's own idea of sparsity is reported. It adds nothing to the objective.</summary>
internal sealed class ImplicitPenalty(string name) : SeparablePenalty
{
    public override string Name => name;

    public override double Value(double magnitude, double lambda, double stepSize) => 0;

    public override double Shrink(double magnitude, double lambda, double stepSize) => magnitude;
}
