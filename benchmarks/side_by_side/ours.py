"""Runs the hpcsparse command on a problem."""
from __future__ import annotations

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

from losses import DELTA, LossProblem
from problem import CONVEX, GAMMA, GAP, GROUP, L1_SHARE, Array, Problem

# Beside this many seconds, compilation does not count.
SLOW = 5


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
        first = self.seconds(*arguments)
        if first < SLOW:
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
        self.arguments = self.arguments_for(problem)
        if isinstance(problem, LossProblem):
            self.calibrate(problem)
        elif problem.workload.kind in CONVEX and problem.workload.kind != "path":
            # Our tolerance is relative to F, so the common one is converted with a first solution's F.
            self.run(*self.arguments)
            scale = problem.half_squares(problem.b) / problem.objectives(np.load(self.output))
            self.arguments += ["--tol", repr(GAP * float(scale.min()))]

    def calibrate(self, problem: LossProblem) -> None:
        """Proves the bounds from a close solution, and takes our loosest tolerance that reaches them, as a peer does."""
        self.run(*self.arguments, "--tol", repr(GAP / 100))
        problem.bounds = problem.dual_values(np.load(self.output))
        for tolerance in (3e-2 / 3 ** step for step in range(11)):
            self.run(*self.arguments, "--tol", repr(tolerance))
            if problem.measure(np.load(self.output)) <= GAP:
                break
        self.arguments += ["--tol", repr(tolerance)]

    def arguments_for(self, problem: Problem) -> list[str]:
        workload = problem.workload
        a, b = self.files
        level = repr(float(problem.lambdas[0]))
        if isinstance(problem, LossProblem):
            loss = ["--loss", f"huber:delta={DELTA}" if workload.kind == "huber" else workload.kind]
            path = ["path", a, b, "--count", str(len(problem.lambdas)), "--min-ratio", str(workload.ratio)]
            return [*(path if len(problem.lambdas) > 1 else ["solve", a, b, "--lambda", level]), *loss]
        if workload.kind == "path":
            return ["path", a, b, "--count", "100", "--min-ratio", str(workload.ratio)]
        if workload.kind == "deblur":
            return ["restore", b, "--kernel", a, "--lambda", level, "--tol", "0", "--max-iter", "100", "--penalize-coarse"]
        if workload.kind == "named":
            noise = float(np.linalg.norm(problem.b - problem.a @ problem.truth))
            return ["solve", a, b, *workload.options.format(sparsity=workload.nonzeros, noise=noise).split()]
        options = {
            "mcp": f"--lambda {level} --penalty mcp:gamma={GAMMA}",
            "net": f"--lambda {level} --penalty elastic-net:ratio={L1_SHARE}",
            "groups": f"--lambda {level} --group-size {GROUP}",
            "joint": f"--lambda {level} --joint",
            "radius": f"--radius {level}",
            "pursuit": "--penalty l1 --noise-norm 0",
            "arit": f"--method arit --sparsity {workload.nonzeros}",
            "omp": f"--method omp --sparsity {workload.nonzeros}",
        }.get(workload.kind, f"--lambda {level}")
        return ["solve", a, b, *options.split()]
