namespace HpcSparse.Operators;

internal enum ConvolutionRoute
{
    Separable,
    Direct,
    Fourier,
}

/// <summary>Convolution by whichever route costs least.</summary>
internal sealed class ConvolutionOperator<T> : LinearOperator<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    // Two transforms of a padded sample cost about as much as this many vector multiply-adds; see the convolution benchmark.
    private const double FourierCost = 45;

    private readonly Grid grid, kernelGrid;
    private readonly T[] kernel;
    private readonly Boundary boundary;
    private readonly (T[] Down, T[] Across)? factors;

    public ConvolutionOperator(Grid grid, T[] kernel, Grid kernelGrid, Boundary boundary, ConvolutionRoute? route = null)
        : base(grid.Count, grid.Count, isComplex: false)
    {
        // A single column is a signal too, and is far faster as a row.
        (this.grid, this.kernelGrid) = grid.Width == 1 ? (new(grid.Height), new(kernelGrid.Height)) : (grid, kernelGrid);
        (this.kernel, this.boundary) = (kernel, boundary);
        factors = Factorize();
        double lanes = Math.Max(1, (int)Simd.Widest / 8 / Unsafe.SizeOf<T>());
        double direct = (factors is null ? this.kernelGrid.Count + 2.0 * this.kernelGrid.Height : kernelGrid.Height + kernelGrid.Width) / lanes;
        Route = route ?? (direct > FourierCost * Padded.Count / grid.Count ? ConvolutionRoute.Fourier : factors is null ? ConvolutionRoute.Direct : ConvolutionRoute.Separable);
    }

    public ConvolutionRoute Route { get; }

    // A kernel of one sign responds most at frequency 0. Zero edges lower that a little, unless the kernel is large.
    public override double? Norm =>
        (kernel.All(tap => tap >= T.Zero) || kernel.All(tap => tap <= T.Zero))
        && (boundary == Boundary.Periodic || (4 * (kernelGrid.Width - 1) <= grid.Width && 4 * (kernelGrid.Height - 1) <= grid.Height))
            ? VectorKernels<T>.Best.WeightedMagnitudes(kernel)
            : null;

    private Grid Padded => boundary == Boundary.Periodic
        ? grid
        : new(SplitFft<T>.FastLength(grid.Height + kernelGrid.Height / 2L), SplitFft<T>.FastLength(grid.Width + kernelGrid.Width / 2L));

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        Route == ConvolutionRoute.Fourier ? new ByFourier(this, context) : new ByFiltering(this, context);

    // A kernel of rank one is its largest entry's column times that entry's row.
    private (T[] Down, T[] Across)? Factorize()
    {
        int width = kernelGrid.Width, peak = System.Numerics.Tensors.TensorPrimitives.IndexOfMaxMagnitude<T>(kernel);
        T[] across = kernel[(peak - peak % width)..][..width], down = new T[kernelGrid.Height];
        for (int i = 0; i < down.Length; i++)
            down[i] = kernel[peak] == T.Zero ? T.Zero : kernel[i * width + peak % width] / kernel[peak];
        for (int i = 0; i < kernel.Length; i++)
        {
            if (T.Abs(kernel[i] - down[i / width] * across[i % width]) > Real<T>.From(8 * Real<T>.Epsilon) * T.Abs(kernel[peak]))
                return null;
        }
        return (down, across);
    }

    /// <summary>Sums of the form Σ taps[t]·x[i − lead + t]: the adjoint as it stands, and the convolution with the taps reversed.</summary>
    private sealed record Stencil(T[] Taps, T[] Down, T[] Across, int RowLead, int ColumnLead);

    private readonly struct Work(ByFiltering plan, Stencil stencil) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) => plan.Filter(stencil, input, output, part);
    }

    private sealed class ByFiltering : OperatorPlan<T>
    {
        private readonly Grid grid, kernelGrid;
        private readonly bool isPeriodic, isSeparable;
        private readonly ThreadTeam team;
        private readonly Stencil forward, adjoint;
        private readonly int[] shifts;
        private readonly int margin, lineLength, rowsAtOnce;
        private readonly (Scratch<T> Lines, Scratch<int> Rows)[] workers;

        public ByFiltering(ConvolutionOperator<T> source, ComputeContext context)
            : base(source.Rows, source.Columns)
        {
            (grid, kernelGrid, team) = (source.grid, source.kernelGrid, context.Team);
            (isPeriodic, isSeparable) = (source.boundary == Boundary.Periodic, source.Route == ConvolutionRoute.Separable);
            var (down, across) = source.factors ?? ([], []);

            // FilterFour wants three zeros at each end.
            down = [T.Zero, T.Zero, T.Zero, .. down, T.Zero, T.Zero, T.Zero];
            adjoint = new(source.kernel, down, across, kernelGrid.Height / 2, kernelGrid.Width / 2);
            forward = new([.. source.kernel.Reverse()], [.. down.Reverse()], [.. across.Reverse()], (kernelGrid.Height - 1) / 2, (kernelGrid.Width - 1) / 2);
            (shifts, margin) = ([.. Enumerable.Range(0, kernelGrid.Width)], (kernelGrid.Width + 15) & -16);
            (lineLength, rowsAtOnce) = (Require.Fits((grid.Width + 2L * margin + 15) & -16, "grid"), isSeparable && kernelGrid.Height > 1 ? 4 : 1);
            workers = new (Scratch<T>, Scratch<int>)[Math.Min(grid.Height, team.PartsFor(2L * grid.Count * Unsafe.SizeOf<T>()))];
            for (int i = 0; i < workers.Length; i++)
                workers[i] = (context.Memory.Vector<T>(Require.Fits((long)rowsAtOnce * lineLength, "grid")), context.Memory.Uninitialized<int>(kernelGrid.Height + rowsAtOnce - 1));
        }

        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => team.Run(workers.Length, x, y, new Work(this, forward));

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => team.Run(workers.Length, y, x, new Work(this, adjoint));

        [MethodImpl(Jit.Hot)]
        public void Filter(Stencil stencil, ReadOnlySpan<T> input, Span<T> output, int part)
        {
            var (lines, rows) = workers[part];
            var (firstRow, endRow) = ThreadTeam.Range(grid.Height, part, workers.Length, rowsAtOnce);
            for (int i = firstRow; i < endRow; i += rowsAtOnce)
            {
                int top = i - stencil.RowLead, first = isPeriodic ? 0 : Math.Max(0, -top), end = isPeriodic ? rows.Length : Math.Min(rows.Length, grid.Height - top);
                for (int t = first; t < end; t++)
                    rows[t] = (top + t + grid.Height) % grid.Height * grid.Width;
                var result = output.Slice(i * grid.Width, Math.Min(rowsAtOnce, endRow - i) * grid.Width);
                if (isSeparable)
                {
                    FilterSeparably(stencil, input, rows.Span[first..end], stencil.Down.AsSpan(first), lines, result);
                    continue;
                }
                for (int t = first; t < end; t++)
                {
                    input.Slice(rows[t], grid.Width).CopyTo(lines.Span[margin..]);
                    FilterLine(lines, stencil.ColumnLead, stencil.Taps.AsSpan(t * kernelGrid.Width, kernelGrid.Width), result, add: t > first);
                }
            }
        }

        [MethodImpl(Jit.Hot)]
        private void FilterSeparably(Stencil stencil, ReadOnlySpan<T> input, ReadOnlySpan<int> rows, ReadOnlySpan<T> down, Span<T> lines, Span<T> result)
        {
            if (rowsAtOnce == 1)
                FilterKernels<T>.Best.Filter(input, rows, down.Slice(3, 1), lines.Slice(margin, grid.Width));
            else
                FilterKernels<T>.Best.FilterFour(input, rows, down, lines[margin..], grid.Width, lineLength);
            for (int k = 0; k * grid.Width < result.Length; k++)
                FilterLine(lines[(k * lineLength)..], stencil.ColumnLead, stencil.Across, result.Slice(k * grid.Width, grid.Width), add: false);
        }

        [MethodImpl(Jit.Inline)]
        private void FilterLine(Span<T> line, int lead, ReadOnlySpan<T> taps, Span<T> result, bool add)
        {
            if (isPeriodic)
            {
                line.Slice(margin + grid.Width - lead, lead).CopyTo(line[(margin - lead)..]);
                line.Slice(margin, taps.Length - 1 - lead).CopyTo(line[(margin + grid.Width)..]);
            }
            FilterKernels<T>.Best.Filter(line[(margin - lead)..], shifts, taps, result, add);
        }
    }

    private sealed class ByFourier : OperatorPlan<T>
    {
        private readonly Grid grid, padded;
        private readonly OperatorPlan<T> fourier, response;
        private readonly Scratch<T> samples, spectrum, zeros;

        public ByFourier(ConvolutionOperator<T> source, ComputeContext context)
            : base(source.Rows, source.Columns)
        {
            (grid, padded) = (source.grid, source.Padded);
            fourier = Operator.Fourier<T>(padded).Plan(context);
            (samples, spectrum) = (context.Memory.Vector<T>(fourier.InputLength), context.Memory.Uninitialized<T>(fourier.InputLength));
            zeros = context.Memory.Vector<T>(grid.Width);
            var (height, width) = (source.kernelGrid.Height, source.kernelGrid.Width);
            for (int t = 0; t < source.kernel.Length; t++)
            {
                int row = (t / width - height / 2 + padded.Height) % padded.Height, column = (t % width - width / 2 + padded.Width) % padded.Width;
                samples[2 * (row * padded.Width + column)] = source.kernel[t] * Real<T>.From(Math.Sqrt(padded.Count));
            }
            fourier.Apply(samples, spectrum);
            response = new DiagonalOperator<T>(spectrum.Span.ToArray(), isComplex: true).Plan(context);
        }

        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => Convolve(x, y, adjoint: false);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => Convolve(y, x, adjoint: true);

        private void Convolve(ReadOnlySpan<T> input, Span<T> output, bool adjoint)
        {
            samples.Span.Clear();
            for (int i = 0; i < grid.Height; i++)
                FilterKernels<T>.Best.Zip(input.Slice(i * grid.Width, grid.Width), zeros, samples.Span[(2 * i * padded.Width)..]);
            fourier.Apply(samples, spectrum);
            if (adjoint)
                response.ApplyAdjoint(spectrum, samples);
            else
                response.Apply(spectrum, samples);
            fourier.ApplyAdjoint(samples, spectrum);
            for (int i = 0; i < grid.Height; i++)
                FilterKernels<T>.Best.Unzip(spectrum.Span[(2 * i * padded.Width)..], output.Slice(i * grid.Width, grid.Width), samples);
        }
    }
}
