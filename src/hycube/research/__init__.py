"""The papers' sampling and baselines that no flight encoder would use. All in floating point."""

from hycube.research.acquisition import Acquisition, acquire
from hycube.research.recovery import gmca, ppxa, recover_cube, recover_sources

__all__ = ["Acquisition", "acquire", "gmca", "ppxa", "recover_cube", "recover_sources"]
