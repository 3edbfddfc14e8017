"""Matched matrices in the span of endmembers: its components, shared out over the window."""

import numpy as np

from hycube.conditioning.sample import Sample
from hycube.files.endmembers import Endmembers
from hycube.planning.format1.hyca import FINEST_STEP, HycaDesigner
from hycube.planning.options import Options
from hycube.planning.prediction import BIT_PRICE, Neighbourhoods
from hycube.planning.sharing import SharingChooser
from hycube.protocol.format1.matrices import components_of
from hycube.protocol.format1.plan import Family, Plan


class MatchedDesigner(HycaDesigner):
    def __init__(self, sample: Sample, options: Options, endmembers: Endmembers) -> None:
        super().__init__(sample, options, endmembers)
        self._window = options.window or 2
        self._chooser = SharingChooser(self.statistics, options, self._window, keeps_all=True)

    def fine_step(self) -> float:
        return self._chooser.fine_step(FINEST_STEP)

    def design(self, step: float) -> Plan:
        options = self.options
        sharing = self._chooser.best(step, BIT_PRICE * step**2 * options.has_target)
        _, shared, multiplexed, groups = sharing
        basis = self.statistics.coded_basis(sharing.rank, step)
        window = self._window if multiplexed else options.window or 1
        images = self.statistics.components(basis)
        chosen = components_of(shared, shared + multiplexed, groups)[:, shared:]
        woven = np.take_along_axis(images, chosen[self._chooser.group_map(groups)][None], axis=-1)
        settings = [
            Neighbourhoods(part, self.sample.valid, reach).settings(
                step, self.unit, dead_zone=options.has_target
            )
            for part, reach in (
                (images[..., :shared], options.pitch(self._window)),
                (woven, window),
            )
            if part.size
        ]
        return self.assemble(
            basis,
            step,
            np.hstack(settings),
            family=Family.MATCHED,
            shared=shared,
            window=window,
            groups=groups,
            seed=options.seed or 0,
        )
