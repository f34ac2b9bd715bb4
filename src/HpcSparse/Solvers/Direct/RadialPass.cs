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
            else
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
        next = WithinBounds(group, magnitude, next);
        if (Math.Abs(next - magnitude) <= SmallestChange * magnitude)
            return false;
        if (next > 0 && Math.Abs(next - magnitude) * Math.Sqrt(curvature) <= noisePerNorm)
            return false;
        MoveTo(group, magnitude, next, penalty);
        return true;
    }

    private bool Enter(int group, RadialPenalty penalty, bool mayJump)
    {
        double strength = Kernels.Norm(PullBeyondNoise(group));
        if (strength == 0)
            return false;
        Kernels.Scale(1 / strength, pull.First(problem.Length(group)), direction);
        double curvature = ImageOfDirection(group);
        double weight = problem.Weights[group];
        bool isUphill = weight > 0 && penalty.Slope(SmallestChange * strength / curvature, totals.Around(0, weight)) >= strength;
        if (isUphill && !mayJump)
            return false;
        double best = curvature > 0 ? Best(group, 0, strength / curvature, curvature, penalty) : 0;
        double next = WithinBounds(group, 0, best);

        // A bound may stop a jump on the hump.
        if (next < best && weight > 0 && next * (next * curvature / 2 - strength) + penalty.Rise(next, totals.Around(0, weight)) >= 0)
            return false;
        if (next > 0)
            MoveTo(group, 0, next, penalty);
        return next > 0;
    }

    // The magnitude nearest to the next at which the group, along its direction, keeps within the bounds.
    private double WithinBounds(int group, double magnitude, double next)
    {
        double change = next - magnitude;
        double allowed = Math.Abs(change);
        for (int k = 0; k < problem.Length(group); k++)
        {
            int i = problem.Start(group) + k;
            double room = problem.Room(i, problem.X[i], change * direction[k]);
            bool endsAtZero = change < 0 && room >= Math.Abs(problem.X[i]);
            if (direction[k] != 0 && !endsAtZero)
                allowed = Math.Min(allowed, room / Math.Abs(direction[k]));
        }
        return allowed < Math.Abs(change) ? magnitude + Math.CopySign(allowed, change) : next;
    }

    // An entry of a nonzero group may rest on a bound and want to leave it.
    private bool LiftEntries(int group, RadialPenalty penalty)
    {
        bool moved = false;
        for (int i = problem.Start(group); i < problem.Start(group + 1); i++)
        {
            if (!problem.Holds(i) || problem.ColumnNorms[i] == 0 || problem.Magnitude(group) is not (> 0 and var magnitude))
                continue;
            double weight = problem.Weights[group];
            double stiffness = weight > 0 ? Math.Max(penalty.Slope(magnitude, totals.Around(magnitude, weight)), 0) / magnitude : 0;
            double net = PullBeyondNoise(i, stiffness * problem.X[i]);
            if (net == 0)
                continue;
            double next = problem.Settle(i, problem.X[i] + net / (problem.ColumnNorms[i] * problem.ColumnNorms[i] + stiffness));
            Kernels.AddScaled(problem.X[i] - next, problem.Matrix.Column(i), problem.Residual);
            moved |= next != problem.X[i];
            problem.X[i] = next;
        }
        return moved;
    }

    private Span<double> PullBeyondNoise(int group)
    {
        for (int k = 0; k < problem.Length(group); k++)
            pull[k] = PullBeyondNoise(problem.Start(group) + k, 0);
        return pull.First(problem.Length(group));
    }

    private double PullBeyondNoise(int entry, double penaltyPull)
    {
        double net = Kernels.Dot(problem.Matrix.Column(entry), problem.Residual) - penaltyPull;
        double size = problem.Room(entry, problem.X[entry], net) > 0 ? Math.Abs(net) : 0;
        return Math.CopySign(Math.Max(size - noisePerNorm * problem.ColumnNorms[entry], 0), net);
    }

    // Returns the squared norm of the image.
    private double ImageOfDirection(int group)
    {
        var effect = image.First(problem.Matrix.Rows);
        effect.Clear();
        for (int k = 0; k < problem.Length(group); k++)
            Kernels.AddScaled(direction[k], problem.Matrix.Column(problem.Start(group) + k), effect);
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
        for (int k = 0; k < problem.Length(group); k++)
            problem.Group(group)[k] = problem.Settle(problem.Start(group) + k, next * direction[k] + 0.0);
        Kernels.AddScaled(magnitude - next, image.First(problem.Matrix.Rows), problem.Residual);
        if (penalty.IsCoupled)
            totals = problem.Totals();
    }
}
