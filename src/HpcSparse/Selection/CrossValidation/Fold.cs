namespace HpcSparse.Selection;

/// <summary>A problem as rows of data, which can be split into folds.</summary>
/// <param name="Source">A, before any centring that is done on the fly.</param>
/// <param name="Options">The options, which say whether to centre and to scale.</param>
/// <param name="Channels">For joint recovery, the number of right-hand sides.</param>
internal sealed record Regression<T>(LinearOperator<T> Source, SolveOptions Options, int Channels)
    where T : unmanaged, IFloatingPointIeee754<T>;

/// <summary>A regression on some of its rows, which sees A through a view, and is scored on the other rows.</summary>
internal sealed class Fold<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly OperatorPlan<T> whole;
    private readonly RowFilter<T> filter;
    private readonly Scratch<T> target;
    private readonly Scratch<T> predicted;
    private readonly Scratch<T> unscaled;
    private readonly int partsOfRow;
    private T[]? factors;
    private Scratch<T> b;

    /// <param name="regression">The problem.</param>
    /// <param name="isTraining">For each row, whether it is fitted.</param>
    /// <param name="main">The whole problem's design, whose preparation is shared.</param>
    public Fold(Regression<T> regression, bool[] isTraining, Design<T> main)
    {
        var (source, options, channels) = regression;
        var context = main.Context.Fork();

        // Only if every process stores its block may each drop rows before they are summed.
        var view = main.Columns is null
            ? new RegressionView<T>(source, new(source.OutputLength, isTraining, options.FitIntercept), null, scales: false)
            : source.WithBlock(block => ViewOf(block, isTraining, options, context));
        Bench = new(view, options, context, channels);
        whole = Workbench<T>.PlanOf(source, context, channels);
        filter = new(whole.OutputLength, isTraining, options.FitIntercept);
        target = context.Memory.Uninitialized<T>(whole.OutputLength);
        predicted = context.Memory.Uninitialized<T>(whole.OutputLength);
        unscaled = context.Memory.Uninitialized<T>(factors is null ? 0 : whole.InputLength);
        partsOfRow = source.Parts;
    }

    public Workbench<T> Bench { get; }

    /// <summary>The share of the rows that it fits. The loss sums over rows, so λ shrinks by it.</summary>
    public double Share => (double)filter.Kept / target.Length;

    /// <summary>Takes the whole problem's b, which must last, and starts from x = 0.</summary>
    public void Load(Scratch<T> values, Budget parent)
    {
        b = values;
        filter.Apply(b, target);
        Bench.Iterate.Load(target);
        Bench.Budget.Inherit(parent);
    }

    /// <summary>The mean squared error of the current x on the other rows.</summary>
    [MethodImpl(Jit.Hot)]
    public double HeldOutError()
    {
        var kernels = VectorKernels<T>.Best;
        var x = Bench.Iterate.X;
        for (int i = 0; i < unscaled.Length; i++)
            unscaled[i] = x[i] * factors![i / (x.Length / factors.Length)];
        whole.Apply(factors is null ? x : unscaled, predicted);
        kernels.Combine(1, b, -1, predicted, predicted);

        // The intercept is the mean error on the rows that were fitted.
        var mask = filter.Mask;
        double intercept = filter.Centers ? kernels.Dot(mask, predicted) / filter.Kept : 0;
        double sum = 0;
        for (int i = 0; i < mask.Length; i++)
        {
            double error = Real<T>.Widen(predicted[i]) - intercept;
            sum += mask[i] == T.Zero ? error * error : 0;
        }
        return Bench.Model.Reducer.Agreed(sum) * partsOfRow / (mask.Length - filter.Kept);
    }

    private RegressionView<T> ViewOf(LinearOperator<T> block, bool[] isTraining, SolveOptions options, ComputeContext context)
    {
        var plan = block.Plan(context);
        plan.Inspect(willScan: true);
        var rows = new RowFilter<T>(block.OutputLength, isTraining, options.FitIntercept);
        var view = new RegressionView<T>(block, rows, plan.Columns, options.Standardize);
        factors = view.Factors;
        return view;
    }
}
