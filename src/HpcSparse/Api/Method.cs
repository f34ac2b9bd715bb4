namespace HpcSparse;

/// <summary>The algorithm. Below, u = x + t·Aᴴ(b − Ax) is the gradient step.</summary>
public enum Method
{
    /// <summary>The best method for the penalty, the strength and the operator. The report names it.</summary>
    Auto,

    /// <summary>x ← prox(u).</summary>
    Ista,

    /// <summary>ISTA with momentum and restart.</summary>
    Fista,

    /// <summary>Coordinate descent and Newton steps on a few columns, certified over all. For separable penalties and stored matrices.</summary>
    WorkingSet,

    /// <summary>Arctangent thresholding at a falling threshold, told the sparsity (He, Shu, Wen and So).</summary>
    Arit,

    /// <summary>Any separable rule at the (s + 1)-th largest |u| (Wang et al.).</summary>
    Ait,

    /// <summary>Keeps the s largest entries of u, with the normalised step (Blumensath and Davies).</summary>
    Iht,

    /// <summary>Hard thresholding at √(2tλ), reached by continuation (Sun and Tao).</summary>
    Iiht,

    /// <summary>ISTA with p-shrinkage (Voronin and Chartrand).</summary>
    Ipta,

    /// <summary>Proximal steps for λ(‖x‖₁² − η‖x‖₂²) (Li and Ding).</summary>
    Hv,

    /// <summary>Projected gradient steps for ½‖Ax − b‖² − β‖x‖₂² on an ℓ1 ball (Li and Ding).</summary>
    Pg,

    /// <summary>Soft thresholding for λ(‖x‖₁ − η‖x‖₂) (Ding and Han).</summary>
    St,

    /// <summary>Compressive sampling matching pursuit (Needell and Tropp).</summary>
    Cosamp,

    /// <summary>Orthogonal matching pursuit.</summary>
    Omp,

    /// <summary>Hard thresholding pursuit (Foucart).</summary>
    Htp,

    /// <summary>Vector approximate message passing with a learnt prior. Only reported: the default solve chooses it.</summary>
    Vamp,

    /// <summary>Approximate message passing with a learnt prior, for large problems. Only reported, like <see cref="Vamp"/>.</summary>
    Amp,

    /// <summary>A search for the best few columns, with swaps. Only reported, like <see cref="Vamp"/>.</summary>
    Subset,

    /// <summary>
    /// The alternating direction method of multipliers, which solves every penalty on Dx and no other.
    /// </summary>
    Admm,
}
