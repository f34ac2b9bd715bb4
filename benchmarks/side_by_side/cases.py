"""What the imaging rows share: the folder of cases, timing, and the table."""
from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ours import Command
from problem import Array


class Cases:
    """A folder of arrays, and our command."""

    def __init__(self, folder: Path, command: Command) -> None:
        self.folder = folder
        self.command = command

    def load(self, name: str) -> Array:
        return np.load(self.folder / f"{name}.npy")

    def path(self, name: str) -> str:
        return str(self.command.output.with_name(name))

    def save(self, name: str, array: Array) -> str:
        np.save(self.path(f"{name}.npy"), array)
        return self.path(f"{name}.npy")

    def ours(self, verb: str, data: Array, *options: str) -> tuple[float, Array]:
        return self.command.best([verb, self.save("data", data), *options], budget=0.6)


def timed(work: Callable[[], Array], repeats: int = 2) -> tuple[float, Array]:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def psnr(x: Array, truth: Array) -> float:
    shades = np.abs(x) if np.iscomplexobj(x) else x
    return float(-10 * np.log10(np.mean((np.clip(shades, 0, 1) - truth) ** 2)))


def heading(measure: str) -> None:
    print(f"\n| case | our {measure} | ms | peer | its {measure} | ms | ratio |\n" + "|---" * 7 + "|")


def show(case: str, ours: tuple[float, float], peer: str, theirs: tuple[float, float]) -> None:
    """Each side is its seconds and its quality."""
    print(f"| {case} | {ours[1]:.4g} | {1e3 * ours[0]:.0f} | {peer} | {theirs[1]:.4g} | {1e3 * theirs[0]:.0f} "
          f"| {theirs[0] / ours[0]:.1f} |", flush=True)
