"""What commit 97821d3 stored opens whole. That version wrote the files: see tests/data/README.md."""

import importlib.metadata
import json
import pickle
import re
import runpy
import shutil

import numpy as np
import pytest
from command_line import cli
from openff.toolkit import ForceField, Molecule
from openff_support import SAGE, system_charges
from sample_files import read_one
from support import DATA, geometry

from openff_chargefit import create_interchange, fit_charges, load_results
from openff_chargefit.qm.cache import release

RELEASE = DATA / "release"
REPORTED = json.loads((RELEASE / "reported.json").read_text())
NAMES = ["resp", "gdac", "chelp-bow", "salt", "fds", "mame", "sites", "residue"]
MAKER = runpy.run_path(str(RELEASE / "make.py"))
reported = MAKER["reported"]


def assert_holds(found, expected, where=""):
    """Everything that the release reported is still there. Newer code may report more."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert key in found, f"{where}/{key}"
            assert_holds(found[key], value, f"{where}/{key}")
    elif isinstance(expected, list):
        for index, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{where}/{index}")
    else:
        assert found == (pytest.approx(expected, abs=1e-10) if isinstance(expected, float) else expected), (
            where
        )


@pytest.mark.parametrize("name", NAMES)
def test_a_json_result_opens_and_loses_nothing_when_saved_again(name, tmp_path, no_long_work):
    [result] = load_results(RELEASE / f"{name}.json")
    assert_holds(reported(result), REPORTED[name])
    result.write(tmp_path / "again.json")
    assert list(load_results(tmp_path / "again.json")) == [result]


@pytest.mark.parametrize("name", NAMES)
def test_a_pickled_result_opens(name, no_long_work):
    result = pickle.loads((RELEASE / f"{name}.pickle").read_bytes())
    assert_holds(reported(result), REPORTED[name])
    assert [result] == list(load_results(RELEASE / f"{name}.json"))


def test_an_sdf_keeps_its_charges_and_provenance():
    molecule = read_one(RELEASE / "resp.sdf")
    assert_holds(json.loads(molecule.GetProp("chargefit_provenance")), REPORTED["resp"]["provenance"])
    charged = Molecule.from_file(RELEASE / "resp.sdf")
    system = create_interchange(ForceField(SAGE), charged.to_topology(), [charged]).to_openmm()
    assert system_charges(system) == pytest.approx(REPORTED["resp"]["charges"], abs=1e-5)


def test_the_provenance_in_an_sdf_brings_its_virtual_site_back():
    charged, expected = Molecule.from_file(RELEASE / "sites.sdf"), REPORTED["sites"]
    system = create_interchange(
        ForceField(SAGE, MAKER["SITES"]), charged.to_topology(), [charged]
    ).to_openmm()
    assert system_charges(system) == pytest.approx(expected["charges"] + expected["site_charges"], abs=1e-5)


@pytest.fixture
def same_programs(monkeypatch):
    """An entry serves only the releases of RDKit, tblite and PySCF that made it, so claim to have those."""
    made_by, installed = {}, importlib.metadata.version
    for path in (RELEASE / "cache").rglob("*.npz"):
        with np.load(path) as entry:
            made_by |= json.loads(entry["key"].item())
    monkeypatch.setattr(importlib.metadata, "version", lambda name: made_by.get(name) or installed(name))
    release.cache_clear()
    yield
    release.cache_clear()


def test_a_cache_serves_its_geometry_and_its_wavefunction(tmp_path, same_programs, caplog):
    cache = shutil.copytree(RELEASE / "cache", tmp_path / "cache")
    with caplog.at_level("INFO", "openff_chargefit"):
        result = fit_charges(geometry("water"), conformers="input", optimize="xtb", cache=cache)
    assert set(re.findall(r"cache hit: (\w+)", caplog.text)) == {"geometry", "wavefunction"}
    np.testing.assert_allclose(result.charges, REPORTED["cached"]["charges"], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["job", "job_residue"])
def test_a_job_file_gives_the_same_charges(name, tmp_path):
    """Another release of RDKit or tblite stops at a slightly different geometry."""
    status, _, errors = cli("run", RELEASE / f"{name}.toml", "-o", tmp_path / "now.json")
    assert status == 0, errors
    for now, then in zip(
        load_results(tmp_path / "now.json"), load_results(RELEASE / f"{name}.json"), strict=True
    ):
        assert (now.name, now.method) == (then.name, then.method)
        np.testing.assert_allclose(now.charges, then.charges, atol=2e-3)
