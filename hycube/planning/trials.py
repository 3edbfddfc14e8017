"""Real encodes and decodes of candidate plans, on the sample or on the whole cube."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hycube.decoder.assembly import tiling
from hycube.decoder.assembly.scenes import Catalogue
from hycube.decoder.hyca.hyca_tiles import HycaTask, scene_model
from hycube.decoder.hyca.solver import Prior
from hycube.decoder.hyca.spectral_model import zero_code
from hycube.encoder.backends import open_backend
from hycube.encoder.job import Job
from hycube.files.cube import line_ranges
from hycube.protocol.base import Array
from hycube.protocol.format1.plan import Family, Plan
from hycube.protocol.header import Segmentation, join_header
from hycube.protocol.link.dump import DumpReader
from hycube.protocol.link.frames import data_size


@dataclass(frozen=True)
class CodedCube:
    """A cube as the encoder sees it. `job` lacks only the plan."""

    read: Callable[[int, int], Array]
    shape: tuple[int, int, int]
    job: Job
    progress: Callable[[int, int], None] = lambda _done, _total: None

    def encode(self, plan: Plan, backend: str = "native") -> Iterator[bytes]:
        """Feed the encoder in the layout that the lines already have, to save a copy."""
        encoder, bip = None, True
        for start, stop in line_ranges(self.shape):
            lines = self.read(start, stop)
            if encoder is None:
                bip = lines.strides[2] <= lines.strides[1]
                encoder = open_backend(backend, replace(self.job, plan=plan.encoded, bip=bip))
            yield encoder.push(np.ascontiguousarray(lines if bip else lines.transpose(0, 2, 1)))
            self.progress(stop, self.shape[0])
        assert encoder is not None
        yield encoder.finish()

    def _fitted(self, plan: Plan) -> Plan:
        """The plan for this cube's width, if the cube is a narrower sample."""
        samples = self.shape[1]
        if samples == plan.samples:
            return plan
        block = plan.block if plan.family == Family.UNIFORM else min(plan.block, samples)
        return replace(plan, samples=samples, block=block)

    def octets(self, plan: Plan, lines: int) -> int:
        """The packet octets that a scene of so many lines takes, judging by this cube."""
        reader = DumpReader()
        total = sum(len(packet) for packet, _ in reader.read(self.encode(self._fitted(plan))))
        total += sum(len(packet) for packet, _ in reader.finish())
        size = len(join_header(lines, plan.encoded, self.job.metadata))
        header = Segmentation.of(size, data_size(self.job.link)).octets
        return header + (total - header) * lines * plan.samples // (self.shape[0] * self.shape[1])

    def snr(self, plan: Plan, live: Array) -> float:
        """In decibels, over the live bands, as the ground will decode it."""
        signal = error = 0.0
        with Catalogue(self.encode(self._fitted(plan))) as catalogue:
            scene = catalogue.scene(next(iter(catalogue.arrivals)))
            model = scene_model(scene)
            prior = Prior(nonnegative=bool(plan.notes.names))
            solve = HycaTask(scene.plan, model, prior)
            for tile in map(solve, tiling.cut(scene, tiling.cores(scene))):
                core = tile.core
                for start, stop in line_ranges((core.shape[0], *self.shape[1:])):
                    kept = ~tile.void[start:stop]
                    truth = self.read(core.top + start, core.top + stop)[:, core.left : core.right]
                    truth = truth[kept][:, live].astype(np.float64)
                    rebuilt = tile.coefficients[:, start:stop][:, kept].T @ model.synthesis
                    rebuilt = (rebuilt + model.origin)[:, live]
                    signal += ((truth - zero_code(plan)) ** 2).sum()
                    error += (
                        (truth - (rebuilt.round() if plan.notes.gain == 1 else rebuilt)) ** 2
                    ).sum()
        return float(10 * np.log10((signal + 1e-9) / (error + 1e-18)))
