"""Residues that are bonded to others: the rest keeps its charges, and every total stays right."""

import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest
from chains import rough_charges
from command_line import cli
from rdkit import Chem
from rdkit.Chem import AllChem
from topology_files import CHEAP, edit, files, itp_charges, parmed_charges, refused  # noqa: F401

from openff_chargefit import ChargeFitWarning, fit_charges, recharge

pytestmark = [pytest.mark.usefixtures("files"), pytest.mark.slow]

TOP, GRO, SERINE = "peptide.top", "peptide.gro", slice(6, 17)


def chain(residues, charges, copies=1):
    """Writes chain.itp. Each residue is a name and a SMILES string, and `charges` are their totals."""
    heavy = Chem.MolFromSmiles("".join(smiles for _, smiles in residues))
    owner = [i for i, (_, smiles) in enumerate(residues) for _ in Chem.MolFromSmiles(smiles).GetAtoms()]
    molecule = Chem.AddHs(heavy)
    owner += [owner[atom.GetNeighbors()[0].GetIdx()] for atom in list(molecule.GetAtoms())[len(owner) :]]
    molecule = Chem.RenumberAtoms(molecule, np.argsort(owner, kind="stable").tolist())
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    owner, rows = sorted(owner), []
    old = rough_charges(molecule)
    for own, total in enumerate(charges):
        old[owner.index(own)] += total - old[np.equal(owner, own)].sum()
    for index, (atom, own, charge) in enumerate(zip(molecule.GetAtoms(), owner, old, strict=True)):
        place = index - owner.index(own)
        rows.append(
            f"{index + 1} x {own + 1} {residues[own][0]} {atom.GetSymbol()}{place} 1 "
            f"{charge:.4f} {atom.GetMass()}"
        )
    bonds = [f"{bond.GetBeginAtomIdx() + 1} {bond.GetEndAtomIdx() + 1} 1" for bond in molecule.GetBonds()]
    Path("chain.itp").write_text(
        "\n".join(["[ moleculetype ]", "chain 3", "[ atoms ]", *rows, "[ bonds ]", *bonds, ""])
    )
    return molecule.GetConformer().GetPositions(), np.array(owner)


def recharged_chain(positions, owner, residues, **options):
    """Each residue's old charges, and its new ones."""
    recharge("chain.itp", "new.itp", coordinates=positions, residues=residues, **CHEAP, **options)
    both = [np.array(itp_charges(name)) for name in ("chain.itp", "new.itp")]
    return ([list(charges[owner == index]) for index in range(owner.max() + 1)] for charges in both)


def test_a_residue_is_fitted_as_keep_does():
    import parmed

    status, _, err = cli(
        "recharge",
        "system.prmtop",
        "-c",
        "system.inpcrd",
        "--residue",
        "SER",
        "-o",
        "new.prmtop",
        "--level",
        "hf/sto-3g",
        "--conformers",
        "input",
    )
    assert status == 0 and "Recharging SER 2 as *N[C@@H](CO)C(*)=O, total charge 0" in err
    parmed.load_file("system.prmtop", "system.inpcrd")[":1-3"].save("peptide.pdb")
    old = parmed_charges("system.prmtop")
    keep = old[:23].round(6)
    keep[SERINE] = np.nan
    old[SERINE] = fit_charges("peptide.pdb", charge=0, keep=keep, **CHEAP).charges[SERINE]
    assert parmed_charges("new.prmtop") == pytest.approx(old, abs=2e-3)
    kept = np.delete(np.arange(len(old)), SERINE)
    assert parmed_charges("new.prmtop")[kept].tolist() == old[kept].tolist()
    assert parmed_charges("new.prmtop")[SERINE].sum() == pytest.approx(0, abs=1e-8)


def test_a_residue_of_pdb2gmx_changes_only_its_own_lines():
    recharge(TOP, "new.top", coordinates=GRO, residues=2, **CHEAP)
    lines = zip(*(Path(name).read_text().splitlines() for name in (TOP, "new.top")), strict=True)
    changed = [(old, new) for old, new in lines if old != new]
    assert len(changed) == 11 and all(
        "SER" in old and old[:45] + old[56:] == new[:45] + new[56:] for old, new in changed
    )
    assert sum(itp_charges("new.top")[SERINE]) == 0


def test_a_library_residue_is_capped_as_it_is_in_a_peptide():
    recharge("serine.lib", "new.lib", **CHEAP)
    recharge("system.prmtop", "new.prmtop", coordinates="system.inpcrd", residues="SER", **CHEAP)
    rows = Path("new.lib").read_text().splitlines()[3:14]
    charges = [Decimal(row.split()[-1]) for row in rows]
    assert sum(charges) == 0
    assert np.array(charges, float) == pytest.approx(parmed_charges("new.prmtop")[SERINE], abs=0.02)


