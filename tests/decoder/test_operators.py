"""Each operator against its adjoint, and each prox against a general solver."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import hadamard

from hycube.decoder.solvers.abundances import abundances
from hycube.decoder.solvers.fidelity import DiagonalFit, SampledFit, WindowFit
from hycube.decoder.solvers.inpaint import filled
from hycube.decoder.solvers.operators import Wavelets, differences, differences_adjoint
from hycube.decoder.solvers.primal_dual import RELAXATION, ascend, descend
from hycube.decoder.solvers.priors import (
    Constraint,
    Variation,
    project_dual,
    projected,
    soft_threshold,
)
from hycube.decoder.uniform.hadamard import HadamardSampler
from hycube.protocol.format1.matrices import arrangement
from hycube.research.convolution import ConvolutionSampler
from hycube.research.dense_fit import DenseFit

SHAPES = [(1, 1), (1, 9), (7, 1), (8, 8), (11, 6)]


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def hadamard_sampler(shape):
    return HadamardSampler(shape, *arrangement(5, 30000, shape[0] * shape[1]))


def convolution_sampler(shape):
    return ConvolutionSampler(shape, (np.prod(shape) + 1) // 2, np.random.default_rng(0))


def matrix_of(forward, shape):
    return np.stack(
        [forward(unit.reshape(shape)).ravel() for unit in np.eye(np.prod(shape), dtype="f4")], 1
    )


def solve(objective, constraints):
    cp.Problem(cp.Minimize(objective), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    ("make", "orthonormal"),
    [
        (hadamard_sampler, True),
        (convolution_sampler, True),
        (lambda shape: convolution_sampler((3, *shape)), True),
        (lambda shape: Wavelets(shape, "haar", 1), True),
        (lambda shape: Wavelets(shape, "db2", 2), True),
        (None, False),
    ],
)
def test_each_operator_has_its_adjoint(shape, make, orthonormal):
    operator = make and make(shape)
    forward, adjoint = (
        (operator.forward, operator.adjoint) if make else (differences, differences_adjoint)
    )
    x = noise(0, 3, *shape)
    y = noise(1, *forward(x).shape)
    assert np.vdot(forward(x), y) == pytest.approx(np.vdot(x, adjoint(y)), abs=1e-4)
    if orthonormal:
        np.testing.assert_allclose(forward(adjoint(y)), y, atol=1e-5)


def test_the_hadamard_sampler_is_rows_of_the_hadamard_matrix():
    order, picks = arrangement(5, 30000, 64)
    expected = hadamard(64)[picks][:, np.argsort(order)] / 8
    np.testing.assert_allclose(matrix_of(hadamard_sampler((8, 8)).forward, (1, 8, 8)), expected)
    assert picks[0] == 0


@pytest.mark.parametrize("shape", SHAPES)
def test_the_fused_kernels_apply_the_differences_and_their_adjoint(shape):
    image = noise(0, 2, *shape) / 100
    duals = np.zeros((2, *image.shape), np.float32)
    ascend(image, image.copy(), *duals, np.float32(1), int(Variation.VECTOR))
    np.testing.assert_allclose(duals, RELAXATION * differences(image), atol=1e-7)
    trial = image.copy()
    descend(image, trial, *duals, np.float32(1))
    np.testing.assert_allclose(image - trial, differences_adjoint(duals), atol=1e-6)


@pytest.mark.parametrize("variation", Variation)
def test_dual_projections_are_the_nearest_points(variation):
    pair = 1.2 * noise(0, 2, 3, 5)
    across, down = cp.Variable((3, 5)), cp.Variable((3, 5))
    balls = {
        Variation.ISOTROPIC: [cp.square(across) + cp.square(down) <= 1],
        Variation.ANISOTROPIC: [cp.abs(across) <= 1, cp.abs(down) <= 1],
        Variation.VECTOR: [cp.norm(cp.vstack([across, down]), axis=0) <= 1],
    }
    solve(cp.sum_squares(across - pair[0]) + cp.sum_squares(down - pair[1]), balls[variation])
    project_dual(*pair, int(variation))
    np.testing.assert_allclose(pair, [across.value, down.value], atol=1e-3)


@pytest.mark.parametrize("constraint", [Constraint.NONNEGATIVE, Constraint.SIMPLEX])
@pytest.mark.parametrize("count", [1, 2, 7])
def test_pixel_projections_are_the_nearest_points(constraint, count):
    image, x = noise(0, count, 12), cp.Variable((count, 12), nonneg=True)
    solve(cp.sum_squares(x - image), [cp.sum(x, 0) == 1] * (constraint == Constraint.SIMPLEX))
    np.testing.assert_allclose(projected(image[:, None], constraint)[:, 0], x.value, atol=1e-3)


def test_soft_thresholding_is_the_best_of_a_fine_grid():
    values, grid = noise(0, 40), np.linspace(-4, 4, 8001)[:, None]
    best = grid[((grid - values) ** 2 / 2 + 0.6 * abs(grid)).argmin(axis=0), 0]
    np.testing.assert_allclose(soft_threshold(values, 0.6), best, atol=1e-3)


def diagonal_fit():
    values, gains = noise(1, 3, 4, 4), np.array([0.5, 1, 3])
    known = noise(2, 3, 4, 4) > -0.5
    matrix = np.diag(np.repeat(gains, 16))[known.ravel()]
    return DiagonalFit(values, known, gains), matrix, values[known]


def window_fit():
    values, matrices = noise(1, 2, 4, 4), noise(2, 4, 2, 3).astype(float)
    groups = np.arange(16).reshape(4, 4) % 5 - 1
    matrix = matrix_of(
        lambda z: np.einsum("yxqp,pyx->qyx", matrices[groups], z)[:, groups >= 0], (3, 4, 4)
    )
    return WindowFit(values, groups, matrices), matrix, values[:, groups >= 0].ravel()


def sampled_fit():
    sampler, mixing, values = hadamard_sampler((4, 4)), noise(2, 3, 3), noise(1, 3, 8)
    matrix = matrix_of(lambda z: mixing @ sampler.forward(z), (3, 4, 4))
    return SampledFit(sampler, mixing, values), matrix, values.ravel()


@pytest.mark.parametrize("make", [diagonal_fit, window_fit, sampled_fit])
@pytest.mark.parametrize(("radius", "weight"), [(0, None), (1.5, None), (99, None), (0, 0.7)])
def test_each_data_prox_is_the_minimiser(make, radius, weight):
    (fit, matrix, values), image, x = make(), noise(3, 3, 4, 4), cp.Variable(48)
    fit.radius, fit.weight = radius, weight
    assert fit.residual(image) == pytest.approx(
        np.linalg.norm(matrix @ image.ravel() - values), 1e-4
    )
    nearness, misfit = cp.sum_squares(x - image.ravel()), matrix @ x - values
    if weight:
        solve(nearness + 0.4 * cp.sum_squares(misfit) / weight, [])
    else:
        solve(nearness, [cp.norm(misfit) <= radius] if radius else [misfit == 0])
    fit.prox(image, 0.4)
    np.testing.assert_allclose(image.ravel(), x.value, atol=2e-3)


def test_the_dense_projection_settles_on_the_nearest_point():
    sampler, mixing, values = convolution_sampler((5, 4, 4)), noise(2, 5, 3), noise(1, 1, 40)
    matrix = matrix_of(lambda z: sampler.forward(np.tensordot(mixing, z, 1)), (3, 4, 4))
    on_cube, start, x = SampledFit(sampler, np.eye(1), values), noise(3, 3, 4, 4), cp.Variable(48)
    on_cube.radius = 4.0
    solve(cp.sum_squares(x - start.ravel()), [cp.norm(matrix @ x - values[0]) <= 4])
    fit = DenseFit(on_cube, mixing)
    for _ in range(200):
        fit.prox(image := start.copy(), 1.0)
    np.testing.assert_allclose(image.ravel(), x.value, atol=2e-3)


def test_fully_constrained_abundances_are_the_least_squares_ones():
    endmembers, spectra = abs(noise(0, 4, 9)), abs(noise(1, 6, 9))
    x = cp.Variable((6, 4), nonneg=True)
    solve(cp.sum_squares(x @ endmembers - spectra), [cp.sum(x, 1) == 1])
    np.testing.assert_allclose(abundances(spectra, endmembers), x.value, atol=1e-3)


def test_filling_keeps_what_is_known_and_follows_a_ramp():
    ramp = np.add.outer(np.arange(20.0), np.arange(30.0))[None]
    known = noise(0, 20, 30) > -0.5
    result = filled(ramp * known, known)
    np.testing.assert_array_equal(result[:, known], ramp[:, known])
    assert abs(result - ramp)[:, 2:-2, 2:-2].max() < 0.5
