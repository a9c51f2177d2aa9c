import os
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# AmberTools must be on PATH, also when the environment was not activated.
os.environ["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """One cache for the whole run, so that a molecule's SCF is done once. Workers inherit it."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="chargefit-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["OPENFF_CHARGEFIT_CACHE"] = folder.name


@pytest.fixture
def no_long_work(monkeypatch):
    """Fails a test in which a conformer is made or an SCF is started."""
    from openff_chargefit.qm.cache import Cache

    monkeypatch.setattr(Cache, "recall", lambda self, kind, *_: pytest.fail(f"A {kind} was computed."))
