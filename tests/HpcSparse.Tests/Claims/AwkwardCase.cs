namespace HpcSparse.Tests.Claims;

/// <summary>A small problem with awkward numbers, and one way to solve it, both drawn from a seed.</summary>
internal sealed class AwkwardCase : SeededCase
{
    /// <summary>Stands for PG with its default β, which the report does not give.</summary>
    public const string ConcaveBallName = "concave ball";

    private readonly int rows;
    private readonly int columns;
    private readonly bool isComplex;
    private readonly string storage;
    private readonly double[][] entries;
    private readonly double[] b;

    /// <param name="seed">The seed.</param>
    /// <param name="isStructured">Whether A is one of signal processing's coherent matrices, in place of a spoilt random one.</param>
    public AwkwardCase(int seed, bool isStructured = false)
        : base(seed)
    {
        IsSingle = Chance(0.25, "single");
        isComplex = Chance(0.1, "complex");
        int groupSize = Chance(0.25, "groups") ? Random.Next(2, 4) : 1;
        rows = Random.Next(2, isComplex ? 10 : 22);
        columns = groupSize * Random.Next(1, (isComplex ? 7 : 13) / groupSize);
        storage = Pick("dense", "dense", "sparse", "operator");
        entries = [.. Enumerable.Range(0, columns).Select(_ => Normals(Parts * rows, storage == "sparse" ? 0.6 : 1))];
        if (isStructured)
            ImposeStructure();
        else
            SpoilColumns();
        b = isStructured && Chance(0.6, "whole numbers") ? WholeMeasurements() : Measurements();
        Round();
        Options = DrawOptions(groupSize, isStructured);
        Traits.Add($"{storage} {rows}×{columns}, tolerance {Options.Tolerance}");
    }

    public bool IsSingle { get; }

    public SolveOptions Options { get; }

    /// <summary>The penalty's name; "ball" for a radius.</summary>
    public string PenaltyName { get; private set; }

    /// <summary>The noise norm that was given, if any.</summary>
    public double? NoiseNorm { get; private set; }

    /// <summary>Whether the method is told how many nonzeros to keep.</summary>
    public bool TakesSparsity { get; private set; }

    private int Parts => isComplex ? 2 : 1;

    public (double[] X, SolveReport Report) Solve() => IsSingle ? Solve<float>() : Solve<double>();

    /// <summary>The problem that the options pose, centred and scaled by hand, and x in its units.</summary>
    public (PlainProblem Problem, Wide[] X) Pose(double[] x)
    {
        Wide[][] plain = [.. entries.SelectMany(column => isComplex ? [column, TimesI(column)] : new[] { column }).Select(Centered)];
        Wide ScaleOf(Wide squaredNorm) => Options.Standardize && squaredNorm.High > 0 ? (squaredNorm / rows).Sqrt() : 1;
        Wide[] scales = [.. plain.Select(column => ScaleOf(PlainProblem.Dot(column, column)))];
        plain = [.. plain.Select((column, j) => column.Select(value => value / scales[j]).ToArray())];
        double[] weights = Options.Weights.IsEmpty ? null : Options.Weights.ToArray();
        var problem = new PlainProblem(plain, Centered(b), Options.GroupSize * Parts, weights, Options.NonNegative);
        return (problem, [.. x.Select((value, j) => value * scales[j])]);
    }

    /// <summary>How many times more than on the posed columns products round: an operator is centred after it multiplies.</summary>
    public double Cancellation(PlainProblem posed) => storage == "operator" && Options.FitIntercept
        ? entries.Select((column, j) => posed.Norms[j] > 0 ? Math.Sqrt(column.Sum(value => value * value)) / posed.Norms[j] : 1).Max()
        : 1;

    private static double[] TimesI(double[] column) => [.. column.Chunk(2).SelectMany(pair => new[] { -pair[1], pair[0] })];

    private Wide[] Centered(double[] values)
    {
        var mean = Options.FitIntercept ? Wide.Sum(values.Length, i => values[i]) / values.Length : 0;
        bool isConstant = Options.FitIntercept && values.All(value => value == values[0]);
        return [.. values.Select(value => isConstant ? 0 : value - mean)];
    }

