namespace HpcSparse.Imaging;

/// <summary>
/// The patch model's fit for any operator, by a few conjugate gradients. Planes are in units of the noise in a pixel.
/// </summary>
internal sealed class OperatorStep<T>(ScanProblem<T> problem) : DataStep where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Steps = 4;

    private readonly LinearOperator<T> normal = problem.A.Normal();
    private readonly double unit = problem.Noise / Math.Sqrt(problem.Gain);
    private readonly T[] backProjection = new T[problem.A.Columns * (problem.A.IsComplex ? 2 : 1)];

    /// <summary>Improves a result of another model.</summary>
    public static ImageReport Refine(ScanProblem<T> problem, T[] x, SolveOptions options, Deadline deadline)
    {
        var step = new OperatorStep<T>(problem);
        problem.A.ApplyAdjoint(problem.B, step.backProjection);
        var alternation = new Alternation(problem.Grid, problem.A.IsComplex ? 2 : 1, Workers.Allowed(options.Threads));
        alternation.Denoiser.JoinsSlices = true;
        step.Separate(x, alternation.X);
        var tally = new RoundTally(problem.Patches.Rounds, 1, null, deadline, options.ShareDone ?? (_ => { }));
        int rounds = alternation.Run(problem.Patches, step, tally.MayGoOn, plane => step.Bound(plane, options));
        step.Join(alternation.X).CopyTo(x, 0);
        var residual = new T[problem.B.Length];
        problem.A.Apply(x, residual);
        Vectors.AddScaled<T>(-1, problem.B, residual);
        tally.Finish((rounds, Vectors.Dot<T>(residual, residual)));
        return tally.Report(default, problem.Noise, 1);
    }

    public override void Fit(float[][] z, double nearness, double level, float[][] x)
    {
        T[] near = Join(z);
        var rhs = new T[near.Length];
        Vectors.Combine<T>(1, backProjection, nearness * problem.Gain, near, rhs);
        NormalEquations.Improve<T>(normal, nearness * problem.Gain, rhs, near, Steps);
        Separate(near, x);
    }

    private void Bound(float[] plane, SolveOptions options)
    {
        for (int i = 0; i < options.LowerBounds.Length; i++)
        {
            plane[i] = (float)Math.Clamp(
                plane[i], options.LowerBounds.Span[i] / unit, options.UpperBounds.Span[i] / unit);
        }
    }

    private void Separate(T[] values, float[][] planes)
    {
        for (int k = 0; k < planes.Length; k++)
            Planes.Normalize<T>(Planes.Take<T>(values, k, planes.Length), 0, unit).CopyTo(planes[k], 0);
    }

    private T[] Join(float[][] planes)
    {
        var (values, plane) = (new T[backProjection.Length], new T[planes[0].Length]);
        for (int k = 0; k < planes.Length; k++)
        {
            Planes.Denormalize<T>(planes[k], 0, unit, plane);
            Planes.Put<T>(plane, values, k, planes.Length);
        }
        return values;
    }
}
