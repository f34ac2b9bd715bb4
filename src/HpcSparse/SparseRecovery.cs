using System.Runtime.InteropServices;

namespace HpcSparse;

/// <summary>
/// Given A and b, finds a sparse x with Ax ≈ b, by minimising F(x) = ½‖Ax − b‖² + R(x). Inputs are never changed.
/// </summary>
public static class SparseRecovery
{
    private const int LongestPath = 100_000;

    /// <summary>Solves once. With no options there is nothing to tune: the noise and the sparsity are estimated.</summary>
    public static Solution<T> Solve<T>(
        LinearOperator<T> a, ReadOnlySpan<T> b, SolveOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var solver = new SparseSolver<T>(a, options);
        var x = new T[a.InputLength];
        return new(x, solver.Solve(b, x, cancellation));
    }

    /// <summary>Solves once for complex data. A real operator acts on the real and imaginary parts alike.</summary>
    public static Solution<Complex> SolveComplex(
        LinearOperator<double> a, ReadOnlySpan<Complex> b, SolveOptions? options = null,
        CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(a);
        using var solver = new SparseSolver<double>(a.AsComplex(), options);
        var x = new Complex[a.Columns];
        var pairs = MemoryMarshal.Cast<Complex, double>(x.AsSpan());
        return new(x, solver.Solve(MemoryMarshal.Cast<Complex, double>(b), pairs, cancellation));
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

    /// <summary>
    /// Prepares for <see cref="SolveJointly"/>. The solver's Solve, SolveFrom and SolveAt then take
    /// that many vectors, end to end.
    /// </summary>
    /// <param name="a">The operator.</param>
    /// <param name="count">The number of right-hand sides that share one support.</param>
    /// <param name="options">The options.</param>
    /// <param name="cancellation">Cuts the preparation short. Nothing is thrown, and the first solve does the rest.</param>
    public static SparseSolver<T> PrepareJointly<T>(
        LinearOperator<T> a, int count, SolveOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(a);
        Require.Fits((long)Math.Max(a.InputLength, a.OutputLength) * Require.AtLeast(count, 1), nameof(count));
        return new SparseSolver<T>(a, options, count).Prepared(cancellation);
    }

    /// <summary>Solves for λ falling geometrically from λmax, each from the solution before.</summary>
    /// <param name="a">The operator.</param>
    /// <param name="b">The measurements.</param>
    /// <param name="count">The number of values of λ.</param>
    /// <param name="minRatio">The last λ over the first.</param>
    /// <param name="options">Options with no strength. The penalty is ℓ1 by default.</param>
    /// <param name="cancellation">Gives every λ not yet solved the status <see cref="SolveStatus.Cancelled"/>.</param>
    public static IReadOnlyList<Solution<T>> SolvePath<T>(
        LinearOperator<T> a, ReadOnlySpan<T> b, int count = 100, double minRatio = 0.01, SolveOptions? options = null,
        CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        Require.That(count is >= 1 and <= LongestPath, count, $"from 1 to {LongestPath}");
        Require.That(minRatio is > 0 and <= 1, minRatio, "above 0 and at most 1");
        if (options?.Strength is not null)
            throw Require.Invalid(nameof(options), $"A path sets λ itself, but a strength was given.");
        using var solver = new SparseSolver<T>(a, (options ?? new()) with { Strength = Strength.LambdaRatio(minRatio) });
        var solutions = new Solution<T>[count];
        void Receive(int k, ReadOnlySpan<T> x, SolveReport report) => solutions[k] = new(x.ToArray(), report);
        solver.SolvePath(b, count, (long)a.InputLength * count, Receive, cancellation);
        return solutions;
    }

    /// <summary>
    /// Solves for several right-hand sides that share one support: the penalty acts on the norm of each row of X.
    /// </summary>
    /// <param name="a">The operator.</param>
    /// <param name="b">The right-hand sides, end to end. The solutions come back the same way.</param>
    /// <param name="options">The options.</param>
    /// <param name="cancellation">Ends the solve with <see cref="SolveStatus.Cancelled"/>.</param>
    public static Solution<T> SolveJointly<T>(
        LinearOperator<T> a, ReadOnlySpan<T> b, SolveOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        ArgumentNullException.ThrowIfNull(a);
        bool isWhole = b.Length > 0 && b.Length % a.OutputLength == 0;
        Require.That(isWhole, b.Length, $"a multiple of {a.OutputLength}", "b.Length");
        int channels = b.Length / a.OutputLength;
        using var solver = new SparseSolver<T>(a, options, channels);
        var x = new T[Require.Fits((long)a.InputLength * channels, nameof(b))];
        return new(x, solver.Solve(b, x, cancellation));
    }

    /// <summary>
    /// Looks for the managed backend, MKL, OpenBLAS and BLIS, and says what was found and rejected. FlexiBLAS or
    /// Accelerate follows as <see cref="Backend.Other"/>, only if it is there or HPCSPARSE_OTHER_LIBRARY is set.
    /// </summary>
    public static IReadOnlyList<BackendInfo> FindBackends()
    {
        Backend[] backends = [Backend.Managed, Backend.Mkl, Backend.OpenBlas, Backend.Blis];
        List<BackendInfo> results = [.. backends.Select(backend => BackendChoice.Describe(backend))];
        var other = BackendChoice.Describe(Backend.Other);
        if (other.IsAvailable || BlasSearch.Default.ChosenPath(Backend.Other) is not null)
            results.Add(other);
        return results;
    }

    /// <summary>Loads a BLAS library for dense products, and says which backend it is.</summary>
    /// <param name="blasLibrary">The library's path.</param>
    /// <exception cref="BackendUnavailableException">It cannot be used; the message says why.</exception>
    public static BackendInfo FindBackend(string blasLibrary)
    {
        ArgumentNullException.ThrowIfNull(blasLibrary);
        _ = BackendChoice.Forced(Backend.Auto, blasLibrary);
        return BackendChoice.Describe(Backend.Auto, blasLibrary);
    }
}
