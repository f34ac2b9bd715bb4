namespace HpcSparse.Modeling;

/// <summary>The formulas of <see cref="LogisticLoss"/> on vectors of rows.</summary>
internal static unsafe class LogisticKernels
{
    public interface IFormula
    {
        static abstract void Apply<V>(RowBlock rows, int first) where V : unmanaged, ILanes<V, double>;
    }

    public static void Run<TFormula>(RowBlock rows) where TFormula : struct, IFormula =>
        Simd.Dispatch<double, Pass<TFormula>, bool>(Simd.Widest, new(rows));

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

    [MethodImpl(Jit.Inline)]
    private static V Odds<V>(V margin) where V : unmanaged, ILanes<V> => V.Exp(default(V) - V.Abs(margin));

    // The quotient puts back what the sum rounded off.
    [MethodImpl(Jit.Inline)]
    private static V LogOfOnePlus<V>(V value) where V : unmanaged, ILanes<V>
    {
        V sum = V.Of(1) + value;
        return V.Log(sum) + (value - (sum - V.Of(1))) / sum;
    }

    [MethodImpl(Jit.Inline)]
    private static V LossOf<V>(V margin) where V : unmanaged, ILanes<V> =>
        V.Select(margin < default(V), V.Abs(margin), default) + LogOfOnePlus(Odds(margin));

    public readonly struct Slopes : IFormula
    {
        [MethodImpl(Jit.Hot)]
        public static void Apply<V>(RowBlock rows, int first) where V : unmanaged, ILanes<V, double>
        {
            V target = Load<V>(rows.Targets, first);
            V margin = target * Load<V>(rows.Predictions, first);
            V odds = Odds(margin);
            V likelier = V.Of(1) / (V.Of(1) + odds);
            Store(rows.Residuals, first, target * V.Select(margin > default(V), odds * likelier, likelier));
            Store(rows.Curvatures, first, odds * likelier * likelier);
        }
    }

    public readonly struct Values : IFormula
    {
        [MethodImpl(Jit.Hot)]
        public static void Apply<V>(RowBlock rows, int first) where V : unmanaged, ILanes<V, double> =>
            Store(rows.Values, first, LossOf(Load<V>(rows.Targets, first) * Load<V>(rows.Predictions, first)));
    }

    public readonly struct Gaps : IFormula
    {
        [MethodImpl(Jit.Hot)]
        public static void Apply<V>(RowBlock rows, int first) where V : unmanaged, ILanes<V, double>
        {
            V zero = default;
            V one = V.Of(1);
            V target = Load<V>(rows.Targets, first);
            V margin = target * Load<V>(rows.Predictions, first);
            V share = target * Load<V>(rows.Residuals, first);
            V isInside = (share > zero) & (share < one);
            V safe = V.Select(isInside, share, V.Of(0.5));
            V entropy = safe * V.Log(safe) + (one - safe) * LogOfOnePlus(zero - safe);
            V gap = LossOf(margin) + V.Select(isInside, entropy, zero) + share * margin;
            Store(rows.Values, first, V.Select((share < zero) | (share > one), V.Of(double.PositiveInfinity), gap));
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
