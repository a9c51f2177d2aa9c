"""gdac-extended: its types, its initial charges, and that it cannot run away."""

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem

from openff_chargefit import ChargeFitWarning, InputError, fit_charges
from openff_chargefit.equalisation.extended_types import neighbours_of, perceive
from openff_chargefit.equalisation.graph import BOND_RANGE, _radii
from openff_chargefit.equalisation.optimisation import MOST_DAMPING
from openff_chargefit.equalisation.parameter_sets import find_parameters
from openff_chargefit.equalisation.schemes import element_of
from openff_chargefit.gdac import GdacModel, Parameters
from training.structures import structures

pytestmark = pytest.mark.filterwarnings("ignore:.*fitted to no atom with the neighbours")
EXTENDED = "gdac-extended"


def graph(smiles):
    return Chem.AddHs(Chem.MolFromSmiles(smiles))


def embedded(smiles):
    molecule = graph(smiles)
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    return molecule, molecule.GetConformer().GetPositions()


def test_the_names_of_an_amides_atoms():
    names, _ = perceive(graph("CC(=O)NC"))
    assert names[:5] == ("C4/C3=O/CHHH", "C3/=O/CNO", "O1/C3=O/N3", "N3/C3=O/CCH", "C4/N3/HHHN")


@pytest.mark.parametrize(
    ("smiles", "expected"),
    [
        ("CC(=O)[O-]", [0, 0, -1 / 2, -1 / 2]),
        ("CP(=O)([O-])[O-]", [0, 0, -2 / 3, -2 / 3, -2 / 3]),
        ("NC(N)=[NH2+]", [1 / 3, 0, 1 / 3, 1 / 3]),
        ("c1nnn[n-]1", [0, -1 / 4, -1 / 4, -1 / 4, -1 / 4]),
        ("C[N+](=O)[O-]", [0, 0, 0, 0]),
        ("[NH3+]CC(=O)[O-]", [1, 0, 0, -1 / 2, -1 / 2]),
    ],
)
def test_a_formal_charge_is_shared_by_resonance(smiles, expected):
    assert perceive(graph(smiles))[1][: len(expected)] == pytest.approx(expected)


@pytest.mark.parametrize(
    "drawings",
    [
        ("CS(C)=O", "C[S+](C)[O-]"),
        ("CS(C)(=O)=O", "C[S+2](C)([O-])[O-]"),
        ("CS(=O)(=O)[O-]", "CS([O-])(=O)=O", "C[S+2]([O-])([O-])[O-]"),
        ("C[N+](=O)[O-]", "C[N+]([O-])=O", "CN(=O)=O"),
        ("CN=[N+]=[N-]", "C[N-][N+]#N"),
        ("CNC(=[NH2+])N", "C[NH+]=C(N)N", "CN[C+](N)N"),
        ("Cc1c[nH]c[nH+]1", "Cc1c[nH+]c[nH]1"),
        ("Nc1cc[nH+]cc1", "[NH2+]=C1C=CNC=C1"),
        ("Cc1nnn[n-]1", "Cc1nn[n-]n1"),
        ("CC(=O)[N-]S(C)(=O)=O", "CC([O-])=NS(C)(=O)=O"),
        ("CC(=O)[CH-]C=O", "CC([O-])=CC=O", "CC(=O)C=C[O-]"),
    ],
)
def test_the_lewis_structure_does_not_matter(drawings):
    names, initial = perceive(graph(drawings[0]))
    for smiles in drawings[1:]:
        assert perceive(graph(smiles))[0] == names
        assert perceive(graph(smiles))[1] == pytest.approx(initial)


def test_atom_order_does_not_matter():
    molecule, xyz = embedded("[NH3+]C(Cc1ccc(F)nc1NS(C)(=O)=O)C(=O)[O-]")
    order = np.random.default_rng(0).permutation(len(xyz)).tolist()
    charges = GdacModel(Chem.RenumberAtoms(molecule, order), EXTENDED).charges(xyz[order])
    assert charges == pytest.approx(GdacModel(molecule, EXTENDED).charges(xyz)[order], abs=1e-10)


