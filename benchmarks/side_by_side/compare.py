"""Times one problem: ours, the peers that can solve it, and perhaps an earlier build."""
from __future__ import annotations

import multiprocessing
import os
import signal
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection

import numpy as np

import peers
from ours import SLOW, Command, Ours
from problem import CONVEX, GAP, Problem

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
    if peer.name == "glmnet" and problem.workload.kind == "lasso" and problem.a.size > 10_000_000:
        # It is built for paths: on one large solve it is many times slower than the others, and only costs waiting.
        return None
    if peer.name == "skglm":
        # Numba compiles for each type of input at the first call.
        corner = problem.a[:30, :60]
        corner = corner if problem.workload.entries else np.asfortranarray(corner)
        peer.solve(replace(problem, a=corner, b=problem.b[:30, :1], lambdas=problem.lambdas[-1:]), 1e-2)
    for tolerance in peer.tolerances:
        result = try_peer(peer, problem, tolerance, patience)
        if result is None or problem.workload.kind not in CONVEX or result.measure <= GAP:
            return result
    return None


@dataclass
class Row:
    ours: Result
    peers: dict[str, Result]
    earlier: Result | None
    is_accurate: bool | None
    left_out: list[str]

    def over_peers(self) -> float | None:
        return min(peer.seconds for peer in self.peers.values()) / self.ours.seconds if self.peers else None

    def over_earlier(self) -> float | None:
        return self.earlier.seconds / self.ours.seconds if self.earlier else None


def time_build(build: Command, arguments: list[str], problem: Problem, before: Result | None) -> Result:
    if before and before.seconds > SLOW:
        return before
    seconds, x = build.best(arguments, budget=1.0)
    return Result(min(seconds, before.seconds) if before else seconds, problem.measure(x), 0)


def compare(ours: Ours, earlier: Command | None, found: list[peers.Peer], patience: float) -> Row:
    problem, results = ours.problem, {}
    able = [peer for peer in found if problem.workload.kind in peer.kinds]
    for peer in able:
        result = calibrate(peer, problem, patience)
        if result:
            results[peer] = result
            patience = min(patience, 8 + 2 * result.seconds)
    fastest = min(results, key=lambda peer: results[peer].seconds, default=None)
    own, old = time_build(ours, ours.arguments, problem, None), None
    for _ in range(ROUNDS - 1):
        # Taking turns gives every side the same chance at a quiet moment.
        if fastest and results[fastest].seconds < SLOW:
            again = try_peer(fastest, problem, results[fastest].tolerance, patience)
            results[fastest].seconds = min(results[fastest].seconds, again.seconds if again else float("inf"))
        old = time_build(earlier, ours.arguments, problem, old) if earlier else None
        own = time_build(ours, ours.arguments, problem, own)
    rival = results[fastest] if fastest else old
    is_accurate = problem.is_accurate(own.measure, rival.measure if rival else None)
    left_out = [peer.name for peer in able if peer not in results]
    return Row(own, {peer.name: result for peer, result in results.items()}, old, is_accurate, left_out)
