namespace HpcSparse.Selection;

/// <summary>
/// Finds whether a fit without an intercept clearly lacks one, so that the report can warn of it. It is the score test
/// for adding a constant column: the part of a constant that the fit's own columns cannot make must explain much of the
/// residual.
/// </summary>
internal sealed class InterceptCheck<T>(Model<T> model, Iterate<T> iterate, ResidualPattern<T> pattern)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    // A mean is examined only if its squared t statistic exceeds this, so that centred problems skip the fit.
    private const double SuspectRows = 9;

    // The share of the squared residual that the constant must explain.
    private const double LeastShare = 0.25;

    // A strong penalty leaves a mean in the residual by itself. Under one, that mean is examined only if it makes up
    // this share of the squared residual.
    private const double SuspectShare = 0.5;

    // Under a strong penalty, the constant must explain this larger share.
    private const double LeastShareIfShrunken = 0.9;

    // The constant's squared t statistic must exceed this, as it does by chance about once in 500 fits.
    private const double ChanceRows = 10;

    // It must also gain this many times as much as the best unused column, or the fit lacks columns just as much.
    private const double LeadOverColumns = 1.5;

    // The constant is fitted only roughly, since the test needs two digits.
    private const double RoughCosine = 1e-3;
    private const int MostSteps = 30;

    private readonly Design<T> design = model.Design;
    private readonly GroupReader<T> reader = model.CreateReader();
    private Cgls<T>? fit;
    private Scratch<T> coefficients;
    private Scratch<T> constant;

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    /// <summary>Whether adding an intercept would clearly improve the fit.</summary>
    /// <param name="isShrunken">Whether a given penalty holds the fit well back from b.</param>
    public bool IsMissing(bool isShrunken)
    {
        double squaredResidual = design.SquaredNormOfRows(iterate.Residual);

        // Columns with a mean of their own can hide that of the residual, but not that of b.
        bool isSuspect = isShrunken
            ? RowsOfMean(iterate.Residual) > SuspectShare * design.Rows
            : Math.Max(RowsOfMean(iterate.Residual), RowsOfMean(iterate.B)) > SuspectRows;
        if (!isSuspect)
            return false;
        double gain = GainOfConstant();
        double share = gain / squaredResidual;
        return share > (isShrunken ? LeastShareIfShrunken : LeastShare)
            && share * design.Rows > ChanceRows * (1 - share)
            && gain > LeadOverColumns * pattern.LargestSquaredCorrelation();
    }

    // (Σv)²/‖v‖², which is about the squared t statistic of the mean. It is near 1 for noise, and m for a constant.
    private double RowsOfMean(ReadOnlySpan<T> values) =>
        design.Reducer.Agreed(Math.Pow(Kernels.Sum(values), 2) / Kernels.SquaredNorm(values));

    // Returns how much ‖r‖² would fall if a constant column joined the support.
    private double GainOfConstant()
    {
        model.Memory.Grow(ref coefficients, design.Length);
        model.Memory.Grow(ref constant, design.Rows);
        coefficients.Span.Clear();
        constant.Span.Fill(Real<T>.From(Math.Sqrt(iterate.SquaredB / design.Rows)));
        fit ??= new(model, iterate);
        fit.Solve(reader.Support(iterate.X), coefficients, constant, new() { Cosine = RoughCosine, MostSteps = MostSteps });

        // If the columns make a constant by themselves, what is left of it is rounding.
        double left = design.SquaredNormOfRows(constant);
        double product = design.Reducer.Agreed(Kernels.Dot(constant, iterate.Residual));
        return left > RoughCosine * RoughCosine * iterate.SquaredB ? product * product / left : 0;
    }
}
