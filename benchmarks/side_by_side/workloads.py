"""The benchmark's problems, and the outside check of each answer."""
from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.signal
import scipy.sparse

Array = Any
GAP = 1e-6
GAMMA = 3.0


@dataclass(frozen=True)
class Workload:
    rows: int
    columns: int
    nonzeros: int
    noise: float
    ratio: float
    target: float
    kind: str = "lasso"
    correlation: float = 0.0
    entries: int = 0


STANDARD = {
    "small": Workload(128, 256, 30, 0.01, 0.01, 3),
    "medium": Workload(1000, 1500, 150, 0.1, 0.02, 2),
    "wide": Workload(2048, 16384, 200, 0.05, 0.02, 3),
    "correlated": Workload(1000, 20000, 100, 0.1, 0.01, 2, correlation=0.9),
    "mcp": Workload(2048, 16384, 200, 0.05, 0.02, 2, "mcp"),
    "path": Workload(1000, 20000, 100, 0.1, 0.01, 4, "path", correlation=0.9),
    "batch": Workload(256, 1024, 25, 0.01, 0, 8, "batch"),
    "sparse": Workload(20000, 100000, 1000, 0.05, 0.01, 2, entries=2_000_000),
    "arit": Workload(128, 256, 30, 0, 0, 15, "arit"),
    "deblur": Workload(512, 512, 0, 0.01, 0, 10, "deblur"),
}
VARIED = {
    "small-odd": replace(STANDARD["small"], rows=131, columns=251),
    "medium-odd": replace(STANDARD["medium"], rows=1003, columns=1499),
    "wide-odd": replace(STANDARD["wide"], rows=2051, columns=16381),
    "tall": Workload(20000, 500, 50, 0.1, 0.01, 2),
    **{f"{name}-0.001": replace(STANDARD[name], ratio=0.001)
       for name in ("small", "medium", "wide", "correlated", "sparse")},
}
ALL = {**STANDARD, **VARIED}


@dataclass
class Problem:
    """Column k of b goes with lambdas[k]; a path repeats one b."""
    workload: Workload
    a: Array
    b: Array
    truth: Array
    lambdas: Array

    def objectives(self, x: Array) -> Array:
        size = np.abs(x)
        if self.workload.kind == "mcp":
            capped = np.minimum(size, GAMMA * self.lambdas)
            penalty = (capped * (self.lambdas - capped / (2 * GAMMA))).sum(axis=0)
        else:
            penalty = self.lambdas * size.sum(axis=0)
        return ((self.b - self.a @ x) ** 2).sum(axis=0) / 2 + penalty

    def half_squared_b(self) -> Array:
        return (self.b ** 2).sum(axis=0) / 2

    def measure(self, x: Array) -> float:
        """Lower is better: the worst gap over half of b squared, F for MCP, or the error for ARIT and deblurring."""
        if self.workload.kind in ("arit", "deblur"):
            return float(np.linalg.norm(x.ravel() - self.truth.ravel()) / np.linalg.norm(self.truth))
        x = x.reshape(self.a.shape[1], -1).astype(float)
        if self.workload.kind == "mcp":
            return float(self.objectives(x)[0])
        residual = self.b - self.a @ x
        dual_point = residual * np.minimum(1, self.lambdas / np.abs(self.a.T @ residual).max(axis=0))
        dual = self.half_squared_b() - ((self.b - dual_point) ** 2).sum(axis=0) / 2
        return float(((self.objectives(x) - dual) / self.half_squared_b()).max())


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


def make(workload: Workload, seed: int, image: Array | None = None) -> Problem:
    random = np.random.default_rng(seed)
    if workload.kind == "deblur":
        return make_deblurring(workload, random, image)
    a = make_matrix(workload, random)
    truth = np.zeros((workload.columns, 512 if workload.kind == "batch" else 1))
    for column in truth.T:
        column[random.choice(workload.columns, workload.nonzeros, replace=False)] = random.standard_normal(
            workload.nonzeros)
    b = with_noise(a @ truth, workload.noise, random)
    largest = np.abs(a.T @ b).max()
    lambdas = {"batch": np.full(512, 0.02), "path": largest * np.geomspace(1, workload.ratio or 1, 100)}
    return Problem(workload, a, b, truth, lambdas.get(workload.kind, np.array([workload.ratio * largest])))
