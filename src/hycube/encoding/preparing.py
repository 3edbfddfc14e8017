"""From a cube to its plan and its dump."""

import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from hycube.conditioning.conditioner import Conditioner
from hycube.conditioning.guard import Guard
from hycube.conditioning.intake import Intake, check_fit, take_in
from hycube.conditioning.one_pass import NeedsFullScanError, take_in_one_pass
from hycube.encoder.job import Job
from hycube.files.clouds import open_cloud_mask
from hycube.files.cube import Source, ignore_value, line_ranges
from hycube.files.envi import scene_fields
from hycube.files.origin import fingerprint
from hycube.planning.options import Options, check_link, given, require_format3
from hycube.planning.planner import Planner, bound_of
from hycube.planning.quality import TrialDecoder
from hycube.planning.trials import CodedCube, DumpFile, block_lines, version_of
from hycube.planning.workspace import has_native_encoder
from hycube.protocol.base import allow
from hycube.protocol.bound import Bound
from hycube.protocol.format2 import plan as format2
from hycube.protocol.link.frames import Link
from hycube.protocol.metadata import SceneMetadata
from hycube.protocol.plans import AnyPlan, read_any_plan


@dataclass(frozen=True)
class Encoding:
    """A cube with its plan settled, ready to be coded."""

    plan: AnyPlan
    cube: CodedCube
    conditioner: Conditioner
    remarks: list[str]

    def chunks(self, backend: str | None = None) -> Iterator[bytes]:
        return replace(self.cube, backend=backend or self.cube.backend).encode(self.plan)

    @property
    def warnings(self) -> list[str]:
        """Complete once the chunks have been read."""
        clipping = clipping_warnings(sum(self.conditioner.clipped.values()))
        return [*self.conditioner.source.warnings, *self.remarks, *clipping]


@dataclass(frozen=True)
class Written:
    """What went into a dump."""

    plan: AnyPlan
    scene: int
    lines: int
    dtype: np.dtype[Any]
    warnings: list[str]


def clipping_warnings(count: int) -> list[str]:
    text = (
        f"{count:,} samples lay outside the plan's 16-bit range and were clipped; "
        "if they mean no data, give their value as --ignore-value"
    )
    return [text] if count else []


def prepare(
    source: Source,
    options: Options,
    link: Link,
    *,
    decode: TrialDecoder | None = None,
    plan: bytes | None = None,
    scene: int | None = None,
    cloud_mask: Any = None,
    backend: str = "native",
    for_reuse: bool = False,
    one_pass: bool = False,
    output: DumpFile | None = None,
    progress: Callable[[int, int], None] = lambda _done, _total: None,
) -> Encoding:
    """With `one_pass`, a `plan` takes the cube in one pass, or raises NeedsFullScanError.

    Without a `plan`, `decode` is needed for an SNR, and for a small cube at the default rate.
    """
    chosen = None if plan is None else read_any_plan(plan)
    version = options.version if chosen is None else version_of(chosen)
    check_link(link, version)
    clouds = None
    if cloud_mask is not None:
        require_format3("a cloud mask", version)
        clouds = open_cloud_mask(cloud_mask, *source.shape[:2])
    if chosen is None:
        bound = bound_of(options, source.shape[2], source.metadata)
        uniform = options.scheme == "uniform"
        intake = take_in(source, bound=bound, uniform=uniform, keeps_elements=options.has_pattern)
    else:
        allow(not given(options), f"a plan already fixes {', '.join(given(options))}")
        check_fit(source, chosen)
        bound = Bound.of(chosen)
        if one_pass:
            intake = take_in_one_pass(source, chosen, min(block_lines(chosen), source.shape[0]))
        else:
            intake = take_in(source, plan=chosen, bound=bound)
    _check_remainder_route(link, bound)
    conditioner, remarks = intake.conditioner, intake.wild_warnings + intake.other_warnings
    metadata = _metadata(source, conditioner, bound, one_pass=one_pass)
    job = Job(b"", metadata, scene or 0, source.shape[0], link=link)
    cube = CodedCube(conditioner.read, source.shape, job, backend, progress, output=output)
    if clouds:
        cube = replace(cube, clouds=clouds.read)
    if scene is None:
        cube = replace(cube, content=_content(conditioner, clouds))
    if chosen is None:
        planner = Planner(intake, cube, for_reuse, decode, remarks)
        chosen, cube = planner.plan(options), planner.cube
    conditioner.guard = _guard(chosen, intake)
    if conditioner.guard and output:  # no trial has been through it
        output.holds = None
    return Encoding(chosen, cube, conditioner, remarks)


def _content(conditioner: Conditioner, clouds: Source | None) -> int:
    """A checksum of the samples that have been scanned, and of the cloud mask."""
    content = conditioner.scan.checksum
    for _, block in clouds.blocks() if clouds else ():
        content = zlib.crc32(block.tobytes(), content)
    return content


def _check_remainder_route(link: Link, bound: Bound | None) -> None:
    allow(
        bound or (link.remainder_apid, link.remainder_channel) == (None, None),
        "only a scene with an error bound has a remainder to give its own APID or channel",
    )


def _metadata(
    source: Source, conditioner: Conditioner, bound: Bound | None, *, one_pass: bool
) -> bytes:
    found, is_lossless = conditioner.scan, bound is not None and bound.is_lossless
    return SceneMetadata(
        conditioner.scaling.type_name(source.dtype),
        scene_fields(source.metadata),
        found.constants,
        found.void,
        () if one_pass else conditioner.holes(signed_zeros=is_lossless),
        fingerprint(source),
    ).pack()


def _guard(plan: AnyPlan, intake: Intake) -> Guard | None:
    bound, source = Bound.of(plan), intake.conditioner.source
    if bound is None or not isinstance(plan, format2.Plan):
        return None
    guard = Guard(plan, bound, ignore_value(source.metadata, source.dtype))
    if intake.limits and intake.limits.least:
        advice = f"the least bound possible is a max error of {intake.limits.least}"
        return replace(guard, advice=advice)
    return guard


def write_dump(
    file: IO[bytes], source: Source, options: Options, link: Link, **settings: Any
) -> Written:
    """Code a cube into an empty file that can be rewound. `settings` are those of `prepare`."""

    def written(*, one_pass: bool) -> Written:
        output = DumpFile(file)
        encoding = prepare(source, options, link, one_pass=one_pass, output=output, **settings)
        job = encoding.cube.job_for(encoding.plan)
        if output.holds != job:
            deque(encoding.chunks(), maxlen=0)  # the output takes each as it comes
        return Written(encoding.plan, job.scene, source.shape[0], source.dtype, encoding.warnings)

    if settings.get("plan") is not None and source.dtype.kind != "f":
        with suppress(NeedsFullScanError):
            return written(one_pass=True)
    return written(one_pass=False)


def plan_from(
    source: Source, options: Options, link: Link, decode: TrialDecoder
) -> tuple[AnyPlan, list[str]]:
    """A plan for other scenes like this one, and the warnings."""
    backend = "native" if has_native_encoder() else "numba"
    encoding = prepare(source, options, link, decode=decode, backend=backend, for_reuse=True)
    if encoding.conditioner.guard:  # a bound that fails even on this cube is refused now
        for start, stop in line_ranges(source.shape):
            encoding.conditioner.read(start, stop)
    return encoding.plan, [*source.warnings, *encoding.remarks]
