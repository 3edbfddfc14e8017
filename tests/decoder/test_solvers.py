"""Each solver against cvxpy, on a tiny problem."""

import cvxpy as cp
import numpy as np
import pytest
from test_operators import hadamard_sampler, matrix_of, noise, solve

from hycube import research
from hycube.decoder.hyca.solver import Measured, Prior, solve_hyca
from hycube.decoder.hyca.spectral_model import SpectralModel
from hycube.decoder.solvers.convergence import Stopping
from hycube.decoder.solvers.fidelity import DiagonalFit, SampledFit
from hycube.decoder.solvers.operators import Wavelets, differences
from hycube.decoder.solvers.primal_dual import minimise_variation
from hycube.decoder.solvers.priors import Constraint, Variation, soft_threshold
from hycube.decoder.uniform import separation
from hycube.decoder.uniform.csu import csu

SHAPE = (6, 5)
ACROSS, DOWN = matrix_of(differences, SHAPE).reshape(2, 30, 30)


def variation_of(x, variation=Variation.ISOTROPIC):
    across, down = x @ ACROSS.T, x @ DOWN.T
    if variation == Variation.VECTOR:
        return cp.sum(cp.norm(cp.vstack([across, down]), axis=0))
    pairs = cp.vstack([cp.vec(across, "C"), cp.vec(down, "C")])
    return cp.sum(cp.norm(pairs, 2 if variation == Variation.ISOTROPIC else 1, axis=0))


@pytest.mark.parametrize("variation", Variation)
@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("weight", [None, 3.0])
def test_hyca_and_c_hyca(variation, nonnegative, weight):
    matrices, truth = noise(0, 4, 2, 3).astype(float), np.maximum(noise(1, 3, *SHAPE), 0)
    groups = np.add.outer(np.arange(6) % 2 * 2, np.arange(5) % 2)
    values = np.einsum("yxqp,pyx->qyx", matrices[groups], truth)
    groups[2, 3] = -1
    model = SpectralModel(
        *(np.zeros(3), np.eye(3), matrices, np.zeros((4, 2))),
        *(np.zeros(3), np.eye(3), np.ones(3), 0.05, None),
    )
    prior = Prior(variation, nonnegative=nonnegative, weight=weight, stopping=Stopping(1e-6, 30000))
    found, record, fit = solve_hyca(model, Measured(values, groups, 0.0), prior)
    x = cp.Variable((3, 30), nonneg=nonnegative)
    misfit = cp.hstack(
        [
            matrices[group] @ x[:, pixel] - values.reshape(2, 30)[:, pixel]
            for pixel, group in enumerate(groups.ravel())
            if group >= 0
        ]
    )
    objective = variation_of(x, variation)
    if weight:
        objective = weight * objective + cp.sum_squares(misfit) / (2 * 0.05)
    solve(objective, [] if weight else [cp.norm(misfit) <= fit.radius])
    best = objective.value
    assert found.min() > -1e-3 or not nonnegative
    x.value = found.reshape(3, 30).clip(0 if nonnegative else None, None)
    assert objective.value == pytest.approx(best, 1e-3)
    assert weight or np.linalg.norm(misfit.value) <= 1.001 * fit.radius
    assert record.converged
    assert 1 < record.iterations == len(record.dual)


def source_setting(radius):
    sampler, mixing = hadamard_sampler(SHAPE), np.eye(3) + 0.2 * noise(0, 3, 3)
    truth = np.moveaxis(np.random.default_rng(1).dirichlet([0.3] * 3, SHAPE), 2, 0)
    values = mixing @ sampler.forward(np.ascontiguousarray(truth, np.float32))
    fit = SampledFit(sampler, mixing, values)
    fit.radius = radius
    return fit, mixing, values, matrix_of(sampler.forward, (1, *SHAPE))


