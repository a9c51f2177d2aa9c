"""`charge_scale`, and topologies whose ions are scaled already."""

from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from topology_files import atom_rows, files, itp_charges, openmm_energies, parmed_charges, refused  # noqa: F401

from openff_chargefit import ChargeFitWarning, recharge, recharge_system

pytestmark = pytest.mark.usefixtures("files")

ACETATE, SULFATE = "CC(=O)[O-]", "[O-]S(=O)(=O)[O-]"


def molecule_type(name, smiles, total, residues=None):
    """With one share of the total on each atom."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    if residues:
        order = sorted(molecule.GetAtoms(), key=lambda atom: residues(atom)[0])
        molecule = Chem.RenumberAtoms(molecule, [atom.GetIdx() for atom in order])
    lines, count = ["[ moleculetype ]", f"{name} 3", "[ atoms ]"], molecule.GetNumAtoms()
    for atom in molecule.GetAtoms():
        i = atom.GetIdx() + 1
        residue, label = residues(atom) if residues else (f"1 {name}", f"{atom.GetSymbol()}{i}")
        lines.append(f"{i} x {residue} {label} {i} {total / count:.7f} {atom.GetMass():.3f}")
    lines += [
        "[ bonds ]",
        *(f"{b.GetBeginAtomIdx() + 1} {b.GetEndAtomIdx() + 1} 1" for b in molecule.GetBonds()),
    ]
    return "\n".join(lines) + "\n"


def system(*kinds, start=""):
    """Each kind has a name, a SMILES, a total and a count."""
    listed = "".join(f"{kind[0]} {kind[3]}\n" for kind in kinds)
    types = "".join(molecule_type(*kind[:3], *kind[4:]) for kind in kinds if kind[1])
    Path("s.top").write_text(f"{start}{types}[ system ]\ns\n[ molecules ]\n{listed}")
    return "s.top"


def totals(name):
    found = {}
    for row in atom_rows(name):
        found[row[3]] = found.get(row[3], 0) + Decimal(row[6])
    return {residue: round(float(total), 5) for residue, total in found.items()}


def planned(name, residue="ACT", smiles=ACETATE, **options):
    return recharge(name, None, "resp", None, residue, template=smiles, dry_run=True, **options)


def test_every_ion_is_scaled_and_nothing_else():
    whole = recharge("system.prmtop", "whole.prmtop", "gdac", "system.inpcrd", "LIG")
    (result,) = recharge("system.prmtop", "new.prmtop", "gdac", "system.inpcrd", "LIG", charge_scale=0.8)
    factors = np.r_[np.ones(23), np.full(22, 0.8), np.ones(3)]  # A peptide, the ions, and water.
    assert parmed_charges("new.prmtop") == pytest.approx(factors * parmed_charges("whole.prmtop"), abs=3e-6)
    assert result.provenance["settings"]["charge_scale"] == 0.8
    assert result.charges == pytest.approx(0.8 * whole[0].charges)

    with pytest.warns(ChargeFitWarning, match="are scaled by 0.8 too"):
        recharge("new.prmtop", "again.prmtop", "gdac", "system.inpcrd", "LIG")
    assert Path("again.prmtop").read_text() == Path("new.prmtop").read_text()
    recharge("new.prmtop", "back.prmtop", "gdac", "system.inpcrd", "LIG", charge_scale=1)
    assert parmed_charges("back.prmtop") == pytest.approx(parmed_charges("whole.prmtop"), abs=1e-7)


def test_pairs_and_implicit_solvent_follow_in_a_system():
    from openmm import app

    def built(name):
        return app.AmberPrmtopFile(name).createSystem(implicitSolvent=app.HCT)

    # The ligands are not fitted, so their 1-4 pairs follow from the factor alone.
    options = {"residues": "1-3", "charge_scale": 0.75}
    recharge("system.prmtop", "new.prmtop", "gdac", "system.inpcrd", **options)
    topology, positions = (
        app.AmberPrmtopFile("system.prmtop").topology,
        app.AmberInpcrdFile("system.inpcrd").positions,
    )
    new = recharge_system(built("system.prmtop"), topology, positions, "gdac", **options)
    assert parmed_charges("new.prmtop")[23:45] == pytest.approx(
        0.75 * parmed_charges("system.prmtop")[23:45], abs=1e-4
    )
    assert openmm_energies(new, positions) == pytest.approx(
        openmm_energies(built("new.prmtop"), positions), abs=0.01
    )


@pytest.mark.parametrize(
    ("smiles", "total", "cation", "factor"),
    [
        (ACETATE, -0.8, ("[Li+]", 0.8, 10), 0.8),
        (ACETATE, -0.7499, ("[Mg+2]", 1.5, 5), 0.75),
        (ACETATE, -0.7071, ("[NH4+]", 0.7071, 10), 0.7071),
        (ACETATE, -0.95, ("[Li+]", 0.95, 10), 0.95),
        (ACETATE, -0.799, ("[NH4+]", 0.799, 10), 0.799),
        (SULFATE, -1.6, ("[Na+]", 0.8, 20), 0.8),
        ("[O-]P(=O)([O-])[O-]", -2.1, ("[Na+]", 0.7, 30), 0.7),
        ("[O-]P(=O)([O-])OP(=O)([O-])[O-]", -3.0, ("[Na+]", 0.75, 40), 0.75),
        (ACETATE, 0, ("[Li+]", 0.8, 10), 0.8),
        (ACETATE, -1, ("[Li+]", 0.8, 10), 0.8),
    ],
)
def test_a_scaled_system_keeps_its_factor(smiles, total, cation, factor):
    top = system(("ACT", smiles, total, 10), ("CAT", *cation))
    with pytest.warns(ChargeFitWarning) as notices:
        recharge(top, "new.top", "gdac-extended", None, "ACT", template=smiles, conformers=1, optimize=None)
    assert any(f"scaled by {factor} too" in str(notice.message) for notice in notices)
    assert 10 * totals("new.top")["ACT"] == pytest.approx(-cation[1] * cation[2], abs=1e-4)


@pytest.mark.parametrize(("smiles", "total"), [(ACETATE, -0.8), (ACETATE, -0.78), (SULFATE, -1.4)])
def test_a_lone_molecule_type_keeps_a_round_factor(smiles, total):
    Path("a.itp").write_text(molecule_type("ACT", smiles, total))
    with pytest.warns(ChargeFitWarning, match="are scaled"):
        assert planned("a.itp", smiles=smiles)[0].total_charge == total


def test_a_sum_that_is_off_is_no_factor():
    Path("a.itp").write_text(molecule_type("ACT", ACETATE, -0.996))
    assert planned("a.itp")[0].total_charge == -1
    Path("a.itp").write_text(molecule_type("ACT", ACETATE, -0.8337))
    refused("add up to -0.834.*--charge", "a.itp", template=ACETATE)
    Path("a.itp").write_text(molecule_type("ACT", "CCO", -0.8))
    refused("but the template has a total of 0", "a.itp", template="CCO")


def test_a_file_without_a_system_says_that_the_counter_ions_must_follow():
    Path("a.itp").write_text(molecule_type("ACT", ACETATE, -1))
    with pytest.warns(ChargeFitWarning, match="counter-ions are in other files"):
        assert planned("a.itp", charge_scale=0.8)[0].total_charge == -0.8
    Path("ions.itp").write_text(molecule_type("LI", "[Li+]", 1) + molecule_type("CL", "[Cl-]", -1))
    assert recharge("ions.itp", "ions.itp", residues="LI", charge_scale=0.8) == []
    assert totals("ions.itp") == {"LI": 0.8, "CL": -0.8}


def test_rounding_errors_of_other_ions_leave_no_net_charge():
    top = system(("ACT", ACETATE, -0.998, 500), ("AMM", "C[NH3+]", 0.998, 500), ("ETH", "CCO", 0.001, 1))
    recharge(top, "new.top", "gdac", None, "ACT", template=ACETATE, charge_scale=0.8)
    assert totals("new.top") == {"ACT": -0.8, "AMM": 0.8, "ETH": 0.001}


def by_residue(atom):
    """Of a chain that marks its heavy atoms with their residues' numbers."""
    heavy = atom if atom.GetAtomicNum() > 1 else atom.GetNeighbors()[0]
    name = {"N": "N", "C": "CA" if atom.GetDegree() == 4 else "C"}.get(atom.GetSymbol(), atom.GetSymbol())
    return f"{heavy.GetAtomMapNum()} R{heavy.GetAtomMapNum()}", name


