"""Times HpcSparse beside whichever peers are installed, on one thread, and checks every answer from outside."""
from __future__ import annotations

import argparse
import multiprocessing
import os
import signal
import tempfile
import warnings
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

import peers
import ranks
import real_data
import scaling
import workloads
from ours import Command, Ours
from workloads import GAP, Problem

ROUNDS = 3


@dataclass
class Result:
    seconds: float
    measure: float
    tolerance: float


def repeat_peer(peer: peers.Peer, problem: Problem, tolerance: float, pipe: Connection) -> None:
    os.setsid()
    seconds, x = peer.solve(problem, tolerance)
    repeats = 0 if peer.name == "glmnet" else min(500, int(0.7 / seconds))
    pipe.send((min([seconds, *(peer.solve(problem, tolerance)[0] for _ in range(repeats))]), problem.measure(x)))


def try_peer(peer: peers.Peer, problem: Problem, tolerance: float, patience: float) -> Result | None:
    """Runs in a child process, so that a peer that takes too long can be stopped."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    child = multiprocessing.get_context("fork").Process(target=repeat_peer, args=(peer, problem, tolerance, sender))
    child.start()
    sender.close()
    try:
        if not receiver.poll(patience):
            return None
        seconds, measure = receiver.recv()
        return Result(seconds, measure, tolerance)
    except EOFError:
        return None
    finally:
        if child.is_alive() and child.pid:
            os.killpg(child.pid, signal.SIGKILL)
        child.join()


def calibrate(peer: peers.Peer, problem: Problem, patience: float) -> Result | None:
    """The peer at the loosest of its tolerances that passes the outside check."""
    if peer.name == "glmnet" and problem.workload.kind != "path" and problem.a.size > 10_000_000:
        # It is built for paths: on one large solve it is many times slower than the others, and only costs waiting.
        return None
    if peer.name == "skglm":
        # Numba compiles for each type of input at the first call.
        tiny = replace(problem.workload, rows=30, columns=60, nonzeros=5, entries=min(problem.workload.entries, 600))
        peer.solve(workloads.make(replace(tiny, ratio=0.1), 0), 1e-3)
    for tolerance in peer.tolerances:
        result = try_peer(peer, problem, tolerance, patience)
        if result is None or problem.workload.kind not in peers.LASSO or result.measure <= GAP:
            return result
    return None


def is_accurate(kind: str, ours: float, peer: float) -> bool:
    return ours <= {"mcp": 1.001 * peer, "arit": 1e-3, "deblur": 1.01 * peer}.get(kind, GAP)


def compare(name: str, problem: Problem, ours: Ours, found: list[peers.Peer], patience: float) -> float | None:
    """Prints one row, and returns the ratio if there is a peer and our answer is accurate."""
    kind, results = problem.workload.kind, {}
    for peer in (peer for peer in found if kind in peer.kinds):
        result = calibrate(peer, problem, patience)
        if result:
            results[peer] = result
            patience = min(patience, 8 + 2 * result.seconds)
    fastest = min(results, key=lambda peer: results[peer].seconds, default=None)
    seconds, measure = float("inf"), 0.0
    for _ in range(ROUNDS):
        # Taking turns gives both sides the same chance at a quiet moment.
        took, x = ours.best(ours.arguments, budget=1.0)
        seconds, measure = min(seconds, took), problem.measure(x)
        if not fastest or results[fastest].seconds > 5:
            break
        again = try_peer(fastest, problem, results[fastest].tolerance, patience)
        results[fastest].seconds = min(results[fastest].seconds, again.seconds if again else float("inf"))
    others = ", ".join(f"{peer.name} {1e3 * result.seconds:.4g}" for peer, result in results.items()) or "none in time"
    accurate = is_accurate(kind, measure, results[fastest].measure if fastest else float("inf"))
    ratio = results[fastest].seconds / seconds if fastest else None
    verdict = "INACCURATE" if not accurate else "" if ratio is None else (
        "pass" if ratio >= problem.workload.target else "MISS")
    passes = f"{seconds / scaling.pass_seconds(problem):.1f}" if kind in ("lasso", "mcp", "path") else ""
    print(f"| {name} | {1e3 * seconds:.4g} | {passes} | {measure:.2g} | {others} | {f'{ratio:.1f}' if ratio else ''} "
          f"| {problem.workload.target:g} | {verdict} |", flush=True)
    return ratio if accurate else None


def draw(ratios: dict[str, float], path: str) -> None:
    from matplotlib.figure import Figure
    figure = Figure(figsize=(8, 1 + 0.3 * len(ratios)), dpi=100, layout="tight")
    axes = figure.subplots()
    bars = axes.barh(list(ratios), list(ratios.values()), color="#0072B2")
    axes.bar_label(bars, [f"{ratio:.1f}×" for ratio in ratios.values()], padding=3)
    axes.set(xscale="log", xlim=(1, 2 * max(ratios.values())), xlabel="times as fast as the fastest peer, one thread")
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=list(workloads.STANDARD),
                        help=f"'varied', 'real', 'scaling', 'ranks', or any of: {', '.join(workloads.ALL)}")
    parser.add_argument("--command", default="hpcsparse")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--image", help="a 512x512 grey photograph for deblur, in place of the generated picture")
    parser.add_argument("--patience", type=float, default=90, help="seconds after which a peer is given up")
    parser.add_argument("--data", nargs="*", type=Path, default=[], help="regressions for 'real'; see real_data.load")
    parser.add_argument("--plot")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    image = None
    if options.image:
        from PIL import Image
        image = np.asarray(Image.open(options.image).convert("L")) / 255
    names = [name for row in options.rows for name in (workloads.VARIED if row == "varied" else [row])]
    found, ratios = peers.installed(), {}
    print("Peers:", ", ".join(f"{peer.name} {version}" for peer, version in found.items()), "\n")
    print("| workload | ours, ms | passes | accuracy | peers, ms | ratio | target | |\n" + "|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name in (name for name in names if name not in ("real", "scaling", "ranks")):
            problem = workloads.make(workloads.ALL[name], options.seed, image)
            ratio = compare(name, problem, Ours(options.command, problem, Path(folder)), list(found), options.patience)
            ratios.update({name: ratio} if ratio else {})
        if options.plot and ratios:
            draw(ratios, options.plot)
        if "real" in names:
            real_data.run(Command(options.command, Path(folder)), options.data)
        if "scaling" in names:
            scaling.run(options.command, Path(folder), options.seed)
        if "ranks" in names:
            ranks.run(options.command, Path(folder), options.seed)


if __name__ == "__main__":
    main()
