namespace HpcSparse.Solvers;

/// <summary>
/// Solves on a small set of columns, scans all of them for any that want in, and repeats. One iteration is one such
/// round, and the last scan is the certificate.
/// </summary>
internal sealed class WorkingSet<T> : Iteration<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Columns this close to entering are admitted early, which often saves a round.
    private const double Foresight = 1.05;

    // Members this close stay. It exceeds the foresight, so that nothing goes in and out for ever.
    private const double Loyalty = 1.08;

    // While many columns still want in, solving closely would be wasted.
    private const double RoughReduction = 0.07;

    private readonly SeparableRegularizer<T> regularizer;
    private readonly CoordinateSteps<T> steps;
    private readonly GradientScan<T> scan;
    private readonly Stationarity<T> stationarity;
    private readonly Scratch<bool> isMember;
    private readonly Scratch<double> block;
    private readonly bool hasGram;
    private GramDescent<T>? shortGram;
    private GramDescent<T>? doubleGram;
    private ColumnDescent<T>? columnDescent;
    private Scratch<int> members;
    private Scratch<int> staying;
    private Scratch<double> scores;
    private int count;
    private int generation;
    private bool needsDoubleGram;
    private bool wasFinalRound;
    private double tightening;
    private double optimality;
    private double optimalityBefore;

    public WorkingSet(Problem<T> problem, SeparableRegularizer<T> regularizer)
        : base(problem, regularizer)
    {
        this.regularizer = regularizer;
        steps = new(problem, regularizer);
        scan = new(problem, steps);
        stationarity = new(problem, regularizer);
        isMember = problem.Memory.Vector<bool>(Layout.Groups);
        block = problem.Memory.Uninitialized<double>(2 * Layout.GroupSize);
        hasGram = problem.Columns is DenseColumns<T> && Layout.GroupSize == 1 && problem.Reducer.Ranks == 1;
    }

    private Layout<T> Layout => Problem.Layout;

    private Span<int> Members => members.First(count);

    // With a Gram matrix each member costs products with all the others, so the cheaper a scan, the fewer are admitted at once.
    private int FirstQuota => !hasGram ? Math.Clamp(Problem.B.Length / 8, 16, 4096)
        : Math.Clamp(Math.Min(Problem.B.Length / (Problem.UsesNormalMatrix ? 16 : 5), (int)(2.5 * Math.Sqrt(Problem.X.Length))), 16, 160);

    private GramDescent<T> Gram => needsDoubleGram || !ShortKernels.IsSupported
        ? doubleGram ??= new GramDescent<T, double, double>(Problem, regularizer, steps)
        : shortGram ??= new GramDescent<T, short, float>(Problem, regularizer, steps);

    public override void Prepare() => steps.Prepare();

    protected override int Patience(int steps) => 4;

    [MethodImpl(Jit.Hot)]
    protected override double LambdaMaxHere()
    {
        steps.Prepare();
        steps.Damping = 1;
        scan.Update();

        // The exact λ of any one column is a lower bound, and only columns that may enter there can raise it.
        var magnitudes = Layout.Magnitudes(Problem.Gradient);
        var largest = Layout.Indices.First(Kernels.IndicesAbove(magnitudes, 0.9 * Kernels.LargestMagnitude(magnitudes), Layout.Indices));
        scan.MakeExact(largest);
        regularizer.Lambda = LambdaMaxOver(largest, 0);
        scan.ResolveDoubts([]);
        return Problem.Reducer.Max(LambdaMaxOver(Above(steps.EntryFloor), regularizer.Lambda));
    }

    [MethodImpl(Jit.Hot)]
    protected override void Start()
    {
        steps.Prepare();
        if (generation != Problem.Generation)
        {
            (generation, needsDoubleGram, steps.Damping) = (Problem.Generation, false, 1);
            Keep([]);
        }
        bool cleared = false;
        foreach (int j in Layout.Support(Problem.X))
        {
            cleared |= steps.Curvatures[j] == T.Zero;
            if (!Join(j))
                Problem.X.Slice(j * Layout.GroupSize, Layout.GroupSize).Clear();
        }
        foreach (int j in Layout.Unpenalized.Span)
            Join(j);
        if (Problem.Reducer.Any(cleared))
            Problem.Known = Knowledge.Nothing;
        scan.Update();
        scan.MakeExact(Members);
        (tightening, wasFinalRound, optimality) = (1, false, double.PositiveInfinity);
    }

    [MethodImpl(Jit.Hot)]
    protected override double Optimality(double tolerance)
    {
        optimality = Measure();
        if (optimality <= tolerance && Problem.Reducer.Any(scan.IsEstimate))
        {
            scan.ResolveDoubts(isMember);
            optimality = Measure();
        }
        return optimality;
    }

    [MethodImpl(Jit.Hot)]
    protected override void Step()
    {
        long support = Layout.CountNonzeros(Problem.X);
        var (violators, admitted) = Admit(support);

        // A round that sought the tolerance, and missed it with little to blame, was stopped too early or by rounding.
        bool wasSlow = optimality > 0.3 * optimalityBefore;
        if (wasFinalRound && (violators == 0 || (wasSlow && violators <= support / 100)))
        {
            tightening *= Tolerance > 0 ? Math.Clamp(0.3 * Tolerance / optimality, 1e-3, 0.3) : 1;
            needsDoubleGram |= violators == 0 && wasSlow && optimality > 1e3 * Real<T>.Epsilon;
        }
        wasFinalRound = violators <= 2 + support / 6 && support > 0;
        optimalityBefore = optimality;
        var target = new SweepTarget(TargetMove(support), wasFinalRound ? 0 : RoughReduction);
        if (wasFinalRound && Tolerance > 0)
            scan.ExpectSmallMove();
        var (met, work) = hasGram && count <= Gram.Capacity
            ? Gram.Solve(Members, target)
            : (columnDescent ??= new(Problem, regularizer, steps)).Solve(Members, target);
        Effort += Problem.Reducer.Sum(work) + Problem.ProductCost;
        Settled = met && admitted == 0;
        Problem.Known = Knowledge.Nothing;
        scan.Update();
        scan.MakeExact(Members);
        Diverged = !double.IsFinite(Problem.SquaredResidual);
    }

    private Span<int> Above(double floor) =>
        Layout.Indices.First(Kernels.IndicesAbove(Layout.Magnitudes(Problem.Gradient), floor * (1 - 4 * Real<T>.Epsilon), Layout.Indices));

    [MethodImpl(Jit.Hot)]
    private double LambdaMaxOver(ReadOnlySpan<int> groups, double lambda)
    {
        var magnitudes = Layout.Magnitudes(Problem.Gradient);
        foreach (int j in groups)
            lambda = regularizer.RaiseLambdaMax(lambda, j, Math.Abs(Real<T>.Widen(magnitudes[j])), steps.Step(j));
        return lambda;
    }

    [MethodImpl(Jit.Hot)]
    private double Measure()
    {
        if (regularizer.HasGap)
            return Certifier.Gap.AtResidual(Tolerance);
        int size = Layout.GroupSize;
        double squaredSize = Problem.SquaredSizeOf(Problem.X);
        double moved = 0;
        Span<double> value = block.First(size), next = block.Slice(size, size);
        foreach (int j in Members)
        {
            for (int i = 0; i < size; i++)
                value[i] = Real<T>.Widen(Problem.X[j * size + i]);
            moved += steps.Move(j, value, Problem.Gradient.Slice(j * size, size), next);
        }
        var outside = Above(steps.EntryFloor);
        var magnitudes = Layout.Magnitudes(Problem.Gradient);
        foreach (int j in outside)
            moved += isMember[j] ? 0 : steps.SquaredEntry(j, Real<T>.Widen(magnitudes[j]));

        // Where columns share a step, within a group or under p-shrinkage, the short ones hardly move.
        if (size > 1 || regularizer.Rule.DependsOnStep)
            moved = Math.Max(moved, SquaredPullOffSupport() + stationarity.SquaredPullOnSupport([], 0));
        if (regularizer.Rule.DependsOnStep)
            moved += stationarity.SquaredEntriesOfShortColumns(regularizer.Step);
        return Stationarity<T>.Relative(Problem.Reducer.Sum(moved), squaredSize);
    }

    private double SquaredPullOffSupport()
    {
        var candidates = Above(steps.EntryFloor);
        var magnitudes = Layout.Magnitudes(Problem.Gradient);
        double sum = 0;
        foreach (int j in candidates)
        {
            double gradient = Math.Abs(Real<T>.Widen(magnitudes[j]));
            if (Problem.X.Slice(j * Layout.GroupSize, Layout.GroupSize).ContainsAnyExcept(T.Zero))
                continue;
            double step = steps.Step(j);
            double entry = regularizer.Rule.ShrinkSigned(step * gradient, regularizer.Lambda * Layout.Weight(j), step);
            sum += entry > 0 ? stationarity.SquaredPullOn(j) * Math.Pow(entry / (step * gradient), 2) : 0;
        }
        return sum;
    }

    // Σ‖aⱼ‖²xⱼ², in this process.
    [MethodImpl(Jit.Hot)]
    private double SquaredSize()
    {
        double sum = 0;
        foreach (int j in Members)
        {
            foreach (T entry in Problem.X.Slice(j * Layout.GroupSize, Layout.GroupSize))
                sum += Real<T>.Widen(steps.Curvatures[j]) * Real<T>.Widen(entry) * Real<T>.Widen(entry);
        }
        return sum;
    }

    // The gap is about the worst gradient error, over λ, times R. A sweep's move is about the typical error times √support.
    [MethodImpl(Jit.Hot)]
    private double TargetMove(long support)
    {
        double size = Math.Sqrt(Problem.Reducer.Sum(SquaredSize())), move = size / 2;
        if (regularizer.HasGap)
        {
            double penalty = regularizer.Value(Problem.X, regularizer.Step), share = penalty > 0 ? penalty / (penalty + Problem.SquaredResidual / 2) : 1;
            move = 0.2 * regularizer.Lambda * Layout.SmallestWeight * Math.Sqrt((support + 1) / Problem.Scales.Mean) / Math.Max(share, 0.01);
        }
        return Math.Max(tightening * Tolerance * move, Real<T>.Epsilon / 2 * size);
    }

    /// <summary>Adds the groups that most want in.</summary>
    /// <returns>Over all processes, about how many wanted in, and how many were added.</returns>
    [MethodImpl(Jit.Hot)]
    private (long Violators, long Admitted) Admit(long support)
    {
        int quota = (int)Math.Max(1, Math.Max(FirstQuota, hasGram ? support / 2 : support) / Problem.Reducer.Ranks);
        var magnitudes = Layout.Magnitudes(Problem.Gradient);
        double floor = steps.EntryFloor / Foresight;

        // Far from the solution most columns qualify, and only the strongest are worth scoring.
        long plenty = 2L * quota + count;
        for (double ceiling = Layout.Weights.Length == 0 && regularizer.IsConvex && Kernels.CountAbove(magnitudes, floor) > 2 * plenty ? Kernels.LargestMagnitude(magnitudes) : 0; ceiling > 1.15 * floor;)
        {
            double middle = Math.Max(Math.Sqrt(floor * ceiling), ceiling / 4);
            (floor, ceiling) = Kernels.CountAbove(magnitudes, middle) > plenty ? (middle, ceiling) : (floor, middle);
        }
        var candidates = Layout.Indices.First(Kernels.IndicesAbove(magnitudes, floor, Layout.Indices));
        Problem.Memory.Grow(ref scores, 2 * candidates.Length);
        int scored = 0, violators = 0;
        foreach (int j in candidates)
        {
            double gradient = Math.Abs(Real<T>.Widen(magnitudes[j])), score = isMember[j] ? 0 : steps.SquaredEntry(j, Foresight * gradient);
            if (score == 0)
                continue;
            violators += steps.SquaredEntry(j, gradient) > 0 ? 1 : 0;
            (candidates[scored], scores[scored]) = (j, score);
            scored++;
        }
        int first = count;
        quota = Math.Min(quota, 2 * violators + 8);
        if (violators > 0)
        {
            Evict(Math.Min(quota, scored));
            first = count;
            Problem.Memory.Grow(ref members, count + Math.Min(quota, scored));
            var chosen = members.Span[count..];
            foreach (int position in chosen[..OrderStatistics.Largest<double>(scores.First(scored), quota, scores.Slice(scored, scored), chosen)])
                Join(candidates[position]);
            scan.MakeExact(Members[first..]);
        }
        var (allViolators, admitted) = Problem.Reducer.Sum(violators, count - first);
        return ((long)allViolators, (long)admitted);
    }

    // A zero column cannot help, and never joins.
    [MethodImpl(Jit.Hot)]
    private bool Join(int group)
    {
        if (!isMember[group] && steps.Curvatures[group] > T.Zero)
        {
            Problem.Memory.Grow(ref members, count + 1);
            (members[count], isMember[group]) = (group, true);
            count++;
        }
        return isMember[group];
    }

    /// <summary>Drops the members that are 0 and far from leaving it, if there are enough to pay for the rearranging.</summary>
    [MethodImpl(Jit.Hot)]
    private void Evict(int arriving)
    {
        var magnitudes = Layout.Magnitudes(Problem.Gradient);
        Problem.Memory.Grow(ref staying, count);
        int kept = 0;
        for (int k = 0; k < count; k++)
        {
            int j = members[k];
            bool isNeeded = Layout.Weight(j) == 0;
            foreach (T entry in Problem.X.Slice(j * Layout.GroupSize, Layout.GroupSize))
                isNeeded |= entry != T.Zero;
            if (isNeeded || steps.SquaredEntry(j, Loyalty * Real<T>.Widen(magnitudes[j])) > 0)
                staying[kept++] = k;
        }

        // Rearranging costs about count² moves, and each dropped member saves a product with each arrival and its share of the sweeps.
        if (!hasGram || count + arriving > Gram.Capacity || (double)(count - kept) * ((double)arriving * Problem.B.Length + 500.0 * count) > 60.0 * count * count)
            Keep(staying.First(kept));
    }

    [MethodImpl(Jit.Hot)]
    private void Keep(ReadOnlySpan<int> positions)
    {
        foreach (int j in Members)
            isMember[j] = false;
        for (int k = 0; k < positions.Length; k++)
            isMember[members[k] = members[positions[k]]] = true;
        count = positions.Length;
        shortGram?.Keep(needsDoubleGram ? [] : positions);
        doubleGram?.Keep(positions);
    }
}
