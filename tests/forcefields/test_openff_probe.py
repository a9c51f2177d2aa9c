import copy
import json

import numpy as np
import openmm
import pytest
from openff.toolkit import Molecule, Quantity
from openff_support import SAGE, force_field, nonbonded_force, openff_molecule, reversed_copy
from openmm import app, unit
from support import geometry

from openff_chargefit import ChargeFitError, ChargeFitWarning, fit_charges
from openff_chargefit.chemistry.molecule import from_smiles
from openff_chargefit.forcefields.lennard_jones import find_probe

pytestmark = pytest.mark.shared_cache

TIP3P = pytest.approx((1.7683, 0.6364), abs=1e-4)
METHANOL = geometry("methanol")


def interchange_of(molecule, source=SAGE):
    molecule.partial_charges = Quantity(
        np.full(molecule.n_atoms, molecule.total_charge.m / molecule.n_atoms), "elementary_charge"
    )
    return force_field(source).create_interchange(molecule.to_topology(), charge_from_molecules=[molecule])


def terms(probe):
    return np.column_stack([probe.radii, probe.depths])


def system_terms(system):
    force = nonbonded_force(system)
    rows = [force.getParticleParameters(index)[1:] for index in range(force.getNumParticles())]
    return np.array(
        [(s / unit.angstrom * 2 ** (1 / 6) / 2, e / unit.kilojoule_per_mole) for s, e in rows], dtype=float
    )


@pytest.fixture(scope="module")
def methanol():
    return interchange_of(openff_molecule("methanol"))


@pytest.mark.parametrize(
    "smiles", ["Oc1ccccc1Br", "c1c[nH]c[nH+]1", "O=c1cccc[nH]1", "[O-]C(=O)C[N+](=O)[O-]", "CS(=O)CC#C"]
)
@pytest.mark.slow
def test_smirnoff_terms_are_those_that_reach_openmm(smiles):
    molecule = from_smiles(smiles)
    system = interchange_of(Molecule.from_rdkit(molecule, allow_undefined_stereo=True)).to_openmm()
    assert terms(find_probe(molecule, SAGE, None)) == pytest.approx(system_terms(system), rel=1e-12)


def test_a_radical_takes_the_terms_of_its_environment():
    methyl, ethylene = (terms(find_probe(from_smiles(s), SAGE, None)) for s in ("[CH3]", "C=C"))
    assert methyl[[0, 1]] == pytest.approx(ethylene[[0, 2]])


def test_the_probe_is_the_water_model_or_else_tip3p():
    def probe(source, given=None):
        found = find_probe(METHANOL, source, given)
        return found.radius, found.depth

    assert probe(SAGE) == TIP3P
    assert probe("openff-1.3.1.offxml") == TIP3P
    # Izadi, Anandakrishnan and Onufriev's OPC: σ = 3.16655 Å, ε = 0.89036 kJ/mol.
    assert probe([SAGE, "opc.offxml"]) == pytest.approx((3.16655 * 2 ** (1 / 6) / 2, 0.89036), abs=1e-4)
    assert probe(SAGE, (2.0, 0.5)) == (2.0, 0.5)


def test_the_papers_table():
    probe = find_probe(from_smiles("CO"), "Amber-1998", None)
    assert probe.radii.tolist() == [1.908, 1.6686, 1.487, 1.487, 1.487, 0.6]
    assert probe.depths.tolist() == [0.3598, 0.6360, 0.0657, 0.0657, 0.0657, 0.0657]
    assert (probe.radius, probe.depth) == (1.7683, 0.6360)


def test_the_default_is_a_named_release_with_a_warning():
    with pytest.warns(ChargeFitWarning, match=f"weighted with {SAGE}"):
        assert find_probe(METHANOL, None, None).source == SAGE


def test_a_file_is_read_by_its_exact_name_and_again_when_it_changes(tmp_path, monkeypatch):
    def write(name, radius):
        (tmp_path / name).write_text(
            '<SMIRNOFF version="0.3" aromaticity_model="OEAroModel_MDL"><vdW version="0.4">'
            f'<Atom smirks="[*:1]" epsilon="0.1 * kilocalorie / mole" rmin_half="{radius} * nanometer"/>'
            "</vdW></SMIRNOFF>",
            encoding="utf-8-sig",
        )

    monkeypatch.chdir(tmp_path)
    write("other_own.offxml", 0.3)
    with pytest.raises(ChargeFitError, match="neither a file nor installed"):
        find_probe(METHANOL, "own.offxml", None)
    for radius in (0.17, 0.19):
        write("own.offxml", radius)
        assert find_probe(METHANOL, "own.offxml", None).radii == pytest.approx(10 * radius)
    result = fit_charges(METHANOL, "chelp-bow", conformers="input", force_field=tmp_path / "own.offxml")
    assert result.provenance["settings"]["force_field"] == "own.offxml"
    assert str(tmp_path) not in json.dumps(result.provenance)


