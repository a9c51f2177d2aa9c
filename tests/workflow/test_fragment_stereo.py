"""Stereochemistry and spin in a molecule that is cut, and the limit on its rings."""

import numpy as np
import pytest
from chains import CHEAP, molecule_of
from rdkit import Chem

from openff_chargefit import ChargeFitWarning, InputError, LimitError, fit_charges
from openff_chargefit.workflow.fragments.jobs import plan_of
from openff_chargefit.workflow.fragments.layout import lay_out
from openff_chargefit.workflow.inputs import read_input
from openff_chargefit.workflow.request import checked_request


def isomer_counts(molecule):
    """How many each fragment is fitted on."""
    request = checked_request("resp", {"fragments": True, **CHEAP})
    jobs = lay_out(read_input(molecule, request.settings), request).jobs
    return [len(plan_of(job, request).components[0].isomers) for job in jobs]


def test_a_defined_atactic_chain_needs_no_notice():
    hands = np.random.default_rng(0).choice(["@", "@@"], 100)
    assert set(isomer_counts("C" + "".join(f"[C{hand}H](c1ccccc1)C" for hand in hands) + "C")) == {1}


@pytest.mark.parametrize("unit", ["CC(c1ccccc1)", "C(F)C(Cl)"])
def test_undefined_tacticity_is_fitted_over_the_diastereomers(unit):
    with pytest.warns(ChargeFitWarning, match="diastereomers of each fragment are fitted together"):
        assert max(isomer_counts("C" + unit * 8 + "C")) in (3, 4)


def test_centres_that_lie_far_apart_need_no_notice():
    assert set(isomer_counts("CC(F)" + "C" * 12 + "C(Cl)C")) == {1}


def test_racemic_groups_turn_over_apart():
    with pytest.warns(ChargeFitWarning, match="fitted together"):
        assert max(isomer_counts(molecule_of("C[C@H](F)[C@H](Cl)CCCCCCCC |&1:1,&2:3|"))) == 2


def test_a_sugar_that_could_be_any_is_refused(no_long_work):
    with pytest.raises(InputError, match=r"undefined at atoms 9, 11, 14, 16, 18\. That allows more than 4"):
        fit_charges("CCCCCCCCOC1OC(CO)C(O)C(O)C1O", fragments=True)


def test_a_huge_ring_and_a_net_are_refused_before_rdkit_looks_for_rings(no_long_work):
    net = Chem.RWMol(Chem.MolFromSmiles("C" * 5000))
    for atom in range(0, 4900, 7):
        net.AddBond(atom, atom + 99, Chem.BondType.SINGLE)
    for molecule in ("C1" + "OCC" * 3000 + "OC1", net.GetMol()):
        with pytest.raises(LimitError, match="ring system"):
            fit_charges(molecule, fragments=True)


def test_a_stated_spin_reaches_a_carbene():
    request = checked_request("resp", {"fragments": True, "multiplicity": 3, **CHEAP})
    jobs = lay_out(read_input("CCCCCCCCCCCCN1C=CN(C)[C]1", request.settings), request).jobs
    assert {("N" in job.structure, job.multiplicity) for job in jobs} == {(True, 3), (False, None)}


def test_an_axial_ligand_keeps_its_own_charge():
    whole, cut = (
        fit_charges("CS(F)(F)(F)(F)F", fragments=own, **CHEAP).charges[2:7] for own in (False, True)
    )
    assert np.ptp(whole) > 1e-3
    assert np.sort(cut) == pytest.approx(np.sort(whole), abs=1e-4)
