"""From a molecule to the geometry and the wavefunction that are fitted."""

import io
import logging

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import rdMolTransforms
from support import embedded, geometry, positions, turned

from openff_chargefit import ChargeFitError, assign_charges, fit_charges

CHEAP = "hf/sto-3g"


def distance(result, first, second):
    return np.linalg.norm(result.conformers[0][first] - result.conformers[0][second])


def test_every_kind_of_input_gives_the_same_charges(tmp_path):
    from openff.toolkit import Molecule

    molecule = embedded("CCO")
    Chem.MolToMolFile(molecule, str(tmp_path / "ethanol.sdf"))
    expected = fit_charges("CCO").charges
    for given in (
        molecule,
        Molecule.from_rdkit(molecule),
        tmp_path / "ethanol.sdf",
        str(tmp_path / "ethanol.sdf"),
    ):
        assert fit_charges(given, cache=False).charges == pytest.approx(expected, abs=1e-6)


def test_default_conformer_comes_from_the_graph_not_from_pose_or_numbering():
    molecule = embedded("C[C@H](O)C=O")
    expected = fit_charges(molecule, level=CHEAP, cache=False).charges
    order = np.random.default_rng(0).permutation(molecule.GetNumAtoms()).tolist()
    other = Chem.RenumberAtoms(embedded("C[C@H](O)C=O", seed=7), order)
    assert fit_charges(other, level=CHEAP, cache=False).charges == pytest.approx(expected[order], abs=1e-4)


def test_mapped_smiles_gives_the_order_of_its_map_numbers():
    assert fit_charges("[H:1][O:3][H:2]").charges == pytest.approx(
        fit_charges("O").charges[[1, 2, 0]], abs=1e-6
    )


def test_enantiomers_have_equal_charges_and_their_own_geometries():
    results = [fit_charges(smiles, level=CHEAP) for smiles in ("C[C@H](F)O", "C[C@@H](F)O")]
    assert results[0].charges == pytest.approx(results[1].charges, abs=1e-4)
    for result, smiles in zip(results, ("C[C@H](F)O", "C[C@@H](F)O"), strict=True):
        made = result.to_rdkit()
        Chem.AssignStereochemistryFrom3D(made)
        assert Chem.MolToSmiles(Chem.RemoveHs(made)) == Chem.CanonSmiles(smiles)


@pytest.mark.parametrize(
    "smiles",
    ["C[C@H]1C[C@@H](O)C1", "C[C@H]1C[C@H](O)C1", "O[C@@H]1C[C@H](C)C1", "F[C@H]1C[C@H]([C@H](F)Cl)C1"],
)
def test_cis_and_trans_rings_keep_their_stereochemistry(smiles):
    made = fit_charges(smiles, level=CHEAP, optimize=None).to_rdkit()
    Chem.AssignStereochemistryFrom3D(made)
    assert Chem.MolToSmiles(Chem.RemoveHs(made)) == Chem.CanonSmiles(smiles)


def test_assign_attaches_charges_and_leaves_the_coordinates():
    molecule = embedded("CO")
    before = positions(molecule)
    result = assign_charges(molecule)
    assert [atom.GetDoubleProp("PartialCharge") for atom in molecule.GetAtoms()] == list(result.charges)
    assert np.array_equal(positions(molecule), before)
    block = Chem.SDWriter.GetText(molecule)
    read = next(Chem.ForwardSDMolSupplier(io.BytesIO(block.encode()), removeHs=False))
    assert [atom.GetDoubleProp("PartialCharge") for atom in read.GetAtoms()] == pytest.approx(result.charges)


def test_acid_is_syn_and_has_no_internal_hydrogen_bond():
    result = fit_charges("OC(=O)CCO", level=CHEAP)
    conformer = result.to_rdkit().GetConformer()
    assert abs(rdMolTransforms.GetDihedralDeg(conformer, 2, 1, 0, 6)) < 30
    assert min(distance(result, 11, 0), distance(result, 11, 2), distance(result, 6, 5)) > 2.5


def test_zwitterion_keeps_its_proton():
    result = fit_charges("[NH3+]CC(=O)[O-]", level=CHEAP)
    assert result.provenance["fit"]["optimised_in_water"] == [[True]]
    assert max(distance(result, 0, hydrogen) for hydrogen in (5, 6, 7)) < 1.1


def test_optimisation_that_changes_the_bonds_is_refused():
    # It has no minimum of its own: it closes to oxirane, or a hydrogen moves to give acetaldehyde.
    with pytest.raises(ChargeFitError, match=r"optimisation changed the molecule.*bonded"):
        fit_charges("[CH2+]C[O-]", level=CHEAP)


def test_xtb_geometry_is_a_minimum():
    from tblite.interface import Calculator

    result = fit_charges("CCO")
    calculator = Calculator("GFN2-xTB", np.array([6, 6, 8] + [1] * 6), result.conformers[0] / 0.529177211)
    calculator.set("verbosity", 0)
    assert np.abs(calculator.singlepoint().get("gradient")).max() < 5e-4


