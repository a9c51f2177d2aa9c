import json
import pickle
import warnings

import numpy as np
import pytest
from openff.toolkit import Molecule, Quantity, Topology
from openff_support import SAGE, charges_of, force_field, openff_molecule, reversed_copy, system_charges
from openmm import app
from openmmforcefields.generators import GAFFTemplateGenerator, SMIRNOFFTemplateGenerator
from rdkit import Chem
from support import geometry

from openff_chargefit import ChargeFitError, ChargeFitWarning, assign_charges, create_interchange, fit_charges
from openff_chargefit.chemistry.charged import CHARGES_TAG, PROVENANCE_TAG

pytestmark = pytest.mark.shared_cache

R, S = "C[C@@H](N)O", "C[C@H](N)O"


@pytest.fixture(scope="module")
def methanol():
    return fit_charges(geometry("methanol"), conformers="input")


def charged(smiles):
    """Quickly, where the values do not matter."""
    molecule = Molecule.from_smiles(smiles)
    molecule.assign_partial_charges("gasteiger")
    return molecule


def built(topology, molecules, source=SAGE):
    return system_charges(create_interchange(source, topology, molecules).to_openmm())


def test_to_openff_keeps_order_name_conformer_and_provenance():
    source = Chem.RenumberAtoms(geometry("methanol"), [5, 0, 3, 1, 4, 2])
    source.SetProp("_Name", "wood spirit")
    result = fit_charges(source, conformers="input")
    molecule = result.to_openff()
    assert [atom.symbol for atom in molecule.atoms] == [atom.GetSymbol() for atom in source.GetAtoms()]
    assert molecule.name == "wood spirit"
    assert charges_of(molecule).tolist() == result.charges.tolist()
    assert molecule.conformers[0].m_as("angstrom") == pytest.approx(result.conformers[0])
    assert json.loads(molecule.properties[PROVENANCE_TAG]) == result.provenance


@pytest.mark.parametrize("smiles", [R, S, "C/C=C/CO", "C/C=C\\CO"])
def test_stereochemistry_survives_a_pickle(smiles):
    result = pickle.loads(pickle.dumps(fit_charges(smiles, "gdac", optimize=None)))
    assert result.to_openff() == Molecule.from_smiles(smiles)


def test_a_molecule_with_an_atom_map_can_be_simulated():
    molecule = Molecule.from_smiles("[CH3:1][OH:2]")
    result = fit_charges(molecule, "gdac", optimize=None)
    assert built(result.to_openff(), result) == pytest.approx(result.charges, abs=1e-12)


def test_new_charges_replace_those_of_a_file(tmp_path):
    old, path = openff_molecule("methanol"), str(tmp_path / "a.sdf")
    old.assign_partial_charges("gasteiger")
    old.to_file(path, "sdf")
    molecule = Molecule.from_file(path)
    before = molecule.conformers[0].copy()
    result = assign_charges(molecule, "gdac")
    assert CHARGES_TAG not in molecule.properties
    assert (molecule.conformers[0] == before).all()
    molecule.to_file(path, "sdf")
    assert charges_of(Molecule.from_file(path)) == pytest.approx(result.charges, abs=1e-6)


def test_radicals_and_multipoles_do_not_become_openff_molecules():
    with pytest.raises(ChargeFitError, match="cannot hold a radical"):
        fit_charges("[OH]", optimize=None).to_openff()
    with pytest.raises(ChargeFitError, match="mame-charges"):
        fit_charges(geometry("water"), "mame", conformers="input").to_openff()


@pytest.mark.parametrize("source", [SAGE, "openff-2.3.0.offxml"])
def test_a_solute_in_water_with_ions(methanol, source):
    solute = openff_molecule("methanol")
    water, sodium, chloride = map(Molecule.from_smiles, ("O", "[Na+]", "[Cl-]"))
    topology = Topology.from_molecules([water, reversed_copy(solute), sodium, water, solute, chloride])
    topology.box_vectors = Quantity(3 * np.eye(3), "nanometer")
    tip3p = [-0.834, 0.417, 0.417]
    expected = [*tip3p, *methanol.charges[::-1], 1, *tip3p, *methanol.charges, -1]
    assert built(topology, [methanol], source) == pytest.approx(expected, abs=1e-12)
    assert all(molecule.partial_charges is None for molecule in topology.molecules)


def test_results_and_both_kinds_of_molecule_are_taken_and_may_repeat(methanol):
    forms = [methanol, methanol.to_rdkit(), reversed_copy(methanol.to_openff())]
    for given in (*forms[1:], forms):
        assert built([openff_molecule("methanol")], given, force_field(SAGE)).tolist() == list(
            methanol.charges
        )


