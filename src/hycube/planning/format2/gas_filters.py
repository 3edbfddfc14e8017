"""The gases' filters for a fixed basis: made on the ground, as the encoder would make them."""

import numpy as np

from hycube.encoder.twin.format2.gas_filter import filter_for
from hycube.encoder.twin.format2.sample import ENTRY_BITS, Covariance
from hycube.protocol.base import Array
from hycube.protocol.format2.gases import Filter


def fixed_filters(
    gases: tuple[tuple[int, ...], ...], spectra: Array, *, is_raw: bool = False
) -> list[Filter]:
    """`spectra` are clear pixels, one a row, in codes above the code of zero."""
    mean = spectra.sum(axis=0) / max(len(spectra), 1)
    moments = (spectra - mean).T @ (spectra - mean)
    exponent = max(int(moments.max()).bit_length() - ENTRY_BITS, 0)
    covariance = Covariance(np.rint(moments / 2**exponent).astype(np.int64), exponent, len(spectra))
    light = np.rint(mean.clip(-(2**31), 2**31)).astype(np.int64)
    return [filter_for(gas, covariance, light, is_raw=is_raw) for gas in gases]
