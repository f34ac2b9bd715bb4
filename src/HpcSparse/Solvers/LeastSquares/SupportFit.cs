namespace HpcSparse.Solvers;

/// <summary>
/// Least squares on a subset of the columns. A stored matrix keeps a Cholesky factor up to date while few columns
/// change; an operator, or a support that changes much, takes conjugate gradients.
/// </summary>
internal sealed class SupportFit<T>(Problem<T> problem) where T : unmanaged, IFloatingPointIeee754<T>
{
    // Conjugate gradients cost about as much as appending this many columns to the factor.
    private const int MostAppends = 96;
    private const int LargestFactor = 2048;

    private readonly int size = problem.Layout.GroupSize;
    private readonly Cholesky factor = problem.Memory.Own(new Cholesky());
    private readonly Scratch<T> image = problem.Memory.Uninitialized<T>(problem.B.Length);
    private readonly Scratch<byte> marks = problem.Memory.Vector<byte>(problem.Layout.Groups);
    private Scratch<int> factored;
    private Scratch<int> columnList;
    private Scratch<T> gradient;
    private Scratch<T> direction;
    private Scratch<T> scaled;
    private Scratch<T> full;
    private Scratch<double> wide;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    public void Forget()
    {
        factor.Clear();
        marks.Span.Clear();
    }

    /// <summary>Minimises the residual over the listed groups of x. The residual must be x's, and stays so.</summary>
    /// <param name="groups">The groups that may change.</param>
    /// <param name="x">The start and the result.</param>
    /// <param name="residual">Its residual.</param>
    /// <param name="tolerance">For conjugate gradients, the cosine between the residual and the columns at which to stop.</param>
    public void Improve(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, double tolerance = 0)
    {
        if (!TrySolveByFactor(groups, x, residual, refine: tolerance == 0))
            SolveByConjugateGradients(groups, x, residual, new() { Cosine = Math.Max(tolerance, 8 * Real<T>.Epsilon) });
    }

    /// <summary>As <see cref="Improve"/>, if the groups are stored, independent, and few of them are new.</summary>
    public bool TrySolveByFactor(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, bool refine = true)
    {
        int length = groups.Length * size;
        Reserve(length);
        bool fits = problem.Columns is not null && problem.Reducer.Ranks == 1 && length <= Math.Min(LargestFactor, residual.Length);
        if (!fits || !TryUpdateFactor(groups))
            return false;
        SolveByFactor(x, residual);

        // The second round wins back what the normal equations lose.
        if (refine)
            SolveByFactor(x, residual);
        return true;
    }

    /// <summary>Takes conjugate gradients until rounding explains every correlation, and returns whether it got there.</summary>
    public bool TrySolveToRounding(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, int mostSteps, ReadOnlySpan<bool> held) =>
        SolveByConjugateGradients(groups, x, residual, new() { Rounding = problem.Rounding, MostSteps = mostSteps, Held = held }) == 0;

    /// <summary>Refits x's own support, and returns the squared residual. Under the sign constraint, entries that turn negative are dropped.</summary>
    public double Refit(Span<T> x, Span<T> residual, double tolerance = 0)
    {
        const int MostRounds = 20;
        for (int round = 1; ; round++)
        {
            Improve(problem.Layout.Support(x), x, residual, tolerance);
            bool dropped = false;
            for (int j = 0; problem.Layout.NonNegative && j < x.Length; j++)
                (dropped, x[j]) = (dropped || x[j] < T.Zero, T.Max(x[j], T.Zero));
            double squared = problem.ResidualOf(x, residual);
            if (round == MostRounds || !problem.Reducer.Any(dropped))
                return squared;
        }
    }

    /// <summary>As <see cref="Improve"/>, with ½Σ ridge[k]·‖x of group k‖² added. Returns the cosine reached.</summary>
    public double ImproveWithRidge(ReadOnlySpan<int> groups, ReadOnlySpan<T> ridge, Span<T> x, Span<T> residual, double tolerance) =>
        SolveByConjugateGradients(groups, x, residual, new() { Cosine = Math.Max(tolerance, 8 * Real<T>.Epsilon), Ridge = ridge });

