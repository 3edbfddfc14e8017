"""Chooses the prior from the dump alone, by predicting measurements that are held out."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from hycube.decoder.hyca.solver import Measured, Prior, linear_estimate, solve_hyca
from hycube.decoder.hyca.spectral_model import SpectralModel
from hycube.decoder.solvers.priors import Variation
from hycube.protocol.base import Array

CROP = 64  # pixels a side of the square on which priors are tried, which keeps trials cheap
FOLDS = 3  # rows of the matrices that are held out in turn
HELD_OUT = 1 / 8  # share of pixels: few enough that most keep their four neighbours
FEWEST_PIXELS = 256  # with fewer, a trial would show only its own noise
WINNING_ERROR = 0.97  # of the default's: a rival must win by more than a small trial's noise
RIVAL_SLACKS = (0.5, 1.5)
# With a row fewer the solver is a little worse than it will be, so a blend above this becomes 1.
SURE_BLEND = 0.9


def _crop(measured: Measured) -> Measured:
    """The best covered of a few squares."""
    height, width = measured.groups.shape
    starts = [[max(size - CROP, 0) * place // 2 for place in (1, 0, 2)] for size in (height, width)]
    squares = [(slice(y, y + CROP), slice(x, x + CROP)) for y, x in product(*starts)]
    lines, columns = max(squares, key=lambda square: int((measured.groups[square] >= 0).sum()))
    return Measured(
        measured.values[:, lines, columns], measured.groups[lines, columns], measured.variance
    )


def _best_blend(truth: Array, guess: Array) -> tuple[Array, float]:
    """For each row, the share of `guess` that best predicts `truth`; and the error left."""
    truth, guess = truth.astype(np.float64), guess.astype(np.float64)
    blend = np.clip(np.vecdot(truth, guess) / np.maximum(np.vecdot(guess, guess), 1e-30), 0, 1)
    return blend, float(((truth - blend[:, None] * guess) ** 2).sum())


def _test_on_pixels(model: SpectralModel, measured: Measured, prior: Prior) -> tuple[Array, float]:
    """Components are measured directly, so whole pixels are held out and interpolated."""
    held = (np.random.default_rng(0).random(measured.groups.shape) < HELD_OUT) & (
        measured.groups >= 0
    )
    thinned = replace(measured, groups=np.where(held, -1, measured.groups))
    truth = linear_estimate(model, measured)[:, held]
    guess = solve_hyca(model, thinned, prior)[0][:, held]
    assert model.components is not None
    measures = np.zeros((len(truth), len(model.components)), np.bool_)
    measures[model.components, np.arange(len(model.components))[:, None]] = True
    return _best_blend(truth, guess * measures[:, measured.groups[held]])


def _test_on_rows(model: SpectralModel, measured: Measured, prior: Prior) -> tuple[Array, float]:
    """One row of every matrix is held out at a time."""
    count, here = len(measured.values), measured.groups >= 0
    groups, truths, guesses = measured.groups[here], [], []
    for row in range(min(FOLDS, count)):
        rest = np.arange(count) != row
        fewer = replace(model, matrices=model.matrices[:, rest], offsets=model.offsets[:, rest])
        thinned = replace(measured, values=measured.values[rest])
        linear, solved = (
            np.vecdot(model.matrices[groups, row], estimate[:, here].T)
            for estimate in (linear_estimate(fewer, thinned), solve_hyca(fewer, thinned, prior)[0])
        )
        truths.append(measured.values[row, here] - model.offsets[groups, row] - linear)
        guesses.append(solved - linear)
    return _best_blend(np.concatenate(truths)[None], np.concatenate(guesses)[None])


def _best_in_trials(
    model: SpectralModel, measured: Measured, start: Prior, variation: str | None
) -> Prior:
    """Refine `start`: its variation (unless one is named), whitening, slack and blend.

    The blend falls to zero where neighbours predict nothing, which leaves the per-pixel estimate.
    """
    direct = model.components is not None
    shapes = [(Variation.VECTOR, 1.0), (Variation.ISOTROPIC, 1.0 if direct else 0.5)]
    if variation is not None:
        named = Variation[variation.upper()]
        shapes = [(named, whitening) for whitening in ((1.0,) if direct else (1.0, 0.5))]
    rivals = [replace(start, variation=kind, whitening=whitening) for kind, whitening in shapes]
    if (measured.groups >= 0).sum() < FEWEST_PIXELS or not (direct or len(measured.values) > 1):
        return rivals[0]
    test = _test_on_pixels if direct else _test_on_rows
    best, (blend, error) = rivals[0], test(model, measured, rivals[0])
    for change in (*rivals[1:], *(() if direct or start.weight else RIVAL_SLACKS)):
        rival = change if isinstance(change, Prior) else replace(best, slack=change)
        rival_blend, rival_error = test(model, measured, rival)
        if rival_error < WINNING_ERROR * error:
            best, blend, error = rival, rival_blend, rival_error
    if start.weight:  # whoever gives a weight wants that objective's own solution
        return best
    return replace(best, blend=np.where(blend > SURE_BLEND, 1.0, blend))


def choose_prior(
    model: SpectralModel,
    measured: Measured,
    start: Prior,
    variation: str | None,
    *,
    is_weighted: bool = False,
) -> Prior:
    """The prior that predicts these measurements best.

    HYCA `is_weighted`. If `start` has no weight, it gets the one at which HYCA has the solution of
    C-HYCA: the Lagrange multiplier of C-HYCA's constraint.
    """
    measured = _crop(measured)
    prior = _best_in_trials(model, measured, start, variation)
    if not is_weighted or start.weight is not None:
        return prior
    weight = solve_hyca(model, measured, prior)[2].equivalent_weight
    weight = np.clip(weight / (model.noise + measured.variance), 1e-6, 1e6)
    return replace(prior, weight=float(weight))


def prior_summary(prior: Prior) -> dict[str, Any]:
    """In the report's words."""
    strength = {"slack": prior.slack} if prior.weight is None else {"weight": prior.weight}
    return {"prior": prior.variation.name.lower(), "whitening": prior.whitening} | strength
