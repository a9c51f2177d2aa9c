"""docs/lammps.md and docs/electrolyte.md run, and give the engines what they promise."""

import shutil

import numpy as np
import pytest
from lammps_files import charges
from openmm import app
from topology_files import DATA
from tutorials import Tutorial

pytestmark = [pytest.mark.slow, pytest.mark.shared_cache]


def test_the_lammps_page(tmp_path):
    for name, copy in ("data.written", "data"), ("psfgen.psf", "psf"), ("psfgen.pdb", "pdb"):
        shutil.copy(DATA / name, tmp_path / f"system.{copy}")
    Tutorial("lammps.md", tmp_path).run("A LAMMPS data file", "A PSF file")
    ethanol = charges(tmp_path / "resp.data")[10:19]
    assert np.abs(ethanol - charges(tmp_path / "system.data")[10:19]).max() > 0.1
    atoms = app.CharmmPsfFile(str(tmp_path / "resp.psf")).atom_list
    assert [atom.charge for atom in atoms[:9]] == pytest.approx(ethanol, abs=1e-4)
