namespace HpcSparse.Modeling;

/// <summary>
/// The term R(x) of the objective, at a strength that can be changed between runs. It is all that a search for the
/// strength, or a report, needs to know of a penalty, whether that acts on x itself or on Dx.
/// </summary>
internal interface IRegularizer<T> where T : unmanaged, IFloatingPointIeee754<T>
{
    /// <summary>The penalty, with any shape that was fitted to the data.</summary>
    Penalty Penalty { get; }

    /// <summary>The strength: λ, or 1/R for a ball of radius R. A higher level leaves a larger residual.</summary>
    double Level { get; set; }

    double Lambda { get; }

    /// <summary>The bound on ‖x‖₁, if R is a ball.</summary>
    double? Radius { get; }

    bool IsConvex { get; }

    /// <summary>R(x), over all processes.</summary>
    double Value(ReadOnlySpan<T> x);
}