def test_a_salt_charges_its_separate_ions():
    result = fit_charges("[NH4+].[OH-]", optimize=None)
    topology = [Molecule.from_smiles(smiles) for smiles in ("[OH-]", "[NH4+]")]
    assert built(topology, result) == pytest.approx(result.charges[[1, 6, 0, 2, 3, 4, 5]], abs=1e-12)


def test_a_molecule_that_would_not_get_its_charges_is_an_error():
    with pytest.raises(ChargeFitError, match="stereochemistry"):
        built(Molecule.from_smiles("C/C=C/CO"), [charged("C/C=C\\CO")])
    with pytest.raises(ChargeFitError, match=r"CO: It is not in the topology"):
        built(Molecule.from_smiles(R), [charged(R), charged("CO")])


@pytest.mark.parametrize(
    ("charges", "message"),
    [(None, "no partial charges"), ([np.nan, 0, 0], "NaN"), ([0.5, 0, 0], "add up to 0.500")],
)
def test_missing_or_impossible_charges_are_an_error(charges, message):
    water = Molecule.from_smiles("O")
    water.partial_charges = charges and Quantity(np.array(charges), "elementary_charge")
    for given in (water, water.to_rdkit()):
        with pytest.raises(ChargeFitError, match=message):
            built(water, [given])


def test_duplicates_that_disagree_are_an_error(methanol):
    with pytest.raises(ChargeFitError, match="has other charges"):
        built(methanol.to_openff(), [methanol, charged("CO")])


def test_unequal_equivalent_atoms_need_the_same_atom_order():
    result = fit_charges(geometry("methanol"), "mk", conformers="input", symmetrize=False)
    molecule = openff_molecule("methanol")
    assert built([molecule, molecule], result) == pytest.approx(np.tile(result.charges, 2), abs=1e-12)
    for topology in ([reversed_copy(molecule)], [molecule, reversed_copy(molecule)]):
        with pytest.raises(ChargeFitError, match="may be swapped"):
            built(topology, result)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((None, "CO"), "holds 'CO'"), ((None, []), "at least one"), (("CO", None), "`topology`")],
)
def test_wrong_arguments_are_named(methanol, arguments, message):
    topology, molecules = arguments
    with pytest.raises(ChargeFitError, match=message):
        built(topology or methanol.to_openff(), methanol if molecules is None else molecules)


def test_damaged_provenance_is_an_error(methanol):
    molecule = methanol.to_openff()
    molecule.properties[PROVENANCE_TAG] = molecule.properties[PROVENANCE_TAG][:100]
    with pytest.raises(ChargeFitError, match="is damaged"):
        built(molecule, molecule)


def test_interchanges_own_failure_names_its_cause():
    molecule = Molecule.from_smiles("[SeH2]")
    molecule.partial_charges = Quantity(np.zeros(3), "elementary_charge")
    with pytest.raises(ChargeFitError, match=r"cannot build the system.*no harmonic bond parameters"):
        built(molecule, molecule)


def test_other_lennard_jones_terms_than_those_of_the_fit_warn():
    molecule = fit_charges(
        geometry("methanol"), "chelp-bow", conformers="input", force_field=SAGE
    ).to_openff()
    with warnings.catch_warnings():
        warnings.simplefilter("error", ChargeFitWarning)
        built(molecule, reversed_copy(molecule))
    with pytest.warns(ChargeFitWarning, match=f"fitted with {SAGE}, .* other Lennard-Jones parameters\\."):
        built(molecule, molecule, "openff-1.3.1.offxml")
    with pytest.warns(ChargeFitWarning, match="for the water probe"):
        built(molecule, molecule, [SAGE, "opc.offxml"])


@pytest.mark.parametrize(
    ("generator", "name"),
    [
        pytest.param(GAFFTemplateGenerator, "gaff-2.11", marks=pytest.mark.programs("antechamber")),
        (SMIRNOFFTemplateGenerator, "openff-2.2.1"),
    ],
)
@pytest.mark.filterwarnings(
    "ignore:Preset charges were provided"
)  # Between openmmforcefields and Interchange.
def test_template_generators_pass_the_charges_on(methanol, generator, name):
    field = app.ForceField()
    field.registerTemplateGenerator(generator([methanol.to_openff()], forcefield=name).generator)
    molecule = reversed_copy(openff_molecule("methanol"))
    system = field.createSystem(molecule.to_topology().to_openmm())
    assert system_charges(system) == pytest.approx(methanol.charges[::-1], abs=1e-6)

    # Its System is also a `force_field`, whose terms descend from the paper's.
    result = fit_charges(molecule, "chelp-bow", conformers="input", force_field=system)
    paper = fit_charges(molecule, "chelp-bow", conformers="input", force_field="amber-1998")
    assert result.charges == pytest.approx(paper.charges, abs=0.02)
