"""HpcSparse against itself: threads, precision, size, memory, start-up and the default solve."""
from __future__ import annotations

import subprocess
import time
import timeit
from dataclasses import replace
from pathlib import Path

import numpy as np

import workloads
from ours import Ours
from problem import GAP
from workloads import STANDARD


def peak_bytes(command: list[str]) -> int:
    """The process's own high-water mark; the one from wait() would include this large parent's."""
    peak = 0
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None:
            lines = Path(f"/proc/{child.pid}/status").read_text().splitlines()
            peak = max([peak, *(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))])
            time.sleep(0.001)
    return peak


def in_turns(ours: Ours, *cases: tuple[list[str], int]) -> list[float]:
    rounds = [[ours.best(arguments, threads, budget=0.7)[0] for arguments, threads in cases] for _ in range(3)]
    return [min(times) for times in zip(*rounds)]


def show(what: str, value: float) -> None:
    print(f"| {what} | {value:.3g} |", flush=True)


def run(command: str, folder: Path, seed: int) -> None:
    print("\n| measure | value |\n|---|---|")
    one_thread, runtime = {}, 0
    for name, workload in STANDARD.items():
        ours = Ours(command, workloads.make(workload, seed), folder)
        one_thread[name], two = in_turns(ours, (ours.arguments, 1), (ours.arguments, 2))
        show(f"{name}: two threads over one", one_thread[name] / two)
        whole = [command, *ours.arguments]
        if name == "small":
            runtime = peak_bytes(whole)
            runs = sorted(timeit.repeat(lambda: ours.run(*ours.arguments), number=1, repeat=21))
            show("small: a whole new process, median seconds", runs[10])
        if name in ("wide", "sparse"):
            lasso, default = in_turns(ours, (ours.arguments, 1), (["solve", *ours.files], 1))
            show(f"{name}: the default solve over the lasso", default / lasso)
        if name == "wide":
            double, single = in_turns(ours, (ours.arguments, 1), ([*ours.arguments, "--precision", "single"], 1))
            if ours.problem.measure(ours.best([*ours.arguments, "--precision", "single"])[1]) > GAP:
                raise RuntimeError("Single precision missed the gap.")
            show("wide: single precision's speed over double's", double / single)
            show("wide: memory beyond A, over A", (peak_bytes(whole) - runtime) / ours.problem.a.nbytes - 1)
    ours = Ours(command, workloads.make(replace(STANDARD["wide"], columns=163840), seed), folder)
    show("wide: time at ten times the columns", in_turns(ours, (ours.arguments, 1))[0] / one_thread["wide"])
    large_image(command, folder, seed, runtime)


def large_image(command: str, folder: Path, seed: int, runtime: int) -> None:
    (folder / "usual").mkdir()
    usual = Ours(command, workloads.make(STANDARD["deblur"], seed), folder / "usual")
    ours = Ours(command, workloads.make(replace(STANDARD["deblur"], rows=2048, columns=2048), seed), folder)
    large, small = np.min([[each.best(each.arguments)[0] for each in (ours, usual)] for _ in range(3)], axis=0)
    show("deblur: time per pixel at 2048×2048", large / 16 / small)
    show("deblur: memory over the image's", (peak_bytes([command, *ours.arguments]) - runtime) / (8 * 2048 ** 2))