    private void Reserve(int length)
    {
        problem.Memory.Grow(ref gradient, length);
        problem.Memory.Grow(ref direction, length);
        problem.Memory.Grow(ref scaled, length);
    }

    private bool TryUpdateFactor(ReadOnlySpan<int> groups)
    {
        const byte Wanted = 1, Present = 2;
        problem.Memory.Grow(ref factored, groups.Length);
        problem.Memory.Grow(ref wide, groups.Length * size);
        foreach (int group in groups)
            marks[group] = Wanted;
        int count = factor.Size / size, kept = 0;
        foreach (int group in factored.First(count))
            kept += marks[group];
        bool pays = (groups.Length - kept) * size <= MostAppends;
        for (int k = count - 1; pays && k >= 0; k--)
        {
            if (marks[factored[k]] == Wanted)
            {
                marks[factored[k]] = Present;
                continue;
            }
            for (int part = size - 1; part >= 0; part--)
                factor.Remove(k * size + part);
            factored.Span[(k + 1)..count--].CopyTo(factored.Span[k..]);
        }
        foreach (int group in groups)
        {
            pays = pays && (marks[group] == Present || TryAppend(group));
            marks[group] = 0;
        }
        return pays;
    }

    // Dependent columns are left to conjugate gradients, which cope with them.
    private bool TryAppend(int group)
    {
        int count = factor.Size / size;
        factored[count] = group;
        for (int part = 0; part < size; part++)
        {
            direction.First(size).Clear();
            direction[part] = T.One;
            Multiply(factored.Slice(count, 1), direction.First(size));
            Correlate(factored.First(count + 1), image);
            for (int i = 0; i <= factor.Size; i++)
                wide[i] = Real<T>.Widen(gradient[i]);
            double diagonal = wide[factor.Size];
            if (!factor.TryAppend(wide, diagonal, Math.Pow(Real<T>.Epsilon, 0.6) * diagonal))
            {
                while (factor.Size > count * size)
                    factor.Remove(factor.Size - 1);
                return false;
            }
        }
        return true;
    }

    private void SolveByFactor(Span<T> x, Span<T> residual)
    {
        var groups = factored.First(factor.Size / size);
        Correlate(groups, residual);
        for (int i = 0; i < factor.Size; i++)
            wide[i] = Real<T>.Widen(gradient[i]);
        factor.Solve(wide);
        for (int i = 0; i < factor.Size; i++)
            direction[i] = Real<T>.From(wide[i]);
        Multiply(groups, direction.First(factor.Size));
        Advance(groups, 1, x, residual);
    }

    // CGLS, preconditioned by the column norms. Returns the cosine reached, or 0 if only rounding is left.
    [MethodImpl(Jit.Hot)]
    private double SolveByConjugateGradients(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, in Goal goal)
    {
        Reserve(groups.Length * size);
        var g = gradient.First(groups.Length * size);
        var p = direction.First(g.Length);
        var z = scaled.First(g.Length);
        double negligible = Math.Pow(Real<T>.Epsilon, 2) * Math.Max(SquaredNormOf(residual), problem.SquaredB);
        double before = double.PositiveInfinity;
        long limit = Math.Min(goal.MostSteps, 10 * problem.Reducer.Count(g.Length) + 100);
        p.Clear();
        for (int round = 0; ; round++)
        {
            Correlate(groups, residual);
            double squaredResidual = SquaredNormOf(residual);
            int unexplained = Precondition(groups, x, goal, Math.Sqrt(squaredResidual));
            var (progress, allUnexplained) = problem.Reducer.Sum(Kernels.Dot(g, z), unexplained);
            bool isExact = goal.Rounding is null ? progress <= negligible : allUnexplained == 0 || squaredResidual <= negligible;
            double cosine = isExact ? 0 : Math.Sqrt(progress / squaredResidual);
            if (!(cosine > goal.Cosine) || round == limit)
                return cosine;
            problem.Budget.ThrowIfInterrupted();
            Kernels.Combine(1, z, progress / before, p, p);
            Multiply(groups, p);
            double bend = 0;
            for (int k = 0; k < goal.Ridge.Length; k++)
                bend += Real<T>.Widen(goal.Ridge[k]) * Kernels.SquaredNorm(p.Slice(k * size, size));

            // The exact line search, rather than the usual recurrence, cannot raise the residual once rounding takes over.
            var (slope, curvature) = problem.Reducer.Sum(Kernels.Dot(g, p), bend);
            double length = slope / (SquaredNormOf(image) + curvature);
            if (!(length > 0 && double.IsFinite(length)))
                return cosine;
            Advance(groups, length, x, residual);
            before = progress;
        }
    }

