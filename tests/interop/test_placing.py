"""A system gets fitted charges for their molecule and its mirror image, and for no other."""

import numpy as np
import pytest
from made_results import made_up
from openff.toolkit import Molecule, Topology
from openff_support import SAGE, force_field, reversed_copy
from rdkit import Chem
from support import embedded

from openff_chargefit import InputError, assign_charges, create_interchange, fit_charges
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.interop.charged_molecules import charged_molecules_of
from openff_chargefit.interop.placing import place

pytestmark = pytest.mark.shared_cache

CIS, TRANS = "O[C@H]1C[C@@H](O)C1", "O[C@H]1C[C@H](O)C1"
TIP3P = [-0.834, 0.417, 0.417]
DIASTEREOMERS = [
    (CIS, TRANS),
    ("C1CC[C@H]2CCCC[C@@H]2C1", "C1CC[C@H]2CCCC[C@H]2C1"),
    ("C[C@H](O)[C@H](O)[C@@H](C)O", "C[C@H](O)[C@@H](O)[C@@H](C)O"),
    ("O[C@@H]1C[C@H]2CC[C@@H](C1)N2C", "O[C@H]1C[C@H]2CC[C@@H](C1)N2C"),
    ("C[C@H](N)[C@H]1CC[C@H](O)CC1", "C[C@H](N)[C@H]1CC[C@@H](O)CC1"),
    ("F[C@H]1C[C@H](F)C[C@H](F)C1", "F[C@@H]1C[C@H](F)C[C@H](F)C1"),
    ("C[C@H](O)[C@H](O)C", "C[C@H](O)[C@@H](O)C"),
    ("C/C=N/O", "C/C=N\\O"),
]


def bare(smiles):
    return Molecule.from_rdkit(from_smiles(smiles), allow_undefined_stereo=True)


def posed(smiles):
    return Molecule.from_rdkit(embedded(smiles), allow_undefined_stereo=True)


def mirror(smiles):
    return smiles.replace("@@", "!").replace("@", "@@").replace("!", "@")


def built(topology, listed, source=(SAGE,)):
    charges = create_interchange(force_field(*source), topology, listed)["Electrostatics"].charges
    atoms = sorted((key.atom_indices, charge.m) for key, charge in charges.items() if key.atom_indices)
    return [charge for _, charge in atoms]


def placed(molecules, *listed):
    """As `built`, without the time that Interchange takes."""
    topology = Topology.from_molecules(molecules)
    charges = np.full(topology.n_atoms, np.nan)
    presets = [preset for given in listed for preset in charged_molecules_of(given)]
    for item in place(presets, topology, force_field(SAGE)).values():
        charges[item.copies] = item.charges
    return charges


def test_a_racemate_gets_one_set_of_charges():
    result, topology = made_up(r := "C[C@@H](N)O"), [bare("C[C@@H](N)O"), reversed_copy(bare("C[C@H](N)O"))]
    assert built(topology, result) == pytest.approx([*result.charges, *result.charges[::-1]], abs=1e-12)
    other = made_up(mirror(r), seed=1)
    assert placed(topology, result, other) == pytest.approx([*result.charges, *other.charges[::-1]])


@pytest.mark.parametrize(("own", "other"), DIASTEREOMERS)
def test_charges_go_to_the_mirror_image_but_to_no_other_diastereomer(own, other):
    result = made_up(own)
    for listed in (result, result.to_openff()):
        topology = [posed(own), reversed_copy(posed(mirror(own)))]
        assert placed(topology, listed) == pytest.approx([*result.charges, *result.charges[::-1]])
        for topology in ([reversed_copy(posed(other))], [posed(own), posed(other)]):
            with pytest.raises(InputError, match="another diastereomer"):
                placed(topology, listed)


def test_pseudo_asymmetric_centres_need_no_coordinates():
    for own, other in DIASTEREOMERS[2:4]:
        result = made_up(own)
        assert placed([bare(own)], result) == pytest.approx(result.charges)
        with pytest.raises(InputError, match="another diastereomer"):
            placed([bare(other)], result)


def test_a_topology_that_does_not_show_its_isomer_is_refused():
    for own, smiles in ((CIS, TRANS), ("C/C=N/O", "CC=NO")):
        with pytest.raises(InputError, match="leaves its stereochemistry open"):
            placed([bare(smiles)], made_up(own))


def test_ring_isomers_cannot_have_different_charges_in_one_system():
    with pytest.raises(InputError, match="Cis and trans"):
        placed([posed(CIS), posed(TRANS)], made_up(CIS), made_up(TRANS, seed=1))


@pytest.mark.parametrize(
    "smiles",
    ["CC(O)N", "OC1C2CC3CC1CC(C2)C3", "O=C1CC2CCC1C2", "OC12CC(C1)C2", "C12C3C4C1C5C2C3C45", "CP(=O)(O)OC"],
)
def test_what_has_one_diastereomer_needs_no_stereochemistry(smiles):
    result = fit_charges(smiles, "gdac-extended", optimize=None)
    for listed in (result, Molecule.from_rdkit(with_stereo(result), allow_undefined_stereo=True)):
        assert placed([bare(smiles)], listed) == pytest.approx(result.charges)


