namespace HpcSparse.Tests.Claims;

/// <summary>Σ wⱼ(Linear·tⱼ + Ridge·tⱼ²/2) + Squared·(Σtⱼ)² on Σtⱼ ≤ Radius, where t are the groups' norms.</summary>
internal sealed record ConvexTerm(double Linear = 0, double Ridge = 0, double Squared = 0, double Radius = double.PositiveInfinity);

/// <summary>
/// Minimises a convex problem by a logarithmic barrier and damped Newton steps in 32 digits, which no scaling or
/// conditioning affects. It shares no code and no method with the library.
/// </summary>
/// <param name="problem">The loss and the groups.</param>
/// <param name="term">The penalty.</param>
/// <param name="anchor">The centre of a ridge, on unit columns.</param>
/// <param name="stiffness">That ridge's strength. It rules out points that only rounding tells from the anchor.</param>
internal sealed class BarrierOracle(PlainProblem problem, ConvexTerm term, Wide[] anchor, double stiffness)
{
    private const int MostNewtonSteps = 400;

    private readonly Wide[][] gram =
        [.. problem.Columns.Select(left => problem.Columns.Select(right => PlainProblem.Dot(left, right)).ToArray())];
    private readonly int[] cones = [.. Enumerable.Range(0, problem.Groups).Where(group =>
        double.IsFinite(term.Radius) || term.Squared > 0 || term.Linear * problem.Weight(group) > 0)];

    private int Length => problem.Length;

    /// <summary>F(x) plus the ridge.</summary>
    public Wide Objective(Wide[] x)
    {
        var norms = problem.Magnitudes(x);
        var total = Wide.Sum(norms.Length, group => norms[group]);
        return problem.Loss(x) + term.Squared * total * total
            + Wide.Sum(norms.Length, group => problem.Weight(group) * norms[group] * (term.Linear + term.Ridge * norms[group] / 2))
            + Wide.Sum(Length, j => Stiffness(j) * (x[j] - anchor[j]) * (x[j] - anchor[j]) / 2);
    }

    /// <summary>A feasible x whose objective is within about <paramref name="accuracy"/> of the least.</summary>
    public Wide[] Minimize(double accuracy)
    {
        var z = Start();
        double parameter = 2 * cones.Length + Length + 1;
        for (double weight = Objective(z[..Length]).High + accuracy; ; weight /= 30)
        {
            for (int step = 0; NewtonStep(ref z, weight) > 0.1; step++)
                Assert.True(step < MostNewtonSteps, "The oracle did not converge.");
            if (weight * parameter <= accuracy)
                return z[..Length];
        }
    }

    // A zero column gets the ridge of the shortest other one, so that its entry has a best value.
    private Wide Stiffness(int j) =>
        stiffness * Math.Pow(
            problem.Norms[j] > 0 ? problem.Norms[j] : 1e-8 * problem.Norms.Where(norm => norm > 0).DefaultIfEmpty(1).Min(), 2);

    private Wide[] Start()
    {
        double scale = Math.Sqrt(PlainProblem.Dot(problem.B, problem.B).High + 1e-200) / Math.Max(problem.Norms.Max(), 1e-100);
        double bound = Math.Min(scale, term.Radius / (2 * problem.Groups));
        var start = Enumerable.Repeat<Wide>(problem.NonNegative ? bound / (2 * problem.GroupSize) : 0, Length);
        return [.. start, .. cones.Select(_ => (Wide)bound)];
    }

