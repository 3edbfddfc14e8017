"""The decoder's stages and whole commands, beside the papers' algorithms in plain NumPy."""

import re
import subprocess
import sys
import zlib

import baselines
import numpy as np
import pytest
import synthetic
from maps import accuracy, field_scene

import hycube
from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.scenes import Catalogue
from hycube.decoder.hyca import hyca_tiles
from hycube.decoder.hyca.solver import Prior, component_scales, solve_hyca
from hycube.decoder.uniform import uniform_tiles
from hycube.decoding.restoring import Restorer
from hycube.files.writing import Outputs
from hycube.protocol.format1.matrices import arrangement
from hycube.protocol.link.dump import CHUNK, DumpReader
from hycube.protocol.metadata import SceneMetadata
from hycube.protocol.scaling import Scaling

# The kernel's own count, since getrusage would include this process's memory from before exec.
COMMAND = """
import sys
from hycube.cli import main
status = main()
print(open("/proc/self/status").read())
sys.exit(status)
"""


def measure_command(measure, name, arguments, **options):
    command = [sys.executable, "-c", COMMAND, "--quiet", *map(str, arguments)]
    printed, figure = measure(name, lambda: subprocess.check_output(command, text=True), **options)
    figure.peak = 1024 * int(re.search(r"VmHWM:\s*(\d+)", printed)[1])
    return figure


@pytest.fixture(scope="module", params=["matched", "random"])
def coded(request, cube):
    dump = hycube.encode(cube, measurements=9, matrices=request.param)
    with Catalogue([dump]) as catalogue:
        yield request.param, dump, catalogue.scene(*catalogue.arrivals)


def test_decode_command(measure, cube, coded, tmp_path):
    (tmp_path / "dump").write_bytes(coded[1])
    arguments = ["decode", tmp_path / "dump", "-o", tmp_path / "out.hdr"]
    figure = measure_command(measure, f"decode command, {coded[0]}", arguments, rounds=3)
    snr = hycube.compare(cube, tmp_path / "out.hdr")["snr_db"]
    figure.note = f"{snr:.2f} dB"
    assert snr > 20


@pytest.mark.parametrize("stage", ["entropy decoding", "solving", "synthesis"])
def test_stage(measure, coded, stage):
    name, _, scene = coded
    model, tiles = hyca_tiles.scene_model(scene), list(tiling.cut(scene, tiling.cores(scene)))
    measured = [hyca_tiles.measure(scene.plan, tile)[0] for tile in tiles]
    solved = [hyca_tiles.HycaTask(scene.plan, model, None)(tile) for tile in tiles]
    restore = Restorer(model.origin, model.synthesis, Scaling.of(scene.plan), SceneMetadata(), 614)
    work = {
        "entropy decoding": lambda: sum(hyca_tiles.measure(scene.plan, t)[1].size for t in tiles),
        "solving": lambda: sum(solve_hyca(model, m, Prior())[0][0].size for m in measured),
        "synthesis": lambda: sum(restore(s.core, s.coefficients, s.void)[1].size for s in solved),
    }
    assert measure(f"{stage}, {name}, one core", work[stage], rounds=2)[0] >= scene.lines * 614


def test_admm(measure, cube, coded):
    name, dump, scene = coded
    model = hyca_tiles.scene_model(scene)
    measured, _ = hyca_tiles.measure(scene.plan, *tiling.cut(scene, tiling.cores(scene, 1 << 24)))
    scales = component_scales(model, 0)
    delta = np.sqrt((model.noise + measured.variance) * measured.values.size)
    problem = (measured.values, measured.groups, model.matrices * scales, delta)
    found, figure = measure(f"NumPy ADMM, {name}", lambda: baselines.admm(*problem, 200), rounds=1)
    rebuilt = np.moveaxis(found, 0, 2) * scales @ model.synthesis + model.origin
    snr = hycube.compare(cube, rebuilt.round())["snr_db"]
    figure.note = f"{snr:.2f} dB"
    assert hycube.compare(cube, hycube.decode(dump))["snr_db"] >= snr


@pytest.fixture(scope="module", params=[32, 16])
def fields(request):
    path = request.config.getoption("cube")
    library = path and path.parent.parent / synthetic.USGS
    cube, classes, spectra = field_scene(0, library if library and library.exists() else None)
    dump = hycube.encode(cube, scheme="uniform", endmembers=spectra, sampling=1 / request.param)
    return f"1/{request.param}", cube, classes, dump


def test_ss_tv(measure, fields):
    name, cube, classes, dump = fields
    result, figure = measure(
        f"SS-TV, {name}", lambda: hycube.decode(dump), amount=cube.size, rounds=3
    )
    snr = hycube.compare(cube, result)["snr_db"]
    figure.note = f"{accuracy(result.abundances, classes):.5f}, {snr:.1f} dB"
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

    (count, maps), figure = measure(f"NumPy PPXA, {name}", work, amount=cube.size, rounds=1)
    snr = hycube.compare(cube, maps @ plan.notes.endmembers)["snr_db"]
    figure.note = f"{accuracy(maps, classes):.5f}, {snr:.1f} dB, {count} iterations"
    assert accuracy(maps, classes) >= wanted


@pytest.mark.parametrize("link", [None, "packets", "frames", "cadu"])
def test_parsing(measure, cube, link):
    dump = hycube.encode(cube, measurements=9, link=link or "frames") * 10

    def parse():
        reader, chunks = DumpReader(), (dump[at : at + CHUNK] for at in range(0, len(dump), CHUNK))
        found = (packet for part in (reader.read(chunks), reader.finish()) for packet, _ in part)
        return sum(map(len, found))

    if link:
        assert measure(f"parse {link}, bytes", parse, amount=len(dump))[0] > 0.8 * len(dump)
    else:
        assert measure("zlib.crc32, bytes", lambda: zlib.crc32(dump), amount=len(dump))[0]


@pytest.fixture(scope="module", params=[1, 10])
def strip(request, cube, tmp_path_factory):
    folder, times = tmp_path_factory.mktemp("strip"), request.param
    with Outputs() as outputs:
        shape = (times * len(cube), *cube.shape[1:])
        writer = outputs.cube(folder / "in.hdr", shape, cube.dtype, {})
        for index in range(times):
            writer.write(index * len(cube), 0, cube[:: (-1) ** index])
    yield folder, times
    for path in folder.iterdir():
        path.unlink()


@pytest.mark.parametrize(
    ("command", "source", "output"), [("encode", "in.hdr", "dump"), ("decode", "dump", "out.hdr")]
)
def test_scale(measure, cube, strip, command, source, output):
    folder, times = strip
    arguments = [command, folder / source, "-o", folder / output]
    name, rounds = f"{command} command, {times} x", 2 if times == 1 else 1
    measure_command(measure, name, arguments, amount=times * cube.size, rounds=rounds)
    assert (folder / output).exists()
