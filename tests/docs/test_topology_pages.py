"""docs/gromacs.md and docs/amber.md run, print what they show, and give the engines what they promise."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from topology_files import itp_charges, parmed_charges
from tutorials import ROOT, Tutorial

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]

HYDROXYPROLINE = slice(6, 21)
REFITTED = slice(7, 19)
"""All but the backbone's N, C and O."""


@pytest.fixture
def folder(tmp_path):
    for name in ("docked.sdf", "peptide.pdb"):
        shutil.copy(ROOT / "examples/data" / name, tmp_path)
    return tmp_path


def run_input_charges(path):
    dump = subprocess.run(["gmx", "dump", "-s", path], capture_output=True, text=True, check=True).stdout
    return np.array(re.findall(r"atom\[.*? q= *([^,]+),", dump), dtype=float)


def assert_only_the_residue_changed(old, new):
    assert np.flatnonzero(np.abs(new - old) > 1e-5).tolist() == list(range(len(old)))[REFITTED]
    assert new[HYDROXYPROLINE].sum() == pytest.approx(0, abs=1e-5)


@pytest.mark.programs("acpype", "gmx")
def test_the_gromacs_page(folder):
    Tutorial("gromacs.md", folder).run("A ligand", "A modified residue")
    written, old = (np.array(itp_charges(folder / name), float) for name in ("ligand_GMX.itp", "topol.top"))
    assert run_input_charges(folder / "ligand.tpr") == pytest.approx(written, abs=1e-5)
    assert_only_the_residue_changed(old, run_input_charges(folder / "peptide.tpr")[: len(old)])


@pytest.mark.programs("antechamber", "parmchk2", "tleap")
def test_the_amber_page(folder):
    names = Tutorial("amber.md", folder).run("The system", "A ligand", "A modified residue")
    old, ligand, residue = (
        parmed_charges(folder / f"{name}.prmtop") for name in ("system", "ligand_resp", "residue_resp")
    )
    assert ligand[ligand != old] == pytest.approx(names["result"].charges, abs=3e-6)
    assert_only_the_residue_changed(old, residue)
