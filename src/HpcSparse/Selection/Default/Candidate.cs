namespace HpcSparse.Selection;

/// <summary>A result that is set aside, with its own copy of x, while another route is tried on the iterate.</summary>
internal sealed class Candidate<T>(Model<T> model, Iterate<T> iterate) where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly GroupReader<T> reader = model.CreateReader();
    private readonly Scratch<T> x = model.Memory.Uninitialized<T>(model.Design.Length);
    private Choice<T> choice;
    private double level;

    public ReadOnlySpan<T> X => x;

    public long Nonzeros { get; private set; }

    public double SquaredResidual { get; private set; }

    /// <summary>Copies the iterate's x, which this choice describes.</summary>
    public void Keep(in Choice<T> result)
    {
        iterate.UpdateResidual();
        iterate.X.CopyTo(x);
        choice = result;
        level = result.Regularizer.Level;
        Nonzeros = reader.CountNonzeros(x);
        SquaredResidual = iterate.SquaredResidual;
    }

    /// <summary>Puts x back in the iterate, and returns its choice.</summary>
    public Choice<T> Restore()
    {
        iterate.Set(x);
        choice.Regularizer.Level = level;
        return choice;
    }
}
