"""Restoration told nothing, beside scikit-image.

The folder holds truth (pictures, rows, columns) and, in the same shape, den10, den25, gauss_periodic, gauss_crop and
motion_crop; kernel_gauss and kernel_motion; mask50 and mask80; kspace_rows and kspace_samples; colour_truth and
colour_den25.
"""
from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from cases import Cases, heading, psnr, show, timed
from problem import Array

LUCY_STEPS = (10, 20, 40, 80, 160)
VARIATION_LAMBDA = 0.08
VARIATION_EXCESSES = (1e-3, 1e-4)


def compare(cases: Cases, name: str, inputs: Array, truths: Array, options: list[str],
            peer: str, theirs: Callable[[Array], Array]) -> None:
    own, other = [], []
    for data, truth in zip(inputs, truths):
        seconds, x = cases.ours("restore", data, *options)
        own.append((seconds, psnr(x, truth)))
        seconds, x = timed(partial(theirs, data), repeats=1)
        other.append((seconds, psnr(x, truth)))
    (seconds, quality), (their_seconds, their_quality) = np.mean(own, axis=0), np.mean(other, axis=0)
    show(name, (seconds, quality), peer, (their_seconds, their_quality))


def non_local_means(sigma: float, data: Array) -> Array:
    from skimage.restoration import denoise_nl_means
    return denoise_nl_means(data, 5, 6, h=0.7 * sigma, sigma=sigma, channel_axis=-1 if data.ndim == 3 else None)


def lucy(kernel: Array, steps: int, data: Array) -> Array:
    from skimage.restoration import richardson_lucy
    margin = len(kernel)
    padded = np.pad(np.clip(data, 1e-3, 1), margin, mode="edge")
    return richardson_lucy(padded, kernel, steps)[margin:-margin, margin:-margin]


def biharmonic(kept: Array, data: Array) -> Array:
    from skimage.restoration import inpaint_biharmonic
    return inpaint_biharmonic(data, ~kept)


def variation(cases: Cases) -> None:
    """Both sides stop once their objective is within the same share of the least."""
    from skimage.restoration import denoise_tv_chambolle
    data = cases.load("den25")[0].astype(float)

    def objective(x: Array) -> float:
        slopes = np.hypot(np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:]))
        return float(np.sum((x - data) ** 2) / 2 + VARIATION_LAMBDA * slopes.sum())

    options = ["--model", "tv", "--lambda", str(VARIATION_LAMBDA), "--tol"]
    least = objective(cases.ours("restore", data, *options, "1e-7")[1])
    steps = 10
    for excess in VARIATION_EXCESSES:
        for tolerance in (10 * excess, 3 * excess, excess):
            seconds, x = cases.ours("restore", data, *options, str(tolerance))
            if objective(x) <= (1 + excess) * least:
                break
        while True:
            their_seconds, theirs = timed(partial(denoise_tv_chambolle, data, VARIATION_LAMBDA, 0, steps), repeats=1)
            if objective(theirs) <= (1 + excess) * least:
                break
            steps += steps // 5
        show("total variation, excess of F", (seconds, objective(x) / least - 1),
             f"Chambolle, {steps} steps", (their_seconds, objective(theirs) / least - 1))


def run(cases: Cases) -> None:
    truth = cases.load("truth")
    heading("PSNR")
    for level in (10, 25):
        compare(cases, f"den{level}", cases.load(f"den{level}"), truth, [],
                "non-local means", partial(non_local_means, level / 255))
    compare(cases, "colour_den25", cases.load("colour_den25")[None], cases.load("colour_truth")[None], [],
            "non-local means", partial(non_local_means, 25 / 255))
    for name in ("gauss_periodic", "gauss_crop", "motion_crop"):
        kernel = cases.load(f"kernel_{name.split('_')[0]}")
        steps = max(LUCY_STEPS, key=lambda count: psnr(lucy(kernel, count, cases.load(name)[1]), truth[1]))
        compare(cases, name, cases.load(name), truth, ["--kernel", cases.save("kernel", kernel)],
                f"Richardson-Lucy, {steps} steps", partial(lucy, kernel, steps))
    for name in ("mask50", "mask80"):
        kept = cases.load(name)
        compare(cases, name, truth * kept, truth, ["--mask", cases.save("mask", kept)],
                "biharmonic", partial(biharmonic, kept))
    spectra = np.zeros(truth.shape, complex)
    spectra[:, cases.load("kspace_rows")] = cases.load("kspace_samples")
    results = [cases.ours("restore", spectrum, "--domain", "fourier", "--centered") for spectrum in spectra]
    quality = np.mean([psnr(x, picture) for (_, x), picture in zip(results, truth)])
    print(f"| kspace | {quality:.4g} | {1e3 * np.mean([seconds for seconds, _ in results]):.0f} | none | | | |")
    variation(cases)