    // Completes the gradient and scales it. Returns how many of its entries are beyond half of what rounding explains.
    [MethodImpl(Jit.Hot)]
    private int Precondition(ReadOnlySpan<int> groups, ReadOnlySpan<T> x, in Goal goal, double residualNorm)
    {
        var norms = problem.Scales;
        int unexplained = 0;
        for (int k = 0; k < groups.Length; k++)
        {
            T ridge = goal.Ridge.IsEmpty ? T.Zero : goal.Ridge[k];
            for (int part = 0; part < size; part++)
            {
                int entry = groups[k] * size + part;
                int i = k * size + part;
                T norm = Real<T>.From(norms.OfEntry(entry)) + ridge;
                bool moves = norm > T.Zero && (goal.Held.IsEmpty || !goal.Held[entry]) && goal.Rounding?.IsNegligible(entry) != true;
                gradient[i] -= ridge * x[entry];
                scaled[i] = moves ? gradient[i] / norm : T.Zero;
                if (moves && 2 * Math.Abs(Real<T>.Widen(gradient[i])) > goal.Rounding?.ErrorOf(entry) * residualNorm)
                    unexplained++;
            }
        }
        return unexplained;
    }

    private double SquaredNormOf(ReadOnlySpan<T> rows) => problem.Reducer.Agreed(Kernels.SquaredNorm(rows));

    private void Advance(ReadOnlySpan<int> groups, double length, Span<T> x, Span<T> residual)
    {
        for (int k = 0, i = 0; k < groups.Length; k++)
        {
            foreach (ref T entry in x.Slice(groups[k] * size, size))
                entry += Real<T>.From(length) * direction[i++];
        }
        Kernels.AddScaled(-length, image, residual);
    }

    private void Multiply(ReadOnlySpan<int> groups, ReadOnlySpan<T> values)
    {
        if (problem.Columns is { } columns)
        {
            image.Span.Clear();
            columns.Accumulate(problem.Layout.ColumnsOf(groups, columns.Width, ref columnList), values, image);
            problem.Reducer.SumVector(image.Span);
            return;
        }
        problem.Memory.Grow(ref full, problem.X.Length);
        full.Span.Clear();
        for (int i = 0; i < values.Length; i++)
            full[groups[i / size] * size + i % size] = values[i];
        problem.Plan.Apply(full, image);
    }

    private void Correlate(ReadOnlySpan<int> groups, ReadOnlySpan<T> r)
    {
        if (problem.Columns is { } columns)
        {
            columns.Correlate(problem.Layout.ColumnsOf(groups, columns.Width, ref columnList), r, gradient);
            return;
        }
        problem.Memory.Grow(ref full, problem.X.Length);
        problem.Plan.ApplyAdjoint(r, full);
        for (int i = 0; i < groups.Length * size; i++)
            gradient[i] = full[groups[i / size] * size + i % size];
    }

    /// <summary>What conjugate gradients minimise, and when they stop.</summary>
    private readonly ref struct Goal()
    {
        /// <summary>The cosine between the residual and the columns at which to stop.</summary>
        public double Cosine { get; init; }

        /// <summary>If given, stop only when it explains every correlation.</summary>
        public ColumnRounding<T>? Rounding { get; init; }

        public int MostSteps { get; init; } = Budget.DefaultIterations;

        public ReadOnlySpan<T> Ridge { get; init; }

        public ReadOnlySpan<bool> Held { get; init; }
    }
}
