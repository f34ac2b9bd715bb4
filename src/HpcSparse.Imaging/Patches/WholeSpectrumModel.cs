namespace HpcSparse.Imaging;

/// <summary>
/// The patch model for a spectrum with no missing frequency. It transforms the data back and restores that complex
/// image, in which the noise is easier to tell from the signal.
/// </summary>
internal sealed class WholeSpectrumModel<T>(Scene scene, RestoreOptions options) : ChannelModel<T>
    where T : unmanaged, IFloatingPointIeee754<T>
{
    private readonly PatchModel<T> ofImage = new(scene with { IsSpectrum = false }, options);
    private readonly LinearOperator<T> fourier = Operator.Fourier<T>(scene.Grid);

    public override bool MixesChannels => false;

    public override (T[] Result, ImageReport Report) Restore(T[] data, Deadline deadline, Action<double> shareDone)
    {
        var image = new T[data.Length];
        fourier.ApplyAdjoint(data, image);
        ofImage.Begin([image]);
        return ofImage.Restore(image, deadline, shareDone);
    }

    public override void Dispose()
    {
        ofImage.Dispose();
        base.Dispose();
    }
}
