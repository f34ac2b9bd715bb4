namespace HpcSparse.Imaging;

/// <summary>
/// A least-squares fit of axis + a·cos θ + b·sin θ to the centroids of parallel projections at angles θ, for the check
/// of a CT slice. An object's centre of mass follows that curve exactly, so the fit finds the axis of rotation and
/// tests the angles.
/// </summary>
/// <param name="Axis">The detector that the axis is at.</param>
/// <param name="AxisError">Its standard error; infinite if the angles cannot determine it.</param>
/// <param name="Misfit">The root mean square of what the curve leaves, in detectors.</param>
internal readonly record struct CentroidFit(double Axis, double AxisError, double Misfit)
{
    // The axis, a and b.
    private const int Unknowns = 3;

    // With fewer angles than this, too few are left over to estimate the fit's error.
    private const int FewestAngles = 8;

    // Angles that leave less than this share of a constant unexplained by the sinusoid cannot tell the two apart.
    private const double LeastLeverage = 1e-3;

    /// <param name="centroids">Each projection's centroid, in detectors.</param>
    /// <param name="degrees">Its angle.</param>
    public static CentroidFit Of(double[] centroids, double[] degrees)
    {
        // Gram–Schmidt takes the sinusoid out of the constant and of the centroids.
        double[] cosines = Array.ConvertAll(degrees, angle => double.CosPi(angle / 180));
        double[] sines = Array.ConvertAll(degrees, angle => double.SinPi(angle / 180));
        double[] constant = Array.ConvertAll(degrees, _ => 1.0);
        double[] rest = [.. centroids];
        Remove(cosines, sines);
        foreach (double[] direction in (double[][])[cosines, sines])
        {
            Remove(direction, constant);
            Remove(direction, rest);
        }
        double axis = Remove(constant, rest);
        double leverage = VectorKernels<double>.Best.SquaredNorm(constant);
        if (degrees.Length < FewestAngles || leverage < LeastLeverage * degrees.Length)
            return new(axis, double.PositiveInfinity, double.PositiveInfinity);
        double misfit = Math.Sqrt(VectorKernels<double>.Best.SquaredNorm(rest) / (degrees.Length - Unknowns));
        return new(axis, misfit / Math.Sqrt(leverage), misfit);
    }

    // Subtracts the projection onto the direction, and returns its coefficient.
    private static double Remove(double[] direction, double[] vector)
    {
        double squares = VectorKernels<double>.Best.SquaredNorm(direction);
        double coefficient = squares > 0 ? VectorKernels<double>.Best.Dot(direction, vector) / squares : 0;
        VectorKernels<double>.Best.AddScaled(-coefficient, direction, vector);
        return coefficient;
    }
}
