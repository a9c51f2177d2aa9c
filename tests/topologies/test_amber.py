"""Amber's prmtop, lib and prep files, and the choice of residues and their copies."""

import re
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from command_line import cli
from topology_files import edit, files, parmed_charges, refused  # noqa: F401

from openff_chargefit import ChargeFitWarning, fit_charges, recharge

parmed = pytest.importorskip("parmed")
pytestmark = pytest.mark.usefixtures("files")

PRMTOP, INPCRD = "system.prmtop", "system.inpcrd"
ONE, TWO = slice(23, 33), slice(33, 43)


def differing_lines(first, second):
    pairs = zip(*(Path(name).read_bytes().splitlines(True) for name in (first, second)), strict=True)
    return [(one, other) for one, other in pairs if one != other]


@pytest.mark.parametrize("residues", ["LIG", 4, ["5"], "4-5"])
def test_all_copies_get_the_charges_and_nothing_else_changes(residues):
    (result,) = recharge(PRMTOP, "new.prmtop", "gdac", INPCRD, residues)
    expected = parmed_charges(PRMTOP)
    expected[ONE] = expected[TWO] = result.charges
    assert parmed_charges("new.prmtop") == pytest.approx(expected, abs=3e-6)
    assert parmed_charges("new.prmtop")[ONE].sum() == pytest.approx(-1, abs=1e-8)
    changed = differing_lines(PRMTOP, "new.prmtop")
    assert len(changed) == 5 and all(len(old) == len(new) for old, new in changed)
    assert changed[0][0][:48] == changed[0][1][:48]


def test_a_copy_may_have_another_atom_order_and_other_names():
    system = parmed.load_file(PRMTOP, INPCRD)
    first, second, both = system[":4"], system[":5"], parmed.Structure()
    for number, atoms in enumerate([list(first.atoms), list(second.atoms)[::-1]]):
        for atom in atoms:
            atom.name = f"{atom.name[0]}x" if number else atom.name
            both.add_atom(atom, "LIG", number)
    both.bonds.extend([*first.bonds, *second.bonds])
    both.bond_types.extend([*first.bond_types, *second.bond_types])
    both.bond_types.claim()
    both.save("two.prmtop")
    (result,) = recharge("two.prmtop", "new.prmtop", "gdac", "ligand.sdf")
    assert parmed_charges("new.prmtop") == pytest.approx([*result.charges, *result.charges[::-1]], abs=3e-6)


def test_the_candidates_are_listed():
    listed = r"1-3 \(ACE to NME, 23 atoms\), LIG \(10 atoms, 2 copies, number 4\)\..* ACE, NME, SER"
    refused(f"choose what to recharge with --residue.*{listed}", PRMTOP, INPCRD)
    refused(f"name or number 'lig'.*{listed}", PRMTOP, INPCRD, residues="lig")
    refused("Na. of Na. . is bonded to no other chosen atom", PRMTOP, INPCRD, residues="Na+")
    refused("`charge` is of one molecule, but 2 kinds", PRMTOP, INPCRD, residues=["1-3", "LIG"], charge=0)


def test_rigid_water_has_no_bond_between_its_hydrogens():
    (result,) = recharge(PRMTOP, "new.prmtop", "gdac", INPCRD, "WAT")
    assert result.charges == pytest.approx(fit_charges("O", "gdac", conformers=result.conformers).charges)


def test_elements_come_from_repartitioned_masses_if_the_numbers_are_missing():
    (expected,) = recharge(PRMTOP, "new.prmtop", "gdac", INPCRD, "1-3")
    system = parmed.load_file(PRMTOP)
    parmed.tools.HMassRepartition(system).execute()
    system.save("heavy.prmtop")
    Path("heavy.prmtop").write_text(
        re.sub(r"%FLAG ATOMIC_NUMBER.*?(?=%FLAG)", "", Path("heavy.prmtop").read_text(), flags=re.S)
    )
    assert recharge("heavy.prmtop", "new.prmtop", "gdac", INPCRD, "1-3")[0].charges == pytest.approx(
        expected.charges
    )


