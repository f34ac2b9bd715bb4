"""The benchmark's problems."""
from __future__ import annotations

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import scipy.signal
import scipy.sparse

from problem import GROUP, Array, Problem, Workload

STANDARD = {
    "small": Workload(128, 256, 30, 0.01, 0.01),
    "medium": Workload(1000, 1500, 150, 0.1, 0.02),
    "wide": Workload(2048, 16384, 200, 0.05, 0.02),
    "correlated": Workload(1000, 20000, 100, 0.1, 0.01, correlation=0.9),
    "mcp": Workload(2048, 16384, 200, 0.05, 0.02, "mcp"),
    "path": Workload(1000, 20000, 100, 0.1, 0.01, "path", correlation=0.9),
    "batch": Workload(256, 1024, 25, 0.01, 0, "batch", sides=512),
    "sparse": Workload(20000, 100000, 1000, 0.05, 0.01, entries=2_000_000),
    "arit": Workload(128, 256, 30, 0, 0, "arit"),
    "deblur": Workload(512, 512, 0, 0.01, 0, "deblur"),
}
COMMON = Workload(1000, 5000, 100, 0.05, 0.02, correlation=0.5)
MODELS = {
    "joint": replace(COMMON, kind="joint", nonzeros=60, sides=50, ratio=0.03),
    "basis-pursuit": replace(COMMON, kind="pursuit", noise=0),
    "radius": replace(COMMON, kind="radius", ratio=0.9),
    "omp": replace(COMMON, kind="omp"),
    "groups": replace(COMMON, kind="groups", ratio=0.05),
    "elastic-net": replace(COMMON, kind="net"),
    "monomials": Workload(442, 3002, 0, 0, 0.001),
}
PAPERS = {
    f"paper-{method}": replace(COMMON, kind="named", options=f"--method {method} {strength}")
    for method, strength in (("arit", "--sparsity {sparsity}"), ("iiht", "--sparsity {sparsity}"),
                             ("ipta", "--lambda-ratio 0.02"), ("hv", "--lambda 1e-4"), ("pg", "--noise-norm {noise}"))
}
VARIED = {
    "small-odd": replace(STANDARD["small"], rows=131, columns=251),
    "medium-odd": replace(STANDARD["medium"], rows=1003, columns=1499),
    "wide-odd": replace(STANDARD["wide"], rows=2051, columns=16381),
    "tall": Workload(20000, 500, 50, 0.1, 0.01),
    **{f"{name}-0.001": replace(STANDARD[name], ratio=0.001)
       for name in ("small", "medium", "wide", "correlated", "sparse")},
}
ODD = {f"{name}-odd": replace(workload, rows=937, columns=523 * GROUP)
       for name, workload in {**MODELS, **PAPERS}.items() if name != "monomials"}
FAMILIES = {"standard": STANDARD, "models": MODELS, "papers": PAPERS, "varied": VARIED, "odd": ODD}
ALL = {name: workload for family in FAMILIES.values() for name, workload in family.items()}

MONOMIAL_DEGREE = 5
REAL_RATIO = 0.02


def with_noise(clean: Array, share: float, random: np.random.Generator, axis: int | None = 0) -> Array:
    noise = random.standard_normal(clean.shape)
    return clean + noise * share * np.linalg.norm(clean, axis=axis) / np.linalg.norm(noise, axis=axis)


def make_matrix(workload: Workload, random: np.random.Generator) -> Array:
    m, n, count = workload.rows, workload.columns, workload.entries
    if count:
        places = (random.integers(m, size=count), random.integers(n, size=count))
        return scipy.sparse.csc_matrix((random.standard_normal(count), places), shape=(m, n))
    a = random.standard_normal((n, m)).T
    for j in range(1, n if workload.correlation else 0):
        a[:, j] = workload.correlation * a[:, j - 1] + np.sqrt(1 - workload.correlation ** 2) * a[:, j]
    a /= np.sqrt(np.einsum("ij,ij->j", a, a))
    return a


def make_deblurring(workload: Workload, random: np.random.Generator, image: Array | None) -> Problem:
    if image is None:
        down, across = np.linspace(-1, 1, workload.rows)[:, None], np.linspace(-1, 1, workload.columns)
        image = 0.3 + 0.4 * (np.hypot(down, across) < 0.6) + 0.2 * (np.sin(20 * down * across) > 0)
    taps = np.exp(-np.arange(-4, 5) ** 2 / 8)
    kernel = np.outer(taps, taps) / taps.sum() ** 2
    blurred = with_noise(scipy.signal.fftconvolve(image, kernel, "same"), workload.noise, random, axis=None)
    return Problem(workload, kernel, blurred, image, np.array([5e-4]))


def standardized(a: Array) -> Array:
    centred = a - a.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    return np.asfortranarray(centred / np.where(norms > 0, norms, 1))


def of_data(a: Array, b: Array, ratio: float = REAL_RATIO) -> Problem:
    """A lasso on a real regression. Sparse sets, such as weighted word counts, are taken as they are."""
    if not scipy.sparse.issparse(a):
        a, b = standardized(a), b - b.mean()
    workload = Workload(a.shape[0], a.shape[1], 0, 0, ratio, entries=getattr(a, "nnz", 0))
    return Problem(workload, a, b[:, None], None, np.array([ratio * np.abs(a.T @ b).max()]))


def make_monomials(workload: Workload) -> Problem:
    """The diabetes data of Efron et al., as scikit-learn ships it, with every product of its ten columns."""
    from sklearn.datasets import load_diabetes
    a, b = load_diabetes(return_X_y=True)
    a = (a - a.mean(axis=0)) / a.std(axis=0)
    factors = [list(chosen) for degree in range(MONOMIAL_DEGREE)
               for chosen in combinations_with_replacement(range(a.shape[1]), degree + 1)]
    return of_data(np.column_stack([a[:, chosen].prod(axis=1) for chosen in factors]), b, workload.ratio)


def make_truth(workload: Workload, random: np.random.Generator) -> Array:
    truth = np.zeros((workload.columns, workload.sides))
    for part in [truth] if workload.kind == "joint" else truth.T:
        values = random.standard_normal((workload.nonzeros, *part.shape[1:]))
        part[random.choice(workload.columns, workload.nonzeros, replace=False)] = values
    return truth


def make(workload: Workload, seed: int, image: Array | None = None) -> Problem:
    random = np.random.default_rng(seed)
    if workload.kind == "deblur":
        return make_deblurring(workload, random, image)
    if workload is MODELS["monomials"]:
        return make_monomials(workload)
    a = make_matrix(workload, random)
    truth = make_truth(workload, random)
    b = with_noise(a @ truth, workload.noise, random)
    pulls = np.linalg.norm(a.T @ b, axis=1) if workload.kind == "joint" else np.abs(a.T @ b)
    lambdas = {
        "batch": np.full(workload.sides, 0.02),
        "path": pulls.max() * np.geomspace(1, workload.ratio or 1, 100),
        "radius": np.array([workload.ratio * np.abs(truth).sum()]),
    }
    return Problem(workload, a, b, truth, lambdas.get(workload.kind, np.array([workload.ratio * pulls.max()])))