def with_stereo(result):
    Chem.AssignStereochemistryFrom3D(molecule := result.to_rdkit())
    return molecule


@pytest.mark.filterwarnings("ignore:.*diastereomers are fitted together")
@pytest.mark.parametrize("isomers", [("CC=NO", "C/C=N/O", "C/C=N\\O"), ("OC1CC(O)C1", CIS, TRANS)])
def test_a_fit_of_several_diastereomers_serves_each(isomers):
    result = fit_charges(isomers[0], "gdac-extended")
    for listed in (result, result.to_openff()):
        assert placed([bare(isomers[0]), *map(posed, isomers[1:])], listed) == pytest.approx(
            np.tile(result.charges, 3)
        )


def test_a_molecule_that_we_charged_keeps_its_charges_unlisted():
    methanol, ethanol = made_up("CO"), made_up("CCO")
    expected = [*methanol.charges, *ethanol.charges, *ethanol.charges[::-1]]
    topology = [bare("CO"), ethanol.to_openff(), reversed_copy(ethanol.to_openff())]
    assert built(topology, methanol) == pytest.approx(expected, abs=1e-12)


def test_other_charges_of_an_unlisted_molecule_are_not_dropped():
    methanol, water = made_up("CO"), bare("O")
    water.assign_partial_charges("gasteiger")
    for waters in ([water], [bare("O"), made_up("O").to_openff()]):
        with pytest.raises(InputError, match="O has partial charges in the topology"):
            built([bare("CO"), *waters], methanol)


def test_a_twin_with_other_charges_is_refused_but_old_charges_are_replaced():
    first = (result := made_up("CO")).to_openff()
    second = Molecule(first)
    second.partial_charges = 0.8 * first.partial_charges
    for topology in ([first, second], [bare("CO"), second]):
        with pytest.raises(InputError, match="carry other partial charges"):
            placed(topology, first)
    assert placed([second], first) == pytest.approx(result.charges)


@pytest.mark.parametrize("source", [(SAGE,), (SAGE, "opc.offxml")])
def test_a_hydrates_water_keeps_its_model(tmp_path, source):
    result = made_up("CC(=O)[O-].[Na+].O")
    model = TIP3P if len(source) == 1 else [0, 0.679142, 0.679142]
    expected = [*result.charges[[0, 1, 2, 3, 6, 7, 8]], 1, *model]
    assert built(list(map(bare, ("CC(=O)[O-]", "[Na+]", "O"))), result, source) == pytest.approx(expected)
    result.write(path := tmp_path / "a.sdf")
    assert built(path, path, source) == pytest.approx(expected)


def test_water_that_was_fitted_alone_replaces_the_model():
    result = made_up("O")
    assert built([bare("O")], result) == pytest.approx(result.charges)


def test_a_salt_reaches_its_free_ions_beside_itself():
    result = made_up("C[NH3+].[Cl-]")
    charges = placed([result.to_openff(), bare("C[NH3+]")], result)
    assert charges == pytest.approx([*result.charges, *np.delete(result.charges, 2)])


def test_axial_and_equatorial_atoms_are_not_swapped(tmp_path):
    molecule = from_smiles("FS(F)(F)F")
    xyz = np.array([[0, 1.64, 0.1], [0, 0, 0], [0, -1.64, 0.1], [1.2, 0, 0.98], [-1.2, 0, 0.98]])
    result = fit_charges(molecule, conformers=[xyz], level="hf/sto-3g")
    assert abs(result.charges[0] - result.charges[3]) > 0.01
    assert placed([result.to_openff()], result) == pytest.approx(result.charges)
    swapped, unplaced = result.to_openff(), result.to_openff()
    swapped.conformers[0] = swapped.conformers[0][[3, 1, 2, 0, 4]]
    unplaced.clear_conformers()
    assert placed([swapped], result) == pytest.approx(result.charges[[3, 1, 2, 0, 4]])
    for topology in ([result.to_openff(), swapped], [unplaced]):
        with pytest.raises(InputError, match="which ligands face each other"):
            placed(topology, result)
    with pytest.raises(InputError, match="has no coordinates"):
        placed([unplaced], unplaced)
    with pytest.raises(InputError, match="which ligands face each other"):
        result.write(tmp_path / "a.offxml")
    with pytest.raises(InputError, match="no coordinates say so"):
        assign_charges(molecule, level="hf/sto-3g")
    tied = fit_charges(molecule, conformers=[xyz], level="hf/sto-3g", symmetrize="graph")
    assert placed([bare("FS(F)(F)F")], tied) == pytest.approx(tied.charges)
    tied.write(tmp_path / "a.offxml")
