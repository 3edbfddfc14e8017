"""The solvers, on arrays of lines x samples x bands or sources."""

from collections.abc import Callable, Sequence

import numpy as np

from hycube.decoder.solvers.convergence import Stopping
from hycube.decoder.solvers.fidelity import DataTerm, SampledFit
from hycube.decoder.solvers.priors import Constraint
from hycube.decoder.uniform import separation
from hycube.decoder.uniform.csu import csu
from hycube.decoder.uniform.separation import SourceProblem
from hycube.protocol.base import Array, require
from hycube.research.acquisition import Acquisition, as_endmembers
from hycube.research.dense_fit import DenseFit
from hycube.unmixing import UNMIXING_METHODS
from hycube.unmixing.gmca import separate

_CONVEX = {"ss-tv": separation.ss_tv, "ss-l1": separation.ss_l1, "source-cs": separation.source_cs}


def _sampled_fit(data: Acquisition, mixing: Array) -> SampledFit:
    fit = SampledFit(data._sampler, mixing, data.values)
    fit.radius = data.noise_norm * np.sqrt(len(fit.gains) / len(mixing))
    return fit


def recover_sources(
    data: Acquisition, endmembers: Array, solver: str = "ss-tv", *, iterations: int = 400
) -> Array:
    """Abundances, by "ss-tv", "ss-l1", "ss-iht", "source-cs" or (unless dense) "csu"."""
    require(solver in (*_CONVEX, "ss-iht", "csu"), f"{solver!r} is not a solver for sources")
    mixing = data._projection @ as_endmembers(endmembers, data.shape[2]).T
    count, pixels = mixing.shape[1], data.shape[0] * data.shape[1]
    start = np.full((count, *data.shape[:2]), 1 / count, np.float32)
    sampling = data.values.size / (pixels * len(mixing))
    fit: DataTerm
    if data.kind == "dense":
        require(solver != "csu", "csu needs uniform or decorrelated sampling")
        fit = DenseFit(_sampled_fit(data, np.eye(1)), mixing)
    else:
        fit = _sampled_fit(data, mixing)
    fit.prox(start, 1.0)
    problem = SourceProblem(start, fit, Constraint.SIMPLEX)
    if solver == "csu":
        maps, _ = csu(
            data._sampler, mixing, data.values, start, sum_to_one=True, iterations=iterations
        )
    elif solver == "ss-iht":
        sparsity = round(separation.IHT_SPARSITY * count * sampling * pixels)
        maps, _ = separation.ss_iht(problem, sparsity, iterations)
    else:
        maps, _ = _CONVEX[solver](problem, iterations)
    return np.moveaxis(maps, 0, 2)


def recover_cube(data: Acquisition, solver: str = "tvdn", *, iterations: int = 400) -> Array:
    """The classical baselines of Golbabaee et al. (2013), which know no endmembers.

    "bpdn" (eq. 7): minimise the l1 norm of each band's Haar coefficients, and
    "tvdn" (eq. 8): minimise the sum of the bands' total variations,
    subject to |y - A X| <= epsilon.
    """
    require(solver in ("bpdn", "tvdn"), "the solver must be bpdn or tvdn")
    require(data.kind != "decorrelated", "decorrelated samples are of sources, not of the cube")
    fit = _sampled_fit(data, np.eye(len(data.values)))
    start = np.zeros((data.shape[2], *data.shape[:2]), np.float32)
    fit.prox(start, 1.0)
    scale = float(np.sqrt(np.mean(data.values**2))) or 1.0
    solve = _CONVEX["ss-tv" if solver == "tvdn" else "ss-l1"]
    images, _ = solve(SourceProblem(start, fit, Constraint.NONE, scale), iterations)
    return np.moveaxis(images, 0, 2)


def ppxa(
    start: Array,
    proxes: Sequence[Callable[[Array], Array]],
    *,
    iterations: int = 400,
    tolerance: float = 1e-6,
) -> Array:
    """Minimise a sum of convex functions, given the prox of each at one common step.

    This is Algorithm 1 of Golbabaee et al. (2013). A prox must not change its argument.
    """
    require(len(proxes), "ppxa needs at least one prox")
    return separation.ppxa(np.array(start, np.float64), proxes, Stopping(tolerance, iterations))[0]


def gmca(
    data: Array,
    count: int,
    method: str = "hypgmca",
    *,
    spatial: str | None = "haar",
    spectral: str | None = "db4",
    start: Array | None = None,
    iterations: int = 100,
    seed: int = 0,
) -> Array:
    """The spectra, of unit length and one a row, that sparse sources mix into ... x bands.

    `method` is "gmca", "hypgmca" or "hypgmca-positive". `spatial` and `spectral` name orthogonal
    wavelets of PyWavelets; None is the Dirac basis. Without a `start`, it is random.
    """
    import pywt

    data = np.asarray(data)
    require(method in UNMIXING_METHODS[1:], "the method must be gmca, hypgmca or hypgmca-positive")
    require(data.ndim >= 2 and np.isfinite(data).all(), "the data must be finite, ... x bands")
    require(1 <= count <= min(data.shape[-1], data[..., 0].size), f"{count} sources do not fit")
    for name in filter(None, (spatial, spectral)):
        known = name in pywt.wavelist(kind="discrete") and pywt.Wavelet(name).orthogonal
        require(known, f"{name!r} is not an orthogonal wavelet")
    if start is None:
        start = np.random.default_rng(seed).standard_normal((count, data.shape[-1]))
        start = abs(start) if method == "hypgmca-positive" else start
    start = as_endmembers(start, data.shape[-1])
    require(len(start) == count, f"the start must have {count} spectra")
    return separate(data, start, method, spatial, spectral, iterations)
