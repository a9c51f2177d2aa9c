import pickle

import numpy as np
import openmm
import pytest
from openff.toolkit import ForceField, Molecule, Quantity, Topology
from openff_support import SAGE, charges_of, force_field, reversed_copy, sites_xml, system_charges
from openmm import unit
from rdkit import Chem
from support import DATA, embedded, geometry, positions, turned

from openff_chargefit import (
    ChargeFitError,
    ChargeFitWarning,
    ChargeResult,
    EqualCharges,
    FixedCharge,
    create_interchange,
    fit_charges,
    fit_together,
)
from openff_chargefit.forcefields.sites import find_sites

pytestmark = pytest.mark.shared_cache

HALOGEN = ("BondCharge", "[#17,#35:1]-[*:2]", "all_permutations", 1.2, "")
PYRIDINE = ("DivalentLonePair", "[#6:2]:[#7X2:1]:[#6:3]", "once", 0.4, 'outOfPlaneAngle="0 * degree"')
ETHER = ("DivalentLonePair", "[*:2]-[#8X2:1]-[*:3]", "all_permutations", 0.7, 'outOfPlaneAngle="54 * degree"')
AMINE = ("TrivalentLonePair", "[*:2][#7X3:1]([*:3])[*:4]", "once", 0.5, "")
CARBONYL = (
    "MonovalentLonePair",
    "[#8:1]=[#6X3:2]-[*:3]",
    "all_permutations",
    0.35,
    'inPlaneAngle="115 * degree" outOfPlaneAngle="20 * degree"',
)
ALL = sites_xml(HALOGEN, PYRIDINE, ETHER, CARBONYL)


def fit(molecule, sites=ALL, **options):
    return fit_charges(molecule, conformers="input", level="hf/3-21g", virtual_sites=sites, **options)


def placed(system, xyz):
    """Every particle's position in Å, with the sites where OpenMM puts them."""
    context = openmm.Context(
        system, openmm.VerletIntegrator(1), openmm.Platform.getPlatformByName("Reference")
    )
    start = np.zeros((system.getNumParticles(), 3))
    start[: len(xyz)] = xyz
    context.setPositions(start / 10)
    context.computeVirtualSites()
    return context.getState(getPositions=True).getPositions(asNumpy=True).value_in_unit(unit.angstrom)


def assert_holds(system, result):
    """The system has the fitted charges in the fitted places."""
    atoms, charges = len(result.charges), system_charges(system)
    assert charges[:atoms] == pytest.approx(result.charges, abs=1e-12)
    found = np.column_stack([placed(system, result.conformers[0]), charges])[atoms:]
    fitted = np.column_stack([result.site_positions, result.site_charges])
    assert found.shape == fitted.shape
    assert np.abs(fitted[:, None] - found).max(axis=2).min(axis=1).max() < 1e-9


@pytest.fixture(scope="module")
def formamide():
    return fit(geometry("formamide"))


@pytest.mark.parametrize(
    ("smiles", "site", "count"),
    [
        ("CCl", HALOGEN, 1),
        ("c1ccncc1", PYRIDINE, 1),
        ("CO", ETHER, 2),
        ("CN", AMINE, 1),
        ("CC=O", CARBONYL, 2),
    ],
)
def test_sites_lie_where_openmm_puts_them(smiles, site, count):
    molecule, field = embedded(smiles), force_field(SAGE, sites_xml(site))
    xyz = turned(positions(molecule), 1) + np.random.default_rng(0).normal(0, 0.05, positions(molecule).shape)
    blank = Molecule.from_rdkit(molecule)
    blank.partial_charges = Quantity(np.zeros(blank.n_atoms), "elementary_charge")
    with pytest.warns(UserWarning, match="Preset charges"):
        system = field.create_openmm_system(blank.to_topology(), charge_from_molecules=[blank])
    sites = find_sites(molecule, field)
    assert len(sites.parents) == count
    assert sites.positions(xyz) == pytest.approx(placed(system, xyz)[len(xyz) :], abs=1e-10)


