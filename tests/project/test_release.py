"""What each release stored opens whole. The releases themselves wrote the files: see tests/data/README.md."""

import importlib.metadata
import json
import pickle
import re
import runpy
import shutil
from dataclasses import replace

import numpy as np
import pytest
from command_line import cli
from openff.toolkit import ForceField, Molecule
from openff_support import SAGE, system_charges
from sample_files import read_one
from support import DATA, geometry

from openff_chargefit import create_interchange, fit_charges, load_results
from openff_chargefit.cache.store import release
from openff_chargefit.cli.job_file import read_job
from openff_chargefit.cli.jobs import fit_joint

RELEASES = sorted(DATA.glob("release*"))
MAKER = runpy.run_path(str(DATA / "release" / "make.py"))
reported = MAKER["reported"]


def each(pattern):
    paths = [path for folder in RELEASES for path in sorted(folder.glob(pattern))]
    return pytest.mark.parametrize("path", paths, ids=[f"{path.parent.name}/{path.stem}" for path in paths])


def reported_then(path, name=None):
    return json.loads((path.parent / "reported.json").read_text())[name or path.stem]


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


@each("*.pickle")
def test_a_json_result_opens_and_loses_nothing_when_saved_again(path, tmp_path, no_long_work):
    [result] = load_results(path.with_suffix(".json"))
    assert_holds(reported(result), reported_then(path))
    result.write(tmp_path / "again.json")
    assert list(load_results(tmp_path / "again.json")) == [result]


@each("*.pickle")
def test_a_pickled_result_opens(path, no_long_work):
    result = pickle.loads(path.read_bytes())
    assert_holds(reported(result), reported_then(path))
    assert [result] == list(load_results(path.with_suffix(".json")))


@each("parameters.json")
def test_gdac_parameters_give_the_same_charges(path):
    [then] = load_results(path.with_name("gdac.json"))
    now = fit_charges(then.to_rdkit(), "gdac", parameters=path)
    np.testing.assert_allclose(now.charges, then.charges, atol=1e-10)


@each("resp.sdf")
def test_an_sdf_keeps_its_charges_and_provenance(path):
    molecule = read_one(path)
    assert_holds(json.loads(molecule.GetProp("chargefit_provenance")), reported_then(path)["provenance"])
    charged = Molecule.from_file(path)
    system = create_interchange(ForceField(SAGE), charged.to_topology(), [charged]).to_openmm()
    assert system_charges(system) == pytest.approx(reported_then(path)["charges"], abs=1e-5)


@each("sites.sdf")
def test_the_provenance_in_an_sdf_brings_its_virtual_site_back(path):
    charged, expected = Molecule.from_file(path), reported_then(path)
    system = create_interchange(
        ForceField(SAGE, MAKER["SITES"]), charged.to_topology(), [charged]
    ).to_openmm()
    assert system_charges(system) == pytest.approx(expected["charges"] + expected["site_charges"], abs=1e-5)


@pytest.fixture
def same_programs(path, monkeypatch):
    """An entry serves only the releases of RDKit, tblite and PySCF that made it, so claim to have those."""
    made_by, installed = {}, importlib.metadata.version
    for file in path.rglob("*.npz"):
        with np.load(file) as entry:
            made_by |= json.loads(entry["key"].item())
    monkeypatch.setattr(importlib.metadata, "version", lambda name: made_by.get(name) or installed(name))
    release.cache_clear()
    yield
    release.cache_clear()


@each("cache")
def test_a_cache_serves_its_geometry_and_its_wavefunction(path, tmp_path, same_programs, caplog):
    cache = shutil.copytree(path, tmp_path / "cache")
    with caplog.at_level("INFO", "openff_chargefit"):
        result = fit_charges(geometry("water"), conformers="input", optimize="xtb", cache=cache)
    assert set(re.findall(r"cache hit: (\w+)", caplog.text)) == {"geometry", "wavefunction"}
    np.testing.assert_allclose(result.charges, reported_then(path, "cached")["charges"], atol=1e-8)


@pytest.mark.slow
@each("*.toml")
def test_a_job_file_gives_the_same_charges_on_the_conformers_of_that_release(path, tmp_path):
    """An SDF brings one conformer back, so a joint fit of several gets them as in Python."""
    job, stored = read_job(path), list(load_results(path.with_suffix(".json")))
    if job.members:
        members = [
            replace(member, options=member.options | {"conformers": then.conformers})
            for member, then in zip(job.members, stored, strict=True)
        ]
        fit_joint(replace(job, members=members), job.options, tmp_path / "now.json", None)
    else:
        for index, then in enumerate(stored):
            getattr(then, "capped", then).write(tmp_path / f"{index}.sdf")
        files = json.dumps([f"{index}.sdf" for index in range(len(stored))])
        text = re.sub(r"(?m)^conformers = .*$", "", path.read_text())
        text = re.sub(r"(?m)^smiles = .*$", f'file = {files}\nconformers = "input"', text)
        (tmp_path / "job.toml").write_text(text)
        status, _, errors = cli("run", tmp_path / "job.toml", "-o", tmp_path / "now.json")
        assert status == 0, errors
    for now, then in zip(load_results(tmp_path / "now.json"), stored, strict=True):
        assert (now.name, now.method) == (then.name, then.method)
        np.testing.assert_allclose(now.charges, then.charges, atol=2e-3)


@each("fds.json")
def test_an_old_fit_is_repeated_from_its_conformers(path):
    [then] = load_results(path)
    now = fit_charges("O", "fds", conformers=then.conformers)
    np.testing.assert_allclose(now.charges, then.charges, atol=1e-4)
