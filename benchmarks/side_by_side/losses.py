"""Lassos under the logistic, Huber and Poisson losses, with no intercept, which not every peer has."""
from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, xlogy

import workloads
from problem import Array, Problem

DELTA = 0.05
OUTLIER_SHARE = 0.05
PATH_LENGTH = 100

# About the noise level. Far below it, x fits the outliers too.
HUBER_RATIO = 0.1


@dataclass
class LossProblem(Problem):
    """The kind is the loss's name. Solvers are compared at an equal objective: within GAP of a proved lower bound."""
    bounds: Array = None

    def rows(self, eta: Array) -> tuple[Array, Array]:
        """Each row's loss above its least, and its residual."""
        b = self.b
        if self.workload.kind == "logistic":
            return np.logaddexp(0, -b * eta), b * expit(-b * eta)
        if self.workload.kind == "poisson":
            return np.exp(eta) - b - b * eta + xlogy(b, b), b - np.exp(eta)
        clipped = np.clip(b - eta, -DELTA, DELTA)
        return clipped * (b - eta - clipped / 2), clipped

    def objectives(self, x: Array) -> Array:
        x = x.reshape(self.a.shape[1], -1)
        return self.rows(self.a @ x)[0].sum(axis=0) + self.lambdas * np.abs(x).sum(axis=0)

    def dual_values(self, x: Array) -> Array:
        residual = self.rows(self.a @ x.reshape(self.a.shape[1], -1))[1]
        theta = residual * np.minimum(1, self.lambdas / np.abs(self.a.T @ residual).max(axis=0))
        b = self.b
        if self.workload.kind == "logistic":
            return -(xlogy(b * theta, b * theta) + xlogy(1 - b * theta, 1 - b * theta)).sum(axis=0)
        if self.workload.kind == "poisson":
            return (xlogy(b, b) - xlogy(b - theta, b - theta) - theta).sum(axis=0)
        return (theta * (b - theta / 2)).sum(axis=0)

    def measure(self, x: Array) -> float:
        if self.bounds is None or x.size != self.a.shape[1] * len(self.lambdas):
            return float("inf")
        return float((self.objectives(x) / self.bounds - 1).max())


def pose(kind: str, plain: Problem, b: Array, count: int = 1) -> LossProblem:
    workload = replace(plain.workload, kind=kind)
    problem = LossProblem(workload, plain.a, b, plain.truth, np.ones(1))
    largest = np.abs(plain.a.T @ problem.rows(np.zeros(b.shape))[1]).max()
    problem.lambdas = largest * np.geomspace(workload.ratio, 1, count)[::-1]
    return problem


def logistic(a: Array, b: Array, count: int) -> LossProblem:
    """A b that is not two classes already is split at its median."""
    is_larger = b == b.max() if len(np.unique(b)) == 2 else b > np.median(b)
    return pose("logistic", workloads.of_data(a, b), np.where(is_larger, 1.0, -1.0)[:, None], count)


def huber(seed: int) -> LossProblem:
    plain = workloads.make(replace(workloads.COMMON, ratio=HUBER_RATIO), seed)
    random = np.random.default_rng(seed)
    outliers = (random.random(plain.b.shape) < OUTLIER_SHARE) * random.standard_normal(plain.b.shape)
    return pose("huber", plain, plain.b + 20 * plain.b.std() * outliers)


def poisson(seed: int) -> LossProblem:
    plain = workloads.make(workloads.COMMON, seed)
    signal = plain.a @ plain.truth
    counts = np.random.default_rng(seed).poisson(np.exp(signal / signal.std()))
    return pose("poisson", plain, counts.astype(float))
