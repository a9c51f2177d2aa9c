"""The core of a series and its shared atoms, from the graphs alone."""

import numpy as np
import pytest
from rdkit import Chem

from openff_chargefit import InputError
from openff_chargefit.chemistry.molecule import to_rdkit
from openff_chargefit.chemistry.series.common import ligands_among
from openff_chargefit.chemistry.series.core import core_smiles, place_core, shared_atoms


def shared_maps(smiles, core=None, seed=None):
    """For each molecule, the map numbers of its shared heavy atoms; 0 stands for any that has none."""
    molecules = [Chem.AddHs(Chem.MolFromSmiles(text)) for text in smiles]
    if seed is not None:
        random = np.random.default_rng(seed)
        molecules = [Chem.RenumberAtoms(m, random.permutation(m.GetNumAtoms()).tolist()) for m in molecules]
    placed = place_core(molecules, core and Chem.MolFromSmarts(core))
    atoms = [
        [molecule.GetAtomWithIdx(atom) for atom, _ in own]
        for molecule, own in zip(molecules, shared_atoms(placed), strict=True)
    ]
    return [sorted(atom.GetAtomMapNum() for atom in own if atom.GetAtomicNum() > 1) for own in atoms]


def found_core(smiles):
    placed = place_core(list(map(to_rdkit, smiles)), None)
    return Chem.CanonSmiles(core_smiles(list(filter(None, placed)))), [own is not None for own in placed]


# The atoms with a map number are those that lie three bonds from the change, and are not conjugated with it.
SERIES = {
    "chain": [f"[OH:1][CH2:2][CH2:3]CC{r}" for r in ("", "F", "Cl", "O")],
    "ring": [f"[CH3:1][NH:2][CH2:3][CH2:4]Oc1ccc({r})cc1" for r in ("F", "C#N", "CC")],
    "parent": ["[CH3:1]Oc1ccccc1", "[CH3:1]Oc1cccc(F)c1", "[CH3:1]Oc1cc(Cl)ccc1"],
    "charge": [f"[CH3:1][O:2][CH2:3]CC{r}" for r in ("[NH3+]", "F", "C(=O)[O-]")],
    "protonation": ["[OH:1][CH2:2]CCN", "[OH:1][CH2:2]CC[NH3+]"],
    "symmetric": [f"{r}CC[CH2:1][O:2][CH2:3][CH2:4][CH3:5]" for r in ("F", "Cl", "N")],
    "two sites": [f"{r}CC[CH2:1][O:2]CC{s}" for r, s in (("F", "F"), ("Cl", "F"), ("Cl", "N"))],
    "ring atom": [f"[CH3:1][CH2:2]Oc1cc{x}c(c1)C[CH2:3][OH:4]" for x in "cn"],
    "mirror": ["[CH3:1][C@H:2]([OH:3])CCF", "[CH3:1][C@@H:2]([OH:3])CCCl"],
    "epimer": [f"[CH3:1][C@H:2]([OH:3])CC[C@{at}H](N)C" for at in ("", "@")],
    "double bond": [f"[OH:1][CH2:2]CC/C=C{side}C" for side in "/\\"],
    "cis and trans": [f"[CH3:1][O:2][CH2:3][CH2:4][C@H:5]1CC[C@{at}H](F)CC1" for at in ("", "@")],
}


@pytest.mark.parametrize("name", SERIES)
def test_the_atoms_far_from_a_change_are_shared_in_any_order(name):
    smiles = SERIES[name]
    mapped = [
        sorted(filter(None, (a.GetAtomMapNum() for a in Chem.MolFromSmiles(s).GetAtoms()))) for s in smiles
    ]
    assert shared_maps(smiles) == mapped
    assert shared_maps(smiles[::-1], seed=1) == mapped[::-1]


def test_a_given_core_limits_what_is_shared():
    assert shared_maps(SERIES["ring"], core="*CCOc1ccccc1") == [[3, 4]] * 3


def test_a_stranger_does_not_shrink_the_core():
    series = [f"CNCCOc1ccc({r})cc1" for r in ("F", "C#N", "CC")]
    assert found_core([*series, "CC(=O)NC"]) == (Chem.CanonSmiles("CNCCOc1ccccc1"), [True] * 3 + [False])


def test_a_large_counter_ion_is_not_taken_for_the_ligand():
    tosylate = "Cc1ccc(cc1)S(=O)(=O)[O-]"
    salts = [[tosylate, "OCCC[NH3+]"], ["FCCC[NH3+]", tosylate], ["OCCCN"]]
    assert ligands_among([list(map(to_rdkit, salt)) for salt in salts], None) == [1, 0, 0]


def test_unrelated_molecules_are_refused():
    with pytest.raises(InputError, match="no common core"):
        found_core(["c1ccncc1", "CC(=O)NC", "OS(=O)(=O)C(F)(F)F"])
