namespace HpcSparse.Selection;

/// <summary>
/// Splits one regression into folds, and runs work on each of them. The folds share A and its preparation. Each runs on
/// one thread, so that the number of threads does not change the result. A tall dense problem is first compressed to a
/// few equivalent rows.
/// </summary>
internal sealed class FoldSet<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly Design<T> main;
    private readonly Budget budget;
    private readonly Fold<T>[] folds;
    private readonly bool isStored;
    private readonly RowCompression<T>? compression;
    private readonly int[] foldOf;
    private readonly int seed;
    private Regression<T> regression;
    private Fold<T>? all;
    private Scratch<T> b;

    /// <param name="regression">The problem. Its options must name a strength, so that they choose a solver.</param>
    /// <param name="count">The number of folds; 0 for only the view of all rows.</param>
    /// <param name="seed">Decides which rows go in which.</param>
    /// <param name="main">The design whose threads and memory they use.</param>
    /// <param name="budget">The limits that they keep to.</param>
    public FoldSet(Regression<T> regression, int count, int seed, Design<T> main, Budget budget)
    {
        this.regression = regression;
        this.main = main;
        this.budget = budget;
        this.seed = seed;
        Columns = main.Reducer.Count(regression.Source.Columns);
        folds = new Fold<T>[count];
        foldOf = regression.Split(Math.Max(count, 1), seed);

        // The main context inspects A now, or each fold would do so again for itself.
        var plan = regression.Source.Plan(main.Context);
        main.Reducer.Together(() => plan.Inspect(willScan: true));
        isStored = !main.Reducer.Any(plan.Columns is null);
        if (count > 0 && main.Reducer.Ranks == 1 && regression is { Channels: 1, Options.Loss.IsSquared: true }
            && RowCompression<T>.Pays(plan.Columns, count))
            compression = new(plan.Columns!, foldOf, count, main.Context);
    }

    public int Count => folds.Length;

    /// <summary>The problem that the folds see, which may have fewer rows than the user's.</summary>
    public Regression<T> Regression => regression;

    /// <summary>Whether each row stands for many of the user's, so that the errors of single rows mean nothing.</summary>
    public bool IsCompressed => compression is not null;

    /// <summary>A's columns, over all processes.</summary>
    public long Columns { get; }

    public Reducer Reducer => main.Reducer;

    public StopSignal Stop => main.Stop;

    /// <summary>Takes the whole problem's b.</summary>
    /// <param name="values">b.</param>
    /// <param name="loss">Its loss with the shape filled in, unless that is least squares.</param>
    public void Load(ReadOnlySpan<T> values, Loss? loss = null)
    {
        int[] rowFolds = foldOf;
        if (loss is not null)
        {
            regression = regression with { Options = regression.Options with { Loss = loss } };
            rowFolds = regression.Split(Count, seed, loss.IsClassification ? values.ToArray() : null);
            Array.Clear(folds);
        }
        if (compression is not null)
        {
            main.Stop.ThrowIfRaised();
            compression.Run(values, main.Stop);
            regression = regression with { Source = compression.Matrix, RowWeight = compression.RowWeight };
            values = compression.B;
            rowFolds = compression.FoldOf;
            Array.Clear(folds);
            all = null;
        }
        main.Memory.Grow(ref b, values.Length);
        values.CopyTo(b);
        RunEach(fold => folds[fold] ??= new(regression, [.. rowFolds.Select(own => own != fold)], isStored, main.Context));
    }

    /// <summary>Opens each fold in turn, or side by side, and does the work on it.</summary>
    public void Visit(Action<int, Fold<T>.Visit> work) => RunEach(fold =>
    {
        using var visit = folds[fold].Open(b, main.Context.Borrow(), budget);
        work(fold, visit);
    });

    /// <summary>The view of all rows, centred and scaled as the folds are, on all the threads.</summary>
    public Fold<T>.Visit OpenWhole()
    {
        all ??= new(regression, [], isStored, main.Context);
        return all.Open(b, main.Context.Borrow(withTeam: true), budget);
    }

    private void RunEach(Action<int> work)
    {
        main.Stop.ThrowIfRaised();
        bool takesTurns = Count == 0 || main.HasUserCode || main.Reducer.Ranks > 1;
        if (!takesTurns)
            main.Context.Team.Run(Count, new Job(work));
        for (int fold = 0; takesTurns && fold < Count; fold++)
            work(fold);
    }

    private readonly struct Job(Action<int> work) : IParallelJob
    {
        public void Run(int part, int parts) => work(part);
    }
}
