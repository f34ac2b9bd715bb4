namespace HpcSparse.Solvers;

/// <summary>The curvature h of each row in a Newton model of the loss. The model may lag behind x.</summary>
internal sealed class RowCurvature<T>(Iterate<T> iterate, Workspace memory) where T : unmanaged, IFloatingPointIeee754<T>
{
    // The share of the safe curvature that rows with none get. It falls after a whole step, and rises after a short one.
    private const double FirstCaution = 0.1;
    private const double LeastCaution = 1e-6;
    private const double CautionFall = 0.3;
    private const double CautionRise = 10;

    // No row has less than this share of the mean, so that its working residual stays finite.
    private const double LeastShare = 1e-10;

    private readonly Scratch<double> current = memory.Uninitialized<double>(iterate.B.Length);
    private readonly Scratch<T> working = memory.Uninitialized<T>(iterate.B.Length);
    private double caution = FirstCaution;
    private int generation;

    /// <summary>√h in the model.</summary>
    public Scratch<T> Roots { get; } = memory.Vector<T>(iterate.B.Length);

    /// <summary>The largest h in the model.</summary>
    public double Largest { get; private set; }

    /// <summary>The mean h in the model.</summary>
    public double Mean { get; private set; } = 1;

    /// <summary>Finds h at x, and returns how far the model is from it, as a share; infinite for a new b.</summary>
    [MethodImpl(Jit.Hot)]
    public double Update()
    {
        bool isNew = generation != iterate.Generation;
        generation = iterate.Generation;
        caution = isNew ? FirstCaution : caution;
        var misfit = iterate.Misfit!;
        misfit.Curvatures(iterate.B, iterate.Prediction, caution, current);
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

    /// <summary>Makes the last h found, times a factor, the model's.</summary>
    public void Adopt(double factor = 1)
    {
        for (int i = 0; i < current.Length; i++)
            Roots[i] = Real<T>.From(Math.Sqrt(factor * current[i]));
        Largest = factor * VectorKernels<double>.Best.LargestMagnitude(current);
        Mean = factor * VectorKernels<double>.Best.Sum(current) / current.Length;
    }

    public void Learn(bool wasWholeStep) =>
        caution = Math.Clamp(caution * (wasWholeStep ? CautionFall : CautionRise), LeastCaution, 1);

    /// <summary>r/√h, the residual of the least-squares problem that the model is.</summary>
    [MethodImpl(Jit.Hot)]
    public ReadOnlySpan<T> WorkingResidual()
    {
        var residual = iterate.Residual;
        for (int i = 0; i < residual.Length; i++)
            working[i] = Roots[i] > T.Zero ? residual[i] / Roots[i] : T.Zero;
        return working;
    }
}
