namespace HpcSparse.Imaging;

/// <summary>
/// The parallel-beam Radon transform of a square image and its adjoint, by Joseph's method (1982). It is the operator A
/// of a CT scan. A ray samples each row that it crosses by linear interpolation, or each column if it runs closer to
/// the rows. Along one line of the image the rays are evenly spaced, so both directions resample one line at a time. A
/// pixel's footprint on the detector would be narrower on the diagonals, so each projection is blurred until all
/// footprints are equally wide.
/// </summary>
internal sealed unsafe class Projector<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // The most detectors, and the most angles. Much more would overflow an array's index.
    private const int LargestSize = 32_768;

    // The zeros at each end of a line. Whole vectors that straddle an end read and write there, so it holds four of the
    // widest.
    private const int Margin = 64;

    private readonly int size;
    private readonly int stride;
    private readonly View[] views;
    private readonly SimdWidth simd;

    public Projector(int size, ReadOnlySpan<double> angles, SimdWidth simd)
    {
        Require.That(size is >= 1 and <= LargestSize, size, $"from 1 to {LargestSize}");
        Require.That(
            angles.Length is >= 1 and <= LargestSize, angles.Length,
            $"from 1 to {LargestSize}", "The number of angles");
        Require.Finite(angles, nameof(angles));
        this.size = size;
        this.simd = simd;
        stride = size + 2 * Margin;
        views = Array.ConvertAll(angles.ToArray(), ViewAt);
    }

    public void Project(ReadOnlySpan<T> image, Span<T> sinogram)
    {
        using var lines = new Rented<T>(size * stride);
        using var sums = new Rented<T>(views.Length * stride);
        lines.Span.Clear();
        sums.Span.Clear();
        foreach (bool byColumns in (ReadOnlySpan<bool>)[false, true])
        {
            Load(image, size, byColumns, lines.Span);
            Resample(lines.Span, sums.Span, byColumns, Direction.Forward);
        }
        EqualizeFootprints(sums.Span);
        sinogram.Clear();
        Add(sums.Span, views.Length, isTransposed: true, sinogram);
    }

    public void ProjectAdjoint(ReadOnlySpan<T> sinogram, Span<T> image) => Back(sinogram, image, Direction.Adjoint);

    /// <summary>
    /// Sums the projections at each pixel by linear interpolation, which unlike the adjoint leaves no moiré.
    /// </summary>
    public void BackProject(ReadOnlySpan<T> sinogram, Span<T> image) => Back(sinogram, image, Direction.BackProjection);

    private static View ViewAt(double degrees)
    {
        var (sine, cosine) = double.SinCosPi(degrees / 180);
        return Math.Abs(cosine) >= Math.Abs(sine)
            ? new(ByColumns: false, 1 / cosine, sine / cosine)
            : new(ByColumns: true, -1 / sine, cosine / sine);
    }

    private void Back(ReadOnlySpan<T> sinogram, Span<T> image, Direction direction)
    {
        using var lines = new Rented<T>(size * stride);
        using var sums = new Rented<T>(views.Length * stride);
        sums.Span.Clear();
        image.Clear();
        Load(sinogram, views.Length, isTransposed: true, sums.Span);
        if (direction == Direction.Adjoint)
            EqualizeFootprints(sums.Span);
        foreach (bool byColumns in (ReadOnlySpan<bool>)[false, true])
        {
            lines.Span.Clear();
            Resample(lines.Span, sums.Span, byColumns, direction);
            Add(lines.Span, size, byColumns, image);
        }
    }

    // The footprint is a triangle of variance 1/(6·spacing²), which three taps bring up to 1/6.
    [MethodImpl(Jit.Hot)]
    private void EqualizeFootprints(Span<T> sums)
    {
        using var neighbours = new Rented<T>(size);
        for (int k = 0; k < views.Length; k++)
        {
            double variance = (1 - 1 / (views[k].Spacing * views[k].Spacing)) / 6;
            var line = sums.Slice(k * stride + Margin - 1, size + 2);
            (line[0], line[^1]) = (T.Zero, T.Zero);
            VectorKernels<T>.Best.Combine(1, line[2..], 1, line, neighbours.Span);
            VectorKernels<T>.Best.Combine(variance / 2, neighbours.Span, 1 - variance, line[1..], line[1..]);
        }
    }

    // Copies a matrix's rows, or its columns if it is transposed, to lines with margins.
    [MethodImpl(Jit.Hot)]
    private void Load(ReadOnlySpan<T> matrix, int count, bool isTransposed, Span<T> lines)
    {
        for (int k = 0; k < count; k++)
        {
            var line = lines.Slice(k * stride + Margin, size);
            int step = isTransposed ? count : 1;
            for (int i = 0, at = isTransposed ? k : k * size; i < line.Length; i++, at += step)
                line[i] = matrix[at];
        }
    }

    // Adds lines with margins to the rows or the columns of a matrix.
    [MethodImpl(Jit.Hot)]
    private void Add(ReadOnlySpan<T> lines, int count, bool isTransposed, Span<T> matrix)
    {
        for (int k = 0; k < count; k++)
        {
            var line = lines.Slice(k * stride + Margin, size);
            int step = isTransposed ? count : 1;
            for (int i = 0, at = isTransposed ? k : k * size; i < line.Length; i++, at += step)
                matrix[at] += line[i];
        }
    }

    private void Resample(Span<T> lines, Span<T> sums, bool byColumns, Direction direction)
    {
        fixed (T* image = lines, sinogram = sums)
            Simd.Dispatch<T, Pass, bool>(simd, new(this, image + Margin, sinogram + Margin, byColumns, direction));
    }

    private enum Direction
    {
        Forward,
        Adjoint,
        BackProjection,
    }

    /// <summary>
    /// One angle. The ray of detector s crosses row v, or column v, at Spacing·s + Slope·v, all counted from the
    /// origin.
    /// </summary>
    private readonly record struct View(bool ByColumns, double Spacing, double Slope);

    /// <summary>Resamples between every line of the image and every projection that runs by such lines.</summary>
    private readonly struct Pass(
        Projector<T> owner, T* image, T* sinogram, bool byColumns, Direction direction) : ILanesVisitor<T, bool>
    {
        [MethodImpl(Jit.Hot)]
        public bool Visit<V>() where V : unmanaged, ILanes<V, T>
        {
            int origin = owner.size / 2;
            for (nint line = 0; line < owner.size; line++)
            {
                for (nint k = 0; k < owner.views.Length; k++)
                {
                    var (isByColumns, spacing, slope) = owner.views[k];
                    if (isByColumns != byColumns)
                        continue;
                    T* pixels = image + line * owner.stride;
                    T* detectors = sinogram + k * owner.stride;
                    double first = origin - spacing * origin + slope * (line - origin);
                    double length = direction == Direction.BackProjection ? 1 : Math.Abs(spacing);
                    if (direction == Direction.Forward)
                        AddResampled<V>(pixels, detectors, first, spacing, 1, length);
                    else
                        AddResampled<V>(detectors, pixels, -first / spacing, 1 / spacing, length, length);
                }
            }
            return true;
        }

        // result[j] += scale·Σᵢ max(0, 1 − sharpness·|first + j·step − i|)·source[i].
        [MethodImpl(Jit.Hot)]
        private void AddResampled<V>(T* source, T* result, double first, double step, double sharpness, double scale)
            where V : unmanaged, ILanes<V, T>
        {
            int size = owner.size;
            double lowest = Math.Min(0, (V.Count - 1) * step);
            V offsets = V.Max(V.Indices * V.Of(step) - V.Of(lowest), default);
            V ofNear = V.Of(scale), ofFar = V.Of(scale * (1 - sharpness)), fall = V.Of(scale * sharpness);
            double position = first + lowest;
            for (nint j = 0; j < size; j += V.Count, position += V.Count * step)
            {
                double whole = Math.Floor(position);
                nint start = double.ConvertToIntegerNative<int>(whole);
                if (start < -2 * V.Count || start >= size)
                    continue;
                V places = offsets + V.Of(position - whole);
                V indices = V.Floor(places);
                V drop = fall * (places - indices);
                V sum = V.MultiplyAdd(
                    V.Max(ofNear - drop, default), V.Lookup(source + start, indices), V.Load(result + j));
                V.Store(
                    result + j,
                    V.MultiplyAdd(V.Max(ofFar + drop, default), V.Lookup(source + start, indices + V.Of(1)), sum));
            }
        }
    }
}
