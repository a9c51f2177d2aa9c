"""OpenMM's force-field files and systems, read back by OpenMM."""

import re
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from topology_files import CHEAP, edit, files, openmm_charges, openmm_energies, refused  # noqa: F401

from openff_chargefit import ChargeFitWarning, InputError, fit_charges, recharge, recharge_system

openmm = pytest.importorskip("openmm")
from openmm import app  # noqa: E402

pytestmark = pytest.mark.usefixtures("files")

OPENMM_DATA = Path(app.__file__).parent / "data"
METHANOL = """<?xml version="1.0"?>
<ForceField>
 <!-- <Atom type="c" charge="9"/> -->
 <AtomTypes>
  <Type name="c" class="C" element="C" mass="12.01"/> <Type name="o" class="O" element="O" mass="16"/>
  <Type name="hc" class="H" element="H" mass="1.008"/> <Type name="ho" class="H" element="H" mass="1.008"/>
 </AtomTypes>
 <Residues>
  <Residue name="MOH">
   <Atom name="C" type="c"/> <Atom name="O" type="o"/> <Atom name="HO" type="ho"/>
   <Atom name="H1" type="hc"/> <Atom name="H2" type="hc"/> <Atom name="H3" type="hc"/>
   <Bond from="0" to="1"/> <Bond from="1" to="2"/>
   <Bond from="0" to="3"/> <Bond from="0" to="4"/> <Bond atomName1="C" atomName2="H3"/>
  </Residue>
 </Residues>
 <NonbondedForce coulomb14scale="0.833333" lj14scale="0.5">
  <Atom type="c" charge="0.1" sigma="0.3" epsilon="0"/> <Atom type='o' sigma='1' charge = '-0.6' epsilon='0'/>
  <Atom type="hc" charge="0.03" sigma="1" epsilon="0"/> <Atom type="ho" charge="0.41" sigma="1" epsilon="0"/>
 </NonbondedForce>
 <GBSAOBCForce>
  <Atom type="c" charge="0.1" radius="0.2" scale="0.7"/>
 </GBSAOBCForce>
</ForceField>
"""


def assert_only_electrostatics_differ(old, new, positions):
    before, after = openmm_energies(old, positions), openmm_energies(new, positions)
    assert abs(before.pop("NonbondedForce") - after.pop("NonbondedForce")) > 0.1
    assert before == after


def without_charges(text):
    return re.sub(r"""(charge ?= ?["'])[-\d.e]+""", r"\1", text)


def test_charges_on_a_residues_own_types_are_replaced_in_every_force():
    Path("old.xml").write_text(METHANOL)
    (result,) = recharge("old.xml", "new.xml", "gdac", template="CO")
    text = Path("new.xml").read_text()
    assert without_charges(text) == without_charges(METHANOL)
    found = [float(charge) for charge in re.findall(r"""charge ?= ?["']([-\d.]+)""", text)]
    assert found == pytest.approx([9, *result.charges[[0, 1, 3, 2, 0]]], abs=3e-6)


