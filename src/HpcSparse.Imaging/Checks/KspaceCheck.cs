namespace HpcSparse.Imaging;

/// <summary>
/// Checks a reconstructed MRI slice, so that its report can warn of wrong inputs. Wrong coil maps or sample positions
/// show around the peak of k-space, where the signal is far above the noise and no model removes it, so the residual is
/// judged there. Where the samples lie then suggests the cause.
/// </summary>
internal static class KspaceCheck
{
    // The residual is measured within this many samples of the peak along each axis, as the maps are estimated.
    private const double Reach = 12;

    // Smooth maps may miss a real Cartesian scan by this share of its norm.
    private const double CartesianModelError = 0.03;

    // The same along a trajectory, where gradient delays and off-resonance add errors that the image survives.
    private const double TrajectoryModelError = 0.1;

    // A peak this many samples from the middle leaves much of the echo out of the maps' estimate.
    private const double LeastEchoOffset = 6;

    // Other units end at 0.5, 1 or π, and a radial or spiral trajectory's corner may lie a little beyond.
    private const double MostReachInOtherUnits = 3.3;

    // Such a trajectory is in other units if the grid's side is at least this many times its reach.
    private const double LeastSideOverReach = 8;

    // An axis of k-space has at least this many points, and a list of fewer is taken for coils.
    private const int FewestRows = 16;

    // The middle quarter of an axis of k-space holds at least this share of the energy.
    private const double CentralShare = 0.6;

    /// <summary>
    /// Refuses k-space whose coils are on its last axis. Maps for hundreds of coils would take minutes, and mean
    /// nothing.
    /// </summary>
    public static void RequireCoilsFirst<T>(ReadOnlySpan<T> kspace, Grid grid, int coils)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (coils < FewestRows || coils < grid.Width)
            return;
        int length = 2 * grid.Count;
        var middle = kspace.Slice(3 * coils / 8 * length, coils / 4 * length);
        if (VectorKernels<T>.Best.SquaredNorm(middle) < CentralShare * VectorKernels<T>.Best.SquaredNorm(kspace))
            return;
        const string Advice = "If the coils are on the last axis, move that axis to the front.";
        string found = $"its {coils} coils of {grid} peak in the middle as rows do";
        throw Require.Invalid(
            nameof(kspace), $"kspace must have the axes (coils, rows, columns), but {found}. {Advice}");
    }

    /// <summary>The report with this slice's warnings.</summary>
    /// <param name="report">The reconstruction's report.</param>
    /// <param name="problem">The operator, the samples and their noise.</param>
    /// <param name="image">The image that the operator takes.</param>
    /// <param name="sampling">Where the samples lie, and where the maps came from.</param>
    /// <param name="options">The caller's options.</param>
    public static ImageReport Apply<T>(
        ImageReport report, ScanProblem<T> problem, T[] image, KspaceSampling sampling, ScanOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        if (report.WasInterrupted)
            return report;
        double[] positions = sampling.Positions;
        int rank = problem.Grid.Sides.Count;
        int peak = PeakOf(problem.B, positions.Length / rank);
        double[] echo = positions[(peak * rank)..((peak + 1) * rank)];
        var figures = options.FitsToNoise(report) ? FiguresAround(echo, problem, image, sampling) : default;

        double reach = Math.Abs(TensorPrimitives.MaxMagnitude<double>(positions));
        bool isTiny = reach <= MostReachInOtherUnits && LeastSideOverReach * reach <= problem.Grid.Width;
        if (isTiny && !sampling.IsCartesian)
            return new Finding(Cause.TrajectoryUnits, reach).AddTo(report, figures with { ContradictsInput = true });
        double offset = VectorKernels<double>.Best.Norm(echo);
        var cause = sampling switch
        {
            { HasEstimatedMaps: true } when offset >= LeastEchoOffset => Cause.EchoOffCentre,
            { HasEstimatedMaps: true, IsCartesian: true } => Cause.InconsistentCoils,
            _ => Cause.InconsistentEncoding,
        };
        return new Finding(cause, offset).AddTo(report, figures);
    }

    // The point with the most energy over all coils.
    [MethodImpl(Jit.Hot)]
    private static int PeakOf<T>(T[] samples, int points) where T : unmanaged, IFloatingPointIeee754<T>
    {
        double[] energies = new double[points];
        for (int start = 0; start < samples.Length; start += 2 * points)
        {
            for (int i = 0; i < 2 * points; i++)
                energies[i / 2] += Real<T>.Widen(samples[start + i]) * Real<T>.Widen(samples[start + i]);
        }
        return Array.IndexOf(energies, energies.Max());
    }

    // The norms of the residual, the data and the noise over the samples near the peak of k-space, which is called the
    // echo.
    [MethodImpl(Jit.Hot)]
    private static ResultFigures FiguresAround<T>(
        double[] echo, ScanProblem<T> problem, T[] image, KspaceSampling sampling)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] b = problem.B;
        double[] positions = sampling.Positions;
        var residual = new T[b.Length];
        problem.A.Apply(image, residual);
        VectorKernels<T>.Best.AddScaled(-1, b, residual);
        int points = positions.Length / echo.Length;
        double residualSquares = 0;
        double sampleSquares = 0;
        int count = 0;
        for (int point = 0; point < points; point++)
        {
            bool isNear = true;
            for (int axis = 0; axis < echo.Length; axis++)
                isNear &= Math.Abs(positions[point * echo.Length + axis] - echo[axis]) <= Reach;
            for (int at = 2 * point; isNear && at < b.Length; at += 2 * points)
            {
                residualSquares += VectorKernels<T>.Best.SquaredNorm(residual.AsSpan(at, 2));
                sampleSquares += VectorKernels<T>.Best.SquaredNorm(b.AsSpan(at, 2));
                count += 2;
            }
        }
        double norm = Math.Sqrt(sampleSquares);
        double modelError = sampling.IsCartesian ? CartesianModelError : TrajectoryModelError;
        return new(Math.Sqrt(residualSquares), norm)
        {
            NoiseNorm = Math.Max(problem.Noise * Math.Sqrt(count), modelError * norm),
        };
    }
}
