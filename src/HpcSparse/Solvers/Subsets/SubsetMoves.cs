namespace HpcSparse.Solvers;

/// <summary>
/// The moves of stepwise regression: it adds, drops or swaps one group of columns in a <see cref="SubsetFit{T}"/>, each
/// time the group that leaves the smallest squared residual. A group consists of atoms, which are real columns of A,
/// and the groups in the subset are its members.
/// </summary>
/// <remarks>
/// A move's gain is exact for single, complex and joint columns. For the user's groups it treats their atoms as
/// orthogonal, so a swap is checked once it is made.
/// </remarks>
internal sealed class SubsetMoves<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // A move must lower the squared residual by this share. Smaller would let rounding swap two columns back and forth
    // for ever.
    private const double LeastGain = 1e-6;

    // A column is a near copy of a member if the member explains this share of what the other members leave of it.
    // Smaller reports columns that are merely correlated.
    private const double NearCopyShare = 0.7;

    private readonly SubsetFit<T> fit;
    private readonly Reducer reducer;
    private readonly bool nonNegative;
    private readonly int atomsEach;
    private readonly Scratch<double> floors;
    private readonly Scratch<double> gains;
    private readonly Scratch<double> distances;
    private readonly Scratch<double> correlations;
    private readonly List<Member> members = [];

    public SubsetMoves(Model<T> model, SubsetFit<T> fit)
    {
        this.fit = fit;
        reducer = model.Reducer;
        nonNegative = model.Bounds.NonNegative;
        atomsEach = model.Groups.Size / fit.Channels;
        floors = model.Memory.Uninitialized<double>(fit.Atoms);
        gains = model.Memory.Uninitialized<double>(fit.Atoms);
        distances = model.Memory.Uninitialized<double>(fit.Atoms);
        correlations = model.Memory.Uninitialized<double>(fit.Atoms);
        _ = model.Design.Scales;
        for (int atom = 0; atom < fit.Atoms; atom++)
            floors[atom] = fit.Floor(atom) is > 0 and double floor ? floor : double.PositiveInfinity;
    }

    /// <summary>The groups in the subset, over all processes.</summary>
    public int Count => members.Count;

    public bool HasRoom => fit.Size + atomsEach <= fit.Capacity;

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    /// <summary>The subset, with −1 for the groups of other processes.</summary>
    public int[] Snapshot() => [.. members.Select(member => member.Group)];

    /// <summary>Starts again from these groups.</summary>
    public void Restore(ReadOnlySpan<int> groups)
    {
        fit.Clear();
        members.Clear();
        foreach (int group in groups)
        {
            if (HasRoom)
                TryAdd(group);
        }
        DropNegatives();
    }

    /// <summary>Starts again from the groups with the largest of these magnitudes, as many as there is room for.</summary>
    public void RestoreLargest<TSize>(ReadOnlySpan<TSize> magnitudes) where TSize : unmanaged, IFloatingPointIeee754<TSize>
    {
        double[] left = new double[magnitudes.Length];
        for (int group = 0; group < left.Length; group++)
            left[group] = Math.Abs(Real<TSize>.Widen(magnitudes[group]));
        Restore([]);
        while (HasRoom)
        {
            double own = Kernels.LargestMagnitude(left);
            var (group, largest) = BestOfAllProcesses((Array.IndexOf(left, own), own));
            if (!(largest > 0))
                break;
            if (group >= 0)
                left[group] = 0;
            TryAdd(group);
        }
        DropNegatives();
    }

    /// <summary>Adds the group that lowers the residual most. Returns false if none does.</summary>
    public bool AddBest()
    {
        double before = fit.SquaredResidual;
        var (group, gain) = BestOfAllProcesses(BestArrival(0, 0));
        if (!HasRoom || !(gain > LeastGain * before) || !TryAdd(group))
            return false;
        DropNegatives();
        return fit.SquaredResidual < before;
    }

    /// <summary>Drops the member whose removal raises the residual least.</summary>
    public void DropWorst()
    {
        int worst = 0;
        double least = double.PositiveInfinity;
        for (int k = 0, first = 0; k < Count; first += members[k++].Atoms)
        {
            double loss = LossOf(first, members[k].Atoms);
            if (loss >= least)
                continue;
            least = loss;
            worst = k;
        }
        Drop(worst);
        DropNegatives();
    }

    /// <summary>Makes the swap that lowers the residual most. Returns false if none does.</summary>
    public bool SwapBest()
    {
        double before = fit.SquaredResidual;
        (int Group, double Gain) best = (-1, 0);
        int leaving = 0;
        for (int k = 0, first = 0; k < Count; first += members[k++].Atoms)
        {
            var (group, gain) = BestArrival(first, members[k].Atoms, members[k].Group);
            gain -= LossOf(first, members[k].Atoms);
            if (!(gain > best.Gain))
                continue;
            best = (group, gain);
            leaving = k;
        }
        best = BestOfAllProcesses(best);
        if (!(best.Gain > LeastGain * before))
            return false;
        leaving = (int)reducer.Max(best.Group >= 0 ? leaving : 0);
        int[] old = Snapshot();
        Drop(leaving);
        TryAdd(best.Group);
        DropNegatives();
        if (fit.SquaredResidual < (1 - LeastGain / 2) * before)
            return true;
        Restore(old);
        return false;
    }

    /// <summary>The number of members whose removal would raise the squared residual by less than this.</summary>
    public int CountWeakerThan(double rise)
    {
        int count = 0;
        for (int k = 0, first = 0; k < Count; first += members[k++].Atoms)
            count += LossOf(first, members[k].Atoms) < rise ? 1 : 0;
        return count;
    }

    /// <summary>
    /// The least rise of the squared residual if a member were replaced by a near copy from outside the subset.
    /// </summary>
    public double CheapestSwap()
    {
        double cheapest = double.PositiveInfinity;
        for (int k = 0, first = 0; k < Count; first += members[k++].Atoms)
        {
            var arrival = BestArrival(first, members[k].Atoms, members[k].Group);
            double gain = reducer.Max(arrival.Group >= 0 && IsNearCopy(arrival.Group) ? arrival.Gain : 0);
            double loss = LossOf(first, members[k].Atoms);

            // The copy must make up for most of the member. Otherwise any swap of a member that hardly matters would
            // look cheap.
            if (gain > loss / 2)
                cheapest = Math.Min(cheapest, loss - gain);
        }
        return cheapest;
    }

    // Compares the group's distance from the subset with its distance without the member that BestArrival left out.
    private bool IsNearCopy(int group)
    {
        double withMember = Kernels.Sum(fit.Distances.Slice(group * atomsEach, atomsEach));
        double withoutMember = Kernels.Sum(distances.Slice(group * atomsEach, atomsEach));
        return withMember < (1 - NearCopyShare) * withoutMember;
    }

    private bool TryAdd(int group)
    {
        int added = 0;
        for (int k = 0; k < atomsEach; k++)
            added += fit.TryAdd(group < 0 ? -1 : group * atomsEach + k) ? 1 : 0;
        if (added > 0)
            members.Add(new(group, added));
        return added > 0;
    }

    private void Drop(int position)
    {
        int first = members.Take(position).Sum(member => member.Atoms);
        for (int k = members[position].Atoms - 1; k >= 0; k--)
            fit.Remove(first + k);
        members.RemoveAt(position);
    }

    // Under a sign constraint, drops members until no coefficient is negative. The groups are then single atoms.
    private void DropNegatives()
    {
        while (nonNegative)
        {
            int worst = -1;
            double lowest = 0;
            for (int k = 0; k < Count; k++)
            {
                double standardized = fit.Coefficients(k)[0] / Math.Sqrt(fit.InverseDiagonal(k));
                worst = standardized < lowest ? k : worst;
                lowest = Math.Min(lowest, standardized);
            }
            if (worst < 0)
                return;
            Drop(worst);
        }
    }

    // The rise of the squared residual if these atoms were removed.
    private double LossOf(int first, int count)
    {
        double loss = 0;
        for (int member = first; member < first + count; member++)
        {
            foreach (double value in fit.Coefficients(member))
                loss += value * value / fit.InverseDiagonal(member);
        }
        return loss;
    }

    // The group in this process that would lower the squared residual most, and by how much, if the given atoms were
    // removed first.
    [MethodImpl(Jit.Hot)]
    private (int Group, double Gain) BestArrival(int firstGone, int gone, int excluded = -1)
    {
        fit.Distances.CopyTo(distances);
        for (int member = firstGone; member < firstGone + gone; member++)
        {
            Kernels.Multiply(fit.Regressions(member), fit.Regressions(member), correlations);
            Kernels.AddScaled(1 / fit.InverseDiagonal(member), correlations, distances);
        }
        gains.Span.Clear();
        for (int channel = 0; channel < fit.Channels; channel++)
        {
            fit.Correlations(channel).CopyTo(correlations);
            for (int member = firstGone; member < firstGone + gone; member++)
                Kernels.AddScaled(
                    fit.Coefficients(member)[channel] / fit.InverseDiagonal(member), fit.Regressions(member), correlations);
            SubsetKernels.AddGains(correlations, distances, floors, nonNegative, gains);
        }
        var ofGroups = gains.First(fit.Atoms / atomsEach);
        for (int group = 0; atomsEach > 1 && group < ofGroups.Length; group++)
            ofGroups[group] = Kernels.Sum(gains.Slice(group * atomsEach, atomsEach));
        if (excluded >= 0)
            ofGroups[excluded] = 0;
        double largest = Kernels.LargestMagnitude(ofGroups);
        return largest > 0 ? (ofGroups.IndexOf(largest), largest) : (-1, 0);
    }

    // The best gain of all processes. Its group is returned to the first process that has it, and −1 to the others.
    private (int Group, double Gain) BestOfAllProcesses((int Group, double Gain) own)
    {
        var (gain, isOwner) = reducer.Elect(own.Gain);
        return (isOwner ? own.Group : -1, gain);
    }

    private readonly record struct Member(int Group, int Atoms);
}
