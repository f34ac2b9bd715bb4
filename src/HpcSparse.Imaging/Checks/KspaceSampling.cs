namespace HpcSparse.Imaging;

/// <summary>
/// Where an MRI slice's k-space was sampled, and whether its coil maps were estimated. The check of the slice uses this
/// to suggest why a fit is poor.
/// </summary>
/// <param name="Positions">Each acquired point's coordinates, in samples from the middle of k-space.</param>
/// <param name="IsCartesian">Whether they are a grid's, rather than a trajectory's.</param>
/// <param name="HasEstimatedMaps">Whether the maps of several coils were estimated from the data.</param>
internal readonly record struct KspaceSampling(double[] Positions, bool IsCartesian, bool HasEstimatedMaps)
{
    [MethodImpl(Jit.Hot)]
    public static KspaceSampling Cartesian(Grid grid, bool[] acquired, bool hasEstimatedMaps)
    {
        int[] sides = [.. grid.Sides];
        double[] positions = new double[sides.Length * acquired.Count(true)];
        for (int i = 0, at = 0; i < acquired.Length; i++)
        {
            if (!acquired[i])
                continue;
            for (int axis = sides.Length - 1, rest = i; axis >= 0; rest /= sides[axis], axis--)
                positions[at + axis] = rest % sides[axis] - sides[axis] / 2;
            at += sides.Length;
        }
        return new(positions, IsCartesian: true, hasEstimatedMaps);
    }
}