@pytest.mark.parametrize(
    ("old", "new", "match"),
    [
        (
            "</Residues>",
            '<Residue name="X"><Atom name="O" type="o"/></Residue></Residues>',
            "17: .* residue X has too",
        ),
        ('"HO" type="ho"', '"HO" type="hc"', "18: the charge of H1 of MOH is that of an atom type, which HO"),
        ('charge="0.1" radius', 'charge="0.2" radius', "21: this is a second charge of C"),
        (
            "  </Residue>",
            '<VirtualSite type="average2" index="2" atom1="1"/></Residue>',
            "HO of MOH is a virtual",
        ),
        ("  </Residue>", '<AllowPatch name="P"/></Residue>', "14: a patch would replace"),
        ("</ForceField>", "<DrudeForce/></ForceField>", "polarisable"),
        ("</Residues>", "</Residue>", "15: the XML is damaged"),
        ("<ForceField>", '<!DOCTYPE a [<!ENTITY q "1">]><ForceField>', "2: entities"),
        (
            '<Atom type="ho" charge="0.41"',
            '<Atom type="ho"',
            "10: the charge of HO of MOH is not in this file",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:The total charge of MOH changes")
def test_refusals_in_xml_come_before_the_fit(old, new, match, no_long_work):
    Path("old.xml").write_text(METHANOL.replace(old, new))
    refused(match, "old.xml", method="resp", residues="MOH", template="CO", charge=0)


def test_a_bond_to_an_unknown_neighbour_is_refused():
    Path("protein.xml").write_bytes((OPENMM_DATA / "amber14/protein.ff14SB.xml").read_bytes())
    refused("only peptide bonds can be capped", "protein.xml", method="resp", residues="CYX", template="C")


def test_a_nucleotide_takes_a_template_with_its_caps():
    capped = "COP(=O)([O-])OC[C@H]1O[C@@H](n2ccc(N)nc2=O)C[C@@H]1O"
    (plan,) = recharge(OPENMM_DATA / "amber14/DNA.OL15.xml", residues="DC3", template=capped, dry_run=True)
    assert plan.total_charge == -0.6921 and len(plan.fragments) == 1 and "P" not in plan.fragments[0]


@pytest.mark.slow
@pytest.mark.shared_cache
@pytest.mark.parametrize("source", ["amber14/protein.ff14SB.xml", "amber99sb.xml"])
def test_an_amino_acid_is_found_by_its_names_with_charges_on_atoms_or_types(source):
    prmtop, positions = app.AmberPrmtopFile("system.prmtop"), app.AmberInpcrdFile("system.inpcrd").positions
    peptide = app.Modeller(prmtop.topology, positions)
    peptide.delete(list(peptide.topology.residues())[3:])
    app.PDBFile.writeFile(peptide.topology, peptide.positions, "peptide.pdb")
    source = str(OPENMM_DATA / source)
    with pytest.warns(ChargeFitWarning, match="amber99_obc.xml") if "99" in source else nullcontext():
        (result,) = recharge(source, "new.xml", coordinates="peptide.pdb", residues="SER", **CHEAP)
    old, new = (app.ForceField(name).createSystem(peptide.topology) for name in (source, "new.xml"))
    solvent = app.ForceField("new.xml", "implicit/obc2.xml").createSystem(peptide.topology)
    (born,) = (force for force in solvent.getForces() if isinstance(force, openmm.CustomGBForce))
    assert [born.getParticleParameters(i)[0] for i in range(23)] == pytest.approx(openmm_charges(new))
    expected = openmm_charges(old)
    expected[6:17] = result.charges[:11]
    assert openmm_charges(new) == pytest.approx(expected, abs=3e-6)
    assert_only_electrostatics_differ(old, new, peptide.positions)


@pytest.mark.slow
# openmmforcefields calls Interchange itself, which says this of any force field with virtual sites.
@pytest.mark.filterwarnings("ignore:Preset charges were provided")
def test_a_template_of_openmmforcefields():
    from openff.toolkit import Molecule
    from openmmforcefields.generators import SMIRNOFFTemplateGenerator

    ligand = Molecule.from_file("ligand.sdf")
    ligand.assign_partial_charges("gasteiger")
    generator = SMIRNOFFTemplateGenerator(ligand, forcefield="openff-2.2.1")
    Path("old.xml").write_text(generator.generate_residue_template(ligand))
    recharge("old.xml", "new.xml", "gdac", "ligand.sdf")
    assert without_charges(Path("new.xml").read_text()) == without_charges(Path("old.xml").read_text())
    old, new = (
        app.ForceField(name).createSystem(ligand.to_topology().to_openmm()) for name in ("old.xml", "new.xml")
    )
    assert openmm_charges(new) == pytest.approx(fit_charges("ligand.sdf", "gdac").charges, abs=3e-6)
    assert_only_electrostatics_differ(old, new, ligand.conformers[0].to_openmm())


@pytest.mark.parametrize(
    ("residue", "options"), [("LIG", {"method": "gdac"}), pytest.param("SER", CHEAP, marks=pytest.mark.slow)]
)
def test_a_system_is_what_openmm_builds_from_the_recharged_file(residue, options):
    positions = app.AmberInpcrdFile("system.inpcrd").positions
    recharge("system.prmtop", "new.prmtop", coordinates=positions, residues=residue, **options)
    old, new = app.AmberPrmtopFile("system.prmtop"), app.AmberPrmtopFile("new.prmtop")
    system, expected = (own.createSystem(implicitSolvent=app.HCT) for own in (old, new))
    before = openmm.XmlSerializer.serialize(system)
    copy = recharge_system(system, old.topology, positions, residues=[residue], **options)
    assert openmm.XmlSerializer.serialize(system) == before
    assert openmm_charges(copy) == pytest.approx(openmm_charges(expected), abs=3e-6)
    energies = openmm_energies(copy, positions)
    assert energies == pytest.approx(openmm_energies(expected, positions), abs=0.02)
    assert abs(energies["CustomGBForce"] - openmm_energies(system, positions)["CustomGBForce"]) > 0.5


def test_a_system_whose_ligand_has_no_charges_takes_the_scale_of_its_other_pairs():
    import parmed

    structure = parmed.load_file("system.prmtop", "system.inpcrd")
    parmed.tools.change(structure, "CHARGE", ":LIG", 0, "quiet").execute()
    topology, positions, options = structure.topology, structure.positions, {"residues": "LIG", "charge": -1}
    expected = recharge_system(
        app.AmberPrmtopFile("system.prmtop").createSystem(), topology, positions, "gdac", **options
    )
    with pytest.warns(ChargeFitWarning, match="changes from 0.000 to -1"):
        system = recharge_system(structure.createSystem(), topology, positions, "gdac", **options)
    energies = [openmm_energies(own, positions)["NonbondedForce"] for own in (system, expected)]
    assert energies[0] == pytest.approx(energies[1], abs=0.01)


def test_sites_elsewhere_do_no_harm_but_those_on_the_chosen_atoms_are_refused():
    force_field = app.ForceField("amber14/protein.ff14SB.xml", "amber14/tip4pew.xml")
    model = app.Modeller(
        app.AmberPrmtopFile("system.prmtop").topology, app.AmberInpcrdFile("system.inpcrd").positions
    )
    model.delete([residue for residue in model.topology.residues() if residue.name == "LIG"])
    model.addExtraParticles(force_field)
    arguments = force_field.createSystem(model.topology), model.topology, model.positions, "gdac"
    old, new = openmm_charges(arguments[0]), openmm_charges(recharge_system(*arguments))
    assert (new[23:] == old[23:]).all() and np.abs(new - old).max() > 0.1
    with pytest.raises(InputError, match=r"particle \d+: M of HOH \d+ is a virtual site"):
        recharge_system(*arguments, residues="HOH")
    with pytest.raises(InputError, match="needs an OpenMM System"):
        recharge_system(model.topology, *arguments[1:])
