namespace HpcSparse.Imaging;

/// <summary>
/// Estimates coil maps from a calibration region by ESPIRiT (Uecker et al., 2014). All small windows of multi-coil
/// k-space lie in one subspace. In the image domain, the projection onto it is a small matrix at each pixel, whose
/// leading eigenvector is that pixel's maps. The projection here is soft, G(G + τI)⁻¹ for the windows' Gram matrix G,
/// which needs one inverse in place of a singular value decomposition.
/// </summary>
internal static class Espirit
{
    // A window's side for an image. The inverse's cost grows with the cube of its points.
    private const int WindowOfImage = 5;

    // The same for a volume.
    private const int WindowOfVolume = 4;

    // τ, as a share of the norm of G. A smaller one takes noise into the subspace, and a larger one leaves signal out.
    private const double Threshold = 1e-3;

    // Below this share of the largest eigenvalue there is no object, and the maps are 0.
    private const double Outside = 0.87;

    // Above this share the maps have norm 1. They fade in between, since a hard edge would ring.
    private const double Inside = 0.95;

    // A pixel with this share of the brightest one, at low resolution, is within the object whatever its eigenvalue.
    private const double BrightShare = 0.07;

    // The maps are smooth, so they are found at this many points along each axis, and interpolated.
    private const int CoarseSide = 40;

    // The most steps of the power method at a pixel. Only pixels outside the object, whose eigenvalues are close, need
    // as many.
    private const int MostPowerSteps = 60;

    // The power method ends once the Rayleigh quotient is within this share of the product's norm.
    private const double PowerAccuracy = 1e-6;

    private static VectorKernels<float> Kernels => VectorKernels<float>.Best;