def test_no_cycle_can_overshoot_at_any_accepted_geometry():
    """So each new χ is a weighted mean of old ones, whatever the molecule."""
    values = find_parameters(EXTENDED).values
    radii = {element: np.array(_radii(element)) for element in map(element_of, values)}
    pairs = [radii[one] + radii[other] for one in radii for other in radii if (one, other) != ("H", "H")]
    assert all(1 - BOND_RANGE[0] * covalent / vdw < MOST_DAMPING for vdw, covalent in pairs)
    assert all(BOND_RANGE[1] * covalent < vdw for vdw, covalent in pairs)
    softest = min(a + b for a, b in values.values())
    for name, (_, b) in values.items():
        assert 0 <= b * neighbours_of(name) * MOST_DAMPING / softest <= 1 + 1e-4


@pytest.mark.parametrize("residue", "ACDEFGHIKLMNPQRSTVWY")
def test_free_amino_acids_as_zwitterions(residue):
    acid = Chem.MolFromSequence(residue)
    for smarts, charge in {"[NX3;$(N[CX4]);!$(NC=[O,N])]": 1, "[NH1]=C": 1, "[OH]C=O": -1}.items():
        for index, *_ in acid.GetSubstructMatches(Chem.MolFromSmarts(smarts)):
            acid.GetAtomWithIdx(index).SetFormalCharge(charge)
    Chem.SanitizeMol(acid)
    molecule, xyz = embedded(Chem.MolToSmiles(acid))
    charges = GdacModel(molecule, EXTENDED).charges(xyz * np.array([0.85, 1, 1.15])[:, None, None])
    assert charges.sum(axis=1) == pytest.approx((residue in "KR") - (residue in "DE"), abs=1e-10)
    assert np.abs(charges[1]).max() < 1.1
    assert np.abs(charges).max() < 1.5  # with every bond 15% too short or too long


@pytest.mark.slow
def test_a_protein():
    toolkit = pytest.importorskip("openff.toolkit")
    result = fit_charges(toolkit.utils.get_data_file_path("proteins/T4-protein.pdb"), EXTENDED, charge=8)
    assert result.charges.sum() == pytest.approx(8)
    assert np.abs(result.charges).max() < 1.2


@pytest.mark.parametrize(
    ("smiles", "message"),
    [
        ("C[Se]C", r"atom 1 \(Se\)"),
        ("C[CH2]", r"atom 1 \(C\).*'C3\.'"),
        ("C[CH2-]", r"atom 1 \(C\).*'C3-'"),
        ("C*", "atom 1"),
    ],
)
def test_a_kind_of_atom_that_was_not_fitted_is_refused(smiles, message):
    with pytest.raises(InputError, match=message + ".*'resp'"):
        GdacModel(graph(smiles), EXTENDED)


def test_a_lone_ion_keeps_its_charge():
    molecule, xyz = embedded("C[NH3+]")
    charges = GdacModel(graph("[Cl-].[Al+3].C[NH3+]"), EXTENDED).charges([[9, 0, 0], [0, 9, 0], *xyz])
    assert charges == pytest.approx([-1, 3, *GdacModel(molecule, EXTENDED).charges(xyz)])
    assert GdacModel(graph("[Br-]"), EXTENDED).charges([[0, 0, 0]]) == [-1]


def test_a_wider_type_stands_in_and_warns_if_the_leading_neighbour_is_new():
    values = {"H1": (2.2, 0.5), "H1/C4": (2.3, 0.5), "C4": (2.5, 0.5), "C4/H1": (2.6, 0.5)}
    assert set(GdacModel(graph("C"), Parameters(EXTENDED, values)).types) == {"C4/H1", "H1/C4"}
    with pytest.warns(ChargeFitWarning, match=r"neighbours of atom 0 \(C\)"):
        assert GdacModel(graph("CC"), Parameters(EXTENDED, values)).types[0] == "C4"


@pytest.mark.slow
def test_the_shipped_parameters_come_from_the_stored_training_set():
    training, test = structures("training"), structures("test")
    assert not {one.scaffold for one in training} & {one.scaffold for one in test}
    errors = [
        one.errors(GdacModel(one.reference.molecule, EXTENDED).charges(one.reference.coordinates))[0]
        for one in training
    ]
    fit = find_parameters(EXTENDED).fit
    assert fit["structures"] == len(training)
    assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(fit["rms_dipole_vector"], abs=1e-3)