def test_qm_optimisation_finds_the_hartree_fock_geometry_quietly(capfd):
    handlers = list(logging.getLogger().handlers)
    result = fit_charges("O", optimize="qm")
    # HF/6-31G* water: Hehre, Radom, Schleyer and Pople, Ab Initio Molecular Orbital Theory.
    assert distance(result, 0, 1) == pytest.approx(0.947, abs=0.001)
    assert rdMolTransforms.GetAngleDeg(result.to_rdkit().GetConformer(), 1, 0, 2) == pytest.approx(
        105.5, abs=0.2
    )
    assert capfd.readouterr() == ("", "")
    assert logging.getLogger().handlers == handlers


def test_own_coordinates_are_optimised_only_on_request():
    molecule = embedded("CO")
    assert np.array_equal(fit_charges(molecule, conformers="input").conformers[0], positions(molecule))
    relaxed = fit_charges(molecule, conformers="input", optimize="xtb")
    assert 1e-3 < np.abs(relaxed.conformers[0] - positions(molecule)).max() < 0.3


def test_a_count_gives_up_to_so_many_distinct_conformers():
    assert len(fit_charges("CCO", conformers=5, level=CHEAP).conformers) == 2
    assert len(fit_charges("O", conformers=5).conformers) == 1


def test_a_turned_copy_of_a_conformer_counts_once():
    first, second = (positions(embedded("OO", seed)) for seed in (1, 2))
    second[0] += 0.02
    once = fit_charges("OO", conformers=[first, second], symmetrize=False)
    again = fit_charges("OO", conformers=[first, second, turned(first, 1)], symmetrize=False)
    assert np.array_equal(again.charges, once.charges)


def test_coordinates_with_units_are_converted():
    import openmm.unit
    from openff.units import Quantity

    molecule = geometry("water")
    for coordinates in (
        Quantity(positions(molecule) / 10, "nm"),
        positions(molecule) / 10 * openmm.unit.nanometer,
    ):
        assert fit_charges(molecule, conformers=[coordinates]).conformers[0] == pytest.approx(
            positions(molecule)
        )


@pytest.mark.parametrize(
    "smiles", ["CBr", "CI", "C[SiH3]", "OB(O)O", "C[SeH]", "CP", "CS", "C[SH2+]", "OC(=O)[O-]", "C=[N+]=[N-]"]
)
def test_unusual_elements_and_groups_work_from_smiles(smiles):
    result = fit_charges(smiles)
    assert result.charges.sum() == pytest.approx(Chem.GetFormalCharge(Chem.MolFromSmiles(smiles)), abs=1e-10)
    assert np.abs(result.charges).max() < 1.2
    assert result.rrms < 0.6


def test_iodine_gets_a_core_potential_and_says_so():
    quantum = fit_charges("CI").provenance["quantum"][0]
    assert (quantum["basis"]["I"], quantum["basis"]["C"], quantum["ecp"]) == ("def2-svp", "6-31g*", ["I"])


def test_fragments_of_a_salt_are_apart_unless_coordinates_are_given():
    apart = fit_charges("[Mg+2].[OH-].[OH-]")
    assert apart.charges[0] == 2
    assert apart.charges[[1, 3]] == pytest.approx(fit_charges("[OH-]").charges, abs=1e-6)
    assert distance(apart, 0, 1) > 8
    together = fit_charges("[Li+].[F-]", conformers=[[[0, 0, 0], [0, 0, 1.56]]])
    assert 0.7 < together.charges[0] < 0.95


def test_multiplicity_chooses_the_state():
    carbene = embedded("[CH2]")
    carbene.GetConformer().SetPositions(np.array([[0, 0, 0], [0, 0.95, 0.5], [0, -0.95, 0.5]]))
    singlet = fit_charges(carbene, conformers="input", multiplicity=1)
    triplet = fit_charges(carbene, conformers="input", multiplicity=3)
    assert triplet.provenance["settings"]["multiplicity"] == 3
    # The singlet's lone pair gives it much the larger dipole.
    assert np.linalg.norm(singlet.dipole) > 2 * np.linalg.norm(triplet.dipole)


def test_metal_complex_is_fitted_at_its_own_coordinates():
    complex_ = Chem.MolFromSmiles("F[Cu]F")
    conformer = Chem.Conformer(3)
    conformer.SetPositions(np.array([[0, 0, -1.72], [0, 0, 0], [0, 0, 1.72]]))
    complex_.AddConformer(conformer)
    result = fit_charges(complex_, multiplicity=2)
    assert np.array_equal(result.conformers[0], positions(complex_))
    assert 0.8 < result.charges[1] < 1.8
    assert np.array_equal(fit_charges(complex_).charges, result.charges)
