import csv
import pickle
import subprocess
from dataclasses import replace
from decimal import Decimal

import numpy as np
import parmed
import pytest
from made_results import made_up, simulated_charges
from openff.toolkit import Molecule
from rdkit import Chem
from support import embedded

from openff_chargefit import (
    ChargeFitError,
    ChargeFitWarning,
    ChargeResult,
    FixedCharge,
    InputError,
    ResidueResult,
    fit_residue,
    write_results,
)
from openff_chargefit.chemistry.caps import backbone_atoms, default_caps, given_caps
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.fitting.space import class_means
from openff_chargefit.formats.molecules import read_molecules

pytestmark = pytest.mark.shared_cache

# Cornell and others, J. Am. Chem. Soc. 117, 5179 (1995), as in ff94 to ff14SB.
AMBER = {"N": -0.4157, "H": 0.2719, "C": 0.5973, "O": -0.5679}
GLYCINE = "CC(=O)NCC(=O)NC"
ACETYL_LYSINE = "CC(=O)N[C@@H](CCCCNC(C)=O)C(=O)NC"
FF14SB = "ff14sb_off_impropers_0.0.4.offxml"
QUICK = {"level": "hf/sto-3g", "conformers": "input"}


@pytest.fixture(scope="module")
def fluoroglycine():
    molecule = embedded("CC(=O)N[C@@H](F)C(=O)NC")
    molecule.AddConformer(embedded("CC(=O)N[C@@H](F)C(=O)NC", seed=4).GetConformer(), assignId=True)
    molecule.SetProp("_Name", "FGL")
    return fit_residue(molecule, backbone=AMBER, **QUICK)


def made_up_residue(smiles, caps=None, seed=0):
    record = made_up(smiles, seed=seed)._record
    molecule, charges = record.molecule, record.distributions[0].coefficients.copy()
    caps = default_caps(molecule) if caps is None else given_caps(molecule, caps)
    outside = [atom for cap in caps for atom in cap]
    charges[outside] = 0
    inside = np.setdiff1d(np.arange(len(charges)), outside)
    charges[inside] += (Chem.GetFormalCharge(molecule) - charges.sum()) / len(inside)
    model = replace(record.distributions[0], coefficients=class_means(equivalence_classes(molecule), charges))
    return ResidueResult(ChargeResult(replace(record, distributions=(model,))), caps)


def heavy(molecule, caps):
    return [[atom for atom in cap if molecule.GetAtomWithIdx(atom).GetAtomicNum() > 1] for cap in caps]


def in_chain(residue, chain, first):
    """The chain's atoms for the residue's, given where its heavy atoms start. Both come from SMILES."""
    molecule, start = residue.capped.to_rdkit(), residue.atoms[0]
    own = [atom for atom in residue.atoms if molecule.GetAtomWithIdx(atom).GetAtomicNum() > 1]
    atoms = [atom - start + first for atom in own]
    around = (other for atom in atoms for other in chain.GetAtomWithIdx(atom).GetNeighbors())
    return atoms + [other.GetIdx() for other in around if other.GetAtomicNum() == 1]


def test_caps_are_neutral_and_the_backbone_is_as_given(fluoroglycine):
    capped = fluoroglycine.capped
    assert len(capped.conformers) == 2
    assert fluoroglycine.atoms == (3, 4, 5, 6, 7, 13, 14)
    assert fluoroglycine.charges[[0, 5, 3, 4]].tolist() == list(AMBER.values())
    assert np.array_equal(fluoroglycine.charges, capped.charges[list(fluoroglycine.atoms)])
    for atoms in ([0, 1, 2, 10, 11, 12], [8, 9, 15, 16, 17, 18], list(fluoroglycine.atoms)):
        assert capped.charges[atoms].sum() == pytest.approx(0, abs=1e-10)
    assert fluoroglycine.charges[2] < 0  # fluorine


def test_the_result_is_immutable_and_loads_back(tmp_path, fluoroglycine):
    with pytest.raises(AttributeError):
        fluoroglycine.caps = ()
    with pytest.raises(ValueError, match="read-only"):
        fluoroglycine.charges[0] = 0
    fluoroglycine.write(tmp_path / "a.json")
    assert (
        ResidueResult.load(tmp_path / "a.json") == fluoroglycine == pickle.loads(pickle.dumps(fluoroglycine))
    )
    with pytest.raises(ChargeFitError, match="open bonds"):
        fluoroglycine.write(tmp_path / "a.sdf")


