"""From a cube to its plan and its dump."""

import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from hycube.conditioning.conditioner import Conditioner
from hycube.conditioning.intake import condition, sample_of
from hycube.encoder.job import Job
from hycube.files.cube import Source
from hycube.files.envi import scene_fields
from hycube.planning.options import Options, given
from hycube.planning.planner import Planner
from hycube.planning.trials import CodedCube
from hycube.protocol.base import allow
from hycube.protocol.format1.plan import Plan, read_plan
from hycube.protocol.link.frames import Link
from hycube.protocol.metadata import SceneMetadata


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
