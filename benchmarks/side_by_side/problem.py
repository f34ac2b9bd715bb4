"""A benchmark problem, and the outside check of an answer to it."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

Array = Any
GAP = 1e-6
GAMMA = 3.0
GROUP = 10
L1_SHARE = 0.1

# Kinds whose answers are checked by a duality gap, and those checked against the x that made b.
LOSSES = ("logistic", "huber", "poisson")
CONVEX = ("lasso", "path", "batch", "joint", "groups", "net", "radius", *LOSSES)
RECOVERED = ("arit", "deblur", "named", "omp", "pursuit")


@dataclass(frozen=True)
class Workload:
    """Ratio is lambda over the lasso's largest, or the radius over the true x's. Options are those of a named method."""
    rows: int
    columns: int
    nonzeros: int
    noise: float
    ratio: float
    kind: str = "lasso"
    correlation: float = 0.0
    entries: int = 0
    sides: int = 1
    options: str = ""


@dataclass
class Problem:
    """Column k of b goes with lambdas[k]; a path repeats one b. For a ball, the one lambda is its radius."""
    workload: Workload
    a: Array
    b: Array
    truth: Array
    lambdas: Array

    def magnitudes(self, x: Array) -> Array:
        if self.workload.kind in ("joint", "groups"):
            size = GROUP if self.workload.kind == "groups" else x.shape[1]
            return np.linalg.norm(x.reshape(-1, size), axis=1, keepdims=True)
        return np.abs(x)

    def half_squares(self, rows: Array) -> Array:
        """One for each separate problem."""
        return np.atleast_1d((rows ** 2).sum(axis=None if self.workload.kind == "joint" else 0) / 2)

    def objectives(self, x: Array) -> Array:
        x = x.reshape(self.a.shape[1], -1)
        size = self.magnitudes(x)
        if self.workload.kind == "mcp":
            capped = np.minimum(size, GAMMA * self.lambdas)
            penalties = capped * (self.lambdas - capped / (2 * GAMMA))
        elif self.workload.kind == "net":
            penalties = self.lambdas * (L1_SHARE * size + (1 - L1_SHARE) / 2 * size ** 2)
        else:
            penalties = size * (0 if self.workload.kind == "radius" else self.lambdas)
        return self.half_squares(self.b - self.a @ x) + penalties.sum(axis=0)

    def dual_values(self, x: Array) -> Array:
        dual_point = self.b - self.a @ x
        pulls = self.magnitudes(self.a.T @ dual_point)
        conjugate = 0
        if self.workload.kind == "net":
            excess = np.maximum(pulls - L1_SHARE * self.lambdas, 0)
            conjugate = (excess ** 2).sum(axis=0) / (2 * (1 - L1_SHARE) * self.lambdas)
        elif self.workload.kind == "radius":
            conjugate = self.lambdas * pulls.max(axis=0)
        else:
            dual_point = dual_point * np.minimum(1, self.lambdas / pulls.max(axis=0))
        return self.half_squares(self.b) - self.half_squares(self.b - dual_point) - conjugate

    def measure(self, x: Array) -> float:
        """Lower is better: the worst gap over half of b squared, F for MCP, or the relative error."""
        if self.workload.kind in RECOVERED:
            return float(np.linalg.norm(x.ravel() - self.truth.ravel()) / np.linalg.norm(self.truth))
        x = x.reshape(self.a.shape[1], -1).astype(float)
        if self.workload.kind == "mcp":
            return float(self.objectives(x)[0])
        if self.workload.kind == "radius" and np.abs(x).sum() > (1 + GAP) * self.lambdas[0]:
            return float("inf")
        return float(((self.objectives(x) - self.dual_values(x)) / self.half_squares(self.b)).max())

    def is_accurate(self, ours: float, rival: float | None) -> bool | None:
        """Whether our measure is good enough; None if that takes another solver's, and there is none."""
        kind = self.workload.kind
        if kind in (*CONVEX, "pursuit", "arit"):
            return ours <= (1e-3 if kind == "arit" else GAP)
        return None if rival is None else ours <= (1.001 if kind == "mcp" else 1.01) * rival
