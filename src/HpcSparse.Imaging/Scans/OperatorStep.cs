namespace HpcSparse.Imaging;

/// <summary>
/// The patch model for a scan. Its data step minimises ‖Ax − b‖² + α‖x − z‖² for any operator, by a few conjugate
/// gradient steps from the denoised image z, whose weight is α. The planes that are filtered are in units of the noise
/// over the norm of a column of A, and α is relative to that norm's square.
/// </summary>
internal sealed class OperatorStep<T>(ScanProblem<T> problem) : DataStep where T : unmanaged, IFloatingPointIeee754<T>
{
    // The conjugate gradient steps in a round. Each costs a product with AᴴA, and the next round goes on from the
    // result.
    private const int Steps = 4;

    private readonly LinearOperator<T> normal = problem.A.Normal();
    private readonly double unit = problem.Noise / Math.Sqrt(problem.Gain);
    private readonly T[] backProjection = new T[problem.A.Columns * (problem.A.IsComplex ? 2 : 1)];

    /// <summary>Improves x, the result of total variation, in place by the rounds of the patch model.</summary>
    public static ImageReport Refine(ScanProblem<T> problem, T[] x, SolveOptions options, Deadline deadline)
    {
        var step = new OperatorStep<T>(problem);
        problem.A.ApplyAdjoint(problem.B, step.backProjection);
        using var team = new ThreadTeam(ThreadTeam.SizeFor(options.Threads));
        var splitting = new HalfQuadraticSplitting(problem.Grid, problem.A.IsComplex ? 2 : 1, team);
        splitting.Denoiser.JoinsSlices = true;
        step.ToPlanes(x, splitting.X);
        var progress = new RoundProgress(problem.Patches.Rounds, 1, null, deadline, options.ShareDone ?? (_ => { }));
        int rounds = splitting.Run(
            problem.Patches, step, progress.MayStartRound, plane => step.ClampToBounds(plane, options));
        step.FromPlanes(splitting.X).CopyTo(x, 0);
        var residual = new T[problem.B.Length];
        problem.A.Apply(x, residual);
        VectorKernels<T>.Best.AddScaled(-1, problem.B, residual);
        progress.Finish((rounds, VectorKernels<T>.Best.SquaredNorm(residual)));
        return progress.Report(default, problem.Noise, 1);
    }

    public override void Fit(float[][] z, double alpha, double level, float[][] x)
    {
        T[] near = FromPlanes(z);
        var rhs = new T[near.Length];
        VectorKernels<T>.Best.Combine(1, backProjection, alpha * problem.Gain, near, rhs);
        new NormalEquations<T>(normal, alpha * problem.Gain).Improve(rhs, near, Steps);
        ToPlanes(near, x);
    }

    private void ClampToBounds(float[] plane, SolveOptions options)
    {
        for (int i = 0; i < options.LowerBounds.Length; i++)
        {
            plane[i] = (float)Math.Clamp(
                plane[i], options.LowerBounds.Span[i] / unit, options.UpperBounds.Span[i] / unit);
        }
    }

    private void ToPlanes(T[] values, float[][] planes)
    {
        for (int k = 0; k < planes.Length; k++)
            Planes.Normalize<T>(Planes.Take<T>(values, k, planes.Length), 0, unit).CopyTo(planes[k], 0);
    }

    private T[] FromPlanes(float[][] planes)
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
