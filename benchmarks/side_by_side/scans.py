"""MRI beside BART, and CT beside scikit-image.

The folder holds brain_kspace (coils, rows, columns) and the flat brain_holdout_index; mri_truth, and mri_coil_coef, the
5x5 Fourier coefficients of its coils; kspace_rows and mri_cart_samples; mri_radial_traj and mri_radial_samples; and
ct_sino60 and ct_sino30, of mri_truth and of truth[1].
"""
from __future__ import annotations

import subprocess
from functools import partial
from pathlib import Path

import numpy as np

from cases import Cases, heading, psnr, show, timed
from problem import Array

SIZE = 256
POSITIONS = np.arange(SIZE) - SIZE // 2
SART_SWEEPS = 10
CT_NOISE = 0.25

# The Shepp-Logan head: each ellipse's level, half-axes, centre and turn in degrees.
ELLIPSES = [(1, 0.69, 0.92, 0, 0, 0), (-0.8, 0.6624, 0.874, 0, -0.0184, 0), (-0.2, 0.11, 0.31, 0.22, 0, -18),
            (-0.2, 0.16, 0.41, -0.22, 0, 18), (0.1, 0.21, 0.25, 0, 0.35, 0), (0.1, 0.046, 0.046, 0, 0.1, 0),
            (0.1, 0.046, 0.046, 0, -0.1, 0), (0.1, 0.046, 0.023, -0.08, -0.605, 0), (0.1, 0.023, 0.046, 0.06, -0.605, 0)]


def error(x: Array, truth: Array) -> float:
    return float(np.linalg.norm(x - truth) / np.linalg.norm(truth))


def scaled_error(x: Array, truth: Array) -> float:
    """BART has its own scale and sign, so it is given the best."""
    return error(x * np.vdot(x, truth) / np.vdot(x, x), truth)


def centred_fft(x: Array) -> Array:
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(x, (-2, -1)), norm="ortho"), (-2, -1))


def write_cfl(cases: Cases, name: str, array: Array) -> None:
    Path(cases.path(f"{name}.hdr")).write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype(np.complex64).ravel("F").tofile(cases.path(f"{name}.cfl"))


def read_cfl(cases: Cases, name: str) -> Array:
    shape = [int(side) for side in Path(cases.path(f"{name}.hdr")).read_text().splitlines()[1].split()]
    return np.fromfile(cases.path(f"{name}.cfl"), np.complex64).reshape(shape, order="F").squeeze()


def bart(cases: Cases, *commands: str, repeats: int = 1) -> tuple[float, Array]:
    """The time of the processes, and the last one's output."""
    def work() -> Array:
        for command in commands:
            subprocess.run(["bart", *command.split()], cwd=cases.command.output.parent, check=True, capture_output=True)
        return read_cfl(cases, commands[-1].split()[-1])
    return timed(work, repeats)


def brain(cases: Cases) -> None:
    whole = cases.load("brain_kspace")
    rows, columns = np.unravel_index(cases.load("brain_holdout_index"), whole.shape[1:])
    kspace = whole.copy()
    kspace[:, rows, columns] = 0
    seconds, _ = cases.ours("mri", kspace, "--predict", cases.path("predicted.npy"))
    own = error(np.load(cases.path("predicted.npy"))[:, rows, columns], whole[:, rows, columns])
    write_cfl(cases, "k", kspace.transpose(1, 2, 0)[None])
    their_seconds, x = bart(cases, "ecalib -m1 -r24 k s", "pics -S -i 20 -R W:6:0:0.004 k s x", repeats=3)
    predicted = centred_fft(read_cfl(cases, "s").transpose(2, 0, 1) * x)[:, rows, columns]
    show("brain, held-out points", (seconds, own), "ecalib and pics",
         (their_seconds, scaled_error(predicted, whole[:, rows, columns])))


