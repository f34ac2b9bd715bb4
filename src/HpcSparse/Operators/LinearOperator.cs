namespace HpcSparse;

/// <summary>
/// A linear map A from <see cref="Columns"/> unknowns to <see cref="Rows"/> measurements. It is immutable and can be
/// shared between threads. Vectors of a complex operator hold interleaved real and imaginary parts.
/// </summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>.</typeparam>
public abstract class LinearOperator<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    private Binding? idle;
    private (int Threads, Backend Backend, string? BlasLibrary) products = (1, Backend.Managed, null);

    // Under MPI a rank may have no columns, and so an operator built on the adjoint of its block no rows.
    private protected LinearOperator(int rows, int columns, bool isComplex, bool mayHaveNoRows = false)
    {
        Real<T>.RequireSupported();
        (Rows, Columns, IsComplex) = (Require.AtLeast(rows, mayHaveNoRows ? 0 : 1), columns, isComplex);
        OutputLength = Require.Fits((long)rows * Parts, nameof(rows));
        InputLength = Require.Fits((long)columns * Parts, nameof(columns));
    }

    /// <summary>The number of measurements, m.</summary>
    public int Rows { get; }

    /// <summary>The number of unknowns, n.</summary>
    public int Columns { get; }

    /// <summary>Whether the operator works on complex vectors.</summary>
    public bool IsComplex { get; }

    /// <summary>‖A‖₂, or a close upper bound, if that is known without any product; otherwise null.</summary>
    public virtual double? Norm => null;

    /// <summary>Whether this is a dense or sparse matrix, whose entries <see cref="CopyColumn"/> can read.</summary>
    public bool IsStored => this is DenseOperator<T> or SparseOperator<T>;

    /// <summary>Whether this is a sparse matrix, whose nonzeros <see cref="SparseMatrix.ToCsc"/> can read.</summary>
    public bool IsSparse => this is SparseOperator<T>;

    internal int Parts => IsComplex ? 2 : 1;

    internal int InputLength { get; }

    internal int OutputLength { get; }

    /// <summary>For one block of a larger matrix, the number of its first column there.</summary>
    internal long FirstColumn { get; set; }

    internal virtual Distribution Distribution => Distribution.None;

    /// <summary>The processes that hold the other columns.</summary>
    internal Reducer Reducer => Distribution.Unknowns;

    internal virtual Orthogonality Orthogonality => Orthogonality.None;

    /// <summary>Whether this process's columns are a stored matrix.</summary>
    internal virtual bool HasColumns => false;

    /// <summary>
    /// Whether any part is the user's code, whose adjoint may be wrong and which may not be thread-safe.
    /// </summary>
    internal virtual bool HasUserCode => false;

    /// <summary>The form of AᴴA that came with the operator, if any.</summary>
    internal virtual LinearOperator<T>? GivenNormal => null;

    /// <summary>The composition: (left·right)x = left(right(x)). If one is complex, so is the result.</summary>
    public static LinearOperator<T> operator *(LinearOperator<T> left, LinearOperator<T> right) =>
        ComposedOperator<T>.Of(left, right);

    /// <summary>The operator x ↦ factor·Ax.</summary>
    public static LinearOperator<T> operator *(double factor, LinearOperator<T> a) => new ScaledOperator<T>(factor, a);

    /// <summary>y = Ax. The spans must not overlap.</summary>
    public void Apply(ReadOnlySpan<T> x, Span<T> y)
    {
        var binding = Rent(x, y);
        binding.Plan.Apply(x, y);
        Return(binding);
    }

    /// <summary>x = Aᴴy, which is Aᵀy for a real operator. The spans must not overlap.</summary>
    public void ApplyAdjoint(ReadOnlySpan<T> y, Span<T> x)
    {
        var binding = Rent(x, y);
        binding.Plan.ApplyAdjoint(y, x);
        Return(binding);
    }

    /// <summary>
    /// The same operator, sharing its entries, whose own <see cref="Apply"/> and <see cref="ApplyAdjoint"/> use this
    /// backend and these threads instead of one managed thread. Solvers, and operators made from it, do not follow it.
    /// </summary>
    /// <param name="backend">What multiplies dense matrices.</param>
    /// <param name="threads">The most threads to use. 0 means one for each CPU that the process may use.</param>
    /// <param name="blasLibrary">The path of the BLAS library to use.</param>
    /// <exception cref="BackendUnavailableException">The backend or the library cannot be loaded.</exception>
    public LinearOperator<T> WithBackend(Backend backend, int threads = 0, string? blasLibrary = null)
    {
        Require.That(Enum.IsDefined(backend), (int)backend, "one of the backends", nameof(backend));
        var copy = (LinearOperator<T>)MemberwiseClone();
        copy.products = (Require.AtLeast(threads, 0), backend, blasLibrary);
        copy.idle = copy.Bind();
        return copy;
    }

    /// <summary>Copies a column of a stored matrix, or a run of its rows, zeros included.</summary>
    /// <param name="column">The column, from 0.</param>
    /// <param name="destination">Receives as many entries as it has room for; complex ones take two values.</param>
    /// <param name="firstRow">The row of the first entry.</param>
    /// <exception cref="InvalidOperationException"><see cref="IsStored"/> is false.</exception>
    public void CopyColumn(int column, Span<T> destination, int firstRow = 0)
    {
        if (!IsStored)
            throw new InvalidOperationException("Only a dense or sparse matrix has columns to copy, not an operator.");
        RequireRun(column, firstRow, destination.Length, nameof(destination));
        if (this is DenseOperator<T> dense)
            dense.View.Column(column).Slice(firstRow * Parts, destination.Length).CopyTo(destination);
        else
            SparseMatrix.CopyColumn((SparseOperator<T>)this, column, firstRow, destination);
        GC.KeepAlive(this);
    }

    /// <summary>The operator Aᴴ.</summary>
    public virtual LinearOperator<T> Adjoint() => new AdjointOperator<T>(this);

    /// <summary>The operator AᴴA, in its fastest form.</summary>
    public LinearOperator<T> Normal() => GivenNormal ?? Adjoint() * this;

    /// <summary>
    /// The same operator with a faster form of AᴴA, which the solver of analysis penalties iterates with.
    /// </summary>
    public LinearOperator<T> WithNormal(LinearOperator<T> normal)
    {
        ArgumentNullException.ThrowIfNull(normal);
        if (normal.Rows == Columns && normal.Columns == Columns && (IsComplex || !normal.IsComplex))
            return new OperatorWithNormal<T>(this, IsComplex ? normal.AsComplex() : normal);
        throw Require.Invalid(
            nameof(normal), $"normal must suit an operator that is {Describe()}, but it is {normal.Describe()}.");
    }

    /// <summary>The same map on complex vectors: A(u + iv) = Au + iAv. A complex operator returns itself.</summary>
    public LinearOperator<T> AsComplex() => IsComplex ? this : Complexified();

    /// <summary>
    /// ‖A‖₂, the largest singular value, by Lanczos iteration from a fixed seed. It approaches from below.
    /// </summary>
    /// <param name="tolerance">The relative growth of the estimate at which to stop.</param>
    public double EstimateNorm(double tolerance = 1e-9)
    {
        Require.NonNegative(tolerance);
        using var context = new ComputeContext(1, Backend.Managed);
        var plan = Plan(context);
        var everyone = Reducer.Ranks > 1 ? Reducer : Distribution.Measurements;
        everyone.Together(() => plan.Inspect(willScan: false));
        double norm = SpectralNorm.Estimate(plan, tolerance, Distribution);
        GC.KeepAlive(this);
        return norm;
    }

    /// <summary>Compares ⟨Ax, y⟩ with ⟨x, Aᴴy⟩ on seeded random vectors. They agree if the adjoint is right.</summary>
    public AdjointTestResult TestAdjoint(int seed = 0) => AdjointTestResult.Of(this, seed);

    /// <summary>Binds the operator to one solver's memory, threads and backend.</summary>
    internal abstract OperatorPlan<T> Plan(ComputeContext context);

    internal virtual LinearOperator<T> Complexified() => new ComplexifiedOperator<T>(this);

    /// <summary>This operator with its own stored matrix replaced by one of the same shape.</summary>
    internal virtual LinearOperator<T> WithBlock(Func<LinearOperator<T>, LinearOperator<T>> change) => change(this);

    internal string Describe() => $"{Rows}×{Columns}{(IsComplex ? ", complex, two values each" : "")}";

    /// <summary>Refuses values that are not whole entries within one column.</summary>
    internal void RequireRun(int column, int firstRow, int length, string name)
    {
        if ((uint)column >= (uint)Columns)
            throw Require.Invalid(nameof(column), $"column must be from 0 to {Columns - 1}, but it is {column}.");
        RequireRows(firstRow, length, Parts, name);
    }

    /// <summary>Refuses values that do not fill a whole number of the rows from this one on.</summary>
    internal void RequireRows(int firstRow, int length, int valuesPerRow, string name)
    {
        if ((uint)firstRow > (uint)Rows)
            throw Require.Invalid(nameof(firstRow), $"firstRow must be from 0 to {Rows}, but it is {firstRow}.");
        int left = Rows - firstRow;
        if (length % valuesPerRow != 0 || length / valuesPerRow > left)
        {
            throw Require.Invalid(
                name, $"{name} must hold {valuesPerRow} for each of up to {left} rows, but it holds {length} values.");
        }
    }

    private Binding Rent(ReadOnlySpan<T> x, ReadOnlySpan<T> y)
    {
        if (x.Length != InputLength || y.Length != OutputLength)
        {
            Require.Length(x.Length, InputLength, nameof(x), $"the operator is {Describe()}");
            Require.Length(y.Length, OutputLength, nameof(y), $"the operator is {Describe()}");
        }
        if (x.Overlaps(y))
            throw Require.Invalid(nameof(y), $"x and y must not overlap.");
        return Interlocked.Exchange(ref idle, null) ?? Bind();
    }

    private Binding Bind()
    {
        var context = new ComputeContext(products.Threads, products.Backend, products.BlasLibrary);
        return new(Plan(context), context);
    }

    // One binding is kept. Those that concurrent callers made are freed at once.
    private void Return(Binding binding) => Interlocked.Exchange(ref idle, binding)?.Context.Dispose();

    // A plan only points into its context's native memory, so the context must stay reachable with it.
    private sealed record Binding(OperatorPlan<T> Plan, ComputeContext Context);
}

/// <summary>Which of AAᴴ and AᴴA equal ‖A‖² times the identity.</summary>
[Flags]
internal enum Orthogonality
{
    None = 0,
    Rows = 1,
    Columns = 2,
    Both = Rows | Columns,
}
