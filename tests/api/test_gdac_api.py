"""GDAC through `fit_charges`, with proteins from PDB files."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

from openff_chargefit import ChargeFitError, fit_charges
from openff_chargefit.gdac import GdacModel


@pytest.mark.parametrize(
    ("name", "total", "ions", "doubtful"),
    [("T4-protein", 8, {"N4", "C4", "C5"}, "Arg+"), ("MainChain_HIP", 1, {"C6"}, "His+")],
)
@pytest.mark.slow
def test_a_pdb_file_agrees_with_openffs_reading_of_it(name, total, ions, doubtful):
    toolkit = pytest.importorskip("openff.toolkit")
    path = toolkit.utils.get_data_file_path(f"proteins/{name}.pdb")
    protein = toolkit.Topology.from_pdb(path).molecule(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fit_charges(path, "gdac", symmetrize=False)
        (message,) = [str(warning.message) for warning in caught if "GDAC" in str(warning.message)]
        model = GdacModel(protein)
    assert doubtful in message
    assert ions <= set(model.types)
    assert result.charges.sum() == pytest.approx(total)
    assert result.charges == pytest.approx(model.charges(protein.conformers[0].m_as("angstrom")), abs=1e-6)


def test_own_coordinates_are_used_and_equivalent_atoms_averaged():
    methanol = Chem.AddHs(Chem.MolFromSmiles("CO"))
    AllChem.EmbedMolecule(methanol, randomSeed=1)
    expected = GdacModel(methanol).charges(methanol.GetConformer().GetPositions())
    assert np.ptp(expected[2:5]) > 1e-5
    expected[2:5] = expected[2:5].mean()
    result = fit_charges(methanol, "gdac")
    assert result.charges == pytest.approx(expected, abs=1e-10)
    assert result.rrms is None


def test_a_halogen_is_named_with_a_method_that_covers_it():
    with pytest.raises(ChargeFitError, match=r"atom 2 \(Cl\).*'resp'"):
        fit_charges("CCCl", "gdac")


@pytest.mark.slow
def test_pyscf_is_not_imported():
    script = """
import sys
from openff_chargefit import fit_charges
fit_charges("CO", "gdac").dipole
print([name for name in ("pyscf", "numba") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
