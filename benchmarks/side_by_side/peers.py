"""The other solvers. Each takes a problem and a tolerance, and gives its time in seconds and its answer."""
from __future__ import annotations

import importlib
import shutil
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np
import scipy.sparse

from losses import DELTA
from problem import GAMMA, GROUP, L1_SHARE, LOSSES, Array, Problem

Timed = tuple[float, Array]
ENDLESS = 1_000_000


@dataclass(frozen=True)
class Peer:
    name: str
    kinds: tuple[str, ...]
    solve: Callable[[Problem, float], Timed]
    tolerances: tuple[float, ...]


def timed(solve: Callable[[Problem, float], Array]) -> Callable[[Problem, float], Timed]:
    def run(problem: Problem, tolerance: float) -> Timed:
        start = time.perf_counter()
        x = solve(problem, tolerance)
        return time.perf_counter() - start, x
    return run


def each_side(problem: Problem, solve: Callable[[Array, Array], Array]) -> Array:
    """Solves for each right-hand side. The peers all divide their loss, and so lambda, by the rows."""
    alphas = problem.lambdas / problem.a.shape[0]
    if len(alphas) > problem.b.shape[1]:
        return solve(problem.b[:, 0].copy(), alphas)
    return np.hstack([solve(b.copy(), alphas[:1]) for b in problem.b.T])


def l1_share(problem: Problem) -> float:
    return L1_SHARE if problem.workload.kind == "net" else 1.0


def scikit_learn(problem: Problem, tolerance: float) -> Array:
    from sklearn.linear_model import enet_path, orthogonal_mp
    a, kind = problem.a, problem.workload.kind
    if kind == "omp":
        return orthogonal_mp(a, problem.b[:, 0], n_nonzero_coefs=problem.workload.nonzeros)
    options = {"l1_ratio": l1_share(problem), "tol": tolerance, "max_iter": ENDLESS, "copy_X": False, "check_input": False}
    if kind == "joint":
        return enet_path(a, np.asfortranarray(problem.b), alphas=problem.lambdas / a.shape[0], **options)[1][..., 0].T
    gram = a.T @ a if kind == "batch" or a.shape[0] > a.shape[1] else False
    return each_side(problem, lambda b, alphas: enet_path(
        a, b, alphas=alphas, precompute=gram, Xy=None if gram is False else a.T @ b, **options)[1])


def celer(problem: Problem, tolerance: float) -> Array:
    from celer.homotopy import celer_path, mtl_path
    a, kind = problem.a, problem.workload.kind
    options: dict[str, Any] = {"tol": tolerance, "max_iter": 1000, "prune": True}
    if kind == "joint":
        return mtl_path(a, problem.b, alphas=problem.lambdas / a.shape[0], **options)[1][..., 0].T
    options |= {"pb": "grouplasso", "groups": GROUP} if kind == "groups" else {"pb": "lasso", "l1_ratio": l1_share(problem)}
    return each_side(problem, lambda b, alphas: celer_path(a, b, alphas=alphas, **options)[1])


def skglm(problem: Problem, tolerance: float) -> Array:
    from skglm.datafits import Quadratic
    from skglm.penalties import L1, L1_plus_L2, MCPenalty
    from skglm.solvers import AndersonCD
    rows, columns = problem.a.shape

    def solve(b: Array, alphas: Array) -> Array:
        x, fitted, path = np.zeros(columns), np.zeros(rows), []
        for alpha in alphas:
            kind = problem.workload.kind
            penalty = MCPenalty(alpha, GAMMA * rows) if kind == "mcp" else (
                L1_plus_L2(alpha, L1_SHARE) if kind == "net" else L1(alpha))
            solver = AndersonCD(tol=tolerance * alpha, fit_intercept=False, max_iter=1000)
            x = solver.solve(problem.a, b, Quadratic(), penalty, x, fitted)[0]
            path.append(x.copy())
        return np.column_stack(path)
    return each_side(problem, solve)


def skglm_loss(problem: Problem, tolerance: float) -> Array:
    from skglm.datafits import Huber, Logistic, Poisson
    from skglm.penalties import L1
    from skglm.solvers import AndersonCD, ProxNewton
    kind = problem.workload.kind

    def solve(b: Array, alphas: Array) -> Array:
        x, fitted, path = np.zeros(problem.a.shape[1]), np.zeros(len(b)), []
        for alpha in alphas:
            datafit = Huber(DELTA) if kind == "huber" else Logistic() if kind == "logistic" else Poisson()
            method = AndersonCD if kind == "huber" else ProxNewton
            solver = method(tol=tolerance * alpha, fit_intercept=False, max_iter=1000)
            x = solver.solve(problem.a, b, datafit, L1(alpha), x, fitted)[0]
            fitted = problem.a @ x
            path.append(x.copy())
        return np.column_stack(path)
    return each_side(problem, solve)


def celer_logistic(problem: Problem, tolerance: float) -> Array:
    from celer import celer_path
    return celer_path(problem.a, problem.b[:, 0].copy(), "logreg", alphas=problem.lambdas, tol=tolerance,
                      max_iter=1000, prune=True, use_PN=True)[1]


def liblinear(problem: Problem, tolerance: float) -> Array:
    from sklearn.linear_model import LogisticRegression
    fits = [LogisticRegression(penalty="l1", C=1 / level, solver="liblinear", tol=tolerance, fit_intercept=False,
                               max_iter=ENDLESS, random_state=0) for level in problem.lambdas]
    return np.column_stack([fit.fit(problem.a, problem.b[:, 0]).coef_[0] for fit in fits])


