namespace HpcSparse.Solvers;

/// <summary>Minimises F exactly along one line through 0 for each group in turn. This is what changes the support.</summary>
internal sealed class RadialPass(Subproblem problem, Workspace memory)
{
    // Smaller changes are left to Newton's method, since their rounding would spoil the residual as a dual point.
    private const double SmallestChange = 1e-9;

    private Scratch<double> pull;
    private Scratch<double> direction;
    private Scratch<double> image;
    private MagnitudeTotals totals;
    private double noisePerNorm;

    private static VectorKernels<double> Kernels => VectorKernels<double>.Best;

    private int Size => problem.GroupSize;

    /// <summary>Returns whether anything moved.</summary>
    /// <param name="penalty">The penalty.</param>
    /// <param name="mayJump">Whether a group may cross a hump in F, into 0 or out of it.</param>
    public bool Run(RadialPenalty penalty, bool mayJump)
    {
        memory.Grow(ref pull, Size);
        memory.Grow(ref direction, Size);
        memory.Grow(ref image, problem.Matrix.Rows);
        totals = problem.Totals();

        // Twice what Newton's method leaves, so that the two never pass a column back and forth.
        noisePerNorm = 2 * problem.Resolution * Math.Sqrt(problem.SquaredResidual);
        problem.Allowance -= 3.0 * problem.Matrix.Entries;
        bool moved = false;
        for (int group = 0; group < problem.Groups; group++)
        {
            if (mayJump && problem.Magnitude(group) > 0 && problem.Weights[group] > 0)
                moved |= Rescale(group, penalty);
            if (problem.Magnitude(group) == 0)
                moved |= Enter(group, penalty, mayJump);
            else if (problem.Bounds != Bounds.None && Size > 1)
                moved |= LiftEntries(group, penalty);
        }
        return moved;
    }

    private bool Rescale(int group, RadialPenalty penalty)
    {
        double magnitude = problem.Magnitude(group);
        Kernels.Scale(1 / magnitude, problem.Group(group), direction);
        double curvature = ImageOfDirection(group);
        double along = Kernels.Dot(image.First(problem.Matrix.Rows), problem.Residual);
        double next = curvature > 0 ? Best(group, magnitude, magnitude + along / curvature, curvature, penalty) : 0;
        if (Math.Abs(next - magnitude) <= SmallestChange * magnitude)
            return false;
        if (next > 0 && Math.Abs(next - magnitude) * Math.Sqrt(curvature) <= noisePerNorm)
            return false;
        MoveTo(group, magnitude, next, penalty);
        return true;
    }

    private bool Enter(int group, RadialPenalty penalty, bool mayJump)
    {
        double strength = Subproblem.MagnitudeOf(PullBeyondNoise(group));
        if (strength == 0)
            return false;
        Kernels.Scale(1 / strength, pull.First(Size), direction);
        double curvature = ImageOfDirection(group);
        double weight = problem.Weights[group];
        bool isUphill = weight > 0 && penalty.Slope(SmallestChange * strength / curvature, totals.Around(0, weight)) >= strength;
        if (isUphill && !mayJump)
            return false;
        double next = curvature > 0 ? Best(group, 0, strength / curvature, curvature, penalty) : 0;
        if (next > 0)
            MoveTo(group, 0, next, penalty);
        return next > 0;
    }

    // Under the sign constraint, an entry of a nonzero group may rest on 0 and want to leave it.
    private bool LiftEntries(int group, RadialPenalty penalty)
    {
        double magnitude = problem.Magnitude(group);
        double weight = problem.Weights[group];
        double stiffness = weight > 0 ? penalty.Slope(magnitude, totals.Around(magnitude, weight)) / magnitude : 0;
        bool moved = false;
        for (int k = 0; k < Size; k++)
        {
            int i = group * Size + k;
            if (problem.X[i] > 0 || PullBeyondNoise(group)[k] == 0)
                continue;
            problem.X[i] = pull[k] / (problem.ColumnNorms[i] * problem.ColumnNorms[i] + Math.Max(stiffness, 0));
            Kernels.AddScaled(-problem.X[i], problem.Matrix.Column(i), problem.Residual);
            moved = true;
        }
        return moved;
    }

    private Span<double> PullBeyondNoise(int group)
    {
        for (int k = 0; k < Size; k++)
        {
            int i = group * Size + k;
            double correlation = Kernels.Dot(problem.Matrix.Column(i), problem.Residual);
            double size = problem.Bounds.Usable(correlation);
            pull[k] = Math.CopySign(Math.Max(size - noisePerNorm * problem.ColumnNorms[i], 0), correlation);
        }
        return pull.First(Size);
    }

    // Returns the squared norm of the image.
    private double ImageOfDirection(int group)
    {
        var effect = image.First(problem.Matrix.Rows);
        effect.Clear();
        for (int k = 0; k < Size; k++)
            Kernels.AddScaled(direction[k], problem.Matrix.Column(group * Size + k), effect);
        return Kernels.SquaredNorm(effect);
    }

    private double Best(int group, double magnitude, double unpenalized, double curvature, RadialPenalty penalty)
    {
        double weight = problem.Weights[group];
        if (unpenalized <= 0)
            return 0;
        return weight == 0 ? unpenalized : penalty.Shrink(unpenalized, 1 / curvature, totals.Around(magnitude, weight));
    }

    private void MoveTo(int group, double magnitude, double next, RadialPenalty penalty)
    {
        for (int k = 0; k < Size; k++)
            problem.Group(group)[k] = next * direction[k] + 0.0;
        Kernels.AddScaled(magnitude - next, image.First(problem.Matrix.Rows), problem.Residual);
        if (penalty.IsCoupled)
            totals = problem.Totals();
    }
}
