namespace HpcSparse.Operators;

/// <summary>Forward differences: one grid of them for each axis, end to end.</summary>
internal sealed class DifferenceOperator<T>(Grid grid, Boundary boundary, bool isComplex = false)
    : LinearOperator<T>(Require.Fits((long)Components(grid) * grid.Count, nameof(grid)), grid.Count, isComplex)
    where T : unmanaged, IFloatingPointIeee754<T>
{
    public static int Components(Grid grid) => Math.Max(1, grid.Axes().Length);

    internal override LinearOperator<T> Complexified() => new DifferenceOperator<T>(grid, boundary, isComplex: true);

    internal override OperatorPlan<T> Plan(ComputeContext context) =>
        new Subtracting(this, grid.Count > 1 ? grid.Axes(Parts) : [new(1, 1, Parts)], boundary);

    private sealed class Subtracting(LinearOperator<T> shape, GridAxis[] axes, Boundary boundary)
        : OperatorPlan<T>(shape.OutputLength, shape.InputLength)
    {
        // The last difference along an axis is ofFirst·first + ofLast·last.
        private readonly double ofFirst = boundary == Boundary.Periodic ? 1 : 0;
        private readonly double ofLast = boundary is Boundary.Periodic or Boundary.Zero ? -1 : 0;

        private static VectorKernels<T> Kernels => VectorKernels<T>.Best;

        [MethodImpl(Jit.Hot)]
        public override void Apply(ReadOnlySpan<T> x, Span<T> y)
        {
            foreach (var axis in axes)
            {
                int last = axis.Block - axis.Inner;
                for (int start = 0; start < x.Length; start += axis.Block)
                {
                    var block = x.Slice(start, axis.Block);
                    Kernels.Combine(1, block[axis.Inner..], -1, block, y[start..]);
                    Kernels.Combine(ofLast, block[last..], ofFirst, block, y[(start + last)..]);
                }
                y = y[x.Length..];
            }
        }

        [MethodImpl(Jit.Hot)]
        public override void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
        {
            x.Clear();
            foreach (var axis in axes)
            {
                int last = axis.Block - axis.Inner;
                for (int start = 0; start < x.Length; start += axis.Block)
                {
                    var block = y.Slice(start, axis.Block);
                    var result = x.Slice(start, axis.Block);
                    Kernels.AddScaled(-1, block[..last], result);
                    Kernels.AddScaled(1, block[..last], result[axis.Inner..]);
                    if (ofLast != 0)
                        Kernels.AddScaled(ofLast, block[last..], result[last..]);
                    if (ofFirst != 0)
                        Kernels.AddScaled(ofFirst, block[last..], result);
                }
                y = y[x.Length..];
            }
        }
    }
}
