namespace HpcSparse.Selection;

/// <summary>
/// One method on one problem, as the strategies that choose the penalty's strength see it. It solves at whichever level
/// of the penalty they ask for, each time from the last solution. The level is λ, or 1/R for a ball of radius R.
/// </summary>
internal sealed class LevelSolver<T>(Algorithm algorithm, Request request, SolverLoop<T> iteration, Budget budget)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A penalty such as MCP takes its shape from the size of a typical nonzero. With no sparsity given, that size is
    // guessed by assuming this many rows for each nonzero.
    private const double RowsPerNonzero = 4;

    public Algorithm Algorithm => algorithm;

    public Request Request => request;

    public Model<T> Model => iteration.Model;

    public Iterate<T> Iterate => iteration.Iterate;

    public SolverLoop<T> Loop => iteration;

    public IRegularizer<T> Regularizer => iteration.PenaltyTerm;

    /// <summary>The regulariser if it acts on x itself, and null if it acts on Dx.</summary>
    public Regularizer<T>? PenaltyOnX => Regularizer as Regularizer<T>;

    public Budget Budget => budget;

    public double Tolerance => request.Options.Tolerance;

    public void Prepare() => iteration.Prepare();

    /// <summary>Fits the penalty's shape parameter to this b, unless the user gave one.</summary>
    /// <param name="noiseShare">The noise's norm over that of b, if it is known.</param>
    public void FitShape(double noiseShare = 1)
    {
        double guess = Math.Max(1, Math.Min(Model.RowsInGroups, Model.Groups.Total) / RowsPerNonzero);
        PenaltyOnX?.FitShape(Iterate.SquaredB, request.Sparsity ?? guess, noiseShare, Iterate.Curvature);
    }

    /// <inheritdoc cref="SolverLoop{T}.TopLevel"/>
    public double TopLevel() => iteration.TopLevel();

    /// <inheritdoc cref="SolverLoop{T}.FromL1Level"/>
    public double FromL1Level(double level) => iteration.FromL1Level(level);

    /// <summary>Solves to the user's tolerance, or to another, with a full certificate.</summary>
    public Verdict Run(double level, double? tolerance = null)
    {
        Regularizer.Level = level;
        return iteration.Run(tolerance ?? Tolerance);
    }

    /// <summary>Solves only as a step on the way, to this tolerance unless the user's is looser.</summary>
    public Verdict RunRoughly(double level, double tolerance)
    {
        Regularizer.Level = level;
        return iteration.Run(Math.Max(tolerance, Tolerance), isRough: true);
    }

    /// <summary>Describes the result of the last run.</summary>
    public Choice<T> Conclude(Verdict verdict)
    {
        var (penaltyValue, nonzeros) = iteration.Summary();
        return new(verdict, algorithm.Method, Regularizer) { PenaltyValue = penaltyValue, Nonzeros = nonzeros };
    }
}
