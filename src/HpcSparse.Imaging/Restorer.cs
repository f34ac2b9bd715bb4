namespace HpcSparse.Imaging;

/// <summary>
/// Denoises, deblurs and inpaints, or recovers data from part of its spectrum. Inputs are never changed.
/// </summary>
public static class Restorer
{
    /// <summary>Restores one signal, image or volume. With no options, it estimates the noise and removes it.</summary>
    /// <param name="data">The samples, row after row.</param>
    /// <param name="grid">Their shape, of up to three axes.</param>
    /// <param name="options">How they came about.</param>
    /// <param name="cancellation">Ends the work with the result so far; nothing is thrown.</param>
    /// <returns>The result in the data's layout, and a report for each channel.</returns>
    public static (T[] Result, IReadOnlyList<ImageReport> Reports) Restore<T>(
        ReadOnlySpan<T> data, Grid grid, RestoreOptions? options = null, CancellationToken cancellation = default)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        using var restorer = Prepare<T>(grid, options);
        var result = new T[restorer.ResultLength];
        return (result, restorer.Restore(data, result, cancellation));
    }

    /// <summary>Checks the options, and builds transforms and workspaces, once for a stream of frames.</summary>
    public static Restorer<T> Prepare<T>(Grid grid, RestoreOptions? options = null)
        where T : unmanaged, IFloatingPointIeee754<T> => new(grid, options ?? new());

    /// <summary>One channel as an image, with zeros for what was not observed.</summary>
    internal static T[] ZeroFilled<T>(T[] channel, Grid grid, RestoreOptions options)
        where T : unmanaged, IFloatingPointIeee754<T>
    {
        T[] values = ChannelInput.Prepare([.. channel], grid, options);
        if (options.Domain == DataDomain.Signal)
            return values;
        var image = new T[values.Length];
        Operator.Fourier<T>(grid).ApplyAdjoint(values, image);
        return image;
    }
}

/// <summary>A restoration prepared for frames of one shape. It serves one thread at a time.</summary>
/// <typeparam name="T"><see cref="float"/> or <see cref="double"/>. The patch model computes in float either way.</typeparam>
public sealed class Restorer<T> : IDisposable where T : unmanaged, IFloatingPointIeee754<T>
{
    // The values of the state, which keeps two threads from sharing the workspaces or freeing them in use.
    private const int Idle = 0, Busy = 1, Disposed = 2;

    private readonly RestoreOptions options;
    private readonly Scene scene;
    private readonly ImageModel kind;

    // Each frame may show another boundary, so a model is prepared for each one that is met.
    private readonly Dictionary<Boundary, ChannelModel<T>> models = [];
    private readonly RestorationCheck<T> check;
    private int state;

    internal Restorer(Grid grid, RestoreOptions options)
    {
        Real<T>.RequireSupported();
        this.options = options;
        (scene, kind) = SceneSetup.Of(grid, options);
        ModelFor(scene.Boundary);
        check = new(scene, options, kind);
    }

    /// <summary>The numbers in a result: as many as in the data, or twice that for a real spectrum.</summary>
    public int ResultLength => scene.Grid.Count * options.Channels * (scene.IsComplex ? 2 : 1);

    /// <summary>Restores one frame, and returns a report for each channel.</summary>
    /// <param name="data">The samples, row after row.</param>
    /// <param name="result">Receives the result. It may be the data itself.</param>
    /// <param name="cancellation">Ends the work with the result so far; nothing is thrown.</param>
    public IReadOnlyList<ImageReport> Restore(
        ReadOnlySpan<T> data, Span<T> result, CancellationToken cancellation = default)
    {
        int parts = options.IsComplex ? 2 : 1;
        string shape = $"{options.Channels * parts} for each of {scene.Grid} samples";
        Require.Length(data.Length, scene.Grid.Count * options.Channels * parts, nameof(data), shape);
        Require.Length(
            result.Length, ResultLength, nameof(result), scene.IsSpectrum ? "a spectrum's is complex" : shape);
        var channels = new T[options.Channels][];
        for (int k = 0; k < channels.Length; k++)
            channels[k] = Planes.Take(data, k, channels.Length, parts);
        var reports = RestoreChannels(channels, cancellation);
        for (int k = 0; k < channels.Length; k++)
            Planes.Put<T>(channels[k], result, k, channels.Length, scene.IsComplex ? 2 : 1);
        return reports;
    }

    /// <summary>Frees the workspaces.</summary>
    /// <exception cref="InvalidOperationException">A restoration is still using them.</exception>
    public void Dispose()
    {
        int before = Interlocked.CompareExchange(ref state, Disposed, Idle);
        if (before == Busy)
            throw new InvalidOperationException("The restorer cannot be disposed while it is at work.");
        if (before == Disposed)
            return;
        foreach (var model in models.Values)
            model.Dispose();
    }

    /// <summary>Replaces each channel by its result. The arrays that were there may be overwritten.</summary>
    internal ImageReport[] RestoreChannels(T[][] channels, CancellationToken cancellation)
    {
        int before = Interlocked.CompareExchange(ref state, Busy, Idle);
        ObjectDisposedException.ThrowIf(before == Disposed, this);
        if (before == Busy)
        {
            throw new InvalidOperationException(
                "The restorer is already at work. It serves one thread at a time; prepare one for each.");
        }
        try
        {
            return Run(channels, cancellation);
        }
        finally
        {
            Volatile.Write(ref state, Idle);
        }
    }

    private ChannelModel<T> ModelFor(Boundary boundary) => models[boundary] =
        models.GetValueOrDefault(boundary) ?? ChannelModel<T>.Create(scene with { Boundary = boundary }, options, kind);

    private ImageReport[] Run(T[][] channels, CancellationToken cancellation)
    {
        // Each channel must end within its share of the time, or the first could leave the others unrestored.
        Deadline[] deadlines = [.. channels.Select(
            (_, k) => new Deadline(options.Solver.TimeLimit * ((k + 1.0) / channels.Length), cancellation))];
        for (int k = 0; k < channels.Length; k++)
            channels[k] = ChannelInput.Prepare(channels[k], scene.Grid, options);
        var model = ModelFor(options.Boundary is null && scene is { Boundary: Boundary.Unknown, Blur: { } blur }
            ? EdgeEvidence.Of<T>(channels[channels.Length / 2], scene.Grid, scene.Observed, blur).Likeliest
            : scene.Boundary);

        // Channels that resemble each other are restored as brightness and colour differences, which are sparser.
        bool mixes = model.MixesChannels && channels.Length > 1
            && channels.Zip(channels.Skip(1)).All(pair => Planes.Resemble<T>(pair.First, pair.Second));
        if (mixes)
            Planes.Mix(channels, inverse: false);
        model.Begin(channels);
        var reports = new ImageReport[channels.Length];
        for (int k = 0; k < channels.Length; k++)
        {
            (channels[k], reports[k]) = check.Restore(
                model, channels, k, isColourDifference: mixes && k > 0, deadlines[k],
                share => options.Solver.ShareDone?.Invoke((k + share) / channels.Length));
        }
        if (mixes)
            Planes.Mix(channels, inverse: true);
        if (options.Solver.NonNegative && reports[0].Model == ImageModel.Patches)
            Array.ForEach(channels, channel => TensorPrimitives.Max(channel, T.Zero, channel));
        options.Solver.ShareDone?.Invoke(1);
        return reports;
    }
}
