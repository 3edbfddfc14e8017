"""The kernels of the extension give the portable bytes. A set that it does not run is skipped.

test_native.py builds the AVX2 set on a host that has wider ones, and test_firmware.py the others.
"""

from dataclasses import replace

import pytest
from kernel_cases import kernel_cases

from hycube.encoder.backends import open_backend


@pytest.mark.parametrize("kernel", ["avx512", "avx2", "neon"])
def test_a_set_of_kernels_gives_the_portable_bytes(kernel):
    chosen = open_backend("native", kernel_cases()[0].job).kernel
    if chosen != kernel:
        pytest.skip(f"this host runs the {chosen} kernels")
    for case in kernel_cases():
        portable = replace(case, job=replace(case.job, portable=True))
        assert open_backend("native", portable.job).kernel == "portable"
        assert case.on_host() == portable.on_host()
