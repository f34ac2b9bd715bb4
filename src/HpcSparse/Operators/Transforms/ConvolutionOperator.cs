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
    // Two transforms of a padded sample cost about as much as this many vector multiply-adds;
    // see the convolution benchmark.
    private const double FourierCost = 45;

    // A kernel within this many roundings of rank one is applied as one. More would trade accuracy for speed.
    private const int RankOneRoundings = 8;

    private readonly Grid grid;
    private readonly Grid kernelGrid;
    private readonly T[] kernel;
    private readonly Boundary boundary;
    private readonly (T[] Down, T[] Across)? factors;

    public ConvolutionOperator(
        Grid grid, T[] kernel, Grid kernelGrid, Boundary boundary, ConvolutionRoute? route = null)
        : base(grid.Count, grid.Count, isComplex: false)
    {
        // A single column is a signal too, and is far faster as a row.
        bool isColumn = grid.Width == 1 && !grid.IsVolume;
        this.grid = isColumn ? new(grid.Height) : grid;
        this.kernelGrid = isColumn ? new(kernelGrid.Height) : kernelGrid;
        this.kernel = kernel;
        this.boundary = boundary;
        factors = Factorize();
        Route = route ?? CheapestRoute();
    }

    public ConvolutionRoute Route { get; }

    // A kernel of one sign responds most at frequency 0. Zero edges lower that a little, unless the kernel is large.
    public override double? Norm =>
        (kernel.All(tap => tap >= T.Zero) || kernel.All(tap => tap <= T.Zero))
        && (boundary == Boundary.Periodic || KernelIsSmall)
            ? VectorKernels<T>.Best.WeightedMagnitudes(kernel)
            : null;

    // It reaches over at most a quarter of each axis.
    private bool KernelIsSmall =>
        grid.Sides.Zip(KernelSides, (side, size) => 4L * (size - 1) <= side).All(fits => fits);

    private int[] KernelSides => kernelGrid.SidesOfRank(grid.Sides.Count);

    private Grid Padded => boundary == Boundary.Periodic
        ? grid
        : new([.. grid.Sides.Zip(KernelSides, (side, size) => SplitFft<T>.FastLength(side + size / 2L))]);

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        Route == ConvolutionRoute.Fourier ? new ByFourier(this, context) : new ByFiltering(this, context);

    private ConvolutionRoute CheapestRoute()
    {
        double lanes = Math.Max(1, (int)Simd.Widest / 8 / Unsafe.SizeOf<T>());
        double operationsPerSample = factors is null
            ? kernelGrid.Count + 2.0 * kernelGrid.Height
            : kernelGrid.Height + kernelGrid.Width;
        if (grid.IsVolume || operationsPerSample / lanes > FourierCost * Padded.Count / grid.Count)
            return ConvolutionRoute.Fourier;
        return factors is null ? ConvolutionRoute.Direct : ConvolutionRoute.Separable;
    }

    // A kernel of rank one is its largest entry's column times that entry's row.
    private (T[] Down, T[] Across)? Factorize()
    {
        int width = kernelGrid.Width;
        int peak = System.Numerics.Tensors.TensorPrimitives.IndexOfMaxMagnitude<T>(kernel);
        T[] across = kernel[(peak - peak % width)..][..width];
        var down = new T[kernelGrid.Height];
        for (int i = 0; i < down.Length; i++)
            down[i] = kernel[peak] == T.Zero ? T.Zero : kernel[i * width + peak % width] / kernel[peak];
        T tolerance = Real<T>.From(RankOneRoundings * Real<T>.Epsilon) * T.Abs(kernel[peak]);
        for (int i = 0; i < kernel.Length; i++)
        {
            if (T.Abs(kernel[i] - down[i / width] * across[i % width]) > tolerance)
                return null;
        }
        return (down, across);
    }

    /// <summary>
    /// Sums of the form Σ taps[t]·x[i − lead + t]: the adjoint as it stands, and the convolution with the taps
    /// reversed.
    /// </summary>
    private sealed record Stencil(T[] Taps, T[] Down, T[] Across, int RowLead, int ColumnLead);

    private readonly struct Work(ByFiltering plan, Stencil stencil) : ISpanWork<T>
    {
        public void Run(ReadOnlySpan<T> input, Span<T> output, int part, int parts) =>
            plan.Filter(stencil, input, output, part);
    }

    private sealed class ByFiltering : OperatorPlan<T>
    {
        // FilterFour makes this many rows in a pass, and wants one zero fewer at each end of its taps.
        private const int RowsInPass = 4;
        private const int EndZeros = RowsInPass - 1;

        // Lines start on a multiple of the most lanes that a vector has.
        private const int Alignment = 16;

        private readonly Grid grid;
        private readonly Grid kernelGrid;
        private readonly bool isPeriodic;
        private readonly bool isSeparable;
        private readonly ThreadTeam team;
        private readonly Stencil forward;
        private readonly Stencil adjoint;
        private readonly int[] shifts;
        private readonly int margin;
        private readonly int lineLength;
        private readonly int rowsAtOnce;
        private readonly (Scratch<T> Lines, Scratch<int> Rows)[] workers;

        public ByFiltering(ConvolutionOperator<T> source, ComputeContext context)
            : base(source.Rows, source.Columns)
        {
            grid = source.grid;
            kernelGrid = source.kernelGrid;
            team = context.Team;
            isPeriodic = source.boundary == Boundary.Periodic;
            isSeparable = source.Route == ConvolutionRoute.Separable;

            var (down, across) = source.factors ?? ([], []);
            var zeros = new T[EndZeros];
            down = [.. zeros, .. down, .. zeros];
            adjoint = new(source.kernel, down, across, kernelGrid.Height / 2, kernelGrid.Width / 2);
            forward = new(
                Taps: [.. source.kernel.Reverse()],
                Down: [.. down.Reverse()],
                Across: [.. across.Reverse()],
                RowLead: (kernelGrid.Height - 1) / 2,
                ColumnLead: (kernelGrid.Width - 1) / 2);

            shifts = [.. Enumerable.Range(0, kernelGrid.Width)];
            margin = (kernelGrid.Width + Alignment - 1) & -Alignment;
            lineLength = Require.Fits((grid.Width + 2L * margin + Alignment - 1) & -Alignment, "grid");
            rowsAtOnce = isSeparable && kernelGrid.Height > 1 ? RowsInPass : 1;
            int parts = Math.Min(grid.Height, team.PartsFor(2L * grid.Count * Unsafe.SizeOf<T>()));
            workers = new (Scratch<T>, Scratch<int>)[parts];
            for (int i = 0; i < workers.Length; i++)
            {
                workers[i].Lines = context.Memory.Vector<T>(Require.Fits((long)rowsAtOnce * lineLength, "grid"));
                workers[i].Rows = context.Memory.Uninitialized<int>(kernelGrid.Height + rowsAtOnce - 1);
            }
        }

        public override void Apply(ReadOnlySpan<T> x, Span<T> y) =>
            team.Run(workers.Length, x, y, new Work(this, forward));

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) =>
            team.Run(workers.Length, y, x, new Work(this, adjoint));

        [MethodImpl(Jit.Hot)]
        public void Filter(Stencil stencil, ReadOnlySpan<T> input, Span<T> output, int part)
        {
            var (lines, rows) = workers[part];
            var (firstRow, endRow) = ThreadTeam.Range(grid.Height, part, workers.Length, rowsAtOnce);
            for (int i = firstRow; i < endRow; i += rowsAtOnce)
            {
                int top = i - stencil.RowLead;
                int first = isPeriodic ? 0 : Math.Max(0, -top);
                int end = isPeriodic ? rows.Length : Math.Min(rows.Length, grid.Height - top);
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
                    var taps = stencil.Taps.AsSpan(t * kernelGrid.Width, kernelGrid.Width);
                    FilterLine(lines, stencil.ColumnLead, taps, result, add: t > first);
                }
            }
        }

        [MethodImpl(Jit.Hot)]
        private void FilterSeparably(
            Stencil stencil,
            ReadOnlySpan<T> input,
            ReadOnlySpan<int> rows,
            ReadOnlySpan<T> down,
            Span<T> lines,
            Span<T> result)
        {
            if (rowsAtOnce == 1)
                FilterKernels<T>.Best.Filter(input, rows, down.Slice(EndZeros, 1), lines.Slice(margin, grid.Width));
            else
                FilterKernels<T>.Best.FilterFour(input, rows, down, lines[margin..], grid.Width, lineLength);
            for (int k = 0; k * grid.Width < result.Length; k++)
            {
                var resultRow = result.Slice(k * grid.Width, grid.Width);
                FilterLine(lines[(k * lineLength)..], stencil.ColumnLead, stencil.Across, resultRow, add: false);
            }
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
        private readonly Grid grid;
        private readonly int[] rowStarts;
        private readonly OperatorPlan<T> fourier;
        private readonly OperatorPlan<T> response;
        private readonly Scratch<T> samples;
        private readonly Scratch<T> spectrum;
        private readonly Scratch<T> zeros;

        public ByFourier(ConvolutionOperator<T> source, ComputeContext context)
            : base(source.Rows, source.Columns)
        {
            grid = source.grid;
            var padded = source.Padded;
            int[] places = [0];
            foreach (var (size, whole) in source.KernelSides.Zip(padded.Sides))
            {
                places = [.. places.SelectMany(
                    at => Enumerable.Range(-size / 2, size).Select(t => at * whole + (t + whole) % whole))];
            }
            rowStarts = Array.ConvertAll(grid.RowsWithin(padded), row => 2 * row * padded.Width);
            fourier = Operator.Fourier<T>(padded).Plan(context);
            samples = context.Memory.Vector<T>(fourier.InputLength);
            spectrum = context.Memory.Uninitialized<T>(fourier.InputLength);
            zeros = context.Memory.Vector<T>(grid.Width);
            for (int t = 0; t < places.Length; t++)
                samples[2 * places[t]] = source.kernel[t] * Real<T>.From(Math.Sqrt(padded.Count));
            fourier.Apply(samples, spectrum);
            response = new DiagonalOperator<T>(spectrum.Span.ToArray(), isComplex: true).Plan(context);
        }

        public override void Apply(ReadOnlySpan<T> x, Span<T> y) => Convolve(x, y, adjoint: false);

        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x) => Convolve(y, x, adjoint: true);

        private void Convolve(ReadOnlySpan<T> input, Span<T> output, bool adjoint)
        {
            samples.Span.Clear();
            for (int i = 0; i < grid.Height; i++)
            {
                var row = input.Slice(i * grid.Width, grid.Width);
                FilterKernels<T>.Best.Zip(row, zeros, samples.Span[rowStarts[i]..]);
            }
            fourier.Apply(samples, spectrum);
            if (adjoint)
                response.ApplyAdjoint(spectrum, samples);
            else
                response.Apply(spectrum, samples);
            fourier.ApplyAdjoint(samples, spectrum);
            for (int i = 0; i < grid.Height; i++)
            {
                var row = output.Slice(i * grid.Width, grid.Width);
                FilterKernels<T>.Best.Unzip(spectrum.Span[rowStarts[i]..], row, samples);
            }
        }
    }
}
