using HpcSparse.Kernels;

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

    public void Forget() => factor.Clear();

    /// <summary>Minimises the residual over the listed groups of x. The residual must be x's, and stays so.</summary>
    /// <param name="groups">The groups that may change.</param>
    /// <param name="x">The start and the result.</param>
    /// <param name="residual">Its residual.</param>
    /// <param name="tolerance">For conjugate gradients, the cosine between the residual and the columns at which to stop.</param>
    /// <param name="mostSteps">The most steps of conjugate gradients.</param>
    /// <returns>The cosine reached; 0 from the factor.</returns>
    public double Improve(ReadOnlySpan<int> groups, Span<T> x, Span<T> residual, double tolerance = 0, int mostSteps = Budget.DefaultIterations)
    {
        int length = groups.Length * size;
        Reserve(length);
        if (problem.Plan.Columns is not null && problem.Reducer.Ranks == 1 && length <= Math.Min(LargestFactor, residual.Length) && TryUpdateFactor(groups))
        {
            // The second round wins back what the normal equations lose.
            for (int round = 0; round < (tolerance == 0 ? 2 : 1); round++)
                SolveByFactor(x, residual);
            return 0;
        }
        return SolveByConjugateGradients(groups, [], x, residual, Math.Max(tolerance, 8 * Real<T>.Epsilon), mostSteps);
    }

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
    public double ImproveWithRidge(ReadOnlySpan<int> groups, ReadOnlySpan<T> ridge, Span<T> x, Span<T> residual, double tolerance)
    {
        Reserve(groups.Length * size);
        return SolveByConjugateGradients(groups, ridge, x, residual, Math.Max(tolerance, 8 * Real<T>.Epsilon), Budget.DefaultIterations);
    }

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

    // CGLS, preconditioned by the column norms.
    [MethodImpl(Jit.Hot)]
    private double SolveByConjugateGradients(ReadOnlySpan<int> groups, ReadOnlySpan<T> ridge, Span<T> x, Span<T> residual, double tolerance, int mostSteps)
    {
        var norms = problem.Scales.Squared;
        Span<T> g = gradient.First(groups.Length * size), p = direction.First(g.Length), z = scaled.First(g.Length);
        double floor = Math.Pow(Real<T>.Epsilon, 2) * Math.Max(Kernels.SquaredNorm(residual), problem.SquaredB), before = double.PositiveInfinity;
        long limit = Math.Min(mostSteps, 10 * problem.Reducer.Count(g.Length) + 100);
        p.Clear();
        for (int round = 0; ; round++)
        {
            Correlate(groups, residual);
            for (int k = 0, i = 0; k < groups.Length; k++)
            {
                T extra = ridge.IsEmpty ? T.Zero : ridge[k], norm = norms[groups[k]] + extra;
                foreach (T entry in x.Slice(groups[k] * size, size))
                {
                    g[i] -= extra * entry;
                    z[i] = norm > T.Zero ? g[i] / norm : T.Zero;
                    i++;
                }
            }
            double progress = problem.Reducer.Sum(Kernels.Dot(g, z)), cosine = progress > floor ? Math.Sqrt(progress / Kernels.SquaredNorm(residual)) : 0;
            if (!(cosine > tolerance) || round == limit || problem.Budget.Interruption() is not null)
                return cosine;
            Kernels.Combine(1, z, progress / before, p, p);
            Multiply(groups, p);
            double bend = 0;
            for (int k = 0; k < ridge.Length; k++)
                bend += Real<T>.Widen(ridge[k]) * Kernels.SquaredNorm(p.Slice(k * size, size));

            // The exact line search, rather than the usual recurrence, cannot raise the residual once rounding takes over.
            var (slope, curvature) = problem.Reducer.Sum(Kernels.Dot(g, p), bend);
            double length = slope / (Kernels.SquaredNorm(image) + curvature);
            if (!(length > 0 && double.IsFinite(length)))
                return cosine;
            Advance(groups, length, x, residual);
            before = progress;
        }
    }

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
        if (problem.Plan.Columns is { } columns)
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
        if (problem.Plan.Columns is { } columns)
        {
            columns.Correlate(problem.Layout.ColumnsOf(groups, columns.Width, ref columnList), r, gradient);
            return;
        }
        problem.Memory.Grow(ref full, problem.X.Length);
        problem.Plan.ApplyAdjoint(r, full);
        for (int i = 0; i < groups.Length * size; i++)
            gradient[i] = full[groups[i / size] * size + i % size];
    }
}
