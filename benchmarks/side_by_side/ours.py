"""Runs the hpcsparse command on a problem."""
from __future__ import annotations

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from workloads import GAMMA, GAP, Array, Problem


class Command:
    """One build of the command, and the folder for its files."""

    def __init__(self, command: str, folder: Path) -> None:
        self.command = command
        self.output = folder / "x.npy"

    def save(self, a: Array, b: Array) -> list[str]:
        is_sparse = scipy.sparse.issparse(a)
        files = [str(self.output.with_name(name)) for name in ("A.npz" if is_sparse else "A.npy", "b.npy")]
        if is_sparse:
            scipy.sparse.save_npz(files[0], a, compressed=False)
        else:
            np.save(files[0], a)
        np.save(files[1], b)
        return files

    def run(self, *arguments: str) -> dict[str, Any]:
        done = subprocess.run([self.command, *arguments, "-o", str(self.output), "--json", "--quiet"],
                              capture_output=True, text=True)
        if done.returncode not in (0, 3):
            raise RuntimeError(done.stderr)
        report: dict[str, Any] = json.loads(done.stdout)
        return report

    def seconds(self, *arguments: str) -> float:
        times = self.run(*arguments)["seconds"]
        return float(times["prepare"] + times["solve"])

    def best(self, arguments: list[str], threads: int = 1, budget: float = 1.5) -> tuple[float, Array]:
        """The fastest cold solve in about this many seconds of repeats, which leaves compilation out."""
        arguments = [*arguments, "--threads", str(threads)]
        first = self.seconds(*arguments, "--repeat", "2")
        repeats = min(10_000, int(budget / first))
        fastest = min(first, self.seconds(*arguments, "--repeat", str(repeats))) if repeats > 1 else first
        return fastest, np.load(self.output)


class Ours(Command):
    """The command, set up for one of the workloads."""

    def __init__(self, command: str, problem: Problem, folder: Path) -> None:
        super().__init__(command, folder)
        self.problem = problem
        self.files = self.save(problem.a, problem.b)
        workload = problem.workload
        a, b = self.files
        strength = ["--lambda", repr(float(problem.lambdas[0]))]
        self.arguments = {
            "mcp": ["solve", a, b, *strength, "--penalty", f"mcp:gamma={GAMMA}"],
            "path": ["path", a, b, "--count", "100", "--min-ratio", str(workload.ratio)],
            "arit": ["solve", a, b, "--method", "arit", "--sparsity", str(workload.nonzeros)],
            "deblur": ["restore", b, "--kernel", a, *strength, "--tol", "0", "--max-iter", "100", "--penalize-coarse"],
        }.get(workload.kind, ["solve", a, b, *strength])
        if workload.kind in ("lasso", "batch"):
            # Our tolerance is relative to F, so the common one is converted with a first solution's F.
            self.run(*self.arguments)
            scale = problem.half_squared_b() / problem.objectives(np.load(self.output))
            self.arguments += ["--tol", repr(GAP * float(scale.min()))]
