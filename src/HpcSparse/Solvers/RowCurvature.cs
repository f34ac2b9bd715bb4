namespace HpcSparse.Solvers;

/// <summary>
/// The row weights h of iteratively reweighted least squares: the loss's second derivative in each row.
/// <see cref="Update"/> computes them at the iterate's x, and <see cref="Adopt"/> makes them the weights of the
/// quadratic model, which may therefore lag behind x. Proximal Newton steps use them under a loss other than least
/// squares.
/// </summary>
/// <remarks>
/// A row where the loss is linear has no curvature. It gets a share of the "safe" curvature, that of a parabola which
/// lies above the loss, and the share adapts as in the Levenberg–Marquardt method.
/// </remarks>
internal sealed class RowCurvature<T>(Iterate<T> iterate, Workspace memory) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The share for each new b. Larger makes the first steps short; smaller makes them overshoot.
    private const double FirstSafeShare = 0.1;

    // The smallest share, which keeps the model from becoming singular where most rows are linear.
    private const double LeastSafeShare = 1e-6;

    // The share is multiplied by this after a step that was taken whole. Closer to 1 takes longer to reach Newton's
    // speed.
    private const double SafeShareFall = 0.3;

    // The share is multiplied by this after a step that had to be shortened. Smaller repeats such steps more often.
    private const double SafeShareRise = 10;

    // No row's weight is below this share of the mean, so that its working residual stays finite. Larger distorts the
    // model where rows are fitted almost exactly.
    private const double LeastShare = 1e-10;

    private readonly Scratch<double> current = memory.Uninitialized<double>(iterate.B.Length);
    private readonly Scratch<T> working = memory.Uninitialized<T>(iterate.B.Length);
    private double safeShare = FirstSafeShare;
    private int generation;

    /// <summary>√h in the model.</summary>
    public Scratch<T> Roots { get; } = memory.Vector<T>(iterate.B.Length);

    /// <summary>The largest h in the model.</summary>
    public double Largest { get; private set; }

    /// <summary>The mean h in the model.</summary>
    public double Mean { get; private set; } = 1;

    /// <summary>Computes h at x, and returns the model's relative distance from it; infinite for a new b.</summary>
    [MethodImpl(Jit.Hot)]
    public double Update()
    {
        bool isNew = generation != iterate.Generation;
        generation = iterate.Generation;
        safeShare = isNew ? FirstSafeShare : safeShare;
        var misfit = iterate.Misfit!;
        misfit.Curvatures(iterate.B, iterate.Prediction, safeShare, current);
        double total = VectorKernels<double>.Best.Sum(current);
        double floor = LeastShare * Math.Max(total / current.Length, LeastShare * iterate.Curvature);
        double distance = 0;
        for (int i = 0; i < current.Length; i++)
        {
            current[i] = misfit.Weight(i) > 0 ? Math.Max(current[i], floor) : 0;
            distance += Math.Abs(current[i] - Real<T>.Widen(Roots[i] * Roots[i]));
        }
        return isNew || total == 0 ? double.PositiveInfinity : distance / total;
    }

    /// <summary>Makes the last h that was computed, times a factor, the model's.</summary>
    public void Adopt(double factor = 1)
    {
        for (int i = 0; i < current.Length; i++)
            Roots[i] = Real<T>.From(Math.Sqrt(factor * current[i]));
        Largest = factor * VectorKernels<double>.Best.LargestMagnitude(current);
        Mean = factor * VectorKernels<double>.Best.Sum(current) / current.Length;
    }

    /// <summary>Adapts the share of the safe curvature to how the last step went.</summary>
    public void Learn(bool wasWholeStep) =>
        safeShare = Math.Clamp(safeShare * (wasWholeStep ? SafeShareFall : SafeShareRise), LeastSafeShare, 1);

    /// <summary>r/√h, which is the residual of the model's least-squares problem.</summary>
    [MethodImpl(Jit.Hot)]
    public ReadOnlySpan<T> WorkingResidual()
    {
        var residual = iterate.Residual;
        for (int i = 0; i < residual.Length; i++)
            working[i] = Roots[i] > T.Zero ? residual[i] / Roots[i] : T.Zero;
        return working;
    }
}
