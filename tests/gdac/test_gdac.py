"""The GDAC model: types, the iteration, frames and refusals."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem
from scipy.spatial.transform import Rotation

from openff_chargefit.equalisation.parameters import ELECTRONEGATIVITY, VDW_RADII
from openff_chargefit.errors import ChargeFitError, ChargeFitWarning
from openff_chargefit.gdac import GdacModel

pytestmark = pytest.mark.filterwarnings("ignore:.*GDAC's initial charges")

# Table 3, read for the heavy atoms in SMILES order.
TYPES = {
    "CC(=O)NC": "C1 C2 O2 N2 C1",
    "CC(=O)O": "C1 C2 O2 O1",
    "COC=O": "C1 O1 C2 O2",
    "Oc1ccccc1": "O1 C3 C3 C3 C3 C3 C3",
    "CSSC": "C1 S1 S1 C1",
    "CN": "C1 N1",
    "CC(=O)[O-]": "C1 C4 O3 O3",
    "CC[NH3+]": "C1 C8 N4",
    "CNC(=N)N": "C1 N7 C7 N8 N7",
    "CNC(=[NH2+])N": "C1 N5 C5 N5 N5",
    "c1c[nH]cn1": "C3 C3 N3 C3 N3",
    "Cc1c[nH]c[nH+]1": "C1 C6 C6 N6 C6 N6",
}


def graph(smiles):
    return Chem.AddHs(Chem.MolFromSmiles(smiles))


def embedded(smiles):
    molecule = graph(smiles)
    AllChem.EmbedMolecule(molecule, randomSeed=1, useRandomCoords=True)
    AllChem.MMFFOptimizeMolecule(molecule)
    return molecule, molecule.GetConformer().GetPositions()


def shaken(xyz, count):
    return xyz + np.random.default_rng(0).normal(scale=0.015, size=(count, *xyz.shape))


def by_the_equations(molecule, types, xyz):
    """Equations 1 to 4 for a neutral molecule, bond by bond."""
    a, b = np.array([ELECTRONEGATIVITY[name] for name in types]).T
    charges = np.zeros(len(types))
    for cycle in range(1, 60):
        chi = a + b * charges
        for bond in molecule.GetBonds():
            low, high = sorted([bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()], key=chi.__getitem__)
            contact = VDW_RADII[types[low][0]] + VDW_RADII[types[high][0]]
            damping = 1 - np.linalg.norm(xyz[low] - xyz[high]) / contact
            moved = (chi[high] - chi[low]) / (a[low] + b[low]) * damping**cycle
            charges[low] += moved
            charges[high] -= moved
    return charges


@pytest.mark.parametrize(("smiles", "expected"), TYPES.items())
def test_types_and_total_charge(smiles, expected):
    molecule, xyz = embedded(smiles)
    model = GdacModel(molecule)
    assert " ".join(name for name in model.types if name[0] != "H") == expected
    assert model.charges(xyz).sum() == pytest.approx(Chem.GetFormalCharge(molecule), abs=1e-12)


def test_all_22_types_are_perceived():
    found = {name for smiles in TYPES for name in GdacModel(graph(smiles)).types}
    assert found == set(ELECTRONEGATIVITY)
    assert len(found) == 22


@pytest.mark.parametrize(
    "drawings",
    [
        ("CC(=O)[O-]", "CC([O-])=O"),
        ("CNC(=[NH2+])N", "C[NH+]=C(N)N", "CN[C+](N)N"),
        ("Cc1c[nH]c[nH+]1", "Cc1c[nH+]c[nH]1", "CC1=CNC=[NH+]1"),
    ],
)
def test_the_lewis_structure_does_not_matter(drawings):
    molecule, xyz = embedded(drawings[0])
    expected = GdacModel(molecule).charges(xyz)
    for smiles in drawings[1:]:
        assert GdacModel(graph(smiles)).charges(xyz) == pytest.approx(expected, abs=1e-12)


# The peptide is large enough for the sparse matrices.
@pytest.mark.parametrize("smiles", ["NCCO", "CNC(=N)N", "CC(=O)" + "NC(CS)C(=O)" * 9 + "NC"])
def test_charges_solve_the_papers_equations(smiles):
    molecule, xyz = embedded(smiles)
    model = GdacModel(molecule)
    assert model.charges(xyz) == pytest.approx(by_the_equations(molecule, model.types, xyz), abs=1e-5)


def test_atom_order_and_pose_do_not_matter():
    molecule, xyz = embedded("[NH3+]CCC(=O)[O-]")
    order = np.random.default_rng(0).permutation(len(xyz)).tolist()
    moved = Rotation.from_rotvec([0.3, 1.0, -2.0]).apply(xyz[order]) + 40
    charges = GdacModel(Chem.RenumberAtoms(molecule, order)).charges(moved)
    assert charges == pytest.approx(GdacModel(molecule).charges(xyz)[order], abs=1e-10)


def test_frames_are_independent_and_not_symmetrised():
    molecule, xyz = embedded("CO")
    model, frames = GdacModel(molecule), shaken(xyz, 7000)  # several blocks
    charges = model.charges(frames)
    assert charges.shape == (7000, 6)
    for frame in 0, 3500, -1:
        assert charges[frame] == pytest.approx(model.charges(frames[frame]), abs=1e-12)
    assert np.ptp(charges[0, 2:5]) > 1e-4
    assert model.charges(frames[:0]).shape == (0, 6)
    assert model.charges(xyz.astype(np.float32)) == pytest.approx(model.charges(xyz.tolist()), abs=1e-6)


@pytest.mark.parametrize("residue", "ACDEFGHIKLMNPQRSTVWY")
def test_every_residue_works_at_both_charged_termini(residue):
    peptide = Chem.MolFromSequence(residue * 2)
    charged = {"[NX3;!H0;$(N[CX4]);!$(NC=[O,N])]": 1, "[NH1]=C": 1, "[nX2]": 1, "[OH]C=O": -1}
    for smarts, charge in charged.items():
        for index, *_ in peptide.GetSubstructMatches(Chem.MolFromSmarts(smarts)):
            peptide.GetAtomWithIdx(index).SetFormalCharge(charge)
    Chem.SanitizeMol(peptide)
    molecule, xyz = embedded(Chem.MolToSmiles(peptide))
    total = 2 * ((residue in "HKR") - (residue in "DE"))
    assert GdacModel(molecule).charges(shaken(xyz, 20)).sum(axis=1) == pytest.approx(total, abs=1e-10)


def test_more_groups_than_rdkit_matches_by_default():
    assert GdacModel(graph(".".join(["C(=O)[O-]"] * 1100))).types.count("C4") == 1100


def test_a_file_or_smiles_serves_as_the_molecule(tmp_path):
    (tmp_path / "m.smi").write_text("CC(=O)NC\n")
    for given in "CC(=O)NC", tmp_path / "m.smi", str(tmp_path / "m.smi"):
        assert GdacModel(given).types == (*TYPES["CC(=O)NC"].split(), *["H1"] * 7)


def test_the_molecule_is_not_changed():
    molecule = graph("c1c[nH]cn1")
    Chem.Kekulize(molecule, clearAromaticFlags=True)
    before = molecule.ToBinary()
    assert GdacModel(molecule).types[0] == "C3"
    assert molecule.ToBinary() == before


def test_only_guanidinium_and_imidazolium_warn_and_only_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        GdacModel(graph("[NH3+]CCC(=O)[O-].CNC(=N)N.c1c[nH]cn1"))
        assert not caught
        GdacModel(graph("NC(=[NH2+])NCCNC(=[NH2+])N.c1c[nH]c[nH+]1"))
    (warning,) = caught
    assert warning.category is ChargeFitWarning
    assert "Arg+" in str(warning.message)
    assert "His+" in str(warning.message)


@pytest.mark.parametrize(
    ("smiles", "message"),
    [
        ("CCCl", r"atom 2 \(Cl\): it covers H, C, N, O and S"),
        ("COP(=O)(O)O", r"atom 2 \(P\)"),
        ("CC#N", r"atom 1 \(C\): it has no sp atoms"),
        ("CS(C)=O", r"atom 3 \(O\)"),
        ("C[N+](=O)[O-]", r"atom 1 \(N\): its only ions"),
        ("C[O-]", r"atom 1 \(O\): its only ions"),
        ("c1cc[nH+]cc1", r"atom 3 \(N\): its only ions"),
        ("C[CH2]", r"atom 1 \(C\): it does not cover radicals"),
    ],
)
def test_an_atom_without_a_type_is_named(smiles, message):
    with pytest.raises(ChargeFitError, match=message + ".*'resp'"):
        GdacModel(graph(smiles))


@pytest.mark.parametrize("smiles", ["NO", "[NH3+]CC(=O)[O-]", "CC(=O)C(=O)[O-]"])
def test_a_runaway_is_refused(smiles):
    molecule, xyz = embedded(smiles)
    with pytest.raises(ChargeFitError, match=r"ran away: atom \d.*'resp'"):
        GdacModel(molecule).charges(xyz)


@pytest.mark.parametrize(
    ("molecule", "message"),
    [(42, "not int"), (Chem.Mol(), "no atoms"), (Chem.MolFromSmiles("CO"), "every hydrogen")],
)
def test_bad_molecules(molecule, message):
    with pytest.raises(ChargeFitError, match=message):
        GdacModel(molecule)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda xyz: xyz / 10, "in ångström"),
        (lambda xyz: xyz * 1.89, "in ångström"),
        (lambda xyz: xyz[::-1], "atom order"),
        (lambda xyz: xyz[1:], r"shape \(6, 3\)"),
        (lambda xyz: [xyz, xyz[1:]], r"shape \(6, 3\)"),
        (lambda xyz: xyz.astype(str), "real numbers"),
        (lambda xyz: xyz * np.nan, "not a finite number"),
        (lambda xyz: xyz[[0, 1, 2, 2, 4, 5]], "overlap: atom 2 .* and atom 3"),
    ],
)
def test_bad_coordinates(spoil, message):
    molecule, xyz = embedded("CO")
    with pytest.raises(ChargeFitError, match=message):
        GdacModel(molecule).charges(spoil(xyz))


def test_a_bad_frame_is_named():
    molecule, xyz = embedded("CO")
    frames = shaken(xyz, 5000)
    frames[4321, 5] += 30  # wrapped into a periodic box
    with pytest.raises(ChargeFitError, match=r"Frame 4321: .*atom 5 \(H\).*periodic box"):
        GdacModel(molecule).charges(frames)


def test_no_quantum_chemistry_is_imported():
    script = """
import sys
from rdkit import Chem
from openff_chargefit.gdac import GdacModel
GdacModel(Chem.AddHs(Chem.MolFromSmiles("O"))).charges([[0, 0, 0], [0.96, 0, 0], [0, 0.96, 0]])
print([name for name in ("pyscf", "numba", "tblite") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
