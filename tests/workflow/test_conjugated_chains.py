"""Where a conjugated chain is cut. validation/polymers.py shows how good its charges are."""

import pytest
from rdkit import Chem

from openff_chargefit import LimitError
from openff_chargefit.chemistry.repeat_units import polymer_of
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.pipeline import preview
from openff_chargefit.workflow.request import checked_request
from validation.polymers import OLIGOMERS

pytestmark = pytest.mark.usefixtures("no_long_work")


def fragments_of(molecule):
    request = checked_request("resp", {"fragments": True})
    return preview(read_input(molecule, request.settings), request).fits


@pytest.mark.parametrize("name", OLIGOMERS)
def test_fragments_are_small_and_end_at_rings(name):
    chain = polymer_of(OLIGOMERS[name][0], ends="*c1ccccc1").chain(12).molecule
    for fit in fragments_of(chain):
        assert fit.molecule.GetNumAtoms() < 80
        assert not fit.molecule.HasSubstructMatch(Chem.MolFromSmarts("[OH,SH,NH2,$([CH]=O)]")), fit.smiles


def test_the_middle_ring_has_its_neighbours():
    inner = max(fragments_of("c1ccccc1" + "Sc1ccc(cc1)" * 30), key=lambda fit: fit.copies)
    assert inner.smiles == Chem.CanonSmiles("c1ccccc1Sc1ccc(cc1)Sc1ccccc1")


@pytest.mark.parametrize("end", ["[O-]", "[O]", "[CH2+]", "[n+]1ccccc1"])
def test_a_charge_or_a_spin_that_can_spread_is_refused(end):
    with pytest.raises(LimitError, match="charge or spin"):
        fragments_of("c1ccc(cc1)" * 30 + end)


@pytest.mark.parametrize("end", ["S(=O)(=O)[O-]", "C(=O)[O-]", "[N+](=O)[O-]", "[N+](C)(C)C"])
def test_a_charge_that_stays_in_its_group_is_not(end):
    assert max(fit.molecule.GetNumAtoms() for fit in fragments_of("c1ccc(cc1)" * 30 + end)) < 50