def phantoms(cases: Cases) -> None:
    truth, trajectory = cases.load("mri_truth"), cases.load("mri_radial_traj")
    waves = np.exp(2j * np.pi * np.outer(POSITIONS, np.arange(-2, 3)) / (2 * SIZE))
    maps = waves @ cases.load("mri_coil_coef") @ waves.T
    maps /= np.linalg.norm(maps, axis=0)
    given = ["--maps", cases.save("maps", maps)]
    write_cfl(cases, "s", maps.transpose(1, 2, 0)[:, :, None])

    kspace = np.zeros(maps.shape, np.complex64)
    kspace[:, cases.load("kspace_rows")] = cases.load("mri_cart_samples")
    seconds, x = cases.ours("mri", kspace, *given)
    write_cfl(cases, "k", kspace.transpose(1, 2, 0)[:, :, None])
    their_seconds, theirs = bart(cases, "pics -w 1 -i 300 -R T:3:0:0.005 k s x")
    show("Cartesian phantom", (seconds, error(x, truth)), "pics", (their_seconds, scaled_error(theirs, truth)))

    samples = cases.load("mri_radial_samples")
    seconds, x = cases.ours("mri", samples, *given, "--trajectory", cases.save("t", trajectory), "--size", str(SIZE))
    write_cfl(cases, "t", np.pad(trajectory, ((0, 0), (0, 0), (0, 1))).T)
    write_cfl(cases, "k", samples.T[None])
    their_seconds, theirs = bart(cases, "pics -w 1 -i 100 -R T:3:0:0.02 -t t k s x")
    show("radial phantom", (seconds, error(x, truth)), "pics", (their_seconds, scaled_error(theirs, truth)))
    gridding(cases, (maps * truth).astype(np.complex64), trajectory)


def gridding(cases: Cases, images: Array, trajectory: Array) -> None:
    down, across = (np.exp(-2j * np.pi * np.outer(k, POSITIONS) / SIZE) for k in trajectory.reshape(-1, 2).T)
    exact = np.array([np.sum(down @ image * across, axis=1) / SIZE for image in images])
    project = str(Path(__file__).parents[1] / "HpcSparse.Benchmarks")
    files = [cases.save("t", trajectory), cases.save("images", images), cases.path("samples.npy")]
    done = subprocess.run(["dotnet", "run", "-c", "Release", "--project", project, "--", "nufft", *files],
                          check=True, capture_output=True, text=True)
    write_cfl(cases, "images", images.transpose(1, 2, 0)[:, :, None])
    their_seconds, theirs = bart(cases, "nufft t images y", repeats=3)
    show("non-uniform FFT at 1e-3", (float(done.stdout.split()[-1]), error(np.load(files[2]), exact)),
         "nufft", (their_seconds, scaled_error(theirs.T.reshape(exact.shape), exact)))


def analytic_head(angles: int) -> tuple[Array, Array]:
    """Exact projections of the ellipses with noise, and their picture; each averaged over its detector or pixel."""
    fine = 8
    places = ((np.arange(SIZE * fine) + 0.5) / fine - 0.5 - SIZE // 2) / (SIZE // 2)
    xs, ys = np.meshgrid(places, -places)
    theta = np.pi * np.arange(angles) / angles
    picture, sinogram = np.zeros(xs.shape), np.zeros((len(places), angles))
    for level, a, b, x, y, degrees in ELLIPSES:
        turned = (xs - x + 1j * (ys - y)) * np.exp(-1j * np.radians(degrees))
        picture += level * ((turned.real / a) ** 2 + (turned.imag / b) ** 2 <= 1)
        reach = (a * np.cos(theta - np.radians(degrees))) ** 2 + (b * np.sin(theta - np.radians(degrees))) ** 2
        offset = places[:, None] - x * np.cos(theta) - y * np.sin(theta)
        sinogram += SIZE * level * a * b / reach * np.sqrt(np.maximum(reach - offset ** 2, 0))
    noise = CT_NOISE * np.random.default_rng(0).standard_normal((SIZE, angles))
    return sinogram.reshape(SIZE, fine, angles).mean(1) + noise, picture.reshape(SIZE, fine, SIZE, fine).mean((1, 3))


def sart(sinogram: Array) -> Array:
    from skimage.transform import iradon_sart
    theta = np.linspace(0, 180, sinogram.shape[1], endpoint=False)
    image = None
    for _ in range(SART_SWEEPS):
        image = iradon_sart(sinogram.astype(float), theta, image, clip=(0, 1))
    return image


def tomography(cases: Cases) -> None:
    circle = np.hypot(*np.meshgrid(POSITIONS, POSITIONS)) < SIZE // 2 - 1 + 1e-9
    for angles in (60, 30):
        phantom, astronaut = cases.load(f"ct_sino{angles}")
        objects = {"phantom": (phantom, cases.load("mri_truth") * circle),
                   "astronaut": (astronaut, cases.load("truth")[1] * circle), "analytic head": analytic_head(angles)}
        for name, (sinogram, truth) in objects.items():
            seconds, x = cases.ours("ct", sinogram)
            their_seconds, theirs = timed(partial(sart, sinogram), repeats=1)
            show(f"{name}, {angles} angles", (seconds, psnr(x, truth)), "SART", (their_seconds, psnr(theirs, truth)))


def run(cases: Cases) -> None:
    heading("error")
    brain(cases)
    phantoms(cases)
    heading("PSNR")
    tomography(cases)
