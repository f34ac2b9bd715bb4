"""Times HpcSparse beside whichever peers are installed, on one thread, and checks every answer from outside."""
from __future__ import annotations

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import losses
import peers
import photographs
import ranks
import real_data
import scaling
import scans
import workloads
from cases import Cases
from compare import Row, compare
from ours import Command, Ours
from problem import CONVEX, GAP, Problem

OF_DATA = ("lassos", "logistic", "logistic-path")
REPORTS = ("real", "scaling", "ranks", "photographs", "scans")
SYNTHETIC_COLOUR = "#0072B2"
REAL_COLOUR = "#D55E00"


def show(name: str, problem: Problem, row: Row) -> None:
    def rounded(ratio: float | None) -> str:
        return f"{ratio:.1f}" if ratio else ""
    others = ", ".join(f"{peer} {1e3 * result.seconds:.4g}" for peer, result in row.peers.items())
    others += f" (no answer: {', '.join(row.left_out)})" if row.left_out else ""
    earlier = f"{1e3 * row.earlier.seconds:.4g}" if row.earlier else ""
    if row.earlier and problem.workload.kind in CONVEX and row.earlier.measure > GAP:
        earlier += ", inaccurate"
    accuracy = f"{row.ours.measure:.2g}" + {True: "", False: ", INACCURATE", None: ", unchecked"}[row.is_accurate]
    cells = [name, f"{1e3 * row.ours.seconds:.4g}", accuracy, others, rounded(row.over_peers())]
    print("|", " | ".join([*cells, earlier, rounded(row.over_earlier())]), "|", flush=True)


def draw(ratios: dict[str, float], real: set[str], path: str) -> None:
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch
    names = sorted(ratios, key=lambda name: -ratios[name])
    figure = Figure(figsize=(8, 1 + 0.24 * len(names)), dpi=100, layout="tight")
    axes = figure.subplots()
    colours = [REAL_COLOUR if name in real else SYNTHETIC_COLOUR for name in names]
    bars = axes.barh(names, [ratios[name] for name in names], color=colours)
    axes.bar_label(bars, [f"{ratios[name]:.1f}×" for name in names], padding=3)
    limits = (min(1, 0.9 * min(ratios.values())), 2 * max(ratios.values()))
    axes.set(xscale="log", xlim=limits, xlabel="times as fast as the fastest peer, one thread")
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.margins(y=0.01)
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    legend = [Patch(color=SYNTHETIC_COLOUR, label="synthetic"), Patch(color=REAL_COLOUR, label="real data")]
    axes.legend(handles=legend, loc="lower right", frameon=False)
    figure.savefig(path)


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*workloads.FAMILIES, *OF_DATA, "huber", "poisson", *REPORTS, *workloads.ALL]
    parser.add_argument("rows", nargs="*", default=["standard", "models", "lassos"],
                        help=f"any of: {', '.join(names)}")
    parser.add_argument("--command", default="hpcsparse")
    parser.add_argument("--earlier", help="another build's command to time too; run.sh --against COMMIT makes one")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--image", help="a 512x512 grey photograph for deblur, in place of the generated picture")
    parser.add_argument("--patience", type=float, default=90, help="seconds after which a peer is given up")
    parser.add_argument("--data", nargs="*", type=Path, default=[],
                        help="regressions: each an .npz with A and b, or NAME_A beside NAME_b.npy")
    parser.add_argument("--cases", type=Path, default=Path(), help="the folder that photographs.py and scans.py describe")
    parser.add_argument("--plot")
    return parser.parse_args()


def problems(options: argparse.Namespace) -> Iterator[tuple[str, Problem]]:
    image = None
    if options.image:
        from PIL import Image
        image = np.asarray(Image.open(options.image).convert("L")) / 255
    for row in options.rows:
        if row == "lassos":
            yield from ((real_data.name_of(path), workloads.of_data(*real_data.load(path))) for path in options.data)
        elif row in ("logistic", "logistic-path"):
            count = losses.PATH_LENGTH if row == "logistic-path" else 1
            for path in options.data:
                yield f"{real_data.name_of(path)}, {row}", losses.logistic(*real_data.load(path), count)
        elif row in ("huber", "poisson"):
            yield row, (losses.huber if row == "huber" else losses.poisson)(options.seed)
        elif row not in REPORTS:
            for name in workloads.FAMILIES.get(row, [row]):
                yield name, workloads.make(workloads.ALL[name], options.seed, image)


def main() -> None:
    options = parse()
    warnings.simplefilter("ignore")
    found = peers.installed()
    print("Peers:", ", ".join(sorted({f"{peer.name} {version}" for peer, version in found.items()})), "\n")
    print("| workload | ours, ms | accuracy | peers, ms | ratio | earlier, ms | ratio |\n" + "|---" * 7 + "|")
    ratios, real = {}, {"deblur"} if options.image else set()
    with tempfile.TemporaryDirectory() as name_of_folder:
        folder = Path(name_of_folder)
        earlier = Command(options.earlier, folder) if options.earlier else None
        for name, problem in problems(options):
            row = compare(Ours(options.command, problem, folder), earlier, list(found), options.patience)
            show(name, problem, row)
            if row.is_accurate and (ratio := row.over_peers()):
                ratios[name] = ratio
            if problem.truth is None:
                real.add(name)
        if options.plot and ratios:
            draw(ratios, real, options.plot)
        if "real" in options.rows:
            real_data.run(Command(options.command, folder), options.data)
        if "photographs" in options.rows:
            photographs.run(Cases(options.cases, Command(options.command, folder)))
        if "scans" in options.rows:
            scans.run(Cases(options.cases, Command(options.command, folder)))
        if "scaling" in options.rows:
            scaling.run(options.command, folder, options.seed)
        if "ranks" in options.rows:
            ranks.run(options.command, folder, options.seed)


if __name__ == "__main__":
    main()
