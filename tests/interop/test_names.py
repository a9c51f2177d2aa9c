"""Names on the way through `create_interchange` to GROMACS, Amber and OpenMM."""

import subprocess

import numpy as np
import openmm.app
import pytest
from openff.toolkit import Molecule, Quantity
from openff_support import SAGE, force_field, reversed_copy
from rdkit import Chem
from rdkit.Chem import rdDistGeom

from openff_chargefit import ChargeFitWarning, create_interchange, fit_charges

TITLES = [
    "MY LIGAND; 2 [x]",
    "my_ligand_2_x",
    "",
    "αβ",
    "1",
    "#include <é>\\",
    "a/b\nc",
    "long " * 300,
    "MOL0",
    "MOL0",
]


def gdac(molecule):
    return fit_charges(molecule, "gdac-extended")


def exported(molecules, charged, folder):
    """The atoms' names in each of the three programs."""
    system = create_interchange(force_field(SAGE), molecules, charged)
    system.box = Quantity(5 * np.eye(3), "nanometer")
    system.positions = Quantity(
        np.random.default_rng(0).uniform(0, 0.5, (system.topology.n_atoms, 3)), "nanometer"
    )
    system.to_top(folder / "x.top")
    system.to_gro(folder / "x.gro")
    system.to_prmtop(folder / "x.prmtop")
    # OpenMM's own reader of Amber files would respell the names.
    text = (
        (folder / "x.prmtop")
        .read_text()
        .split("%FLAG ATOM_NAME\n%FORMAT(20a4)\n")[1]
        .split("%")[0]
        .replace("\n", "")
    )
    openmm.app.AmberPrmtopFile(str(folder / "x.prmtop"))
    return (
        [line[10:15].strip() for line in (folder / "x.gro").read_text().splitlines()[2:-1]],
        [text[at : at + 4].strip() for at in range(0, len(text), 4)],
        [atom.name for atom in system.to_openmm_topology().atoms()],
    )


@pytest.fixture(scope="module")
def peptide(tmp_path_factory):
    """Two residues that have the same names, from a PDB file with a title."""
    molecule = Chem.AddHs(Chem.MolFromSequence("GG"), addResidueInfo=True)
    rdDistGeom.EmbedMolecule(molecule, randomSeed=1)
    molecule.SetProp("_Name", "A PEPTIDE; OF TWO")
    Chem.MolToPDBFile(molecule, str(path := tmp_path_factory.mktemp("names") / "gg.pdb"))
    return gdac(path), [atom.GetPDBResidueInfo().GetName().strip() for atom in molecule.GetAtoms()]


@pytest.mark.parametrize(
    "route", ["result", "json", "mol2", "sdf", "toolkit", "refitted", "nameless", "generated"]
)
def test_the_atoms_names_survive(route, peptide, tmp_path):
    result, names = peptide
    molecule = charged = result.to_openff()
    if route in ("json", "mol2", "sdf"):
        result.write(molecule := (charged := tmp_path / f"in.{route}"))
    elif route == "toolkit":
        result.write(tmp_path / "in.sdf")
        molecule = charged = Molecule.from_file(tmp_path / "in.sdf")
    elif route == "refitted":
        result.write(tmp_path / "in.mol2")
        molecule = charged = gdac(tmp_path / "in.mol2").to_openff()
    elif route != "result":
        molecule, charged = Molecule.from_mapped_smiles(molecule.to_smiles(mapped=True)), result
        if route == "generated":
            molecule.generate_unique_atom_names()
    assert exported([molecule], [charged], tmp_path) == (names,) * 3


def test_names_follow_their_atoms_into_another_order(tmp_path):
    named = Molecule.from_smiles("ClC=O")
    bare = reversed_copy(named)
    for atom, name in zip(named.atoms, ["CL", "C'", "O*", "HX"], strict=True):
        atom.name = name
    assert exported([bare], [gdac(named)], tmp_path) == (["HX", "O*", "C'", "CL"],) * 3
    assert not any(atom.name for atom in bare.atoms)


def test_only_the_names_that_a_file_cannot_hold_are_changed(tmp_path):
    molecule = Molecule.from_smiles("CO")
    for atom, name in zip(molecule.atoms, ["CARBON", "CARB", "H", "H", "", "H;O"], strict=True):
        atom.name = name
    with pytest.warns(ChargeFitWarning, match="'CARBON' is C1"):
        found = exported([molecule], [gdac(molecule)], tmp_path)
    assert found == (["C1", "CARB", "H1", "H2", "H3", "H_O"],) * 3


@pytest.mark.programs("gmx")
def test_grompp_takes_any_molecules_name(peptide, tmp_path):
    smiles = ["C", "N", "CO", "CC", "C=O", "CN", "CF", "CCl", "C=C", "CS"]
    results = [gdac(own) for own in smiles]
    molecules = [result.to_openff() for result in results]
    for molecule, title in zip(molecules, TITLES, strict=True):
        molecule.name = title
    molecules += [peptide[0].to_openff(), Molecule.from_smiles("O"), molecules[0]]
    exported(molecules, [*results, peptide[0]], tmp_path)
    assert molecules[0].name == TITLES[0]
    (tmp_path / "x.mdp").write_text("integrator = steep\ncoulombtype = PME\n")
    command = ["gmx", "grompp", "-f", "x.mdp", "-c", "x.gro", "-p", "x.top"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