    public static T[] Maps<T>(Calibration calibration, Grid grid, StopSignal stop)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int[] window = [.. calibration.Sides.Select(
            side => Math.Min(grid.Sides.Count > 2 ? WindowOfVolume : WindowOfImage, (side + 1) / 2))];
        int[] coarse =
            [.. grid.SidesOfRank(3).Select((side, axis) => side == 1 ? 1 : Math.Max(CoarseSide, 2 * window[axis]))];
        float[][] fields = ProjectionAtPixels(calibration, window, coarse, stop);
        var (maps, eigenvalues) = Eigenvectors(fields, PrincipalCoil(calibration, stop), stop);
        KeepBrightPixels(calibration, coarse, eigenvalues);
        return Enlarge<T>(maps, eigenvalues, coarse, grid.SidesOfRank(3), stop);
    }

    // An imperfect calibration lowers the eigenvalues within the object too, which must never be cut away.
    private static void KeepBrightPixels(Calibration calibration, int[] coarse, float[] eigenvalues)
    {
        var fourier = ScanOperator.CenteredFourier<float>(new(coarse));
        int[] places = [.. Calibration.Points(coarse, calibration.Sides)];
        double[] taper = [1];
        foreach (int side in calibration.Sides)
        {
            double[] along = [.. Enumerable.Range(-side / 2, side).Select(k => double.CosPi((double)k / side))];
            taper = Shapes.Outer(taper, along);
        }
        var (spectrum, image, energies) =
            (new float[2 * eigenvalues.Length], new float[2 * eigenvalues.Length], new float[eigenvalues.Length]);
        for (int coil = 0; coil < calibration.Coils; coil++)
        {
            for (int i = 0; i < 2 * places.Length; i++)
            {
                spectrum[2 * places[i / 2] + i % 2] =
                    (float)taper[i / 2] * calibration.Values[2 * coil * places.Length + i];
            }
            fourier.ApplyAdjoint(spectrum, image);
            for (int i = 0; i < image.Length; i++)
                energies[i / 2] += image[i] * image[i];
        }
        var (largest, bright) = (eigenvalues.Max(), BrightShare * BrightShare * energies.Max());
        for (int i = 0; i < eigenvalues.Length; i++)
            eigenvalues[i] = energies[i] > bright ? largest : eigenvalues[i];
    }

    // The projection in the image domain: a complex image for each pair of coils (c, d) with d ≤ c, at index c·coils +
    // d.
    [MethodImpl(Jit.Hot)]
    private static float[][] ProjectionAtPixels(Calibration calibration, int[] window, int[] coarse, StopSignal stop)
    {
        int[][] taps = [.. Calibration.Points(window, window).Select(
            t => new[] { t / window[2] / window[1], t / window[2] % window[1], t % window[2] })];
        var gram = Gram(calibration, window, taps, stop);
        float shift = (float)(Threshold * gram.Norm());
        gram.InvertAndNegate(shift, stop);

        var grid = new Grid(coarse);
        var fourier = ScanOperator.CenteredFourier<float>(grid);
        int Lag(int[] a, int[] b) =>
            Enumerable.Range(0, 3).Aggregate(0, (at, axis) => at * coarse[axis] + coarse[axis] / 2 + a[axis] - b[axis]);
        int[] lags = [.. taps.SelectMany(a => taps.Select(b => Lag(a, b)))];
        int coils = calibration.Coils;
        float[][] fields = new float[coils * coils][];
        float[] kernel = new float[2 * grid.Count];
        double scale = Math.Sqrt(grid.Count) / taps.Length;
        for (int pair = 0; pair < fields.Length; pair++)
        {
            var (c, d) = Math.DivRem(pair, coils);
            if (d > c)
                continue;
            stop.ThrowIfRaised();
            Array.Clear(kernel);
            for (int t = 0; t < lags.Length; t++)
            {
                var (row, column) = (c * taps.Length + t / taps.Length, d * taps.Length + t % taps.Length);
                var entry = scale * (shift * gram[row, column] + (row == column ? 1 : 0));
                kernel[2 * lags[t]] += (float)entry.Real;
                kernel[2 * lags[t] + 1] += (float)entry.Imaginary;
            }
            fields[pair] = new float[kernel.Length];
            fourier.ApplyAdjoint(kernel, fields[pair]);
        }
        return fields;
    }

    // The sum of wwᴴ over every window w that fits in the calibration region. A window holds its taps for each coil.
    [MethodImpl(Jit.Hot)]
    private static HermitianMatrix Gram(Calibration calibration, int[] window, int[][] taps, StopSignal stop)
    {
        int[] sides = calibration.Sides;
        int[] offsets = [.. Enumerable.Range(0, calibration.Coils)
            .SelectMany(coil =>
                taps.Select(tap => coil * calibration.Count + (tap[0] * sides[1] + tap[1]) * sides[2] + tap[2]))];
        var gram = new HermitianMatrix(offsets.Length);
        var (real, imaginary) = (gram.NewVector(), gram.NewVector());
        for (int corner = 0; corner < calibration.Count; corner++)
        {
            var (z, y, x) = (corner / sides[2] / sides[1], corner / sides[2] % sides[1], corner % sides[2]);
            if (z + window[0] > sides[0] || y + window[1] > sides[1] || x + window[2] > sides[2])
                continue;
            for (int i = 0; i < offsets.Length; i++)
            {
                (real[i], imaginary[i]) =
                    (calibration.Values[2 * (corner + offsets[i])], calibration.Values[2 * (corner + offsets[i]) + 1]);
            }
            stop.ThrowIfRaised();
            gram.AddOuter(1, real, imaginary);
        }
        return gram;
    }

    // The mixture of the coils with the most signal. Each pixel's phase is set against it, which keeps the maps smooth.
    private static Complex[] PrincipalCoil(Calibration calibration, StopSignal stop)
    {
        int coils = calibration.Coils;
        var covariance = Gram(calibration, [1, 1, 1], [[0, 0, 0]], stop);
        Complex[] matrix =
            [.. Enumerable.Range(0, coils * coils).Select(pair => covariance[pair / coils, pair % coils])];
        var vector = new Complex[coils];
        vector[Enumerable.Range(0, coils).MaxBy(coil => covariance[coil, coil].Real)] = 1;
        PowerIterate(matrix, vector, new Complex[coils]);
        return vector;
    }

    // Each pixel's leading eigenpair. The maps come pixel after pixel, and each pixel starts from the vector before it.
    [MethodImpl(Jit.Hot)]
    private static (float[] Maps, float[] Eigenvalues) Eigenvectors(
        float[][] fields, Complex[] reference, StopSignal stop)
    {
        int coils = reference.Length;
        float[] eigenvalues = new float[fields[0].Length / 2];
        float[] maps = new float[2 * coils * eigenvalues.Length];
        var matrix = new Complex[coils * coils];
        var spare = new Complex[coils];
        Complex[] vector = [.. reference];
        for (int pixel = 0; pixel < eigenvalues.Length; pixel++)
        {
            stop.ThrowIfRaised();
            for (int c = 0; c < coils; c++)
            {
                for (int d = 0; d <= c; d++)
                {
                    matrix[c * coils + d] = new(fields[c * coils + d][2 * pixel], fields[c * coils + d][2 * pixel + 1]);
                    matrix[d * coils + c] = Complex.Conjugate(matrix[c * coils + d]);
                }
            }
            eigenvalues[pixel] = (float)PowerIterate(matrix, vector, spare);
            Complex overlap = 0;
            for (int c = 0; c < coils; c++)
                overlap += reference[c] * Complex.Conjugate(vector[c]);
            var turn = Complex.FromPolarCoordinates(1, overlap.Phase);
            for (int c = 0, at = 2 * coils * pixel; c < coils; c++, at += 2)
                (maps[at], maps[at + 1]) = ((float)(turn * vector[c]).Real, (float)(turn * vector[c]).Imaginary);
        }
        return (maps, eigenvalues);
    }

    // Improves a unit vector, and returns the largest eigenvalue.
    [MethodImpl(Jit.Hot)]
    private static double PowerIterate(Complex[] matrix, Complex[] vector, Complex[] product)
    {
        double norm = 0;
        for (int step = 0; step < MostPowerSteps; step++)
        {
            double squares = 0;
            double quotient = 0;
            for (int c = 0, at = 0; c < vector.Length; c++)
            {
                var (re, im) = (0.0, 0.0);
                foreach (var entry in vector)
                {
                    re += matrix[at].Real * entry.Real - matrix[at].Imaginary * entry.Imaginary;
                    im += matrix[at].Real * entry.Imaginary + matrix[at].Imaginary * entry.Real;
                    at++;
                }
                product[c] = new(re, im);
                squares += re * re + im * im;
                quotient += re * vector[c].Real + im * vector[c].Imaginary;
            }
            norm = Math.Sqrt(squares);
            for (int c = 0; norm > 0 && c < vector.Length; c++)
                vector[c] = product[c] * (1 / norm);
            if (norm - quotient <= PowerAccuracy * norm)
                break;
        }
        return norm;
    }

    // Interpolates the maps linearly to the image's grid, coil after coil, and scales each pixel's to norm 1, or less
    // outside the object.
    [MethodImpl(Jit.Hot)]
    private static T[] Enlarge<T>(float[] maps, float[] eigenvalues, int[] coarse, int[] sides, StopSignal stop)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        (int Low, int High, float Share) Place(int axis, int i)
        {
            double position = (i - sides[axis] / 2) * (double)coarse[axis] / sides[axis] + coarse[axis] / 2;
            int low = (int)Math.Floor(position);
            return (Shapes.Wrap(low, coarse[axis]), Shapes.Wrap(low + 1, coarse[axis]), (float)(position - low));
        }
        int numbers = maps.Length / eigenvalues.Length;
        int count = sides[0] * sides[1] * sides[2];
        var columns = Enumerable.Range(0, sides[2]).Select(x => Place(2, x)).ToArray();
        var result = new T[checked(numbers * count)];
        var (lineOfMaps, lineOfValues, pixel) =
            (new float[numbers * coarse[2]], new float[coarse[2]], new float[numbers]);
        float largest = eigenvalues.Max();
        for (int row = 0, i = 0; row < sides[0] * sides[1]; row++)
        {
            stop.ThrowIfRaised();
            var (z, y) = (Place(0, row / sides[1]), Place(1, row % sides[1]));
            Array.Clear(lineOfMaps);
            Array.Clear(lineOfValues);
            for (int corner = 0; corner < 4; corner++)
            {
                int start =
                    ((corner < 2 ? z.Low : z.High) * coarse[1] + (corner % 2 == 0 ? y.Low : y.High)) * coarse[2];
                float share = (corner < 2 ? 1 - z.Share : z.Share) * (corner % 2 == 0 ? 1 - y.Share : y.Share);
                Kernels.AddScaled(share, maps.AsSpan(numbers * start, lineOfMaps.Length), lineOfMaps);
                Kernels.AddScaled(share / largest, eigenvalues.AsSpan(start, lineOfValues.Length), lineOfValues);
            }
            foreach (var (low, high, share) in columns)
            {
                Kernels.Combine(
                    1 - share, lineOfMaps.AsSpan(numbers * low, numbers), share,
                    lineOfMaps.AsSpan(numbers * high), pixel);
                double presence = Math.Clamp(
                    ((1 - share) * lineOfValues[low] + share * lineOfValues[high] - Outside) / (Inside - Outside),
                    0, 1);
                double scale = presence / Math.Sqrt(Kernels.SquaredNorm(pixel) + float.Epsilon);
                for (int k = 0; k < numbers; k++)
                    result[2 * (k / 2 * count + i) + k % 2] = Real<T>.From(scale * pixel[k]);
                i++;
            }
        }
        return result;
    }
}