@pytest.mark.programs("tleap")
@pytest.mark.parametrize(
    ("library", "residue", "match"),
    [
        ("amino12", "CYX", "SG of CYX is bonded to a residue that"),
        ("amberdyes", "E1N", "N99 of E1N is bonded to a residue that"),
        ("lipid21", "PC", "C11 of PC is bonded to a residue that"),
    ],
)
def test_other_open_bonds_of_ambers_libraries_are_not_closed_into_ions(library, residue, match):
    shutil.copy(Path(shutil.which("tleap")).parents[1] / f"dat/leap/lib/{library}.lib", "amber.lib")
    refused(match, "amber.lib", method="resp", residues=residue)


def test_a_metal_shares_its_charge_with_its_ligating_residues():
    layout = chain(
        [("BEG", "C"), ("THI", "CS"), ("ZN", "[Zn]"), ("THI", "SC"), ("END", "C")], [0, -1, 2, -1, 0]
    )
    old, new = recharged_chain(*layout, ["ZN", "THI"])
    assert (new[0], new[4]) == (old[0], old[4]) and sorted(new[1]) == sorted(new[3])
    assert 0 < new[2][0] < 1.5 and new[2][0] + 2 * sum(new[1]) == 0


def test_a_whole_molecule_may_go_through_fragments():
    positions, _ = chain([("BEG", "C"), *[("PEG", "OCC")] * 5, ("END", "OC")], [0] * 7)
    (result,) = recharge("chain.itp", "new.itp", coordinates=positions, fragments=True, **CHEAP)
    assert len(result.fragments) > 1 and sum(itp_charges("new.itp")) == 0
    assert np.array(itp_charges("new.itp"), float) == pytest.approx(result.charges, abs=3e-6)


def test_the_units_of_a_polymer_share_their_charges():
    layout = chain([("BEG", "C"), ("PEG", "OC"), ("PEG", "OC"), ("END", "O")], [0, 0, 0, 0])
    old, new = recharged_chain(*layout, "PEG")
    assert new[1] == new[2] != old[1] and sum(new[1]) == 0
    assert (new[0], new[3]) == (old[0], old[3])


def test_a_terminal_variant_gets_its_own_charges():
    layout = chain([("BEG", "C"), ("PEG", "OC"), ("PEG", "OC")], [0, 0, 0])
    with pytest.warns(ChargeFitWarning, match="named PEG are of 2 kinds"):
        old, new = recharged_chain(*layout, "PEG")
    assert new[0] == old[0] and sum(new[1]) + sum(new[2]) == 0


def test_a_total_that_the_neighbours_make_whole_is_kept():
    positions, owner = chain([("BEG", "C"), ("ACD", "C(=O)[O-]")], [-0.3079, -0.6921])
    old, new = recharged_chain(positions, owner, "ACD")
    assert sum(new[1]) == Decimal("-0.6921") and new[0] == old[0] and new[1][1] == new[1][2]
    refused(
        "add up to -0.6921, and other residues make that whole",
        "chain.itp",
        positions,
        "resp",
        residues="ACD",
        charge=-1,
    )


def test_a_total_that_nothing_makes_whole_is_given_for_each_copy():
    positions, owner = chain([("OXY", "[O-]C"), ("MID", "C"), ("OXY", "C[O-]")], [-0.7, 0, -0.7])
    refused(
        "OXY 1 add up to -0.700, which is near no whole number",
        "chain.itp",
        positions,
        "resp",
        residues="OXY",
    )
    with pytest.warns(ChargeFitWarning, match="changes from -0.700 to -1"):
        old, new = recharged_chain(positions, owner, "OXY", charge=-1)
    assert sum(new[0]) == -1 and new[1] == old[1]
    assert new[2] == [new[0][index] for index in (1, 0, 2, 3)]


def test_what_rounding_left_in_other_residues_stays_there():
    positions, owner = chain([("BEG", "C"), ("END", "O")], [0.004, 0])
    assert sum(list(recharged_chain(positions, owner, "END"))[1][1]) == 0
    positions, owner = chain([("BEG", "C"), ("END", "O")], [0.3, 0])
    refused("other residues .* miss a whole charge by 0.300", "chain.itp", positions, "resp", residues="END")


def test_a_number_that_two_molecules_have_is_refused():
    text = Path(TOP).read_text().replace("Protein             1", "Protein 1\nligand 1")
    Path(TOP).write_text(text.replace("[ system ]", Path("ligand_GMX.itp").read_text() + "[ system ]"))
    refused(r"Protein:1 \(ACE\), ligand:1 \(LIG\)", TOP, "ligand_GMX.gro", residues=1)
    assert len(recharge(TOP, "new.top", "gdac", "ligand_GMX.gro", "ligand:1")[0].charges) == 10


def test_gdac_cannot_keep_charges():
    refused("bonded to residues that keep their charges, which the method 'gdac'", TOP, GRO, residues="SER")
