namespace HpcSparse.Solvers;

/// <summary>
/// Least squares on a subset of the columns, with what every other column would add to it, as stepwise regression
/// needs. It is the sweep operator on the Gram matrix, of which only the subset's columns are ever formed. Adding a
/// column costs one product with A each way, and adding or removing one costs O(nk) more, for k of n columns.
/// </summary>
/// <remarks>
/// An atom is one real column of A, and a member is an atom in the subset. The right-hand sides of a joint recovery
/// share the atoms. What all processes hold is computed by scalar code, so that they agree to the last bit.
/// </remarks>
/// <param name="design">A, whose column norms must be exact.</param>
/// <param name="iterate">Gives b, and takes the result.</param>
/// <param name="channels">The number of right-hand sides.</param>
/// <param name="capacity">The most atoms in the subset.</param>
internal sealed class SubsetFit<T>(Design<T> design, Iterate<T> iterate, int channels, int capacity)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A column whose squared distance from the subset's span is below this share of its squared norm is not added.
    // Smaller would fit rounding errors.
    private static readonly double LeastDistance = Real<T>.IsSingle ? 1e-4 : 1e-10;

    // Once a column closer than this has been added, removing any column loses too many digits, and the fit must be
    // rebuilt. Larger rebuilds more often.
    private static readonly double SafeDistance = Math.Sqrt(LeastDistance);

    private readonly int parts = design.Source.Parts;
    private readonly Scratch<T> column = design.Memory.Uninitialized<T>(design.Rows);
    private readonly Scratch<T> products = design.Memory.Uninitialized<T>(design.Length);
    private readonly Scratch<double> cross = design.Memory.Uninitialized<double>(design.Length / channels);
    private readonly Scratch<double> row = design.Memory.Uninitialized<double>(capacity + channels + 1);
    private readonly Scratch<int> atoms = design.Memory.Uninitialized<int>(capacity);
    private readonly MatrixView<double> regressions = design.Memory.Matrix<double>(design.Length / channels, capacity);
    private readonly MatrixView<double> inverse = design.Memory.Matrix<double>(capacity, capacity);
    private readonly MatrixView<double> correlations = design.Memory.Matrix<double>(design.Length / channels, channels);
    private readonly MatrixView<double> coefficients = design.Memory.Matrix<double>(channels, capacity);
    private readonly Scratch<double> distances = design.Memory.Uninitialized<double>(design.Length / channels);
    private bool hasCloseAtom;

    /// <summary>This process's atoms.</summary>
    public int Atoms => distances.Length;

    public int Channels => channels;

    public int Capacity => capacity;

    /// <summary>The atoms in the subset, over all processes.</summary>
    public int Size { get; private set; }

    public double SquaredResidual { get; private set; }

    /// <summary>About how many multiply-adds it has taken, the same on every process.</summary>
    public double Effort { get; private set; }

    /// <summary>Whether rounding may have spoilt it, so that it should be built afresh.</summary>
    public bool HasDrifted { get; private set; }

    /// <summary>For each atom, its squared distance from the subset's span.</summary>
    public ReadOnlySpan<double> Distances => distances;

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    /// <summary>Each atom's correlation with one right-hand side's residual.</summary>
    public ReadOnlySpan<double> Correlations(int channel) => correlations.Column(channel);

    /// <summary>A member's coefficient in the regression of each atom on the subset.</summary>
    public ReadOnlySpan<double> Regressions(int member) => regressions.Column(member);

    /// <summary>A member's coefficient for each right-hand side.</summary>
    public ReadOnlySpan<double> Coefficients(int member) => coefficients.Column(member);

    /// <summary>
    /// The member's diagonal entry in the inverse Gram matrix, which is one over its squared distance from the span of
    /// the other members.
    /// </summary>
    public double InverseDiagonal(int member) => inverse.Column(member)[member];

    /// <summary>
    /// The largest variance inflation factor among this process's members: a column's squared norm over its squared
    /// distance from the span of the others.
    /// </summary>
    public double LargestInflation()
    {
        double largest = 1;
        for (int member = 0; member < Size; member++)
        {
            if (atoms[member] >= 0)
                largest = Math.Max(largest, InverseDiagonal(member) * design.Scales.OfEntry(EntryOf(atoms[member], 0)));
        }
        return largest;
    }

    /// <summary>The squared distance below which an atom adds nothing.</summary>
    public double Floor(int atom) => LeastDistance * design.Scales.OfEntry(EntryOf(atom, 0));

    /// <summary>Empties the subset.</summary>
    public void Clear()
    {
        var scales = design.Scales;
        design.Plan.ApplyAdjoint(iterate.B, products);
        for (int channel = 0; channel < Channels; channel++)
            Extract(channel, correlations.Column(channel));
        for (int atom = 0; atom < Atoms; atom++)
            distances[atom] = scales.OfEntry(EntryOf(atom, 0));
        Size = 0;
        hasCloseAtom = false;
        HasDrifted = false;
        Effort = 0;
        SquaredResidual = iterate.SquaredB;
    }

    /// <summary>Adds an atom, unless it depends on the subset. Its owner names it, and the other processes pass −1.</summary>
    [MethodImpl(Jit.Hot)]
    public bool TryAdd(int atom)
    {
        design.Stop.ThrowIfRaised();
        var shared = row.First(Size + Channels + 1);
        shared.Clear();
        if (atom >= 0 && distances[atom] > Floor(atom))
        {
            for (int member = 0; member < Size; member++)
                shared[member] = regressions.Column(member)[atom];
            for (int channel = 0; channel < Channels; channel++)
                shared[Size + channel] = correlations.Column(channel)[atom];
            shared[^1] = distances[atom];
        }
        design.Reducer.Sum(shared);
        if (Size == Capacity || !(shared[^1] > 0))
            return false;
        bool isClose = atom >= 0 && shared[^1] < SafeDistance / LeastDistance * Floor(atom);
        hasCloseAtom |= design.Reducer.Any(isClose);
        CrossWithRemainder(atom, shared[..Size]);
        Eliminate(atom, shared[..Size], shared[Size..^1], shared[^1]);
        Effort += design.ProductCost + 2.0 * Size * design.Reducer.Count(Atoms);
        return true;
    }

    /// <summary>Takes a member out. The later ones move up.</summary>
    [MethodImpl(Jit.Hot)]
    public void Remove(int leaving)
    {
        var own = regressions.Column(leaving);
        var links = inverse.Column(leaving);
        double diagonal = links[leaving];
        for (int channel = 0; channel < Channels; channel++)
        {
            double value = coefficients.Column(leaving)[channel];
            SquaredResidual += value * value / diagonal;
            Kernels.AddScaled(value / diagonal, own, correlations.Column(channel));
        }
        for (int atom = 0; atom < Atoms; atom++)
            distances[atom] += own[atom] * own[atom] / diagonal;
        for (int member = 0; member < Size; member++)
        {
            if (member == leaving)
                continue;
            double share = links[member] / diagonal;
            Kernels.AddScaled(-share, own, regressions.Column(member));
            Subtract(share, coefficients.Column(leaving), coefficients.Column(member));
            Subtract(share, links[..Size], inverse.Column(member));
        }
        HasDrifted |= hasCloseAtom;
        CloseUp(leaving);
    }

    /// <summary>Makes the iterate's x this fit.</summary>
    public void Store()
    {
        var x = iterate.Change();
        x.Clear();
        for (int member = 0; member < Size; member++)
        {
            for (int channel = 0; atoms[member] >= 0 && channel < Channels; channel++)
                x[EntryOf(atoms[member], channel)] = Real<T>.From(coefficients.Column(member)[channel]);
        }
        iterate.UpdateResidual();
    }

    private static void Subtract(double factor, ReadOnlySpan<double> term, Span<double> sum)
    {
        for (int i = 0; i < term.Length; i++)
            sum[i] -= factor * term[i];
    }

    private int EntryOf(int atom, int channel) => Channels == 1 ? atom : (atom / parts * Channels + channel) * parts + atom % parts;

    private void Extract(int channel, Span<double> ofAtoms)
    {
        if (Channels == 1)
        {
            GramKernels.ScaleInto<T, double>(products, 1, ofAtoms);
            return;
        }
        for (int atom = 0; atom < Atoms; atom++)
            ofAtoms[atom] = Real<T>.Widen(products[EntryOf(atom, channel)]);
    }

    // Computes the inner products of all atoms with the part of this one that is orthogonal to the subset.
    private void CrossWithRemainder(int atom, ReadOnlySpan<double> itsRegression)
    {
        products.Span.Clear();
        if (atom >= 0)
            products[EntryOf(atom, 0)] = T.One;
        for (int member = 0; member < Size; member++)
        {
            if (atoms[member] >= 0)
                products[EntryOf(atoms[member], 0)] = Real<T>.From(-itsRegression[member]);
        }
        design.Plan.Apply(products, column);
        design.Plan.ApplyAdjoint(column, products);
        Extract(0, cross);
    }

    // One step of Gaussian elimination, which makes the atom a member.
    [MethodImpl(Jit.Hot)]
    private void Eliminate(
        int atom, ReadOnlySpan<double> itsRegression, ReadOnlySpan<double> itsCorrelations, double distance)
    {
        var own = regressions.Column(Size);
        Kernels.Scale(1 / distance, cross, own);
        for (int other = 0; other < Atoms; other++)
            distances[other] -= own[other] * cross[other];
        if (atom >= 0)
            distances[atom] = 0;
        var values = coefficients.Column(Size);
        for (int channel = 0; channel < Channels; channel++)
        {
            values[channel] = itsCorrelations[channel] / distance;
            SquaredResidual = Math.Max(SquaredResidual - values[channel] * itsCorrelations[channel], 0);
            Kernels.AddScaled(-values[channel], cross, correlations.Column(channel));
        }
        for (int member = 0; member < Size; member++)
        {
            double link = itsRegression[member];
            Kernels.AddScaled(-link, own, regressions.Column(member));
            Subtract(link, values, coefficients.Column(member));
            Subtract(-link / distance, itsRegression, inverse.Column(member));
            inverse.Column(member)[Size] = -link / distance;
            inverse.Column(Size)[member] = -link / distance;
        }
        inverse.Column(Size)[Size] = 1 / distance;
        atoms[Size++] = atom;
    }

    // Moves the later members up into a removed member's place.
    private void CloseUp(int gap)
    {
        Size--;
        for (int member = gap; member < Size; member++)
        {
            atoms[member] = atoms[member + 1];
            regressions.Column(member + 1).CopyTo(regressions.Column(member));
            coefficients.Column(member + 1).CopyTo(coefficients.Column(member));
            inverse.Column(member + 1)[..(Size + 1)].CopyTo(inverse.Column(member));
        }
        for (int member = 0; member < Size; member++)
            inverse.Column(member)[(gap + 1)..(Size + 1)].CopyTo(inverse.Column(member)[gap..]);
    }
}
