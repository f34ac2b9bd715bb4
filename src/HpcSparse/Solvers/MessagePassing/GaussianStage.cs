namespace HpcSparse.Solvers;

/// <summary>
/// Vector AMP, of Rangan, Schniter and Fletcher: an exact Gaussian posterior at each step, so any spectrum will do.
/// It needs AAᴴ in tridiagonal form, unless the rows are orthogonal already.
/// </summary>
internal sealed class GaussianStage<T>(Problem<T> problem, UnitColumns<T> unit, TridiagonalForm? form) : LinearStage<T>(problem, unit)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private const double FirstNoiseShare = 0.01;

    private readonly Scratch<T> prior = problem.Memory.Uninitialized<T>(problem.X.Length);
    private readonly Scratch<T> weighted = problem.Memory.Uninitialized<T>(problem.B.Length);
    private readonly Scratch<double> misfit = problem.Memory.Uninitialized<double>(problem.B.Length);
    private readonly Scratch<double> solved = problem.Memory.Uninitialized<double>(problem.B.Length);
    private readonly Scratch<double> spare = problem.Memory.Uninitialized<double>(problem.B.Length);
    private double priorVariance;
    private double damping;
    private bool noiseIsKnown;

    public override Method Method => Method.Vamp;

    /// <summary>The tridiagonal form of AAᴴ for unit columns.</summary>
    public static TridiagonalForm Factorize(Problem<T> problem, UnitColumns<T> unit)
    {
        problem.Budget.ThrowIfInterrupted();
        using var temporary = new Workspace();
        int rows = problem.B.Length;
        var product = problem.Memory.Matrix<double>(rows, rows);
        if (!problem.Reducer.Any(problem.Columns is not DenseColumns<T>) && problem.Columns is DenseColumns<T> { View: var a })
        {
            var transposed = temporary.Matrix<T>(a.Columns, rows);
            var scaled = typeof(T) == typeof(double) ? transposed.As<double>() : temporary.Matrix<double>(a.Columns, rows);
            Transposition.Copy(a, transposed);
            for (int i = 0; i < rows; i++)
            {
                Kernels.Multiply(transposed.Column(i), unit.Inverse, transposed.Column(i));
                GramKernels.ScaleInto<T, double>(transposed.Column(i), 1, scaled.Column(i));
            }
            GramMatrix.Extend(scaled, product, 0, problem.Context.Team);
            for (int i = 0; i < rows; i++)
                problem.Reducer.Sum(product.Column(i));
            return new(product, problem.Memory);
        }
        Scratch<T> column = temporary.Vector<T>(rows), row = temporary.Vector<T>(problem.X.Length);
        for (int i = 0; i < rows; i++)
        {
            problem.Budget.ThrowIfInterrupted();
            column.Span.Clear();
            column[i] = T.One;
            problem.Plan.ApplyAdjoint(column, row);
            Kernels.Multiply(row, unit.Inverse, row);
            Kernels.Multiply(row, unit.Inverse, row);
            problem.Plan.Apply(row, column);
            GramKernels.ScaleInto<T, double>(column, 1, product.Column(i));
        }
        Transposition.MirrorUpper(product);
        return new(product, problem.Memory);
    }

    public override double Start(Span<T> z, double? knownNoise, double damping)
    {
        (this.damping, noiseIsKnown, Noise) = (damping, knownNoise is not null, knownNoise ?? FirstNoiseShare * Problem.SquaredB / misfit.Length);
        prior.Span.Clear();
        priorVariance = Problem.SquaredB / Unknowns;
        return Condition(z);
    }

    public override double Next(ReadOnlySpan<T> mean, double variance, Span<T> z, double noiseOfZ)
    {
        // What the denoiser learnt beyond z itself.
        double slope = Math.Clamp(variance / noiseOfZ, 1e-9, 0.98);
        Kernels.Combine(damping / (1 - slope), mean, 1 - damping, prior, prior);
        Kernels.AddScaled(-damping * slope / (1 - slope), z, prior);
        priorVariance = Math.Pow(double.Lerp(Math.Sqrt(priorVariance), Math.Sqrt(noiseOfZ * slope / (1 - slope)), damping), 2);
        return Condition(z);
    }

    [MethodImpl(Jit.Hot)]
    private double Condition(Span<T> z)
    {
        Evaluate(prior);
        GramKernels.ScaleInto<T, double>(Problem.Residual, 1, misfit);
        form?.Rotate(misfit, back: false);
        var wide = VectorKernels<double>.Best;
        double rows = misfit.Length, eigenvalue = Unknowns / rows, shift = 0, freedom = 0;

        // The misfit has covariance v·AAᴴ + σ²I. MacKay's updates move both numbers towards their most likely values.
        for (int round = 0; round < 2; round++)
        {
            shift = Math.Clamp(Noise / priorVariance, 1e3 * Real<T>.Epsilon * eigenvalue, 1e6 * eigenvalue);
            double trace = form?.Solve(shift, misfit, solved, spare) ?? rows / (eigenvalue + shift);
            if (form is null)
                wide.Scale(trace / rows, misfit, solved);
            freedom = Math.Min(rows - shift * trace, Unknowns * (1 - 1e-9));
            if (round == 1)
                break;
            double squared = wide.SquaredNorm(solved);
            Noise = noiseIsKnown ? Noise : shift * squared / trace;
            priorVariance = Math.Max((wide.Dot(solved, misfit) - shift * squared) / freedom, 1e-3 * priorVariance);
        }
        form?.Rotate(solved, back: true);
        GramKernels.ScaleInto<double, T>(solved, Unknowns / freedom, weighted);
        Problem.Plan.ApplyAdjoint(weighted, z);
        Kernels.Multiply(z, Inverse, z);
        Kernels.AddScaled(1, prior, z);
        double noiseOfZ = priorVariance * (Unknowns / freedom - 1);
        Stiffness = Math.Min(1, Noise / noiseOfZ);
        return noiseOfZ;
    }
}