def test_a_residue_of_a_scaled_chain_follows_it():
    smiles = "[CH3:1][CH2:1][CH2:2][CH2:2][CH2:3][C:3](=[O:3])[O-:3]"
    plain = "CCCCCC(=O)[O-]"
    top = system(("POL", smiles, -0.8, 1, by_residue), ("LI", "[Li+]", 0.8, 1))
    options = {"template": plain, "dry_run": True, "level": "hf/sto-3g"}
    with pytest.warns(ChargeFitWarning, match="scaled by 0.8"):
        (plan,) = recharge(top, residues="R3", **options)
    assert plan.total_charge == pytest.approx(totals(top)["R3"], abs=1e-5)
    plans = recharge(top, residues="R3", charge_scale=0.6, **options)
    assert [own.name for own in plans] == ["R3 3", "the rest of POL", "LI"]
    assert sum(own.total_charge for own in plans) == pytest.approx(0, abs=2e-6)

    # Without scaled ions beside it, the fraction is a fault of some residue.
    top = system(("POL", smiles, -0.8, 1, by_residue), ("LI", "[Li+]", 1, 1))
    refused("near no whole number", top, method="resp", residues="R3", template=plain)


def test_a_net_charge_is_refused():
    options = {"residues": "ACT", "template": ACETATE, "charge_scale": 0.8}
    anion = ("ACT", ACETATE, -1, 4)
    refused("different factors.*net charge of \\+0.800", system(anion, ("LI", "[Li+]", 0.8, 5)), **options)
    refused("definition of LI was not found", system(anion, ("LI", None, 1, 4)), **options)
    assert planned("s.top", charge_scale=1)[0].total_charge == -1
    refused("neither a whole charge nor a scaled", system(anion, ("X", "[Si]", 2.07, 2)), **options)
    peptide = "[NH3+:1][CH2:1][C:1](=[O:1])[NH:2][CH2:2][C:2](=[O:2])[NH:3][CH2:3][C:3](=[O:3])[OH:3]"
    refused("a protein's", system(anion, ("PEP", peptide, 1, 4, by_residue)), **options)

    Path("ions.itp").write_text(molecule_type("LI", "[Li+]", 1))
    top = system(anion, ("LI", None, 1, 4), start='#include "ions.itp"\n')
    refused("Recharge .*ions.itp.*net charge", top, **options)
    with pytest.warns(ChargeFitWarning, match="counter-ions"):
        recharge("ions.itp", "ions.itp", residues="LI", charge_scale=0.8)
    recharge(top, top, "gdac", **options)
    assert sum(itp_charges(top)) == Decimal("-0.8")


def test_charged_residues_of_a_library_are_no_ions():
    text = """<ForceField><AtomTypes><Type name="n" class="n" element="N" mass="14"/>
    <Type name="h" class="h" element="H" mass="1"/><Type name="li" class="li" element="Li" mass="6.94"/>
    </AtomTypes><Residues><Residue name="LI"><Atom name="LI" type="li" charge="1.0"/></Residue>
    <Residue name="END"><Atom name="N" type="n" charge="0.6"/><Atom name="H" type="h" charge="0.4"/>
    <Bond atomName1="N" atomName2="H"/><ExternalBond atomName="N"/></Residue></Residues></ForceField>"""
    Path("f.xml").write_text(text)
    with pytest.warns(ChargeFitWarning, match="counter-ions"):
        recharge("f.xml", "f.xml", residues="LI", charge_scale=0.8)
    assert Path("f.xml").read_text() == text.replace('"1.0"', '"0.800000"')
