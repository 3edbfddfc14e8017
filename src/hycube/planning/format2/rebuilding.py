"""Reads a trial's own packets back, as the ground will."""

from collections.abc import Iterable, Iterator

import numpy as np

from hycube.planning.trials import CodedCube
from hycube.protocol.base import Array
from hycube.protocol.format2.payloads import Basis, Patch
from hycube.protocol.format2.plan import Plan
from hycube.protocol.link.frames import Link
from hycube.protocol.link.packets import Kind, payload_of, read_fields, read_head, size_of
from hycube.protocol.scaling import Scaling


def _packets(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """A back end that is drained gives whole packets."""
    for chunk in chunks:
        start = 0
        while start < len(chunk):
            yield chunk[start : (start := start + size_of(chunk, start))]


def _patches(cube: CodedCube, plan: Plan) -> Iterator[Patch]:
    """Nothing is lost in a trial, so each patch simply follows its basis."""
    basis = Basis(plan, plan.basis) if plan.basis else None
    basis_id, pieces = None, dict[int, bytes]()
    for packet in _packets(cube.on(Link(kind="packets")).encode(plan)):
        kind = read_head(packet)[3]
        if kind == Kind.BASIS:
            sent_id, size_less_one, index, _ = read_fields(packet, Kind.BASIS)
            if sent_id != basis_id:
                basis_id, basis, pieces = sent_id, None, {}
            pieces[index] = payload_of(packet, Kind.BASIS)
        elif kind == Kind.PATCH:
            # The record's own pieces come before their parity.
            basis = basis or Basis(plan, b"".join(pieces.values())[: size_less_one + 1])
            line, column, count, level, _, check = read_fields(packet, Kind.PATCH)
            payload = payload_of(packet, Kind.PATCH)
            patch = basis.read_patch(line, column, count, level, check, payload)
            assert patch is not None, "the encoder wrote a patch that the ground cannot read"
            yield patch


def decoded_spectra(cube: CodedCube, plan: Plan) -> Iterator[tuple[Array, Array]]:
    """Each line's pixels that are not void, in codes: as they were, and as they come back."""
    scaling, top = Scaling.of(plan), 0
    rebuilt = np.zeros((min(plan.segment, cube.shape[0]), *cube.shape[1:]), scaling.dtype)

    def finished_segment() -> Iterator[tuple[Array, Array]]:
        truth = cube.read(top, min(top + plan.segment, cube.shape[0]))
        for was, came in zip(truth, rebuilt, strict=False):
            kept = was[:, scaling.void_band] != scaling.void_code if plan.has_void else slice(None)
            yield was[kept], came[kept]

    for patch in _patches(cube, plan):
        if patch.line >= top + plan.segment:
            yield from finished_segment()
            top = patch.line - patch.line % plan.segment
        patch.smoothed().place(rebuilt, top, 0)
    yield from finished_segment()