@pytest.mark.parametrize(("smiles", "sign"), [("Brc1ccccc1", 1), ("c1ccncc1", -1)])
@pytest.mark.slow
def test_a_sigma_hole_and_a_lone_pair_lower_the_error(smiles, sign):
    molecule = embedded(smiles)
    plain = fit_charges(molecule, conformers="input")
    result = fit_charges(molecule, conformers="input", virtual_sites=ALL)
    assert result.rrms < 0.8 * plain.rrms
    assert np.sign(result.site_charges).tolist() == [sign]
    assert result.charges.sum() + result.site_charges.sum() == pytest.approx(0, abs=1e-12)
    assert_holds(create_interchange([SAGE, ALL], result.to_openff(), [result]).to_openmm(), result)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("resp", {}),
        ("mk", {"exact_moments": "dipole"}),
        ("mk", {"loss": "absolute"}),
        ("resp", {"constraints": [FixedCharge("[#8]", -0.5)]}),
    ],
)
def test_whoever_ignores_the_sites_gets_a_fit_without_them(method, options, tmp_path):
    result, plain = (fit(geometry("formamide"), sites, method=method, **options) for sites in (ALL, None))
    result.write(tmp_path / "a.json")
    for own in (result, ChargeResult.load(tmp_path / "a.json"), pickle.loads(pickle.dumps(result))):
        assert charges_of(own.to_openff()) == pytest.approx(plain.charges, abs=1e-9)
    for name in ("a.mol2", "a.csv"):
        with pytest.warns(ChargeFitWarning, match="the same fit without them"):
            result.write(tmp_path / name)
        plain.write(tmp_path / f"plain-{name}")
        assert (tmp_path / name).read_text() == (tmp_path / f"plain-{name}").read_text()


def test_a_joint_fit_without_sites_keeps_its_shared_constraints():
    molecules, tie = [geometry("formamide"), geometry("acetone")], [EqualCharges("[#8]")]
    options = {"conformers": "input", "level": "hf/3-21g", "constraints": tie}
    with_sites, plain = (fit_together(molecules, virtual_sites=sites, **options) for sites in (ALL, None))
    for result, expected in zip(with_sites, plain, strict=True):
        assert charges_of(result.to_openff()) == pytest.approx(expected.charges, abs=1e-9)


def test_a_stored_result_without_such_a_fit_goes_only_where_its_sites_go(tmp_path):
    result = ChargeResult.load(path := DATA / "stored" / "format-1-sites.json")
    for route in (result.to_rdkit, result.to_openff, lambda: result.write(tmp_path / "a.mol2")):
        with pytest.raises(ChargeFitError, match="would be wrong alone"):
            route()
    result.write(sites := tmp_path / "a.offxml")
    assert_holds(create_interchange([SAGE, sites], path, result).to_openmm(), result)


def test_a_mirror_image_gets_the_sites_too(tmp_path):
    result = fit(embedded("C[C@H](F)Cl"))
    result.write(path := str(tmp_path / "a.offxml"))
    topology = Molecule.from_smiles("C[C@@H](F)Cl").to_topology()
    for system in (
        ForceField(SAGE, path).create_openmm_system(topology),
        create_interchange([SAGE, ALL], topology, result).to_openmm(),
    ):
        assert sorted(system_charges(system)) == pytest.approx(
            sorted([*result.charges, *result.site_charges])
        )


@pytest.mark.filterwarnings("ignore:.*This format has no virtual sites")
def test_a_molecule_carries_its_sites_through_an_sdf_file(formamide, tmp_path):
    formamide.write(path := str(tmp_path / "a.sdf"))
    for read in (Molecule.from_file(path), next(Chem.SDMolSupplier(path, removeHs=False))):
        system = create_interchange([SAGE, ALL], formamide.to_openff(), read).to_openmm()
        assert system_charges(system) == pytest.approx(
            [*formamide.charges, *formamide.site_charges], abs=1e-5
        )


def test_every_copy_gets_its_sites_and_water_keeps_its_model(formamide):
    molecule, water = formamide.to_openff(), Molecule.from_smiles("O")
    topology = Topology.from_molecules([reversed_copy(molecule), water, molecule])
    field = force_field(SAGE, sites_xml(CARBONYL), "tip4p_ew.offxml")
    charges = system_charges(create_interchange(field, topology, [formamide]).to_openmm())
    atoms = [*formamide.charges[::-1], 0, 0.52422, 0.52422, *formamide.charges]
    assert charges[:15] == pytest.approx(atoms, abs=1e-12)
    assert sorted(charges[15:]) == pytest.approx(sorted([-1.04844, *formamide.site_charges.tolist() * 2]))


