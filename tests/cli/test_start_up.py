"""What a command loads and leaves behind, in a process of its own. benchmarks/command.py has its times."""

import os
import subprocess
import sys

import pytest
from command_line import charges_in

PROGRAM = """
import atexit, sys
from openff_chargefit.cli import main
atexit.register(lambda: print("loaded:", *sys.modules))
main()
"""

pytestmark = pytest.mark.slow


def command(*arguments, **variables):
    """The charges, and the modules that were imported."""
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM, "assign", "--level", "hf/sto-3g", *arguments],
        check=True,
        capture_output=True,
        text=True,
        env={**os.environ, **variables},
    )
    table, modules = done.stdout.split("loaded:")
    return charges_in(table), set(modules.split())


def test_a_fit_from_the_cache_loads_no_kernels_and_gives_the_same_charges():
    (first, computing), (second, recalling) = command("CO"), command("CO")
    assert len(first) == 6
    assert first == second
    assert {"numba", "tblite"} <= computing
    assert not {"numba", "tblite", "openmm", "openff", "biotite", "scipy.integrate"} & recalling


def test_no_temporary_file_waits_for_the_garbage_collector(tmp_path):
    charges, _ = command("[OH]", "--scf", "exact", "--method", "resp", TMPDIR=str(tmp_path))
    assert len(charges) == 2
    assert not list(tmp_path.iterdir())
