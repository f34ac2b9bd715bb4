using HpcSparse.Kernels;

namespace HpcSparse.Solvers;

/// <summary>The squared norms of A's columns, averaged within each group: exact if A is stored, otherwise estimated.</summary>
internal sealed class ColumnScales<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private const int Probes = 32;

    public ColumnScales(Problem<T> problem)
    {
        var layout = problem.Layout;
        var kernels = VectorKernels<T>.Best;
        if (problem.Plan.Columns is { } columns && columns.Width == layout.GroupSize)
        {
            Squared = columns.SquaredNorms;
        }
        else
        {
            Squared = problem.Memory.Vector<T>(layout.Groups);
            if (problem.Plan.Columns is { } stored)
                AverageGroups(stored.SquaredNorms, layout.GroupSize / stored.Width, 1);
            else
                Probe(problem);
        }
        double mean = problem.Reducer.Sum(kernels.Sum(Squared)) / layout.TotalGroups;
        Mean = mean > 0 ? mean : 1;
    }

    public Scratch<T> Squared { get; }

    /// <summary>The mean over all processes; 1 for a zero operator.</summary>
    public double Mean { get; }

    private void AverageGroups(ReadOnlySpan<T> values, int size, double factor)
    {
        for (int i = 0; i < values.Length; i++)
            Squared[i / size] += values[i] * Real<T>.From(factor / size);
    }

    // For random signs z, (Aᴴz)ⱼ² has mean ‖aⱼ‖².
    private void Probe(Problem<T> problem)
    {
        using var temporary = new Workspace();
        var kernels = VectorKernels<T>.Best;
        Scratch<T> signs = temporary.Uninitialized<T>(problem.B.Length), image = temporary.Uninitialized<T>(problem.X.Length);
        var random = new SeededRandom(2);
        for (int probe = 0; probe < Probes; probe++)
        {
            for (int i = 0; i < signs.Length; i++)
                signs[i] = random.NextBits() >> 63 == 0 ? T.One : -T.One;
            problem.Plan.ApplyAdjoint(signs, image);
            kernels.Multiply(image, image, image);
            AverageGroups(image, problem.Layout.GroupSize, 1.0 / Probes);
        }

        // Equal norms are the common case. Unless the spread is well beyond the probes' own noise, the mean is the better guess.
        var (sum, squares) = problem.Reducer.Sum(kernels.Sum(Squared), kernels.SquaredNorm(Squared));
        double mean = sum / problem.Layout.TotalGroups;
        if (squares / problem.Layout.TotalGroups <= mean * mean * (1 + 5.0 / Probes))
            Squared.Span.Fill(Real<T>.From(mean));
    }
}