def test_one_parameter_can_give_two_charges():
    result = fit(embedded("ClC=C(F)Cl"))
    assert abs(np.diff(result.site_charges)) > 1e-4
    assert_holds(create_interchange([SAGE, ALL], result.to_openff(), result).to_openmm(), result)


@pytest.mark.parametrize(
    "sites", [[], [sites_xml((*CARBONYL[:3], 0.4, CARBONYL[4]))], [sites_xml(CARBONYL, AMINE)]], ids=range(3)
)
def test_a_force_field_with_other_sites_is_refused(formamide, sites):
    with pytest.raises(ChargeFitError, match=r"was fitted with the virtual sites .* but .* gives it"):
        create_interchange([SAGE, *sites], formamide.to_openff(), [formamide])


def test_increments_cannot_change_a_fit_without_sites():
    result = fit(geometry("formamide"), None)
    with pytest.raises(ChargeFitError, match="increments would be added on top"):
        create_interchange([SAGE, ALL], result.to_openff(), [result])


def test_sites_that_no_longer_belong_to_the_molecule_are_refused(formamide):
    recharged = formamide.to_openff()
    recharged.assign_partial_charges("gasteiger")
    for molecule in (recharged, reversed_copy(formamide.to_openff())):
        with pytest.raises(ChargeFitError, match="charges or atom order have changed"):
            create_interchange([SAGE, ALL], molecule, molecule)


@pytest.mark.parametrize(
    ("name", "sites"),
    [("formamide", ALL), ("acetone", ALL), ("methanol", ALL), ("methylamine", sites_xml(AMINE))],
    ids=range(4),
)
def test_an_offxml_file_reproduces_the_fit(name, sites, tmp_path):
    result = fit(geometry(name), sites)
    result.write(path := str(tmp_path / "fit.offxml"))
    topology = result.to_openff().to_topology()
    # Also after the file that the sites came from, whose increments it must override.
    field = ForceField(SAGE, sites, path) if name == "formamide" else ForceField(SAGE, path)
    assert_holds(field.create_openmm_system(topology), result)
    assert_holds(create_interchange(field, topology, result).to_openmm(), result)
    assert not ForceField(path)["VirtualSites"].find_matches(Molecule.from_smiles("NCC(=O)CO").to_topology())


def test_a_stored_result_keeps_its_sites(formamide, tmp_path):
    formamide.write(tmp_path / "fit.json")
    loaded = ChargeResult.load(tmp_path / "fit.json")
    assert_holds(create_interchange([SAGE, ALL], loaded.to_openff(), loaded).to_openmm(), formamide)


@pytest.mark.parametrize(
    ("smiles", "sites", "message"),
    [
        ("CC", ALL, "No virtual site of .* matches"),
        ("CCl", SAGE, "has no VirtualSites"),
        ("CCl", "absent.offxml", "neither a file nor installed"),
        ("CCl", 3, "`virtual_sites`"),
        ("[CH2]Cl", ALL, "radical"),
        ("CCl", sites_xml(("BondCharge", "[#17:1]-[*:2]-[*:3]", "all_permutations", 1, "")), "must tag 2"),
    ],
    ids=range(6),
)
def test_bad_sites_are_refused_at_once(smiles, sites, message, no_long_work):
    with pytest.raises(ChargeFitError, match=message):
        fit_charges(smiles, virtual_sites=sites)


def test_a_site_without_a_direction_is_refused():
    sites = find_sites(Chem.AddHs(Chem.MolFromSmiles("N")), sites_xml(AMINE))
    flat = np.array([[0, 0, 0], [1, 0, 0], [-0.5, 0.866, 0], [-0.5, -0.866, 0]])
    with pytest.raises(ChargeFitError, match="has no direction"):
        sites.positions(flat)


def test_a_pattern_for_one_resonance_form_is_refused():
    with pytest.raises(ChargeFitError, match="are equivalent, but"):
        find_sites(geometry("formate"), sites_xml(CARBONYL))
