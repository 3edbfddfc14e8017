"""Writes each closed scene as a new folder, which appears whole or not at all.

A folder keeps the scene's packets. If more of an incomplete scene comes later, even in another
pass, the old and the new packets are decoded together into a further folder.
"""

import os
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hycube.api.saving import FILE_GIB, ScenePaths, save_scene
from hycube.decoding.dumps import open_dump
from hycube.decoding.scene import SceneDecoder
from hycube.decoding.settings import DecodeOptions
from hycube.files.cube import extra
from hycube.files.writing import Outputs
from hycube.protocol.base import HycubeError, require
from hycube.protocol.link.packets import SceneKey
from hycube.protocol.plans import read_any_plan
from hycube.reports.strict_json import json_text
from hycube.station import durable
from hycube.station.disk import size_of
from hycube.station.earlier import PACKETS, REPORT, relation_to
from hycube.station.settings import ListenOptions
from hycube.station.sorting import MOST_SCENE_BYTES, OpenScene

MOST_COMPARED = 4  # earlier folders with a scene's name that its new packets are compared with
_NAME = re.compile(r"(\d{6,})-(apid\d+-scene\d+-plan[0-9a-f]{4})")
_DRAFT = ".scene.part"
_UNSURE_JOIN = (
    "it was joined to the packets of {}, which came earlier; before format 3, nothing proves that "
    "they are not another scene's with the same id and plan"
)
_LIBRARIES = {"tif": ("rasterio", "geotiff"), "nc": ("netCDF4", "hdf5")}  # module and extra


def _label(key: SceneKey) -> str:
    return f"apid{key.apid}-scene{key.scene}-plan{key.check:04x}"


@dataclass(frozen=True)
class SceneFolders:
    folder: Path
    options: ListenOptions
    decoding: DecodeOptions
    claim: Callable[[int], bool]  # asks for so many bytes of the disk
    progress: Callable[[int, int], None]  # called for each tile

    def __post_init__(self) -> None:
        """What would fail for every scene is said before the pass."""
        if self.decoding.plan is not None:
            read_any_plan(self.decoding.plan)
        if self.options.html:
            extra("matplotlib", "report", "an HTML report")
        if library := _LIBRARIES.get(self.options.format):
            extra(*library, f"--format {self.options.format}")

    def write(self, scene: OpenScene, reception: dict[str, Any]) -> dict[str, Any] | None:
        """Returns the folder's report, or None if the packets add nothing to earlier ones."""
        names = filter(None, map(_NAME.fullmatch, os.listdir(self.folder)))  # noqa: PTH208
        numbered = sorted((int(name[1]), name[2], self.folder / name[0]) for name in names)
        label = _label(scene.key)
        earlier = [path for _, each, path in numbered if each == label]
        earlier = [path for path in earlier[-MOST_COMPARED:] if (path / PACKETS).is_file()]
        is_new, continued = relation_to(earlier, scene.packets)
        if not is_new:
            return None
        final = self.folder / f"{numbered[-1][0] + 1 if numbered else 1:06}-{label}"
        draft = self.folder / _DRAFT
        shutil.rmtree(draft, ignore_errors=True)  # left by a kill
        draft.mkdir()
        try:
            continued = continued if continued and self._has_room_for(continued) else None
            self._keep_packets(scene, continued, draft)
            reception = reception | {"continues": continued and continued.name}
            name = {"id": scene.key.scene, "apid": scene.key.apid, "plan": f"{scene.key.check:04x}"}
            report: dict[str, Any] = {"folder": str(final), "scene": name}
            report |= self._decode(scene, draft, final, reception)
            report["reception"] = reception
            (draft / REPORT).write_text(json_text(report))
            require(not os.path.lexists(final), f"{final} appeared while it was being written")
            durable.rename(draft, final)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return report

    def _has_room_for(self, earlier: Path) -> bool:
        size = (earlier / PACKETS).stat().st_size
        return size < MOST_SCENE_BYTES and self.claim(size)

    def _keep_packets(self, scene: OpenScene, continued: Path | None, draft: Path) -> None:
        if continued:
            shutil.copyfile(continued / PACKETS, draft / PACKETS)
        with (draft / PACKETS).open("ab") as file:
            scene.packets.seek(0)
            shutil.copyfileobj(scene.packets, file)

    def _decode(
        self, scene: OpenScene, draft: Path, final: Path, reception: dict[str, Any]
    ) -> dict[str, Any]:
        """A scene that cannot be decoded must not end the pass: its report says why instead."""
        reports: list[dict[str, Any]] = []
        problems: list[str] = []
        paths = ScenePaths(
            output=draft / f"cube.{self.options.format}",
            mask=draft / f"mask.{self.options.format}",
            report=draft / "report.html" if self.options.html else None,
        )
        try:
            with open_dump(draft / PACKETS, self._options_for(scene.key), FILE_GIB) as opened:
                problems += opened.problems
                for number, decoder in enumerate(opened.decoders, 1):
                    if reception["continues"] and not scene.is_tied:
                        decoder.warnings.append(_UNSURE_JOIN.format(reception["continues"]))
                    own = paths.numbered(number) if len(opened.decoders) > 1 else paths
                    reports.append(self._save(decoder, own, final, reception))
        except (HycubeError, OSError) as error:
            problems.append(str(error))
        except Exception as error:  # or every restart would meet the same scene, and stop again
            problems.append(f"the decoder failed with {error!r}")
        complete = not problems and all(report["complete"] for report in reports)
        return {"complete": complete, "problems": problems, "scenes": reports}

    def _options_for(self, key: SceneKey) -> DecodeOptions:
        """The uplinked plan is offered only to the scenes that name it by their check."""
        plan = self.decoding.plan
        fits = plan is not None and int.from_bytes(plan[-2:]) == key.check
        return replace(self.decoding, plan=plan if fits else None)

    def _save(
        self, decoder: SceneDecoder, paths: ScenePaths, final: Path, reception: dict[str, Any]
    ) -> dict[str, Any]:
        lines, samples, bands = decoder.shape
        size = lines * samples * (bands * decoder.dtype.itemsize + 1)  # with the mask
        require(
            self.claim(size + size_of(paths.output.parent)),
            f"the cube needs {size:,} bytes of disk, which the recording cannot spare; "
            f"hycube decode can make it from {PACKETS}",
        )
        amend = {"output": str(final / paths.output.name), "reception": reception}
        with Outputs() as outputs:
            report = save_scene(decoder, paths, outputs, progress=self.progress, amend=amend)
        del report["reception"]  # the folder's report has it once
        return report
