namespace HpcSparse.Backends;

/// <summary>A source of dense products other than the managed kernels and the shim.</summary>
internal interface IBackendProvider
{
    /// <param name="context">What the backend computes with.</param>
    /// <param name="matrix">The one matrix that it will multiply.</param>
    /// <param name="array">The array that holds exactly that matrix, if there is one.</param>
    DenseBackend<T> Create<T>(ComputeContext context, in MatrixView<T> matrix, T[]? array)
        where T : unmanaged, IFloatingPointIeee754<T>;
}

/// <summary>What one prepared solver computes with: its memory, its threads and its backend.</summary>
internal sealed class ComputeContext : IDisposable
{
    private readonly Backend requested;
    private readonly BlasLibrary? forced;
    private readonly IBackendProvider? provider;
    private readonly Dictionary<(object Owner, Type Kind), object> shared = [];
    private readonly ComputeContext? lender;

    /// <param name="threads">0 means every CPU that the process's affinity and limits allow.</param>
    /// <param name="backend">The backend asked for.</param>
    /// <param name="blasLibrary">The path of a BLAS to use.</param>
    /// <param name="provider">Replaces the backend.</param>
    public ComputeContext(
        int threads = 1, Backend backend = Backend.Auto, string? blasLibrary = null, IBackendProvider? provider = null)
    {
        requested = backend;
        forced = BackendChoice.Forced(backend, blasLibrary);
        this.provider = provider;
        Team = Memory.Own(new ThreadTeam(ThreadTeam.SizeFor(threads)));
    }

    private ComputeContext(ComputeContext parent, ThreadTeam? team, int threads, Sharing sharing)
    {
        requested = parent.requested;
        forced = parent.forced;
        provider = parent.provider;
        shared = sharing == Sharing.Everything ? parent.shared : [];
        lender = sharing switch { Sharing.Everything => parent.lender, Sharing.ReadOnly => parent, _ => null };
        Team = team ?? Memory.Own(new ThreadTeam(threads));
    }

    // What a context has of its parent's preparations.
    private enum Sharing
    {
        Everything,
        ReadOnly,
        Nothing,
    }

    public Workspace Memory { get; } = new();

    public ThreadTeam Team { get; }

    /// <summary>The backend behind the dense products; managed if there are none.</summary>
    public Backend BackendInUse { get; private set; } = Backend.Managed;

    /// <summary>What <see cref="Backend.Fastest"/> measured on the last dense matrix; null if nothing was.</summary>
    public IReadOnlyDictionary<Backend, double>? BackendSeconds { get; private set; }

    /// <summary>A context for one of several threads that work side by side. It lives as long as this one.</summary>
    /// <param name="threads">The size of its own team.</param>
    public ComputeContext Fork(int threads = 1) => Memory.Own(new ComputeContext(this, null, threads, Sharing.Everything));

    /// <summary>
    /// A short-lived context, which the caller disposes of. It sees what this one has prepared. What it prepares itself
    /// lives in its own memory, so that ends with it and is never shown to this one.
    /// </summary>
    /// <param name="withTeam">Whether it takes this one's threads, which must then be idle.</param>
    public ComputeContext Borrow(bool withTeam = false) => new(this, withTeam ? Team : null, 1, Sharing.ReadOnly);

    /// <summary>As <see cref="Borrow"/> with the threads, but sharing nothing, for an operator that is as short-lived.</summary>
    public ComputeContext Detach() => new(this, Team, 1, Sharing.Nothing);

    /// <summary>Read-only preparation, made by whichever of a context and its forks asks first.</summary>
    public TValue Shared<TValue>(object owner, Func<TValue> create) where TValue : class
    {
        lock (shared)
        {
            var key = (owner, typeof(TValue));
            if (Find(key) is { } known)
                return (TValue)known;
            var value = create();
            shared[key] = value;
            return value;
        }
    }

    public DenseBackend<T> BackendFor<T>(in MatrixView<T> matrix, T[]? array)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        var library = forced ?? (requested == Backend.Auto ? BackendChoice.Automatic(matrix.Bytes, Team.Size) : null);
        if (requested == Backend.Fastest && provider is null && matrix.Bytes > 0)
            (library, BackendSeconds) = BackendRace.For(this, matrix, forced);
        var backend = provider?.Create(this, matrix, array)
            ?? (library is null ? new ManagedBackend<T>(this) : new NativeBackend<T>(this, library));
        if (backend.Kind != Backend.Managed)
            BackendInUse = backend.Kind;
        return backend;
    }

    public void Dispose() => Memory.Dispose();

    private object? Find((object Owner, Type Kind) key)
    {
        lock (shared)
            return shared.GetValueOrDefault(key) ?? lender?.Find(key);
    }
}
