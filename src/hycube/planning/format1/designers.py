"""Picks the designer for a format-1 plan that is made from a sample."""

from hycube.conditioning.sample import Sample
from hycube.files.cube import Metadata
from hycube.planning.format1.matched import MatchedDesigner
from hycube.planning.format1.seeded import SeededDesigner
from hycube.planning.format1.sources import choose_endmembers
from hycube.planning.format1.uniform import UniformDesigner
from hycube.planning.options import Options
from hycube.planning.tuning import Designer


def designer_for(
    options: Options, sample: Sample, metadata: Metadata, warnings: list[str]
) -> Designer:
    if options.scheme == "hyca" and options.endmembers is None:
        return SeededDesigner(sample, options, None)
    endmembers = choose_endmembers(options.endmembers, sample, metadata, warnings)
    if options.scheme == "uniform":
        return UniformDesigner(sample, options, endmembers)
    if options.matrices in ("random", "subspace"):
        return SeededDesigner(sample, options, endmembers)
    return MatchedDesigner(sample, options, endmembers)
