"""The package works outside the checkout. .ci/run also installs it from a git URL into a bare environment."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def python(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], check=True, capture_output=True, text=True, **options
    ).stdout


@pytest.mark.slow
def test_wheel_holds_the_whole_package_and_runs_elsewhere(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", str(tmp_path), cwd=ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        packed = set(wheel.namelist())
    files = (ROOT / "openff_chargefit").rglob("*.*")
    assert {p.relative_to(ROOT).as_posix() for p in files if "__pycache__" not in p.parts} <= packed

    script = "import openff_chargefit as c; print(c.__file__, c.fit_charges('CO', 'gdac').charges.size)"
    printed = python("-c", script, cwd=tmp_path, env={**os.environ, "PYTHONPATH": str(tmp_path / "site")})
    assert printed.split()[-1] == "6"
    assert printed.startswith(str(tmp_path))


def test_import_loads_nothing_heavy():
    loaded = python("-c", "import sys, openff_chargefit; print(*sys.modules)").split()
    assert not {"numpy", "rdkit", "scipy", "pyscf", "numba", "openmm", "openff"} & set(loaded)


def test_every_public_name_exists():
    import openff_chargefit

    assert all(hasattr(openff_chargefit, name) for name in openff_chargefit.__all__)


def test_the_citation_and_the_changelog_name_this_version():
    from openff_chargefit import __version__

    assert f"version: {__version__}" in (ROOT / "CITATION.cff").read_text().splitlines()
    assert (ROOT / "CHANGELOG.md").read_text().split("\n## ")[1].startswith(f"{__version__}\n")
