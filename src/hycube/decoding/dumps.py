"""From a dump to a decoder for each of its scenes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from hycube.decoder.assembly.scenes import Catalogue
from hycube.decoding import inspection
from hycube.decoding.limits import Limits
from hycube.decoding.scene import SceneDecoder
from hycube.decoding.settings import DecodeOptions
from hycube.protocol.base import HycubeError, OptionError, require
from hycube.protocol.plans import read_any_plan


@dataclass(frozen=True)
class OpenDump:
    decoders: list[SceneDecoder]
    problems: list[str]  # scenes that are there but cannot be decoded


@contextmanager
def open_dump(
    dump: inspection.Dump, options: DecodeOptions, default_gib: float
) -> Iterator[OpenDump]:
    """Scan a dump once. Its scenes can be decoded, whole or in parts, until the block ends."""
    plan = None if options.plan is None else read_any_plan(options.plan)
    with Catalogue(inspection.chunks_of(dump), options.framing) as catalogue:
        inspection.require_scenes(catalogue, dump)
        require(
            plan is None or any(key.check == plan.check for key in catalogue.arrivals),
            "the plan given is not the one that this dump was made with",
        )
        decoders, problems, limits = [], [], Limits(options.max_gib, default_gib)
        for key, scene in inspection.assemble(catalogue, plan):
            try:
                if isinstance(scene, str):
                    raise HycubeError(scene)
                decoders.append(SceneDecoder(catalogue, scene, options, limits))
            except OptionError:
                raise
            except HycubeError as error:
                problems.append(f"scene {key.scene} cannot be decoded: {error}")
        if not decoders:
            raise HycubeError("; ".join([problems[0], *catalogue.link.doubts()]))
        if count := catalogue.other_versions.total():
            problems.append(
                f"{count} packets of format version {max(catalogue.other_versions)} were skipped"
            )
        for decoder in decoders:
            decoder.warnings += problems
        yield OpenDump(decoders, problems)
