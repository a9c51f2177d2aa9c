"""The compiled kernels and Numba's cache."""

import os
import subprocess
import sys

import pytest

FIT = "from openff_chargefit import fit_charges; print(fit_charges('CO', cache=False).charges.tolist())"


@pytest.mark.slow
def test_the_process_that_compiles_the_kernels_gives_every_digit_that_later_ones_do(tmp_path):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "OMP_NUM_THREADS": "1"}
    first, later = (subprocess.check_output([sys.executable, "-c", FIT], env=environment) for _ in range(2))
    assert list(tmp_path.rglob("*.nbc"))
    assert first == later
