namespace HpcSparse.Selection;

/// <summary>
/// One fold of a cross-validation: the regression on its training rows, centred and scaled on those rows alone. It
/// reads A through a view, with no copy. Its solvers' memory exists only during a <see cref="Visit"/>, so that many
/// folds cost little.
/// </summary>
internal sealed class Fold<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Under a robust loss, a held-out row's error counts only up to this multiple of the upper quartile.
    private const double OutlyingMultiple = 10;

    private readonly Regression<T> regression;
    private readonly SolveOptions options;
    private readonly LinearOperator<T> view;
    private readonly RowFilter<T> filter;

    // What the view multiplies each column by, if it scales them.
    private T[]? factors;

    /// <param name="regression">The problem.</param>
    /// <param name="isTraining">For each row, whether it is fitted.</param>
    /// <param name="isStored">Whether every process stores its columns, so that each may drop rows before they are summed.</param>
    /// <param name="parent">A context that has inspected A.</param>
    public Fold(Regression<T> regression, bool[] isTraining, bool isStored, ComputeContext parent)
    {
        this.regression = regression;
        var (source, options, channels) = regression;
        filter = new(source.OutputLength * channels, isTraining, options.FitIntercept, channels);
        this.options = options;
        if (!options.Loss.IsSquared)
        {
            // Such a loss leaves rows out by their weights.
            double[] weights = [.. isTraining.Select((fits, row) => fits ? regression.WeightOf(row) : 0)];
            this.options = options with { RowWeights = weights };
            view = source;
            return;
        }
        using var context = parent.Borrow();
        view = isStored
            ? source.WithBlock(block => ViewOf(block, isTraining, context))
            : new RegressionView<T>(source, new(source.OutputLength, isTraining, options.FitIntercept), null, scales: false);
    }

    /// <summary>The share of the rows that it fits. The loss sums over rows, so λ shrinks by it.</summary>
    public double Share => (double)filter.Kept / filter.Mask.Length;

    /// <summary>Sets up solvers' workspaces, with x = 0.</summary>
    /// <param name="b">The whole problem's b, which must last as long as the visit.</param>
    /// <param name="context">What to compute with. The visit disposes of it.</param>
    /// <param name="parent">The budget to keep to.</param>
    public Visit Open(Scratch<T> b, ComputeContext context, Budget parent)
    {
        try
        {
            return new(this, b, context, parent);
        }
        catch
        {
            context.Dispose();
            throw;
        }
    }

    /// <summary>Turns the view's x into the source's.</summary>
    public void Unscale(Span<T> x)
    {
        for (int i = 0; factors is not null && i < x.Length; i++)
            x[i] *= FactorOf(i, x.Length);
    }

    /// <summary>Turns the source's x into the view's.</summary>
    public void Scale(Span<T> x)
    {
        for (int i = 0; factors is not null && i < x.Length; i++)
            x[i] = FactorOf(i, x.Length) is var factor && factor > T.Zero ? x[i] / factor : T.Zero;
    }

    // A column's entries lie together, for all its parts and right-hand sides.
    private T FactorOf(int entry, int length) => factors![length == factors.Length ? entry : entry / (length / factors.Length)];

    private RegressionView<T> ViewOf(LinearOperator<T> block, bool[] isTraining, ComputeContext context)
    {
        var plan = block.Plan(context);
        plan.Inspect(willScan: true);
        var rows = new RowFilter<T>(block.OutputLength, isTraining, regression.Options.FitIntercept);
        var own = new RegressionView<T>(block, rows, plan.Columns, regression.Options.Standardize);
        factors = own.Factors;
        return own;
    }

    /// <summary>A fold while it is being worked on, with a workbench that is freed afterwards.</summary>
    public sealed class Visit : IDisposable
    {
        private readonly Fold<T> fold;
        private readonly ComputeContext context;
        private readonly OperatorPlan<T> whole;
        private readonly Scratch<T> b;
        private readonly Scratch<T> residual;
        private readonly Scratch<T> unscaled;

        public Visit(Fold<T> fold, Scratch<T> b, ComputeContext context, Budget parent)
        {
            this.fold = fold;
            this.b = b;
            this.context = context;
            var (source, _, channels) = fold.regression;
            Bench = new(fold.view, fold.options, context, channels);
            whole = Workbench<T>.PlanOf(source, context, channels);
            residual = context.Memory.Uninitialized<T>(b.Length);
            unscaled = context.Memory.Uninitialized<T>(whole.InputLength);
            fold.filter.Apply(b, residual);
            Bench.Iterate.Load(fold.options.Loss.IsSquared ? residual : b);
            Bench.Budget.Inherit(parent);
        }

        public Workbench<T> Bench { get; }

        public Fold<T> Fold => fold;

        /// <summary>The current x in the source's units, until the next call.</summary>
        public Span<T> UnscaledX()
        {
            Bench.Iterate.X.CopyTo(unscaled);
            fold.Unscale(unscaled);
            return unscaled;
        }

        /// <summary>Writes the squared error of the current x on each held-out row, and returns their mean.</summary>
        /// <param name="rowErrors">One for each row of A. The other rows' are left alone. Another loss gives its deviance.</param>
        [MethodImpl(Jit.Hot)]
        public double Score(Span<double> rowErrors)
        {
            if (Bench.Iterate.Misfit is not null)
                return ScoreDeviance(rowErrors);
            var kernels = VectorKernels<T>.Best;
            var filter = fold.filter;
            var mask = filter.Mask;
            whole.Apply(UnscaledX(), residual);
            kernels.Combine(1, b, -1, residual, residual);

            // The intercept is the mean error on the rows that were fitted.
            filter.SubtractMeans(residual);
            int each = mask.Length / rowErrors.Length;
            double sum = 0;
            for (int row = 0; row < rowErrors.Length; row++)
            {
                if (mask[row * each] != T.Zero)
                    continue;
                double squared = 0;
                for (int i = row * each; i < (row + 1) * each; i++)
                    squared += Math.Pow(Real<T>.Widen(residual[i]), 2);
                rowErrors[row] = squared / fold.regression.Channels;
                sum += rowErrors[row];
            }
            return Bench.Model.Reducer.Agreed(sum) * each / (mask.Length - filter.Kept);
        }

        public void Dispose() => context.Dispose();

        private double ScoreDeviance(Span<double> rowErrors)
        {
            int rows = rowErrors.Length;
            var prediction = Bench.Iterate.Prediction;
            int each = b.Length / rows;
            int[] held = [.. Enumerable.Range(0, rows).Where(row => fold.filter.Mask[row * each] == T.Zero)];
            double[] errors = new double[held.Length];
            for (int k = 0; k < held.Length; k++)
            {
                for (int i = held[k] * each; i < (held[k] + 1) * each; i++)
                    errors[k] += 2 * fold.options.Loss.Value(Real<T>.Widen(prediction[i]), Real<T>.Widen(b[i]));
                rowErrors[held[k]] = errors[k] / fold.regression.Channels;
            }

            // No λ predicts an outlier, and its error would drown the differences between them.
            double[] counted = [.. errors.Where((_, k) => fold.regression.WeightOf(held[k]) > 0).Order()];
            double cap = fold.options.Loss.IsRobust && counted.Length > 0
                ? OutlyingMultiple * counted[counted.Length * 3 / 4]
                : double.PositiveInfinity;
            double sum = held.Select((row, k) => fold.regression.WeightOf(row) * Math.Min(errors[k], cap)).Sum();
            double total = held.Sum(fold.regression.WeightOf) * fold.regression.Channels;
            return total > 0 ? Bench.Model.Reducer.Agreed(sum) / total : 0;
        }
    }
}
