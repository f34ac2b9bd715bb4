namespace HpcSparse.Solvers;

/// <summary>
/// Bounds the squared spectral norm of each group's columns, which sets the group's step in block coordinate descent.
/// The bound is Gershgorin's on the group's Gram matrix, or the trace if that is smaller.
/// </summary>
internal static class GroupCurvatures
{
    public static Scratch<T> Of<T>(Model<T> model) where T : unmanaged, IFloatingPointIeee754<T>
    {
        var all = model.Design.Columns!;
        var columns = all.OfOneChannel ?? all;
        var groups = model.Groups;
        using var temporary = new Workspace();
        var curvatures = model.Memory.Uninitialized<T>(groups.Count);
        var rowSums = temporary.Uninitialized<double>(groups.Size / all.Width);
        var products = new Products<T>(columns, temporary);
        for (int group = 0; group < groups.Count; group++)
        {
            int first = groups.Start(group) / all.Width;
            var squaredNorms = columns.SquaredNorms.Span[first..(groups.End(group) / all.Width)];
            var sums = rowSums.First(squaredNorms.Length);
            GramKernels.ScaleInto<T, double>(squaredNorms, 1, sums);
            for (int i = 1; i < sums.Length; i++)
                products.AddSizes(first, first + i, sums);
            double largestRow = VectorKernels<double>.Best.LargestMagnitude(sums);
            curvatures[group] = Real<T>.From(Math.Min(largestRow, VectorKernels<T>.Best.Sum(squaredNorms)));
        }
        return curvatures;
    }

    private readonly struct Products<T>(ColumnAccess<T> columns, Workspace memory)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        private readonly Scratch<T> form = memory.Vector<T>(columns.SweepLength);
        private readonly Scratch<T> unit = memory.Vector<T>(columns.Width);
        private readonly Scratch<T> product = memory.Vector<T>(columns.Width);

        /// <summary>
        /// For each column j from the group's first up to this one, adds the modulus of their inner product to the row
        /// sums of both.
        /// </summary>
        [MethodImpl(Jit.Hot)]
        public void AddSizes(int first, int column, Span<double> sums)
        {
            unit[0] = T.One;
            columns.Add(column, unit, form);
            for (int j = first; j < column; j++)
            {
                columns.Dot(j, form, product);
                double size = 0;
                foreach (T part in product.Span)
                    size = double.Hypot(size, Real<T>.Widen(part));
                sums[j - first] += size;
                sums[column - first] += size;
            }

            // A sparse column is subtracted again, since clearing the vector would cost all the rows.
            unit[0] = -T.One;
            if (columns.IsDense)
                form.Span.Clear();
            else
                columns.Add(column, unit, form);
        }
    }
}
