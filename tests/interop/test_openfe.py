"""The tutorial's ligand keeps its charges and its pose in gufe, which holds OpenFE's molecules."""

import shutil
from importlib.util import find_spec

import pytest
from tutorials import ROOT, Tutorial

pytestmark = [
    pytest.mark.slow,
    pytest.mark.shared_cache,
    pytest.mark.skipif(not find_spec("gufe"), reason="gufe is in the conda environment of environment.yml."),
    # gufe uses parts of Pydantic that are deprecated.
    pytest.mark.filterwarnings("ignore::DeprecationWarning"),
    # Only older versions of gufe warn of this.
    pytest.mark.filterwarnings("ignore:Partial charges have been provided"),
]


def test_a_component_keeps_the_charges_and_the_pose(tmp_path):
    shutil.copy(ROOT / "examples/data/docked.sdf", tmp_path)
    tutorial = Tutorial("tutorial.md", tmp_path)
    names = tutorial.run("Fit the charges", "OpenFE", "Check that OpenFE has the charges")
    component = names["component"]
    # OpenFE stores a network in this form, and each simulation starts from it.
    stored = type(component)._from_dict(component._to_dict())
    for molecule in (component.to_openff(), stored.to_openff()):
        assert molecule.partial_charges.m == pytest.approx(names["result"].charges, abs=1e-12)
        assert molecule.conformers[0].m == pytest.approx(names["ligand"].conformers[0].m)
