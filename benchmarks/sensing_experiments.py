"""The four compressive-sensing papers' experiments. Each yields the rows of a table."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import synthetic
from maps import accuracy, field_scene

import hycube
from hycube import research
from hycube.protocol.base import Array

Rows = Iterator[dict[str, Any]]

HYCA_CASES = {1: ("random", False), 2: ("subspace", False), 3: ("random", True)}
SEPARATIONS = (
    *(
        (solver, kind)
        for kind in ("decorrelated", "uniform", "dense")
        for solver in ("ss-tv", "ss-l1", "ss-iht")
    ),
    *((solver, kind) for kind in ("uniform", "dense") for solver in ("tvdn", "bpdn")),
)


def nmse(truth: Array, estimate: Array) -> float:
    return float(np.sum((truth - estimate) ** 2) / np.sum(truth**2))


def snr(truth: Array, estimate: Array) -> float:
    return float(-10 * np.log10(max(nmse(truth, estimate), 1e-20)))


def hyca(
    library: Path | None, runs: int = 10, noises: Sequence[float] = (30, 50, 70, np.inf)
) -> Rows:
    """HYCA, section IV-A, through real dumps: mean NMSE at q = 3, window 2."""
    truth = synthetic.squares()
    spectra = synthetic.spectra(np.random.default_rng(0), 5, 224, library) * synthetic.COUNTS
    for case, (matrices, nonnegative) in HYCA_CASES.items():
        errors = {solver: np.zeros((len(noises), 2)) for solver in ("c-hyca", "hyca")}
        for index, run in np.ndindex(len(noises), runs):
            cube = synthetic.noisy(np.random.default_rng(run), truth @ spectra, noises[index])
            dump = hycube.encode(
                cube.astype(np.float32),
                matrices=matrices,
                measurements=3,
                window=2,
                endmembers=spectra,
                seed=run,
            )
            for solver, means in errors.items():
                decoded = hycube.decode(dump, solver=solver, nonnegative=nonnegative).data
                shares = decoded @ np.linalg.pinv(spectra)
                means[index] += (
                    np.array([nmse(truth @ spectra, decoded), nmse(truth, shares)]) / runs
                )
        for column, measure in enumerate(("cube", "abundances")):
            for solver, means in errors.items():
                yield {"case": case, "solver": solver, "of": measure} | {
                    f"{noise:g} dB": mean[column] for noise, mean in zip(noises, means, strict=True)
                }


def separation(
    library: Path | None,
    methods: Sequence[tuple[str, str]] = SEPARATIONS,
    **scene: Any,
) -> Rows:
    """Compressive source separation, Table III: 1/16, random convolution, no noise."""
    _, whole, spectra = field_scene(0, library, **scene)
    for solver, kind in methods:
        classes = whole[:64, :64] if kind == "dense" else whole  # dense sampling is very slow
        cube = spectra[classes]
        known = spectra if kind == "decorrelated" else None
        data = research.acquire(cube, 1 / 16, kind=kind, endmembers=known)
        if solver in ("tvdn", "bpdn"):
            rebuilt = research.recover_cube(data, solver)
            shares = rebuilt @ np.linalg.pinv(spectra)
        else:
            shares = research.recover_sources(data, spectra, solver)
            rebuilt = shares @ spectra
        found = {"accuracy": accuracy(shares, classes), "SNR": snr(cube, rebuilt)}
        yield {"solver": solver, "sampling": kind} | found


def source_cs(library: Path | None, runs: int = 5) -> Rows:
    """Source CS, through real dumps: 6 of 36 spectra, 6,400 measurements of each source."""
    for seed in range(runs):
        cube, classes, spectra = field_scene(seed, library, candidates=36, bands=128)
        dump = hycube.encode(cube, scheme="uniform", endmembers=spectra, sampling=6400 / 256**2)
        result = hycube.decode(dump, solver="source-cs")
        yield {
            "seed": seed,
            "sources found": int(result.abundances.any(axis=(0, 1)).sum()),
            "% of the cube's bytes": 100 * len(dump) / cube.nbytes,
            "accuracy": accuracy(result.abundances, classes),
            "SNR": snr(cube.astype(float), result.data),
        }


def csu(
    library: Path | None, runs: int = 5, rates: Sequence[float] = (0.1, 0.15, 0.21, 0.3, 0.5)
) -> Rows:
    """CSU, section V-B, through real dumps of every band: the worst relative abundance error."""
    # The paper's noise of 0.8, on reflectances in per cent: for rows of ones, and for unit rows.
    for solver, noise in (("csu", 0), ("csu", 0.008 / 64), ("csu", 0.008), ("ss-tv", 0.008)):
        errors = np.zeros((runs, len(rates)))
        for run, index in np.ndindex(errors.shape):
            rng = np.random.default_rng(run)
            spectra = synthetic.spectra(rng, 4, 211, library)
            truth = rng.dirichlet(np.full(4, 0.5), 12)[synthetic.fields(rng, (64, 64), 12, 12)]
            cube = synthetic.counts(truth @ spectra + rng.normal(0, noise, (64, 64, 211)))
            dump = hycube.encode(
                cube,
                scheme="uniform",
                plain=True,
                endmembers=spectra * synthetic.COUNTS,
                sampling=rates[index],
            )
            errors[run, index] = (
                100 * nmse(truth, hycube.decode(dump, solver=solver).abundances) ** 0.5
            )
        yield {"solver": solver, "noise": noise} | {
            f"% at {rate:.0%}": error for rate, error in zip(rates, errors.max(axis=0), strict=True)
        }