def test_csv_has_the_residue_alone(tmp_path, fluoroglycine):
    fluoroglycine.write(tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    charges = {row["atom_name"]: Decimal(row["charge"]) for row in rows}
    assert tuple(int(row["atom"]) for row in rows) == fluoroglycine.atoms
    assert sum(charges.values()) == 0
    assert {name: float(charges[name]) for name in AMBER} == AMBER


@pytest.mark.parametrize("sage", ["openff-2.2.1.offxml", "openff-2.3.0.offxml"])
@pytest.mark.slow
def test_offxml_charges_the_residue_in_a_peptide_beside_ff14sb(tmp_path, fluoroglycine, sage):
    fluoroglycine.write(path := tmp_path / "a.offxml")
    chain = from_smiles("CC(=O)" + "N[C@@H](F)C(=O)" + "N[C@@H](C)C(=O)" + "N[C@@H](F)C(=O)" + "NC")
    charges = simulated_charges([sage, FF14SB, path], Molecule.from_rdkit(chain).to_topology())
    for first in (3, 13):
        assert np.allclose(charges[in_chain(fluoroglycine, chain, first)], fluoroglycine.charges, atol=1e-12)
    assert charges[[8, 9, 10]] == pytest.approx([-0.4157, 0.0337, -0.1825])  # ff14SB's alanine
    assert charges.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_a_file_of_all_its_residues_charges_a_peptide_with_sage_alone(tmp_path):
    pieces = [
        "[NH3+]CC(=O)",
        "N1CCC[C@H]1C(=O)",
        "N[C@@H](CCCCNC(C)=O)C(=O)",
        "N[C@@H](C)C(=O)",
        "NCC(=O)[O-]",
    ]
    smiles = [f"{pieces[0]}NC", *(f"CC(=O){piece}NC" for piece in pieces[1:-1]), f"CC(=O){pieces[-1]}"]
    residues = [made_up_residue(own) for own in smiles]
    d_alanine = made_up_residue("CC(=O)N[C@H](C)C(=O)NC", seed=1)
    # A whole molecule keeps its own charges, although a residue that is written later matches inside it.
    whole = made_up(smiles[3], seed=2)
    write_results(path := tmp_path / "a.offxml", [whole, *residues, d_alanine])

    chain, first = from_smiles("".join(pieces)), 0
    charges = simulated_charges(["openff-2.2.1.offxml", path], Molecule.from_rdkit(chain).to_topology())
    for residue, piece in zip(residues, pieces, strict=True):
        assert np.allclose(charges[in_chain(residue, chain, first)], residue.charges, atol=1e-12)
        first += Chem.MolFromSmiles(piece).GetNumAtoms()
    charges = simulated_charges(["openff-2.2.1.offxml", path], whole.to_openff().to_topology())
    assert np.allclose(charges, whole.charges, atol=1e-12)


@pytest.mark.programs("antechamber", "tleap")
def test_tleap_builds_a_peptide_from_the_mol2(tmp_path):
    made_up(embedded("CC(=O)NC(C)(C)C(=O)NC")).write(tmp_path / "a.mol2")
    command = "antechamber -i a.mol2 -fi mol2 -o b.mol2 -fo mol2 -at amber -rn AIB"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    residue = made_up_residue(next(read_molecules(tmp_path / "b.mol2")).molecule)
    residue.write(tmp_path / "aib.mol2")
    (tmp_path / "leap.in").write_text(
        "source leaprc.protein.ff14SB\nAIB = loadmol2 aib.mol2\n"
        "set AIB head AIB.1.N1\nset AIB tail AIB.1.C6\n"
        "chain = sequence {ACE ALA AIB ALA NME}\nsaveamberparm chain a.top a.crd\nquit\n"
    )
    subprocess.run(["tleap", "-f", "leap.in"], cwd=tmp_path, check=True, capture_output=True)
    chain = parmed.load_file(str(tmp_path / "a.top"))
    assert [own.name for own in chain.residues] == ["ACE", "ALA", "AIB", "ALA", "NME"]
    assert len(chain.bonds) == len(chain.atoms) - 1
    assert np.allclose([atom.charge for atom in chain.residues[2]], residue.charges, atol=4e-6, rtol=0)
    assert sum(atom.charge for atom in chain.atoms) == pytest.approx(0, abs=1e-6)


def test_a_charged_terminal_residue_from_smiles_in_several_conformers():
    with pytest.warns(ChargeFitWarning, match="fixes N at the free N terminus"):
        residue = fit_residue(
            "[NH3+]CC(=O)NC", backbone={"N": 0.2943}, constraints=[FixedCharge([3], -0.55)], level="hf/sto-3g"
        )
    assert residue.charges.sum() == pytest.approx(1, abs=1e-10)
    assert residue.charges[[0, 3]].tolist() == [0.2943, -0.55]
    assert residue.capped.provenance["settings"]["conformers"] == 3


def test_symmetry_does_not_tie_a_cap_to_the_residue(tmp_path):
    molecule = embedded("CNC(=O)C(=O)NC")
    residue = fit_residue(molecule, caps=[[6, 7]], backbone={"C": 0.5973}, **QUICK)
    charges = residue.capped.charges
    assert charges[4] == 0.5973 != charges[2]
    assert abs(charges[1] - charges[6]) > 1e-3
    assert len(set(charges[8:11])) == len(set(charges[13:16])) == 1
    assert residue.charges.sum() == pytest.approx(0, abs=1e-10)
    with pytest.raises(ChargeFitError, match="picks out the residue"):
        residue.write(tmp_path / "a.offxml")


@pytest.mark.parametrize(
    ("smiles", "caps", "backbone"),
    [
        (ACETYL_LYSINE, [[0, 1, 2], [15, 16]], (3, 4, 13)),
        ("CC(=O)N[C@@H](CC(=O)NC)C(=O)NC", [[0, 1, 2], [12, 13]], (3, 4, 10)),  # N-methylasparagine
        ("CC(=O)N1CCC[C@H]1C(=O)NC", [[0, 1, 2], [10, 11]], (3, 7, 8)),
        ("CC(=O)N(C)CC(=O)NC", [[0, 1, 2], [8, 9]], (3, 5, 6)),  # sarcosine
        ("CC(=O)N[C@@H](CC(=O)[O-])C(=O)[O-]", [[0, 1, 2]], (3, 4, 9)),
        ("[NH3+]CCCC[C@H]([NH3+])C(=O)NC", [[9, 10]], (6, 5, 7)),
        ("CC(=O)NCCC(=O)NC", [[0, 1, 2], [8, 9]], (3, None, 6)),  # β-alanine
    ],
)
def test_caps_and_backbone_are_found(smiles, caps, backbone):
    molecule = from_smiles(smiles)
    found = default_caps(molecule)
    assert heavy(molecule, found) == caps
    assert {len(cap) for cap in found} == {6}
    atoms = backbone_atoms(molecule, found)
    assert [atoms[name] for name in ("N", "CA", "C")] == [[] if i is None else [i] for i in backbone]


@pytest.mark.parametrize(
    "caps",
    [["[CH3:1][C:2](=[O:3])N[CH1]", "[NH1][CH3]"], [[0, 1, 2], np.array([15, 16])], [0, 1, 2, 15, 16]],
)
def test_caps_can_be_given(caps):
    molecule = from_smiles(ACETYL_LYSINE)
    assert given_caps(molecule, caps) == default_caps(molecule)


@pytest.mark.parametrize(
    ("smiles", "options", "message"),
    [
        ("NCC(=O)O", {}, "no acetyl"),
        ("[NH3+][C@@H](CCCCNC(C)=O)C(=O)[O-]", {}, "not clear"),
        ("[NH3+][C@@H](CCCCNC(C)=O)C(=O)NC", {}, "not clear"),  # N-terminal, or joined at the side chain
        ("CC(=O)NC(C(=O)NC)C(=O)NC", {}, "not clear"),
        (ACETYL_LYSINE, {"caps": "[CH3]C=O"}, "matches 2 groups"),
        (GLYCINE, {"caps": ["S"]}, "matches nothing"),
        (GLYCINE, {"caps": ["C("]}, "not valid SMARTS"),
        (GLYCINE, {"caps": [[99]]}, "no atom 99"),
        (GLYCINE, {"caps": [[0, 1]]}, "2 pieces"),
        (GLYCINE, {"caps": [[2]]}, "single bond"),
        (GLYCINE, {"caps": []}, "`caps`"),
        (GLYCINE, {"caps": [[0.5]]}, "`caps`"),
        ("CC(=O)NCC(=O)[O-]", {"caps": [[7]]}, "formal charge of -1"),
        ("CC(=O)NCC(=O)[O-].[Na+]", {}, "counter-ions"),
        ("CC(=O)N1CCC[C@H]1C(=O)NC", {"backbone": AMBER}, "no backbone H"),
        (GLYCINE, {"backbone": {"CB": 0.1}}, "not a backbone atom"),
        (GLYCINE, {"backbone": [0.1]}, "`backbone`"),
        (GLYCINE, {"backbone": AMBER | {"CA": 0.1, "HA": 0.1}}, "contradict"),
        (GLYCINE, {"method": "gdac"}, "fits nothing"),
        (GLYCINE, {"method": "mame"}, "mame-charges"),
        (GLYCINE, {"bakbone": AMBER}, "Unknown option"),
    ],
)
def test_bad_input_is_refused_before_the_long_work(no_long_work, smiles, options, message):
    with pytest.raises(ChargeFitError, match=message):
        fit_residue(smiles, **options)


def test_a_peptide_bonds_charges_are_refused_at_a_free_terminus(no_long_work):
    with pytest.raises(InputError, match="fixes H and N at the free N terminus, to a peptide bond's"):
        fit_residue("[NH3+]CC(=O)NC", backbone=AMBER)
