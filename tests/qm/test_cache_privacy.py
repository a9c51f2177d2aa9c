"""The default cache folder is closed to other users, and an open shell of an earlier recipe is not served."""

import stat
from pathlib import Path

import numpy as np
import pytest

from openff_chargefit import ChargeFitWarning, fit_charges
from openff_chargefit.cache import store as cache
from openff_chargefit.cli.flags import default_cache
from openff_chargefit.options.table import CACHE_VARIABLE
from openff_chargefit.workflow import wavefunctions

QUICK = {"level": "hf/sto-3g"}


@pytest.fixture
def default(tmp_path, monkeypatch):
    monkeypatch.delenv(CACHE_VARIABLE, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "caches"))
    return Path(default_cache())


@pytest.mark.parametrize("mode", [None, 0o755, 0o777, 0o750])
def test_the_default_folder_is_private(default, mode):
    if mode:
        default.mkdir(parents=True)
        default.chmod(mode)
    fit_charges("O", cache=default, **QUICK)
    assert list(cache.stored_files(default, "wavefunction"))
    assert stat.S_IMODE(default.stat().st_mode) == 0o700


def test_another_folder_keeps_its_permissions(tmp_path):
    tmp_path.chmod(0o775)
    fit_charges("O", cache=tmp_path, **QUICK)
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o775


def test_a_default_folder_that_stays_open_gets_nothing(default, monkeypatch):
    default.mkdir(parents=True)
    default.chmod(0o777)

    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    monkeypatch.setattr(Path, "chmod", refuse)
    with pytest.warns(ChargeFitWarning, match="could not be made private"):
        fit_charges("O", cache=default, **QUICK)
    assert not list(default.iterdir())


@pytest.mark.parametrize(("smiles", "served"), [("[NH2]", False), ("N", True)])
def test_only_a_closed_shell_of_the_first_recipe_is_served(smiles, served, tmp_path, monkeypatch):
    key, compute = wavefunctions._key, wavefunctions.scf.run_scf
    with monkeypatch.context() as patch:
        patch.setattr(
            wavefunctions, "_key", lambda *a: {k: v for k, v in key(*a).items() if k != "open_shell"}
        )
        old = fit_charges(smiles, cache=tmp_path, **QUICK)
    runs = []
    monkeypatch.setattr(wavefunctions.scf, "run_scf", lambda *a: runs.append(a) or compute(*a))
    assert np.allclose(fit_charges(smiles, cache=tmp_path, **QUICK).charges, old.charges, atol=1e-3)
    assert bool(runs) != served