    private (double[], SolveReport) Solve<T>() where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] values = [.. entries.SelectMany(column => column).Select(T.CreateTruncating)];
        var a = DenseMatrix.FromColumnMajor(values, rows, columns, isComplex: isComplex);
        if (storage == "operator")
            a = Operator.Create<T>(rows, columns, a.Apply, a.ApplyAdjoint, isComplex: isComplex);
        if (storage == "sparse")
        {
            int[] kept = [.. Enumerable.Range(0, rows * columns).Where(k => values.AsSpan(k * Parts, Parts).ContainsAnyExcept(T.Zero))];
            T[] stored = [.. kept.SelectMany(k => values[(k * Parts)..((k + 1) * Parts)])];
            a = SparseMatrix.FromTriplets<T>(
                rows, columns, [.. kept.Select(k => k % rows)], [.. kept.Select(k => k / rows)], stored, isComplex);
        }
        var solution = SparseRecovery.Solve<T>(a, [.. b.Select(T.CreateTruncating)], Options);
        return ([.. solution.X.Select(double.CreateTruncating)], solution.Report);
    }

    private void SpoilColumns()
    {
        if (columns > 1 && Chance(0.3, "nearly collinear"))
        {
            double distance = Decades(IsSingle ? -4 : -9, -1);
            for (int j = 1; j < columns; j += Random.Next(1, 4))
                entries[j] = [.. entries[j].Zip(entries[0], (own, first) => first + distance * own)];
        }
        if (Chance(0.25, "offsets"))
        {
            for (int j = 0; j < columns; j += Random.Next(1, 4))
                entries[j] = Shifted(entries[j], Decades(0, IsSingle ? 3 : 8));
        }
        if (columns > 1 && Chance(0.2, "duplicates"))
            entries[^1] = entries[Random.Next(columns - 1)];
        if (columns > 1 && Chance(0.1, "zero column"))
            entries[Random.Next(1, columns)] = new double[Parts * rows];
        double decades = Chance(0.6, "scales") ? Pick(1, 3, 6) : 0;
        for (int j = 0; j < columns; j++)
        {
            double scale = Decades(-decades, decades);
            entries[j] = [.. entries[j].Select(value => scale * value)];
        }
    }

    private void ImposeStructure()
    {
        string kind = Pick("running sum", "wide convolution", "union of bases", "tied correlations");
        Traits.Add(kind);
        double width = Pick(1.5, 3, 6);
        double Entry(int i, int j) => kind switch
        {
            "running sum" => i * columns >= j * rows ? 1 : 0,
            "wide convolution" => Math.Exp(-Math.Pow((i * columns / (double)rows - j) / width, 2)),
            "union of bases" => j % 2 == 0 ? Math.Cos(Math.PI * (i + 0.5) * (j / 2) / rows) : i == j / 2 % rows ? 1 : 0,
            _ => i == j % rows || i == rows - 1 ? 1 : 0,
        };
        for (int j = 0; j < columns; j++)
            entries[j] = [.. Enumerable.Range(0, Parts * rows).Select(k => k % Parts == 0 ? Entry(k / Parts, j) : 0)];
    }

    // Coefficients of ±1 with no noise make many correlations exactly equal.
    private double[] WholeMeasurements()
    {
        double[] values = new double[Parts * rows];
        foreach (double[] column in entries)
        {
            double coefficient = Pick(0, 0, 1, 1, -1);
            values = [.. values.Zip(column, (sum, value) => sum + coefficient * value)];
        }
        return values.Any(value => value != 0) ? values : [.. entries[0]];
    }

    private double[] Measurements()
    {
        double noise = Pick(0, 1e-3, 0.1, 1);
        double[] values = [.. Normals(Parts * rows, 1).Select(value => noise * value / Math.Sqrt(rows))];
        foreach (double[] column in entries.Where((_, j) => j == 0 || Random.Next(2) == 0))
        {
            double coefficient = Normal() / Math.Max(Math.Sqrt(column.Sum(value => value * value)), 1e-30);
            values = [.. values.Zip(column, (sum, value) => sum + coefficient * value)];
        }
        double scale = Decades(-3, 3);
        values = Chance(0.15, "offset b") ? Shifted(values, Decades(0, IsSingle ? 2 : 5)) : values;
        return [.. values.Select(value => scale * value)];
    }

    private void Round()
    {
        foreach (double[] values in IsSingle ? entries.Append(b) : [])
        {
            for (int i = 0; i < values.Length; i++)
                values[i] = (float)values[i];
        }
    }

    private SolveOptions DrawOptions(int groupSize, bool isStructured)
    {
        // Structured columns are hardest on the local methods, so those get most of these cases.
        var options = (isStructured ? Random.Next(3, 14) : Random.Next(10)) switch
        {
            > 11 => ConcaveBall(),
            < 4 => Convex(),
            4 => Ball(),
            5 => Coupled(),
            < 9 => NonConvex(),
            _ => Told(columns / groupSize),
        };
        bool isGreedy = options.Method is Method.Omp or Method.Cosamp or Method.Htp;
        bool takesWeights = options.Penalty is SeparablePenalty && !TakesSparsity && PenaltyName is not ("ball" or ConcaveBallName);
        if (takesWeights && Chance(0.35, "weights"))
            options = options with { Weights = Enumerable.Range(0, columns / groupSize).Select(_ => Pick(0, 0, 0.1, 1, 1, 10)).ToArray() };
        if (options.Method is Method.Ista or Method.Fista or Method.Pg && Chance(0.1, "loose norm"))
            options = options with { OperatorNorm = 1e4 * Math.Sqrt(entries.Sum(column => column.Sum(value => value * value))) + 1e-9 };
        Traits.Add($"{options.Method} {PenaltyName}");
        return options with
        {
            GroupSize = groupSize,
            NonNegative = !isComplex && !isGreedy && Chance(0.2, "non-negative"),
            FitIntercept = !isComplex && Chance(0.2, "intercept"),
            Standardize = !isComplex && storage != "operator" && Chance(0.1, "standardised"),
            Tolerance = IsSingle ? Pick(1e-3, 1e-4) : Pick(1e-4, 1e-6, 1e-6, 1e-8),
            MaxIterations = options.Method == Method.Auto ? null : 3000,
            Threads = 1,
        };
    }

    private SolveOptions Convex() => Separable(Pick(Penalty.L1, Penalty.L1, Penalty.ElasticNet(0.7)), Method.Ista, Method.Fista);

    private SolveOptions NonConvex()
    {
        var penalty = Pick(
            Penalty.L0, Penalty.Half, Penalty.Mcp(), Penalty.Scad(3.7), Penalty.Arctan(), Penalty.LogSum(), Penalty.PShrink());
        return Separable(penalty, Method.Fista, penalty.Name switch { "l0" => Method.Iiht, "p-shrink" => Method.Ipta, _ => Method.Ista });
    }

    private SolveOptions Separable(Penalty penalty, Method first, Method second)
    {
        PenaltyName = penalty.Name;
        var method = Pick(Method.Auto, Method.Auto, first, second, storage == "operator" ? Method.Auto : Method.WorkingSet);
        return new() { Penalty = penalty, Method = method, Strength = AnyStrength() };
    }

    private SolveOptions Coupled()
    {
        double eta = Pick(0, 0.5, 1);
        var (penalty, own) = Pick((Penalty.L1MinusL2(eta), Method.St), (Penalty.SquaredL1MinusSquaredL2(eta), Method.Hv));
        PenaltyName = penalty.Name;
        return new() { Penalty = penalty, Method = Pick(Method.Auto, own), Strength = AnyStrength() };
    }

    private SolveOptions Ball()
    {
        PenaltyName = "ball";
        double reach = Math.Sqrt(b.Sum(value => value * value) / Math.Max(Pick(entries).Sum(value => value * value), 1e-12));
        var method = Pick(Method.Auto, Method.Pg);
        return new() { Penalty = Penalty.L1, Method = method, Strength = Strength.Radius(reach * Decades(-1, 2) + 1e-20) };
    }

    private SolveOptions ConcaveBall()
    {
        var strength = Ball().Strength;
        PenaltyName = ConcaveBallName;
        if (Chance(0.5, "noise norm"))
        {
            NoiseNorm = Decades(-3, -0.1) * Math.Sqrt(b.Sum(value => value * value));
            strength = Strength.NoiseNorm(NoiseNorm.Value);
        }
        return new() { Method = Method.Pg, Momentum = Chance(0.5, "momentum"), Strength = strength };
    }

    private SolveOptions Told(int groups)
    {
        var method = Pick(Method.Iht, Method.Arit, Method.Ait, Method.Omp, Method.Cosamp, Method.Htp);
        var penalty = method switch { Method.Arit => Penalty.Arctan(), Method.Ait => Penalty.Scad(3.7), _ => Penalty.L0 };
        PenaltyName = penalty.Name;
        TakesSparsity = true;
        return new() { Method = method, Penalty = penalty, Strength = Strength.Sparsity(Random.Next(1, groups + 1)) };
    }

    private Strength AnyStrength()
    {
        if (Chance(0.15, "λ = 0"))
            return Strength.Lambda(0);
        if (Chance(0.1, "noise norm"))
        {
            NoiseNorm = Decades(-2, -0.1) * Math.Sqrt(b.Sum(value => value * value));
            return Strength.NoiseNorm(NoiseNorm.Value);
        }
        return Chance(0.3, "absolute λ") ? Strength.Lambda(Decades(-4, 1)) : Strength.LambdaRatio(Decades(Pick(-2, -6), 0));
    }

    private double[] Normals(int length, double density) =>
        [.. Enumerable.Range(0, length).Select(i => i == 0 || Random.NextDouble() < density ? Normal() : 0)];

    private static double[] Shifted(double[] values, double offset) => [.. values.Select(value => value + offset)];
}
