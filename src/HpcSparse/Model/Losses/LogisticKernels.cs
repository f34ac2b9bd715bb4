namespace HpcSparse.Modeling;

/// <summary>
/// The formulas of the logistic loss log(1 + exp(−m)), where the margin m = yη is the class y = ±1 times the
/// prediction η. Each is written once for any SIMD width, and a single row is a vector of one lane.
/// </summary>
internal static unsafe class LogisticKernels
{
    /// <summary>One formula, applied to the vector of rows that starts at <c>first</c>.</summary>
    public interface IFormula
    {
        static abstract void Apply<V>(RowBlock rows, int first) where V : unmanaged, ILanes<V, double>;
    }

    /// <summary>Applies a formula to every row of the block.</summary>
    public static void Run<TFormula>(RowBlock rows) where TFormula : struct, IFormula =>
        Simd.Dispatch<double, Pass<TFormula>, bool>(rows.Width, new(rows));

    /// <summary>The loss at a margin, as max(−m, 0) + log(1 + exp(−|m|)), which cannot overflow.</summary>
    [MethodImpl(Jit.Inline)]
    public static V Value<V>(V margin) where V : unmanaged, ILanes<V> =>
        V.Select(margin < default(V), V.Abs(margin), default) + LogOfOnePlus(Odds(margin));

    /// <summary>The residual y·p and the curvature p(1 − p), where p is the probability of the wrong class.</summary>
    [MethodImpl(Jit.Inline)]
    public static (V Residual, V Curvature) Slope<V>(V prediction, V target) where V : unmanaged, ILanes<V>
    {
        V margin = target * prediction;
        V odds = Odds(margin);
        V likelier = V.Of(1) / (V.Of(1) + odds);
        return (target * V.Select(margin > default(V), odds * likelier, likelier), odds * likelier * likelier);
    }

    /// <summary>
    /// The Fenchel–Young gap at the dual value θ. With s = yθ the conjugate is s·log s + (1 − s)·log(1 − s), which is
    /// infinite outside [0, 1].
    /// </summary>
    [MethodImpl(Jit.Inline)]
    public static V Gap<V>(V prediction, V target, V dual) where V : unmanaged, ILanes<V>
    {
        V zero = default;
        V one = V.Of(1);
        V margin = target * prediction;
        V share = target * dual;
        V isInside = (share > zero) & (share < one);
        V safe = V.Select(isInside, share, V.Of(0.5));
        V entropy = safe * V.Log(safe) + (one - safe) * LogOfOnePlus(zero - safe);
        V gap = Value(margin) + V.Select(isInside, entropy, zero) + share * margin;
        return V.Select((share < zero) | (share > one), V.Of(double.PositiveInfinity), gap);
    }

    [MethodImpl(Jit.Inline)]
    private static V Load<V>(double[] values, int first) where V : unmanaged, ILanes<V, double>
    {
        fixed (double* source = &values[first])
            return V.Load(source);
    }

    [MethodImpl(Jit.Inline)]
    private static void Store<V>(double[] values, int first, V value) where V : unmanaged, ILanes<V, double>
    {
        fixed (double* destination = &values[first])
            V.Store(destination, value);
    }

    // The odds of the less likely class, which are at most 1.
    [MethodImpl(Jit.Inline)]
    private static V Odds<V>(V margin) where V : unmanaged, ILanes<V> => V.Exp(default(V) - V.Abs(margin));

    // The runtime's LogP1 only adds 1, and so loses a small argument. The quotient puts back what the sum rounded off.
    [MethodImpl(Jit.Inline)]
    private static V LogOfOnePlus<V>(V value) where V : unmanaged, ILanes<V>
    {
        V sum = V.Of(1) + value;
        return V.Log(sum) + (value - (sum - V.Of(1))) / sum;
    }

    /// <summary>Writes each row's residual and curvature.</summary>
    public readonly struct Slopes : IFormula
    {
        [MethodImpl(Jit.Hot)]
        public static void Apply<V>(RowBlock rows, int first) where V : unmanaged, ILanes<V, double>
        {
            var (residual, curvature) = Slope(Load<V>(rows.Predictions, first), Load<V>(rows.Targets, first));
            Store(rows.Residuals, first, residual);
            Store(rows.Curvatures, first, curvature);
        }
    }

    /// <summary>Writes each row's loss.</summary>
    public readonly struct Values : IFormula
    {
        [MethodImpl(Jit.Hot)]
        public static void Apply<V>(RowBlock rows, int first) where V : unmanaged, ILanes<V, double> =>
            Store(rows.Values, first, Value(Load<V>(rows.Targets, first) * Load<V>(rows.Predictions, first)));
    }

    /// <summary>Writes each row's gap, with the block's residuals as the dual values.</summary>
    public readonly struct Gaps : IFormula
    {
        [MethodImpl(Jit.Hot)]
        public static void Apply<V>(RowBlock rows, int first) where V : unmanaged, ILanes<V, double>
        {
            V gap = Gap(Load<V>(rows.Predictions, first), Load<V>(rows.Targets, first), Load<V>(rows.Residuals, first));
            Store(rows.Values, first, gap);
        }
    }

    private readonly struct Pass<TFormula>(RowBlock rows) : ILanesVisitor<double, bool>
        where TFormula : struct, IFormula
    {
        [MethodImpl(Jit.Hot)]
        public bool Visit<V>() where V : unmanaged, ILanes<V, double>
        {
            for (int first = 0; first < rows.Count; first += V.Count)
                TFormula.Apply<V>(rows, first);
            return true;
        }
    }
}
