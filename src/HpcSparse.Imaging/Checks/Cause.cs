namespace HpcSparse.Imaging;

/// <summary>
/// Why a restoration or a scan is in doubt. Each member says what <see cref="Finding.Figure"/> holds.
/// </summary>
internal enum Cause
{
    None,

    /// <summary>Neighbouring samples share their noise. The figure is a noise level that removes it.</summary>
    CorrelatedNoise,

    /// <summary>The noise depends on the brightness. The figure is its level where it is strong.</summary>
    UnevenNoise,

    /// <summary>Flat areas made the noise seem absent. The figure is its level elsewhere.</summary>
    FlatAreas,

    /// <summary>Single pixels stand far out from their neighbours. The figure is their share.</summary>
    HotPixels,

    /// <summary>A deblurring underestimated the noise. The figure is the level that the spectrum shows.</summary>
    NoiseUnderestimated,

    /// <summary>The noise level or the strength that was given is too low for a deblurring. The same figure.</summary>
    SettingTooWeak,

    /// <summary>A deblurring under a slight blur kept the noise.</summary>
    SlightBlur,

    /// <summary>The kernel is centred on its first entry.</summary>
    KernelOrigin,

    /// <summary>The kernel does not sum to 1. The figure is its sum.</summary>
    KernelSum,

    /// <summary>A sinogram's rows are not its detectors.</summary>
    SwappedAxes,

    /// <summary>A sinogram holds intensities, not line integrals.</summary>
    RawCounts,

    /// <summary>The projections do not fall to 0 at the detector's ends.</summary>
    TruncatedProjections,

    /// <summary>No angles were given, and the scan covers 360°.</summary>
    FullTurn,

    /// <summary>
    /// The axis of rotation is not at the middle detector. The figure is the detector that it is at.
    /// </summary>
    AxisOffCentre,

    /// <summary>Some detectors are off at every angle.</summary>
    Stripes,

    /// <summary>No image fits the projections, and nothing shows why.</summary>
    InconsistentProjections,

    /// <summary>The peak of k-space is not at its middle. The figure is the distance, in samples.</summary>
    EchoOffCentre,

    /// <summary>A trajectory covers only the very centre of k-space. The figure is its largest coordinate.</summary>
    TrajectoryUnits,

    /// <summary>No image fits Cartesian k-space through the estimated maps.</summary>
    InconsistentCoils,

    /// <summary>No image fits k-space through the given maps, or along the given trajectory.</summary>
    InconsistentEncoding,
}
