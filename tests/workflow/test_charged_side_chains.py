"""A residue with two charges stays open, though in the gas phase it would fold onto its backbone."""

import pytest
from rdkit import Chem
from scipy.spatial.distance import cdist

from openff_chargefit import fit_charges


@pytest.mark.slow
def test_phosphoserine_s_phosphate_makes_no_hydrogen_bond_with_the_backbone():
    result = fit_charges("CNC(=O)[C@H](COP(=O)([O-])[O-])NC(C)=O", conformers="backbones", level="hf/sto-3g")
    oxygens, hydrogens = (
        [match[0] for match in result.to_rdkit().GetSubstructMatches(Chem.MolFromSmarts(pattern))]
        for pattern in ("[OX1]~P", "[#1]N")
    )
    assert len(result.conformers) == 2
    for positions in result.conformers:
        assert cdist(positions[oxygens], positions[hydrogens]).min() > 2.5
