"""The default solve and cross-validation on real regressions, beside cv.glmnet if it is installed."""
from __future__ import annotations

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.sparse

import peers
from ours import Command
from problem import Array

HELD_OUT_FOLDS = 4


@dataclass
class Fit:
    seconds: float
    x: Array
    intercept: float

    def squared_error(self, a: Array, b: Array) -> float:
        return float(((b - self.intercept - a @ self.x) ** 2).sum())


def name_of(path: Path) -> str:
    return path.stem.removesuffix("_A")


def load(path: Path) -> tuple[Array, Array]:
    """Either one .npz that holds A and b, or NAME_A.npy or a SciPy NAME_A.npz with NAME_b.npy beside it."""
    if not path.stem.endswith("_A"):
        both = np.load(path)
        return both["A"].astype(float), both["b"].astype(float).ravel()
    a = scipy.sparse.load_npz(path).tocsc() if path.suffix == ".npz" else np.load(path)
    return a.astype(float), np.load(path.with_name(path.stem[:-1] + "b.npy")).astype(float).ravel()


def fit_ours(command: Command, a: Array, b: Array, options: list[str], repeats: int) -> Fit:
    files = command.save(a, b)
    report = command.run("solve", *files, "--intercept", "--threads", "1", "--repeat", str(repeats), *options)
    seconds = report["seconds"]["prepare"] + report["seconds"]["solve"]
    return Fit(seconds, np.load(command.output).ravel(), report["intercept"])


def fit_glmnet(a: Array, b: Array, standardize: bool) -> Fit:
    with tempfile.TemporaryDirectory() as folder:
        peers.write_for_r(folder, a, b=b)
        script = str(Path(__file__).with_name("cv_glmnet.R"))
        call = ["Rscript", script, folder, str(len(b)), str(standardize).upper()]
        seconds = float(subprocess.run(call, check=True, capture_output=True, text=True).stdout)
        values = np.fromfile(Path(folder, "x"))
    return Fit(seconds, values[:-1], values[-1])


def compare_default(command: Command, a: Array, b: Array, has_glmnet: bool) -> list[str]:
    """Held-out squared error over that of the training mean, and the time of all folds."""
    totals = np.zeros((2, 2))
    baseline = 0.0
    for fold in range(HELD_OUT_FOLDS):
        held = np.arange(len(b)) % HELD_OUT_FOLDS == fold
        fits = [fit_ours(command, a[~held], b[~held], [], repeats=2)]
        if has_glmnet:
            fits.append(fit_glmnet(a[~held], b[~held], standardize=True))
        for total, fit in zip(totals, fits):
            total += fit.squared_error(a[held], b[held]), fit.seconds
        baseline += float(((b[held] - b[~held].mean()) ** 2).sum())
    (error, seconds), (peer_error, peer_seconds) = totals
    of_peer = [f"{peer_error / baseline:.3g}", f"{peer_seconds / seconds:.1f}"] if has_glmnet else ["", ""]
    return [f"{error / baseline:.3g}", *of_peer]


def compare_cross_validation(command: Command, a: Array, b: Array, has_glmnet: bool) -> list[str]:
    """Sparse sets, such as weighted word counts, keep their own scales."""
    standardize = not scipy.sparse.issparse(a)
    options = ["--cv", "5", *(["--standardize"] if standardize else [])]
    seconds = fit_ours(command, a, b, options, repeats=4).seconds
    ratio = f"{fit_glmnet(a, b, standardize).seconds / seconds:.1f}" if has_glmnet else ""
    return [f"{1e3 * seconds:.3g}", ratio]


def run(command: Command, paths: list[Path]) -> None:
    has_glmnet = peers.version("glmnet") is not None
    print("\n| set | shape | default's error | glmnet's | speed over glmnet | --cv 5, ms | speed over glmnet |")
    print("|---" * 7 + "|")
    for path in paths:
        a, b = load(path)
        cells = compare_default(command, a, b, has_glmnet) + compare_cross_validation(command, a, b, has_glmnet)
        print(f"| {name_of(path)} | {a.shape[0]}×{a.shape[1]} | {' | '.join(cells)} |", flush=True)