    // The unknowns are x and then a bound on each penalised group's norm. Returns the Newton decrement.
    private double NewtonStep(ref Wide[] z, double weight)
    {
        var (gradient, hessian) = Derivatives(z, weight);
        var direction = Wide.Solve(hessian, [.. gradient]);
        double decrement = Math.Sqrt(Math.Abs(PlainProblem.Dot(gradient, direction).High) / weight);

        // The damped length always descends and stays inside. Longer ones are tried first.
        var from = z;
        double before = Merit(from, weight);
        for (double length = 1; ; length /= 2)
        {
            bool isSafe = length <= 1 / (1 + decrement);
            z = [.. from.Select((value, i) => value - length * direction[i])];
            double after = Merit(z, weight);
            if (isSafe ? !double.IsNaN(after) : after < before - 0.2 * length * decrement * decrement)
                return decrement;
            Assert.True(length > 1e-60, "The oracle broke down.");
        }
    }

    private double Merit(Wide[] z, double weight)
    {
        var total = Wide.Sum(cones.Length, k => z[Length + k]);
        var value = problem.Loss(z[..Length]) + term.Squared * total * total
            + Wide.Sum(Length, j => Stiffness(j) * (z[j] - anchor[j]) * (z[j] - anchor[j]) / 2 + RidgeOf(j) * z[j] * z[j] / 2)
            + Wide.Sum(cones.Length, k => problem.Weight(cones[k]) * term.Linear * z[Length + k]);
        double barrier = double.IsFinite(term.Radius) ? -Math.Log((term.Radius - total).High) : 0;
        for (int k = 0; k < cones.Length; k++)
            barrier -= z[Length + k].High > 0 ? Math.Log(Slack(z, k).High) : double.NaN;
        for (int j = 0; j < Length && problem.NonNegative; j++)
            barrier -= Math.Log(z[j].High);
        return value.High / weight + barrier;
    }

    private double RidgeOf(int j) => term.Ridge * problem.Weight(j / problem.GroupSize);

    private Wide Slack(Wide[] z, int k) =>
        z[Length + k] * z[Length + k]
        - Wide.Sum(problem.GroupSize, i => z[cones[k] * problem.GroupSize + i] * z[cones[k] * problem.GroupSize + i]);

    private (Wide[] Gradient, Wide[,] Hessian) Derivatives(Wide[] z, double weight)
    {
        var gradient = new Wide[z.Length];
        var hessian = new Wide[z.Length, z.Length];
        var residual = problem.Residual(z[..Length]);
        for (int j = 0; j < Length; j++)
        {
            var bound = problem.NonNegative ? 1 / z[j] : 0;
            gradient[j] = Stiffness(j) * (z[j] - anchor[j]) + RidgeOf(j) * z[j]
                - PlainProblem.Dot(problem.Columns[j], residual) - weight * bound;
            for (int i = 0; i < Length; i++)
                hessian[i, j] = gram[i][j];
            hessian[j, j] += Stiffness(j) + RidgeOf(j) + weight * bound * bound;
        }
        var total = Wide.Sum(cones.Length, k => z[Length + k]);
        var ball = double.IsFinite(term.Radius) ? 1 / (term.Radius - total) : 0;
        for (int k = 0; k < cones.Length; k++)
        {
            gradient[Length + k] = problem.Weight(cones[k]) * term.Linear + 2 * term.Squared * total + weight * ball;
            for (int other = 0; other < cones.Length; other++)
                hessian[Length + k, Length + other] += 2 * term.Squared + weight * ball * ball;
            AddCone(z, k, weight, gradient, hessian);
        }
        return (gradient, hessian);
    }

    // −log(t² − ‖x‖²).
    private void AddCone(Wide[] z, int k, double weight, Wide[] gradient, Wide[,] hessian)
    {
        var inverse = 2 / Slack(z, k);
        int[] places = [.. Enumerable.Range(cones[k] * problem.GroupSize, problem.GroupSize), Length + k];
        foreach (int i in places)
        {
            double sign = i < Length ? 1 : -1;
            gradient[i] += weight * sign * inverse * z[i];
            hessian[i, i] += weight * sign * inverse;
            foreach (int j in places)
                hessian[i, j] += weight * sign * (j < Length ? 1 : -1) * inverse * z[i] * (inverse * z[j]);
        }
    }
}
