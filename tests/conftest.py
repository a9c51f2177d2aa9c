import os
import shutil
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


pytest.register_assert_rewrite("example_checks")

FROM_CONDA = "Create and activate the conda environment of environment.yml."
FROM_ELSEWHERE = {
    "ssconvert": "Install Gnumeric, for example with `apt-get install gnumeric`.",
    "lmp": "Install conda-forge's `lammps` in an environment of its own, and put its `lmp` on PATH.",
}


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="Count a skipped test as a failure.")


def pytest_collection_modifyitems(items):
    for item in items:
        for name in [name for mark in item.iter_markers("programs") for name in mark.args]:
            if not shutil.which(name):
                remedy = FROM_ELSEWHERE.get(name, FROM_CONDA)
                item.add_marker(pytest.mark.skip(reason=f"`{name}` is not on PATH. {remedy}"))


def forbid_skip(report, config):
    if config.getoption("--no-skips") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"--no-skips forbids this. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return forbid_skip((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    """A whole file can skip itself, and would hide the tests in it."""
    return forbid_skip((yield), collector.config)


def pytest_configure(config):
    """The shared cache, for the tests that ask for it and for modules' fixtures. Workers inherit it."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="chargefit-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["OPENFF_CHARGEFIT_CACHE"] = folder.name


@pytest.fixture(autouse=True, scope="session")
def no_checkpoint_files():
    """PySCF leaves them to the garbage collector, which then warns in the middle of any later test."""
    from pyscf.scf import hf

    hf.MUTE_CHKFILE = True


@pytest.fixture(autouse=True)
def own_cache(request, tmp_path_factory):
    """A test starts with an empty cache, so that what it computes does not depend on the tests before it.

    One that looks only at results may save time with the marker `shared_cache`. That never holds for a
    test that patches the code or reads the log: it could spoil an entry, or tell a hit from a computation.
    """
    watches = {"monkeypatch", "caplog"} & set(request.fixturenames)
    with pytest.MonkeyPatch.context() as patch:
        if watches or not request.node.get_closest_marker("shared_cache"):
            patch.setenv("OPENFF_CHARGEFIT_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def no_long_work(monkeypatch):
    """Fails a test in which a conformer is made or an SCF is started."""
    from openff_chargefit.cache.store import Cache

    monkeypatch.setattr(Cache, "recall", lambda self, kind, *_: pytest.fail(f"A {kind} was computed."))
