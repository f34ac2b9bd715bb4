using System.Runtime.InteropServices;
using HpcSparse.Backends;
using HpcSparse.Kernels;
using HpcSparse.Operators;

namespace HpcSparse;

/// <summary>A recovered vector and the report on it.</summary>
/// <typeparam name="T">The type of its entries.</typeparam>
public sealed class Solution<T>
{
    internal Solution(T[] x, SolveReport report) => (X, Report) = (x, report);

    /// <summary>The solution, or the best so far if the solve stopped short.</summary>
    public T[] X { get; }

    /// <summary>How the solve ended.</summary>
    public SolveReport Report { get; }
}

/// <summary>Given A and b, finds a sparse x with Ax ≈ b, by minimising F(x) = ½‖Ax − b‖² + R(x). Inputs are never changed.</summary>
public static class SparseRecovery
{
    /// <summary>Solves once. With no options there is nothing to tune: the noise and the sparsity are estimated.</summary>
    public static Solution<T> Solve<T>(LinearOperator<T> a, ReadOnlySpan<T> b, SolveOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var solver = new SparseSolver<T>(a, options);
        var x = new T[a.InputLength];
        return new(x, solver.Solve(b, x, cancellation));
    }

    /// <summary>Solves once for complex data. A real operator acts on the real and imaginary parts alike.</summary>
    public static Solution<Complex> SolveComplex(LinearOperator<double> a, ReadOnlySpan<Complex> b, SolveOptions? options = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(a);
        using var solver = new SparseSolver<double>(a.AsComplex(), options);
        var x = new Complex[a.Columns];
        return new(x, solver.Solve(MemoryMarshal.Cast<Complex, double>(b), MemoryMarshal.Cast<Complex, double>(x.AsSpan()), cancellation));
    }

    /// <summary>Checks A and the options, and builds norms, caches and workspaces, once for many solves.</summary>
    /// <exception cref="BackendUnavailableException">A backend that was asked for is missing.</exception>
    public static SparseSolver<T> Prepare<T>(LinearOperator<T> a, SolveOptions? options = null)
        where T : unmanaged, IFloatingPointIeee754<T> => Prepare(a, options, CancellationToken.None);

    /// <summary>Checks A and the options, and builds norms, caches and workspaces, once for many solves.</summary>
    /// <param name="a">The operator.</param>
    /// <param name="options">The options.</param>
    /// <param name="cancellation">Cuts the preparation short. Nothing is thrown, and the first solve does the rest.</param>
    /// <exception cref="BackendUnavailableException">A backend that was asked for is missing.</exception>
    public static SparseSolver<T> Prepare<T>(LinearOperator<T> a, SolveOptions? options, CancellationToken cancellation)
        where T : unmanaged, IFloatingPointIeee754<T> => new SparseSolver<T>(a, options).Prepared(cancellation);

    /// <summary>Solves for λ falling geometrically from λmax, each from the solution before.</summary>
    /// <param name="a">The operator.</param>
    /// <param name="b">The measurements.</param>
    /// <param name="count">The number of values of λ.</param>
    /// <param name="minRatio">The last λ over the first.</param>
    /// <param name="options">Options with no strength. The penalty is ℓ1 by default.</param>
    /// <param name="cancellation">Gives every λ not yet solved the status <see cref="SolveStatus.Cancelled"/>.</param>
    public static IReadOnlyList<Solution<T>> SolvePath<T>(
        LinearOperator<T> a, ReadOnlySpan<T> b, int count = 100, double minRatio = 0.01, SolveOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var solver = new SparseSolver<T>(a, PathOptions(options, count, minRatio));
        var solutions = new Solution<T>[count];
        solver.SolvePath(b, count, minRatio, (k, x, report) => solutions[k] = new(x.ToArray(), report), cancellation);
        return solutions;
    }

    /// <summary>Solves for several right-hand sides that share one support: the penalty acts on the norm of each row of X.</summary>
    /// <param name="a">The operator.</param>
    /// <param name="b">The right-hand sides, end to end. The solutions come back the same way.</param>
    /// <param name="options">The options.</param>
    /// <param name="cancellation">Ends the solve with <see cref="SolveStatus.Cancelled"/>.</param>
    public static Solution<T> SolveJointly<T>(LinearOperator<T> a, ReadOnlySpan<T> b, SolveOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(a);
        int channels = (int)Require.That(b.Length > 0 && b.Length % a.OutputLength == 0, b.Length, $"a multiple of {a.OutputLength}", "b.Length") / a.OutputLength;
        using var solver = new SparseSolver<T>(a, options, channels);
        var x = new T[Require.Fits((long)a.InputLength * channels, nameof(b))];
        return new(x, SolveInterleaved(solver, a, [], b, x, cancellation));
    }

    /// <summary>Looks for the managed backend, MKL, OpenBLAS and BLIS, and says what was found and what was rejected.</summary>
    public static IReadOnlyList<BackendInfo> FindBackends() =>
        [.. new[] { Backend.Managed, Backend.Mkl, Backend.OpenBlas, Backend.Blis }.Select(backend => BackendChoice.Describe(backend))];

    internal static SolveOptions PathOptions(SolveOptions? options, int count, double minRatio)
    {
        Require.That(count is >= 1 and <= 100_000, count, "from 1 to 100000");
        Require.That(minRatio is > 0 and <= 1, minRatio, "above 0 and at most 1");
        return options?.Strength is null
            ? (options ?? new()) with { Strength = Strength.LambdaRatio(1) }
            : throw Require.Invalid(nameof(options), $"A path sets λ itself, but a strength was given.");
    }

    /// <summary>Runs a solver prepared for joint recovery on vectors that are laid end to end.</summary>
    internal static SolveReport SolveInterleaved<T>(SparseSolver<T> solver, LinearOperator<T> a, ReadOnlySpan<T> start, ReadOnlySpan<T> b, Span<T> x, CancellationToken cancellation)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        int channels = b.Length / a.OutputLength;
        for (int k = 0; k < channels; k++)
            SparseSolver<T>.CheckRightHandSide(b.Slice(k * a.OutputLength, a.OutputLength), a.Parts, k);
        T[] mixedB = new T[b.Length], mixedX = new T[x.Length];
        InterleavedPlan<T>.Interleave(b, a.Parts, channels, mixedB);
        InterleavedPlan<T>.Interleave(start, a.Parts, channels, mixedX);
        var report = solver.SolveFrom(start.IsEmpty ? [] : mixedX, mixedB, mixedX, cancellation);
        InterleavedPlan<T>.Separate(mixedX, a.Parts, channels, x);
        return report;
    }
}
