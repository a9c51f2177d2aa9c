"""A new kind of method is one class, and needs no change to the package."""

from typing import get_type_hints

import numpy as np
import pytest
from pyscf import gto, scf
from rdkit import Chem
from support import embedded, geometry, positions
from topology_files import DATA, itp_charges

from openff_chargefit import ChargeResult, FixedCharge, InputError, compare, fit_charges, recharge
from openff_chargefit.methods.base import DirectMethod
from openff_chargefit.options.settings import Settings
from openff_chargefit.options.table import OPTIONS

CHEAP = {"level": "hf/sto-3g", "conformers": "input"}


class Mulliken(DirectMethod):
    name = "mulliken"

    def charges(self, molecule, conformers, quantum):
        found = np.zeros(conformers.shape[:2])
        for data in quantum:
            found[data.conformer, data.atoms] = data.mulliken_charges()[:, 0]
        return found


def from_pyscf(molecule):
    atoms = list(zip((atom.GetSymbol() for atom in molecule.GetAtoms()), positions(molecule), strict=True))
    mol = gto.M(atom=atoms, basis="sto-3g", charge=Chem.GetFormalCharge(molecule), verbose=0)
    return scf.RHF(mol).run(chkfile=None).mulliken_pop(verbose=0)[1]


def test_it_is_fitted_and_stored(tmp_path):
    molecule = geometry("formamide")
    result = fit_charges(molecule, Mulliken(), symmetrize=False, **CHEAP)
    assert result.charges == pytest.approx(from_pyscf(molecule), abs=1e-3)
    assert (result.method, result.provenance["settings"]["level"]) == ("mulliken", "hf/sto-3g")
    result.write(tmp_path / "result.json")
    loaded = ChargeResult.load(tmp_path / "result.json")
    assert loaded == result
    assert loaded.diagnostics().rrms == pytest.approx(result.diagnostics().rrms)


def test_it_is_compared():
    molecule = embedded("CO")
    comparison = compare(molecule, ["resp", Mulliken()], **CHEAP)
    alone = fit_charges(molecule, Mulliken(), **CHEAP)
    assert comparison.results["mulliken"].charges == pytest.approx(alone.charges)
    assert comparison.scores["resp"].rrms < comparison.scores["mulliken"].rrms


def test_it_recharges_a_topology(tmp_path):
    [result] = recharge(
        DATA / "ligand_GMX.itp", tmp_path / "new.itp", Mulliken(), DATA / "ligand_GMX.gro", **CHEAP
    )
    written = np.array(itp_charges(tmp_path / "new.itp"), float)
    assert written[:3] == pytest.approx(from_pyscf(result.to_rdkit())[:3], abs=1e-3)


def test_it_takes_no_option_of_a_fit():
    with pytest.raises(InputError, match="'mulliken' has no use for `constraints`"):
        fit_charges("CO", Mulliken(), constraints=[FixedCharge([1], -0.6)])


def test_the_settings_declare_every_option_for_mypy():
    assert list(get_type_hints(Settings)) == [*OPTIONS, "given"]