@pytest.mark.parametrize(
    ("smiles", "source", "message"),
    [
        ("CF", "amber-1998", r"no Lennard-Jones parameters for atom 1 \(F\)"),
        ("[SeH2]", SAGE, r"no Lennard-Jones parameters for atom 0 \(Se\)"),
        ("C", "openff-2.2.l.offxml", "Did you mean 'openff-2.2"),
        ("C", __file__, "cannot be read as a SMIRNOFF force field"),
        ("C", 1.5, "`force_field`"),
    ],
    ids=range(5),
)
def test_a_force_field_that_does_not_do_is_refused_at_once(smiles, source, message, no_long_work):
    with pytest.raises(ChargeFitError, match=message):
        fit_charges(smiles, "chelp-bow", force_field=source)


@pytest.mark.parametrize("options", [{}, {"combine_nonbonded_forces": False}, {"hydrogen_mass": 3.0}])
def test_a_system_gives_its_force_fields_terms(methanol, options, tmp_path):
    system, expected = methanol.to_openmm(**options), terms(find_probe(METHANOL, SAGE, None))
    (tmp_path / "system.xml").write_text(openmm.XmlSerializer.serialize(system))
    for source in (system, tmp_path / "system.xml"):
        assert terms(find_probe(METHANOL, source, None)) == pytest.approx(expected, rel=1e-7)


def charmm_like(tmp_path, nbfix=""):
    """OpenMM's own layout for CHARMM: placeholders in the NonbondedForce, and tables in a custom force."""
    kinds = {"C": (12.011, 0.36, 0.33), "O": (15.999, 0.31, 0.8), "H": (1.008, 0.24, 0.1)}
    molecule = openff_molecule("formaldehyde")
    names = [atom.symbol for atom in molecule.atoms]
    (path := tmp_path / "field.xml").write_text(
        "<ForceField><AtomTypes>"
        + "".join(f'<Type name="{k}" class="{k}" element="{k}" mass="{v[0]}"/>' for k, v in kinds.items())
        + '</AtomTypes><Residues><Residue name="FOR">'
        + "".join(f'<Atom name="{kind}{index}" type="{kind}"/>' for index, kind in enumerate(names))
        + "".join(f'<Bond from="{bond.atom1_index}" to="{bond.atom2_index}"/>' for bond in molecule.bonds)
        + '</Residue></Residues><NonbondedForce coulomb14scale="1" lj14scale="1">'
        + "".join(f'<Atom type="{kind}" charge="0" sigma="1" epsilon="0"/>' for kind in kinds)
        + '</NonbondedForce><LennardJonesForce lj14scale="1">'
        + "".join(f'<Atom type="{k}" sigma="{v[1]}" epsilon="{v[2]}"/>' for k, v in kinds.items())
        + f"{nbfix}</LennardJonesForce></ForceField>"
    )
    expected = np.array([(10 * kinds[name][1] * 2 ** (1 / 6) / 2, kinds[name][2]) for name in names])
    return app.ForceField(str(path)).createSystem(molecule.to_topology().to_openmm()), expected


def test_tabulated_terms_are_read_and_nbfix_is_refused(tmp_path):
    system, expected = charmm_like(tmp_path)
    assert terms(find_probe(geometry("formaldehyde"), system, None)) == pytest.approx(expected, rel=1e-7)
    system, _ = charmm_like(tmp_path, '<NBFixPair type1="O" type2="O" sigma="0.2" epsilon="0.8"/>')
    with pytest.raises(ChargeFitError, match="NBFIX"):
        find_probe(geometry("formaldehyde"), system, None)


def test_placeholders_and_other_potentials_are_refused(methanol):
    system = methanol.to_openmm(combine_nonbonded_forces=False)
    (index,) = [i for i, f in enumerate(system.getForces()) if isinstance(f, openmm.CustomNonbondedForce)]
    system.getForce(index).setEnergyFunction("sqrt(epsilon1*epsilon2)*exp(-r/(sigma1+sigma2))")
    with pytest.raises(ChargeFitError, match="not a 12-6"):
        find_probe(METHANOL, system, None)
    system.removeForce(index)
    with pytest.raises(ChargeFitError, match="placeholder"):
        find_probe(METHANOL, system, None)


def test_a_system_in_another_atom_order_is_refused(methanol):
    molecule, system = openff_molecule("methanol"), methanol.to_openmm()
    with pytest.raises(ChargeFitError, match="a mass of"):
        find_probe(reversed_copy(molecule).to_rdkit(), system, None)
    hydroxyl, methyl = (molecule.chemical_environment_matches(f"[#1:1]{on}")[0][0] for on in "OC")
    swapped = molecule.remap({index: index for index in range(6)} | {hydroxyl: methyl, methyl: hydroxyl})
    with pytest.raises(ChargeFitError, match="no bond between"):
        find_probe(swapped.to_rdkit(), system, None)
    larger = copy.deepcopy(system)
    larger.addParticle(16.0)
    with pytest.raises(ChargeFitError, match="has 7 atoms, and the molecule 6"):
        find_probe(METHANOL, larger, None)