def test_a_chamber_file_has_its_own_constant_and_width():
    parmed.amber.ChamberParm.from_structure(parmed.load_file(PRMTOP)).write_parm("chamber.prmtop")
    with pytest.warns(ChargeFitWarning, match="seems to be CHARMM"):
        (result,) = recharge("chamber.prmtop", "new.prmtop", "gdac", INPCRD, "LIG")
    charges = parmed_charges("new.prmtop")[TWO]
    assert charges == pytest.approx(result.charges, abs=3e-6)
    assert charges.sum() == pytest.approx(-1, abs=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        ("%FLAG IPOL", "%FLAG PERT_CHARGE", "B state"),
        ("%FLAG MASS", "%FLAG MESS", "there is no MASS"),
        ("  2.04636429E+00", " 2.04636429E+00", "not in columns of 16"),
        ("  2.04636429E+00", "  2,04636429E+00", "is not a number of CHARGE"),
        ("      48      ", "      49      ", "POINTERS declares 49"),
    ],
)
def test_damage_and_b_states_are_refused(old, new, match):
    edit(PRMTOP, old, new)
    refused(rf"{PRMTOP}, line \d+: .*{match}", PRMTOP, INPCRD, residues="LIG")


def test_a_library_has_its_own_coordinates():
    (result,) = recharge("ligand.lib", "new.lib", "gdac")
    assert result.charges == pytest.approx(fit_charges("ligand.sdf", "gdac").charges, abs=1e-4)
    unit = parmed.amber.AmberOFFLibrary.parse("new.lib")["LIG"]
    assert [atom.charge for atom in unit] == pytest.approx(result.charges, abs=3e-6)
    changed = differing_lines("ligand.lib", "new.lib")
    assert [old.rpartition(b" ")[0] for old, _ in changed] == [new.rpartition(b" ")[0] for _, new in changed]
    assert sum(Decimal(new.split()[-1].decode()) for _, new in changed) == -1


def test_a_prep_file_has_its_own_order():
    recharge("ligand.prepi", "new.prepi", "gdac")
    changed = differing_lines("ligand.prepi", "new.prepi")
    assert all(old[:-10] == new[:-10] for old, new in changed)
    charges = fit_charges("ligand.sdf", "gdac").charges[[0, 5, 6, 7, 1, 8, 9, 2, 4, 3]]
    assert [float(new[-10:]) for _, new in changed] == pytest.approx(charges, abs=1e-3)


def test_the_charge_section_of_a_prep_file_is_the_one_that_counts():
    recharge("ligand.prepi", "plain.prepi", "gdac")
    text, charge = Path("ligand.prepi").read_text(), re.compile(r"(?m)[ -]+0\.\d{6}$")
    listed = "CHARGE\n" + "".join(charge.findall(text)) + "\n\nLOOP"
    Path("ligand.prepi").write_text(charge.sub("", text).replace("LOOP", listed))
    recharge("ligand.prepi", "new.prepi", "gdac")
    ((_, new),) = differing_lines("ligand.prepi", "new.prepi")
    assert new.decode().split() == "".join(charge.findall(Path("plain.prepi").read_text())).split()


def test_the_command_shows_the_molecule_and_both_sets_of_charges():
    status, out, err = cli(
        "recharge", PRMTOP, "-c", INPCRD, "--residue", "LIG", "-m", "gdac", "-o", "new.prmtop"
    )
    assert status == 0
    assert "Recharging LIG 4 as CCC(=O)[O-], total charge -1, 2 copies" in err
    header, *rows, total = (line.split() for line in out.strip().splitlines())
    assert header == ["residue", "atom", "old", "new", "change"]
    for column, name in ((2, PRMTOP), (3, "new.prmtop")):
        assert np.array([row[column] for row in rows], float) == pytest.approx(parmed_charges(name)[ONE])
    assert total[3] == "-1.000000"
    status, out, err = cli("recharge", PRMTOP, "-o", "other.prmtop")
    assert (status, out) == (1, "") and "--residue" in err and not Path("other.prmtop").exists()


def test_united_atoms_without_masses_do_not_pass_for_a_carbene():
    text = Path("ligand.prepi").read_text().replace("hc    E    8", "DU    E    8")
    Path("ligand.prepi").write_text(text.replace("-0.015992", " 0.049122"))
    refused("line 15: C2 of LIG has too few bonds, as a united atom has", "ligand.prepi", charge=-1)
