namespace HpcSparse.Imaging;

/// <summary>
/// An image model, prepared for one shape, blur and mask, that restores one channel of a frame at a time.
/// <see cref="Create"/> picks the class for each <see cref="ImageModel"/>.
/// </summary>
internal abstract class ChannelModel<T> : IDisposable where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>
    /// Whether colour should be decorrelated first. That would change the meaning of a given strength.
    /// </summary>
    public abstract bool MixesChannels { get; }

    /// <summary>Holds the solvers and thread teams that are released with the model.</summary>
    protected Workspace Resources { get; } = new();

    public static ChannelModel<T> Create(Scene scene, RestoreOptions options, ImageModel kind) => kind switch
    {
        ImageModel.Wavelet => new WaveletModel<T>(scene, options),
        ImageModel.Patches when scene is { IsSpectrum: true, Observed: null } =>
            new WholeSpectrumModel<T>(scene, options),
        ImageModel.Patches when scene.IsSpectrum => new SpectrumPatchModel<T>(scene, options),
        ImageModel.Patches => new PatchModel<T>(scene, options),
        _ => new AnalysisModel<T>(scene, options, kind),
    };

    /// <summary>Sees all the channels of a frame before any is restored.</summary>
    public virtual void Begin(T[][] channels)
    {
    }

    /// <param name="data">The channel, with 0 where it is not observed. It may be overwritten.</param>
    /// <param name="deadline">When to stop.</param>
    /// <param name="shareDone">Told how far the work is.</param>
    public abstract (T[] Result, ImageReport Report) Restore(T[] data, Deadline deadline, Action<double> shareDone);

    public virtual void Dispose() => Resources.Dispose();
}