def spgl1(problem: Problem, tolerance: float) -> Array:
    from spgl1 import spg_bp, spg_lasso
    a, b = problem.a, problem.b[:, 0]
    if problem.workload.kind == "pursuit":
        return spg_bp(a, b, opt_tol=tolerance, iter_lim=ENDLESS)[0]
    return spg_lasso(a, b, problem.lambdas[0], opt_tol=tolerance, iter_lim=ENDLESS)[0]


def write_for_r(folder: str, a: Array, **others: Array) -> None:
    """Raw doubles, with A by columns."""
    is_sparse = scipy.sparse.issparse(a)
    parts = {"values": a.data, "rows": a.indices, "starts": a.indptr} if is_sparse else {"values": a.T}
    for name, values in {**parts, **others}.items():
        np.asarray(values, dtype=float).tofile(Path(folder, name))


def glmnet(problem: Problem, tolerance: float) -> Timed:
    a = problem.a
    alphas = problem.lambdas[:1 if problem.workload.kind == "batch" else None] / a.shape[0]
    with tempfile.TemporaryDirectory() as folder:
        write_for_r(folder, a, b=problem.b.T, alphas=alphas)
        command = ["Rscript", str(Path(__file__).with_name("glmnet.R")), folder, str(a.shape[0]), repr(tolerance),
                   {"logistic": "binomial", "poisson": "poisson"}.get(problem.workload.kind, "gaussian")]
        seconds = float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)
        return seconds, np.fromfile(Path(folder, "x")).reshape(-1, a.shape[1]).T


def numpy_arit(problem: Problem, tolerance: float) -> Array:
    """The paper's algorithm and closed form, line for line, with our default c and our stopping rule."""
    a, b, sparsity = problem.a, problem.b[:, 0], problem.workload.nonzeros
    step = 1 / np.linalg.eigvalsh(a @ a.T)[-1]
    c = 8 * np.sqrt(sparsity) / np.linalg.norm(b)
    x, weight = np.zeros(a.shape[1]), 1.5 / c ** 2
    for _ in range(10_000):
        u = x + step * (a.T @ (b - a @ x))
        weight = min(weight, np.partition(np.abs(u), -sparsity - 1)[-sparsity - 1] / c)
        kept = np.abs(u) > weight * c
        size = np.abs(u[kept])
        p, q = 1 / (3 * c * c) - size ** 2 / 9, weight / (2 * c) - size / (3 * c * c) - size ** 3 / 27
        r = np.sign(q) * np.sqrt(np.abs(p))
        root = np.where(p < 0, np.cosh(np.arccosh(np.maximum(q / r ** 3, 1)) / 3), np.sinh(np.arcsinh(q / r ** 3) / 3))
        before, x = x, np.zeros_like(x)
        x[kept] = np.sign(u[kept]) * (size / 3 - 2 * r * root)
        if np.linalg.norm(x - before) <= tolerance * np.linalg.norm(x):
            break
    return x


def pylops(problem: Problem, tolerance: float) -> Array:
    from pylops.optimization.sparsity import fista
    from pylops.signalprocessing import DWT2D, Convolve2D
    wavelet = DWT2D(problem.b.shape, wavelet="db3", level=4)
    blur = Convolve2D(problem.b.shape, problem.a, offset=(4, 4))
    x = fista(blur * wavelet.H, problem.b.ravel(), niter=100, eps=2 * problem.lambdas[0], alpha=1.0, tol=tolerance)[0]
    return wavelet.H @ x


def ladder(loosest: float, steps: int, factor: float = 3) -> tuple[float, ...]:
    return tuple(loosest / factor ** k for k in range(steps))


LASSO = ("lasso", "path", "batch")
KNOWN: list[tuple[str, Peer]] = [
    ("celer", Peer("celer", (*LASSO, "net", "groups", "joint"), timed(celer), ladder(5e-7, 8))),
    ("skglm", Peer("skglm", (*LASSO, "mcp", "net"), timed(skglm), ladder(1e-2, 12))),
    ("sklearn", Peer("scikit-learn", (*LASSO, "net", "joint", "omp"), timed(scikit_learn), ladder(1.5e-5, 8))),
    ("glmnet", Peer("glmnet", LASSO, glmnet, ladder(1e-12, 6, 10))),
    ("skglm", Peer("skglm", LOSSES, timed(skglm_loss), ladder(3e-2, 10))),
    ("celer", Peer("celer", ("logistic",), timed(celer_logistic), ladder(1e-3, 8, 5))),
    ("glmnet", Peer("glmnet", ("logistic", "poisson"), glmnet, ladder(1e-8, 7, 10))),
    ("sklearn", Peer("liblinear", ("logistic",), timed(liblinear), ladder(1e-3, 6, 5))),
    ("spgl1", Peer("SPGL1", ("pursuit", "radius"), timed(spgl1), ladder(1e-4, 10))),
    ("numpy", Peer("NumPy", ("arit",), timed(numpy_arit), (1e-6,))),
    ("pylops", Peer("PyLops", ("deblur",), timed(pylops), (0,))),
]


def version(module: str) -> str | None:
    if module == "glmnet":
        ask = ["Rscript", "-e", "cat(as.character(packageVersion('glmnet')))"]
        return subprocess.run(ask, capture_output=True, text=True).stdout or None if shutil.which("Rscript") else None
    try:
        loaded: Any = importlib.import_module(module)
    except ImportError:
        return None
    return str(getattr(loaded, "__version__", "of unknown version"))


def installed() -> dict[Peer, str]:
    """The peers that are already on this machine, with their versions."""
    return {peer: found for module, peer in KNOWN if (found := version(module))}
