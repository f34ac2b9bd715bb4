"""HpcSparse under MPI, on this machine: speed against threads, and each rank's memory."""
from __future__ import annotations

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import workloads
from ours import Ours
from scaling import show
from workloads import STANDARD

FISTA = ["--method", "fista", "--lambda-ratio", "0.02", "--json", "--quiet"]

# Runs a command, and reports its peak memory in kB. Spaces around it, in one write, keep the ranks' numbers apart.
MEASURED = ("import resource, subprocess, sys; subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, close_fds=False); "
            "sys.stdout.write(f' {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss} ')")


def launch(ranks: int, *command: str) -> str:
    """Open MPI, kept to shared memory and the loopback interface."""
    options = ["--oversubscribe", "--mca", "pml", "ob1", "--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo",
               *(["--allow-run-as-root"] if os.geteuid() == 0 else [])]
    return subprocess.run(["mpirun", *options, "-n", str(ranks), *command], capture_output=True, text=True).stdout


def peak_of_four(command: str, files: list[str], *arguments: str) -> int:
    output = launch(4, sys.executable, "-S", "-c", MEASURED, command, "solve", *files, "--mpi", *arguments)
    peaks = [int(word) for word in output.split()]
    if len(peaks) != 4:
        raise RuntimeError(f"Expected the peak memory of four ranks, but got {output!r}.")
    return 1024 * max(peaks)


def run(command: str, folder: Path, seed: int) -> None:
    print("\n| measure | value |\n|---|---|")
    ours = Ours(command, workloads.make(STANDARD["wide"], seed), folder)
    arguments = ["solve", *ours.files, *FISTA, "--repeat", "3"]
    ranks: list[float] = []
    threads: list[float] = []
    for _ in range(3):
        for times, output in ((ranks, launch(2, command, *arguments, "--mpi")),
                              (threads, subprocess.check_output([command, *arguments, "--threads", "2"], text=True))):
            seconds = json.loads(output)["seconds"]
            times.append(seconds["prepare"] + seconds["solve"])
    show("wide, FISTA: time on two ranks over two threads", min(ranks) / min(threads))

    runtime = peak_of_four(command, Ours(command, workloads.make(STANDARD["small"], seed), folder).files, *FISTA)
    show("a rank's own memory, MB", runtime / 1e6)
    problem = workloads.make(replace(STANDARD["wide"], rows=4096, columns=65536), seed)
    for order, matrix in (("columns", problem.a), ("rows", np.ascontiguousarray(problem.a))):
        np.save(ours.files[0], matrix)
        np.save(ours.files[1], problem.b)
        for name, options in (("FISTA", [*FISTA, "--max-iter", "5"]), ("working set", FISTA[2:])):
            extra = (peak_of_four(command, ours.files, *options) - runtime) / (problem.a.nbytes / 4) - 1
            show(f"2 GB by {order}, 4 ranks, {name}: memory beyond the share", extra)
