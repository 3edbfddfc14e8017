"""The decoder beside the encoder, its solvers beside the papers' in NumPy, and its parser."""

import zlib
from itertools import islice

import baselines
import numpy as np
import pytest
import synthetic
from figures import CRC
from maps import accuracy, field_scene
from quality import geometry_plan

import hycube
from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.scenes import Catalogue
from hycube.decoder.hyca import hyca_tiles
from hycube.decoder.hyca.selection import choose_prior
from hycube.decoder.hyca.solver import Prior, component_scales, linear_estimate, solve_hyca
from hycube.decoder.uniform import uniform_tiles
from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.protocol.format1.matrices import arrangement
from hycube.protocol.link.dump import CHUNK, DumpReader

CORNER = 160  # pixels: the side of one of the decoder's tiles
EQUAL_QUALITY = 0.1  # decibels
MOST_ITERATIONS = 60


@pytest.mark.parametrize("is_decoding", [False, True])
def test_lossless_decoding_beside_encoding(measure, cube, is_decoding):
    """From a cube in memory to frames in memory on one core, and back on two."""
    job = Job(geometry_plan(cube, max_error=0), lines=len(cube), bip=True)
    lines = np.ascontiguousarray(cube)

    def encode():
        encoder = open_backend("native", job)
        return encoder.push(lines), encoder.finish()

    if is_decoding:
        dump, name = b"".join(encode()), "Lossless decoding, two cores"
        decoded, _ = measure("encoder", name, lambda: hycube.decode(dump, workers=2), rounds=5)
        assert np.array_equal(decoded.data, cube)
    else:
        parts, _ = measure("encoder", "Lossless encoding, one core", encode, rounds=5)
        assert sum(map(len, parts)) < cube.nbytes


class Problem:
    """The measurements of the cube's corner, for both solvers of C-HYCA."""

    def __init__(self, name, cube, **design):
        self.name, self._truth = name, cube[:CORNER, :CORNER].astype(np.float32)
        with Catalogue([hycube.encode(cube[:CORNER, :CORNER], **design)]) as catalogue:
            scene = catalogue.scene(*catalogue.arrivals)
            (tile,) = tiling.cut(scene, tiling.cores(scene, CORNER))
            self.model = hyca_tiles.scene_model(scene)
            self.measured = hyca_tiles.measure(scene.plan, tile)[0]

    def snr(self, components):
        spectra = np.moveaxis(components, 0, 2) @ self.model.synthesis + self.model.origin
        return 10 * np.log10(np.sum(self._truth**2) / np.sum((spectra - self._truth) ** 2))

    def ours(self):
        prior = choose_prior(self.model, self.measured, Prior(), None)
        return solve_hyca(self.model, self.measured, prior)[0]

    def admm(self, whitening, slack):
        """It starts where our solver does, from the linear estimate."""
        model, measured = self.model, self.measured
        scales = component_scales(model, whitening)[:, None, None]
        values = measured.values - np.moveaxis(model.offsets[measured.groups], -1, 0)
        delta = slack * np.sqrt((model.noise + measured.variance) * values.size)
        start, matrices = linear_estimate(model, measured) / scales, model.matrices * scales.ravel()
        for iterate in baselines.admm(values, measured.groups, matrices, delta, start):
            yield iterate * scales


@pytest.fixture(scope="module", params=[9, 3])
def problem(request, cube):
    name = f"{request.param} random measurements"
    problem = Problem(name, cube, matrices="random", measurements=request.param)
    problem.our_snr = problem.snr(problem.ours())
    return problem


def test_c_hyca(measure, problem):
    _, figure = measure("solvers", f"C-HYCA, {problem.name}", problem.ours, rounds=3)
    figure.note = f"{problem.our_snr:.2f} dB"
    assert problem.our_snr > problem.snr(linear_estimate(problem.model, problem.measured))


def test_admm(measure, problem):
    """The truth picks its settings, and stops it as soon as it is as good as ours, or at its best.

    Only the iterations up to then are timed.
    """
    wanted, stops, most = problem.our_snr - EQUAL_QUALITY, [], MOST_ITERATIONS
    for settings in ((0.5, 0.3), (0.5, 1), (1, 0.3)):  # whitening, and share of the noise's norm
        for count, iterate in enumerate(islice(problem.admm(*settings), most), 1):
            stops.append((min(problem.snr(iterate), wanted), -count, settings))
            if stops[-1][0] == wanted:
                most = count
                break
    _, fewest, settings = max(stops)

    def work():
        return next(islice(problem.admm(*settings), -fewest - 1, None))

    found, figure = measure("solvers", f"ADMM in NumPy, {problem.name}", work, rounds=1)
    figure.note = f"{problem.snr(found):.2f} dB; {-fewest} iterations"
    assert problem.snr(found) > wanted - 3


@pytest.fixture(scope="module", params=[32, 16])
def fields(request, data):
    cube, classes, spectra = field_scene(0, data and data / synthetic.USGS)
    dump = hycube.encode(cube, scheme="uniform", endmembers=spectra, sampling=1 / request.param)
    return f"1/{request.param}", cube, classes, dump


def test_ss_tv(measure, fields):
    name, cube, classes, dump = fields
    result, figure = measure("solvers", f"SS-TV, {name}", lambda: hycube.decode(dump), rounds=3)
    snr = hycube.compare(cube, result)["snr_db"]
    figure.note = f"Accuracy {accuracy(result.abundances, classes):.4f}, {snr:.1f} dB"
    assert accuracy(result.abundances, classes) >= 0.999


def test_ppxa(measure, fields):
    """It is stopped by the truth, as soon as its classes are as good as ours."""
    name, cube, classes, dump = fields
    wanted = accuracy(hycube.decode(dump).abundances, classes)
    with Catalogue([dump]) as catalogue:
        scene = catalogue.scene(*catalogue.arrivals)
        plan, (tile,) = scene.plan, tiling.cut(scene, tiling.cores(scene))
    data, _ = uniform_tiles.measure(plan, tile)
    unmixing = np.linalg.inv(plan.vectors @ plan.notes.endmembers.T / 2**plan.shift)
    epsilon = np.sqrt(data.variance * data.values.shape[1]) * np.linalg.norm(unmixing)
    rows = arrangement(plan.seed, plan.sampling, classes.size)

    def work():
        iterates = baselines.ppxa(unmixing @ data.values, rows, classes.shape, epsilon)
        for count, maps in enumerate(iterates, 1):
            if np.mean(maps.argmax(axis=0) == classes) >= wanted or count == 3000:
                return count, np.moveaxis(maps, 0, 2)
        return None

    (count, maps), figure = measure("solvers", f"PPXA in NumPy, {name}", work, rounds=1)
    snr = hycube.compare(cube, maps @ plan.notes.endmembers)["snr_db"]
    figure.note = f"Accuracy {accuracy(maps, classes):.4f}, {snr:.1f} dB; {count} iterations"
    assert accuracy(maps, classes) >= wanted


@pytest.mark.parametrize("link", [None, "packets", "frames", "cadu"])
def test_parsing(measure, cube, link):
    dump = hycube.encode(cube, link=link or "frames") * 10

    def parse():
        reader, chunks = DumpReader(), (dump[at : at + CHUNK] for at in range(0, len(dump), CHUNK))
        found = (packet for part in (reader.read(chunks), reader.finish()) for packet, _ in part)
        return sum(map(len, found))

    if link:
        assert measure("parsing", f"`{link}`", parse, amount=len(dump))[0] > 0.8 * len(dump)
    else:
        assert measure("parsing", CRC, lambda: zlib.crc32(dump), amount=len(dump))[0]
