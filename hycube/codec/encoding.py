"""From a cube to its plan and its dump."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from hycube.codec.conditioning import Conditioner, Scaling, choose_scaling, typical_codes
from hycube.codec.survey import survey
from hycube.encoder.job import Job
from hycube.files.cube import Source
from hycube.files.envi import scene_fields
from hycube.planning.options import Options, allow, given
from hycube.planning.planner import Planner
from hycube.planning.sample import Sample, take_patches, typical_pixels
from hycube.planning.trials import CodedCube
from hycube.protocol.base import MOST_BANDS, MOST_LINES, MOST_SAMPLES, Array, require
from hycube.protocol.frames import Link
from hycube.protocol.metadata import SceneMetadata
from hycube.protocol.plan import Plan, read_plan


@dataclass(frozen=True)
class Encoding:
    """A cube with its plan settled, ready to be coded."""

    plan: Plan
    cube: CodedCube
    conditioner: Conditioner
    remarks: list[str]

    def chunks(self, backend: str) -> Iterator[bytes]:
        self.conditioner.clipped.clear()
        return self.cube.encode(self.plan, backend)

    @property
    def warnings(self) -> list[str]:
        """Complete once the chunks have been read."""
        count = sum(self.conditioner.clipped.values())
        clipping = f"{count:,} samples lay outside the plan's 16-bit range and were clipped"
        return [*self.remarks, clipping] if count else self.remarks


def check_size(shape: tuple[int, ...]) -> None:
    limits = {"lines": MOST_LINES, "samples": MOST_SAMPLES, "bands": MOST_BANDS}
    for size, (name, most) in zip(shape, limits.items(), strict=True):
        require(size <= most, f"the cube has {size:,} {name}; the most is {most:,}")


def sample_of(conditioner: Conditioner, patches: Array) -> Sample:
    codes, _, has_data = conditioner.convert(patches)
    valid = np.broadcast_to(has_data, codes.shape[:-1]) & ~conditioner.voids(patches)
    live, scaling = conditioner.survey.live, conditioner.scaling
    if live.any():
        valid[valid] = typical_pixels(codes[valid][:, live])
    return Sample(
        np.ascontiguousarray(codes),
        valid,
        live,
        *conditioner.source.shape[:2],
        scaling.gain,
        scaling.offset,
        scaling.void_band,
        scaling.void_code,
    )


def condition(source: Source, plan: Plan | None, *, uniform: bool) -> tuple[Conditioner, Array]:
    """The conditioner for a cube, and the patches of it that statistics are taken from."""
    check_size(source.shape)
    if plan is not None:
        require(
            source.shape[1:] == (plan.samples, plan.bands),
            f"the plan is for {plan.samples} samples x {plan.bands} bands, "
            f"but the cube has {source.shape[1]} x {source.shape[2]}",
        )
    found, patches = survey(source), take_patches(source.read, source.shape)
    scaling = Scaling.of(plan) if plan else choose_scaling(source, found, patches, uniform=uniform)
    typical = typical_codes(source, found, scaling, patches)
    if plan is not None:
        typical[found.unusable] = plan.mean_codes[found.unusable]
    return Conditioner(source, found, scaling, typical), patches


def prepare(
    source: Source,
    options: Options,
    link: Link,
    *,
    plan: bytes | None = None,
    scene: int | None = None,
    for_reuse: bool = False,
    progress: Callable[[int, int], None] = lambda _done, _total: None,
) -> Encoding:
    chosen = None if plan is None else read_plan(plan)
    allow(chosen is None or not given(options), f"a plan already fixes {', '.join(given(options))}")
    conditioner, patches = condition(source, chosen, uniform=options.scheme == "uniform")
    found, remarks = conditioner.survey, list(source.warnings)
    if flagged := int((~source.good_bands).sum()):
        remarks.append(f"each band marked bad ({flagged} in all) comes back as one value")
    metadata = SceneMetadata(
        f"{source.dtype.kind}{source.dtype.itemsize}",
        scene_fields(source.metadata),
        found.constants,
        found.void,
        conditioner.holes(),
    ).pack()
    job = Job(b"", metadata, scene or 0, source.shape[0], link=link)
    cube = CodedCube(conditioner.read, source.shape, job, progress)
    if chosen is None:
        sample = sample_of(conditioner, patches)
        planner = Planner(sample, cube, source.metadata, not for_reuse, remarks)
        chosen, cube = planner.plan(options), planner.cube
    if scene is None:  # by content, so that dumps are repeatable and can still be mixed
        content = chosen.encoded[:-4] + metadata + source.shape[0].to_bytes(4) + repr(link).encode()
        cube = replace(cube, job=replace(cube.job, scene=zlib.crc32(content, found.fingerprint)))
    return Encoding(chosen, cube, conditioner, remarks)
