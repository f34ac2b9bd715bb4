namespace HpcSparse.Imaging;

/// <summary>
/// Joseph's method: a ray takes each row that it crosses, or each column if it runs closer to the rows, by linear
/// interpolation. Along one line of the image the rays are evenly spaced, so both directions resample one line at a time.
/// A pixel's shadow would be narrower on the diagonals, so each projection is blurred until all are equally wide.
/// </summary>
internal sealed unsafe class Projector<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int LargestSize = 32_768;

    // Zeros at each end of a line, for whole vectors that straddle it.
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
        views = Array.ConvertAll(
            angles.ToArray(), angle =>
                double.SinCosPi(angle / 180) is var (sine, cosine) && Math.Abs(cosine) >= Math.Abs(sine)
            ? new View(ByColumns: false, 1 / cosine, sine / cosine)
            : new View(ByColumns: true, -1 / sine, cosine / sine));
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
        EvenShadows(sums.Span);
        sinogram.Clear();
        Add(sums.Span, views.Length, isTransposed: true, sinogram);
    }

    public void ProjectAdjoint(ReadOnlySpan<T> sinogram, Span<T> image) => Back(sinogram, image, Direction.Adjoint);

    /// <summary>
    /// Sums the projections at each pixel by linear interpolation, which unlike the adjoint leaves no moiré.
    /// </summary>
    public void BackProject(ReadOnlySpan<T> sinogram, Span<T> image) => Back(sinogram, image, Direction.Smear);

    private void Back(ReadOnlySpan<T> sinogram, Span<T> image, Direction direction)
    {
        using var lines = new Rented<T>(size * stride);
        using var sums = new Rented<T>(views.Length * stride);
        sums.Span.Clear();
        image.Clear();
        Load(sinogram, views.Length, isTransposed: true, sums.Span);
        if (direction == Direction.Adjoint)
            EvenShadows(sums.Span);
        foreach (bool byColumns in (ReadOnlySpan<bool>)[false, true])
        {
            lines.Span.Clear();
            Resample(lines.Span, sums.Span, byColumns, direction);
            Add(lines.Span, size, byColumns, image);
        }
    }

    // The shadow is a triangle of variance 1/(6·spacing²), which three taps bring up to 1/6.
    [MethodImpl(Jit.Hot)]
    private void EvenShadows(Span<T> sums)
    {
        using var neighbours = new Rented<T>(size);
        for (int k = 0; k < views.Length; k++)
        {
            double variance = (1 - 1 / (views[k].Spacing * views[k].Spacing)) / 6;
            var line = sums.Slice(k * stride + Margin - 1, size + 2);
            (line[0], line[^1]) = (T.Zero, T.Zero);
            Vectors.Combine<T>(1, line[2..], 1, line, neighbours.Span);
            Vectors.Combine<T>(variance / 2, neighbours.Span, 1 - variance, line[1..], line[1..]);
        }
    }

    // Between a matrix, whose rows or columns are the lines, and lines with margins.
    [MethodImpl(Jit.Hot)]
    private void Load(ReadOnlySpan<T> matrix, int count, bool isTransposed, Span<T> lines)
    {
        for (int k = 0; k < count; k++)
        {
            var line = lines.Slice(k * stride + Margin, size);
            for (int i = 0, at = isTransposed ? k : k * size,
                step = isTransposed ? count : 1; i < line.Length; i++, at += step)
                line[i] = matrix[at];
        }
    }

    [MethodImpl(Jit.Hot)]
    private void Add(ReadOnlySpan<T> lines, int count, bool isTransposed, Span<T> matrix)
    {
        for (int k = 0; k < count; k++)
        {
            var line = lines.Slice(k * stride + Margin, size);
            for (int i = 0, at = isTransposed ? k : k * size,
                step = isTransposed ? count : 1; i < line.Length; i++, at += step)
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
        Smear,
    }

    /// <summary>Detector s meets line v at Spacing·s + Slope·v, all from the origin.</summary>
    private readonly record struct View(bool ByColumns, double Spacing, double Slope);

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
                    double length = direction == Direction.Smear ? 1 : Math.Abs(spacing);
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