@pytest.mark.parametrize("constraint", Constraint)
@pytest.mark.parametrize("solver", [separation.ss_tv, separation.ss_l1])
def test_ss_tv_and_ss_l1(solver, constraint):
    fit, mixing, values, rows = source_setting(0.3)
    x = cp.Variable((3, 30), nonneg=constraint != Constraint.NONE)
    wavelets, misfit = matrix_of(Wavelets(SHAPE).forward, SHAPE), mixing @ x @ rows.T - values
    objective = variation_of(x) if solver is separation.ss_tv else cp.sum(cp.abs(x @ wavelets.T))
    sums = [cp.sum(x, 0) == 1] * (constraint == Constraint.SIMPLEX)
    solve(objective, [cp.norm(misfit, "fro") <= 0.3, *sums])
    best = objective.value
    start = np.full((3, *SHAPE), 1 / 3, np.float32)
    x.value = solver(separation.SourceProblem(start, fit, constraint), 5000)[0].reshape(3, 30)
    assert objective.value == pytest.approx(best, 5e-3)
    assert np.linalg.norm(misfit.value) < 0.305
    assert all(each.violation().max() < 1e-4 for each in sums)


def test_a_constraint_that_the_data_rule_out_still_stops():
    targets = np.random.default_rng(0).normal(1, 1, (2, 12, 12)).astype(np.float32)
    fit = DiagonalFit(targets, np.ones(targets.shape, bool), np.ones(2))
    fit.radius = 0.0
    found, record = minimise_variation(
        targets, fit, Variation.VECTOR, 0.1, Stopping(1e-4, 5000), Constraint.NONNEGATIVE
    )
    assert record.converged
    assert record.dual[-1] > 0.01
    assert np.allclose(found, targets, atol=1e-5)


def test_csu():
    fit, _, _, rows = source_setting(0)
    mixing, x = abs(noise(4, 7, 3)), cp.Variable((3, 30))
    values = mixing @ np.random.default_rng(2).dirichlet([0.3] * 3, 30).T @ rows.T
    objective = variation_of(x)
    solve(objective, [cp.norm(mixing @ x @ rows.T - values, "fro") <= 1e-4, cp.sum(x, 0) == 1])
    best, start = objective.value, np.zeros((3, *SHAPE), np.float32)
    found, _ = csu(fit.sampler, mixing, values, start, sum_to_one=True, iterations=1500)
    x.value = found.reshape(3, 30)
    assert objective.value == pytest.approx(best, 5e-3)
    np.testing.assert_allclose(mixing @ x.value @ rows.T, values, atol=2e-3)


@pytest.mark.parametrize("solver", ["bpdn", "tvdn"])
@pytest.mark.parametrize("kind", ["uniform", "dense"])
def test_the_classical_baselines(solver, kind):
    data = research.acquire(abs(noise(0, *SHAPE, 3)), 0.5, kind=kind, snr=15)
    x, wavelets = cp.Variable((3, 30)), matrix_of(Wavelets(SHAPE).forward, SHAPE)
    misfit = matrix_of(data._sampler.forward, (3, *SHAPE)) @ cp.vec(x, "C") - data.values.ravel()
    objective = variation_of(x) if solver == "tvdn" else cp.sum(cp.abs(x @ wavelets.T))
    solve(objective, [cp.norm(misfit) <= data.noise_norm])
    best = objective.value
    x.value = research.recover_cube(data, solver, iterations=5000).reshape(30, 3).T
    assert objective.value == pytest.approx(best, 5e-3)
    assert np.linalg.norm(misfit.value) < 1.01 * data.noise_norm


def test_ppxa():
    target, x = noise(0, 20), cp.Variable(20)
    solve(cp.sum_squares(x - target) / 2 + 0.3 * cp.norm1(x), [x <= 0.5])
    proxes = [
        lambda v: (v + target) / 2,
        lambda v: soft_threshold(v, 0.3),
        lambda v: v.clip(None, 0.5),
    ]
    np.testing.assert_allclose(research.ppxa(np.zeros(20), proxes), x.value, atol=1e-3)
