namespace HpcSparse.Solvers;

/// <summary>
/// One constraint of ADMM, such as z = Dx or z = x: the copy z, its dual variable u, and the weight ρ of its augmented
/// Lagrangian term. It measures the constraint's primal and dual residuals, and adapts ρ to balance them.
/// </summary>
internal sealed class Split<T>(int length, Workspace memory) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The weight changes once the residuals are this far out of balance, and by no more than this at once.
    private const double Imbalance = 1.5;
    private const double MostChange = 10;

    // The weight stays within this factor of its natural size.
    private const double Range = 1e8;

    /// <summary>z.</summary>
    public Scratch<T> Copy { get; } = memory.Vector<T>(length);

    /// <summary>u.</summary>
    public Scratch<T> Dual { get; } = memory.Vector<T>(length);

    /// <summary>ρ.</summary>
    public double Weight { get; set; } = 1;

    /// <summary>The over-relaxation α; 1 for none.</summary>
    public double Relaxation { get; set; } = 1;

    /// <summary>The least that ‖z‖ counts as.</summary>
    public double LeastSize { get; set; }

    /// <summary>The last step's ‖Dx − z‖² and squared move of z.</summary>
    public Sums Residuals { get; set; }

    public void Clear()
    {
        Copy.Span.Clear();
        Dual.Span.Clear();
    }

    /// <summary>How far the constraint is from holding, over ‖z‖; and how far u is from optimal, over ‖u‖.</summary>
    public (double Primal, double Dual) RelativeResiduals()
    {
        static double Share(double part, double whole) => part > 0 ? Math.Sqrt(part / Math.Max(part, whole)) : 0;
        var kernels = VectorKernels<T>.Best;
        return (Share(Residuals.First, kernels.SquaredNorm(Copy) + LeastSize * LeastSize), Share(
            Weight * Weight * Residuals.Second, kernels.SquaredNorm(Dual)));
    }

    /// <summary>Moves the weight towards where the dual residual is this many times the primal one.</summary>
    public void Balance(double naturalWeight, double ratio = 1)
    {
        var (primal, dual) = RelativeResiduals();
        double factor = Math.Clamp(Math.Sqrt(ratio * primal / dual), 1 / MostChange, MostChange);
        if (factor is > Imbalance or < 1 / Imbalance)
            Weight = Math.Clamp(factor * Weight, naturalWeight / Range, naturalWeight * Range);
    }

    /// <summary>The steps on z and u where z = x is held within bounds.</summary>
    [MethodImpl(Jit.Hot)]
    public void UpdateWithin(ReadOnlySpan<T> x, ReadOnlySpan<T> lower, ReadOnlySpan<T> upper)
    {
        Span<T> z = Copy;
        Span<T> u = Dual;
        T relaxation = Real<T>.From(Relaxation);
        T weight = Real<T>.From(Weight);
        T step = T.One / weight;
        double violation = 0;
        double move = 0;
        for (int i = 0; i < x.Length; i++)
        {
            T v = z[i] + relaxation * (x[i] - z[i]) + step * u[i];
            T next = T.MinNative(T.MaxNative(v, lower[i]), upper[i]);
            violation += Real<T>.Widen((x[i] - next) * (x[i] - next));
            move += Real<T>.Widen((z[i] - next) * (z[i] - next));
            z[i] = next;
            u[i] = weight * (v - next);
        }
        Residuals = new(violation, move);
    }
}
