namespace HpcSparse.Solvers;

/// <summary>A normal operator's diagonal in a frequency basis.</summary>
/// <param name="Values">One for each number of a spectrum.</param>
/// <param name="OffDiagonalShare">About the share of the operator that lies off the diagonal.</param>
internal readonly record struct Symbol<T>(Scratch<T> Values, double OffDiagonalShare) where T : unmanaged;

/// <summary>
/// The cosine or the Fourier transform of x, in which a shift-invariant operator is diagonal. It also measures an
/// operator's diagonal there, its symbol, from its response to noise. ADMM's linear step is then a division of each
/// frequency.
/// </summary>
internal sealed class FrequencyBasis<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Passes of a three-point mean along each axis, over the response of an operator that is not diagonal.
    private const int Smoothings = 2;

    private readonly Grid grid;
    private readonly Workspace memory;
    private readonly OperatorPlan<T> transform;
    private readonly int length;
    private readonly int parts;

    // For a real x in the Fourier basis: its complex form, and its imaginary part.
    private readonly Scratch<T> widened;
    private readonly Scratch<T> imaginary;

    public FrequencyBasis(Grid grid, int length, bool isFourier, ComputeContext context)
    {
        this.grid = grid;
        this.length = length;
        memory = context.Memory;
        parts = isFourier ? 2 : 1;
        transform = (isFourier ? Operator.Fourier<T>(grid) : Operator.Cosine<T>(grid)).Plan(context);
        Spectrum = memory.Uninitialized<T>(transform.OutputLength);
        bool widens = transform.InputLength > length;
        widened = memory.Uninitialized<T>(widens ? transform.InputLength : 0);
        imaginary = memory.Uninitialized<T>(widens ? length : 0);
    }

    public Scratch<T> Spectrum { get; }

    private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

    public void Analyze(ReadOnlySpan<T> x)
    {
        if (widened.Length > 0)
        {
            imaginary.Span.Clear();
            FilterKernels<T>.Best.Zip(x, imaginary, widened);
            x = widened;
        }
        transform.Apply(x, Spectrum);
    }

    public void Synthesize(Span<T> x)
    {
        transform.ApplyAdjoint(Spectrum, widened.Length > 0 ? widened : x);
        if (widened.Length > 0)
            FilterKernels<T>.Best.Unzip(widened, x, imaginary);
    }

    public Symbol<T> Constant(double value)
    {
        var values = memory.Uninitialized<T>(Spectrum.Length);
        values.Span.Fill(Real<T>.From(value));
        return new(values, 0);
    }

    /// <summary>
    /// Applies the operator to two noises with flat spectra. If it is diagonal, both find the same gains. Otherwise the
    /// smoothed size of the response stands in, which unlike the diagonal is never near 0 by chance.
    /// </summary>
    public Symbol<T> Probe(Action<ReadOnlySpan<T>, Span<T>> normal)
    {
        using var temporary = new Workspace();
        var values = memory.Uninitialized<T>(Spectrum.Length);
        var again = temporary.Uninitialized<T>(Spectrum.Length);
        var random = new SeededRandom(2);
        Respond(normal, ref random, values, temporary);
        Respond(normal, ref random, again, temporary);
        double offDiagonal = Math.Sqrt(
            Kernels.SquaredDistance(values, again) / Math.Max(Kernels.SquaredNorm(values), double.Epsilon));
        if (SplitProblem<T>.IsRounding(offDiagonal))
            CopyRealParts(values);
        else
            SmoothSizes(values, again);
        return new(values, offDiagonal);
    }

    // Writes the response's spectrum over the noise's.
    private void Respond(
        Action<ReadOnlySpan<T>, Span<T>> normal, ref SeededRandom random, Span<T> gains, Workspace temporary)
    {
        var noise = temporary.Uninitialized<T>(length);
        var response = temporary.Uninitialized<T>(length);
        DrawPhases(ref random, noise);
        Spectrum.Span.CopyTo(gains);
        Synthesize(noise);
        normal(noise, response);
        Analyze(response);
        if (parts == 2)
            PanelKernels<T>.Best.MultiplyComplex(gains, Spectrum, gains, conjugate: true);
        else
            Kernels.Multiply(gains, Spectrum, gains);
    }

    // Taking the phases from a noise keeps the symmetry that a real x needs.
    [MethodImpl(Jit.Hot)]
    private void DrawPhases(ref SeededRandom random, Span<T> noise)
    {
        var spectrum = Spectrum.Span;
        if (parts == 1)
        {
            random.FillSigns(spectrum);
            return;
        }
        foreach (ref T value in noise)
            value = Real<T>.From(random.NextUniform() - 0.5);
        Analyze(noise);
        for (int i = 0; i < spectrum.Length; i += 2)
        {
            T scale = T.One / T.Sqrt(spectrum[i] * spectrum[i] + spectrum[i + 1] * spectrum[i + 1]);
            spectrum[i] = T.IsFinite(scale) ? scale * spectrum[i] : T.One;
            spectrum[i + 1] = T.IsFinite(scale) ? scale * spectrum[i + 1] : T.Zero;
        }
    }

    [MethodImpl(Jit.Hot)]
    private void CopyRealParts(Span<T> values)
    {
        T rounding = Real<T>.From(4 * Real<T>.Epsilon * Kernels.LargestMagnitude(values));
        for (int i = 0; i < values.Length; i += parts)
            values[i] = values[i + parts - 1] = values[i] > rounding ? values[i] : T.Zero;
    }

    [MethodImpl(Jit.Hot)]
    private void SmoothSizes(Span<T> values, Span<T> spare)
    {
        for (int i = 0; i < values.Length; i += parts)
        {
            double sum = 0;
            for (int k = i; k < i + parts; k++)
            {
                var (first, second) = (Real<T>.Widen(values[k]), Real<T>.Widen(spare[k]));
                sum += first * first + second * second;
            }
            values[i] = values[i + parts - 1] = Real<T>.From(Math.Sqrt(sum / 2));
        }
        foreach (var axis in grid.Axes(parts))
        {
            for (int pass = 0; pass < Smoothings; pass++)
                Smooth(axis, values, spare);
        }
    }

    // Frequencies wrap around in the Fourier basis, and end in the cosine one.
    private void Smooth(GridAxis axis, Span<T> values, Span<T> spare)
    {
        const double Third = 1.0 / 3;
        values.CopyTo(spare);
        int last = axis.Block - axis.Inner;
        for (int start = 0; start < values.Length; start += axis.Block)
        {
            var source = spare.Slice(start, axis.Block);
            var block = values.Slice(start, axis.Block);
            Kernels.Scale(Third, source, block);
            Kernels.AddScaled(Third, source[..last], block[axis.Inner..]);
            Kernels.AddScaled(Third, source[axis.Inner..], block);
            Kernels.AddScaled(Third, source[..axis.Inner], block[(parts == 2 ? last : 0)..]);
            Kernels.AddScaled(Third, source[last..], block[(parts == 2 ? 0 : last)..]);
        }
    }
}
