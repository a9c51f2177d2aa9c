"""The coordinates are found, checked against the topology, and made whole."""

from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from topology_files import LIGAND, edit, files, refused  # noqa: F401

from openff_chargefit import recharge

pytestmark = pytest.mark.usefixtures("files")

ITP = "ligand_GMX.itp"
BOX = np.array([[30.0, 0, 0], [10, 28, 0], [-10, 14, 25]])


@pytest.fixture
def pose(files):  # noqa: F811
    return Chem.MolFromMolFile("ligand.sdf", removeHs=False).GetConformer().GetPositions()


def fitted_pose(coordinates, topology=ITP, **options):
    return recharge(topology, "new", "gdac", coordinates, **options)[0].conformers[0]


def write_gro(rows):
    lines = [
        f"{number:5}{residue:5}{name:>5}{index:5}" + "".join(f"{value / 10:10.5f}" for value in place)
        for index, (number, residue, name, place) in enumerate(rows, 1)
    ]
    Path("x.gro").write_text("\n".join(["title", str(len(rows)), *lines, "3 2.8 2.5 0 0 1 0 -1 1.4", ""]))
    return "x.gro"


def wrapped(positions):
    return (positions @ np.linalg.inv(BOX)) % 1 @ BOX


def test_a_molecule_is_found_in_a_system_and_joined_across_a_triclinic_box(pose):
    split = wrapped(pose - pose.mean(axis=0))
    assert np.ptp(split, axis=0).min() > 20
    water = [(1, "SOL", name, [5, 5, 5 + i]) for i, name in enumerate(["OW", "HW1", "HW2"])]
    found = fitted_pose(write_gro([*water, *((2, "LIG", *row) for row in zip(LIGAND, split, strict=True))]))
    assert found - found[0] == pytest.approx(pose - pose[0], abs=1e-3)


@pytest.mark.parametrize("name", ["x.rst7", "x.ncrst", "x.pdb"])
@pytest.mark.filterwarnings("ignore:Could not find netCDF4")
def test_ambers_coordinates_are_joined_too(name):
    import parmed

    system = parmed.load_file("system.prmtop", "system.inpcrd")
    pose = system.coordinates[system.residues[3].atoms[0].idx :][:10]
    system.coordinates = wrapped(system.coordinates - pose.mean(axis=0))
    system.box_vectors = BOX * parmed.unit.angstrom
    system.velocities = system.coordinates / 10
    system.save(name)
    found = fitted_pose(name, "system.prmtop", residues="LIG")
    assert found - found[0] == pytest.approx(pose - pose[0], abs=5e-3)


def test_a_molecule_file_may_have_its_own_order(pose):
    shuffled = Chem.RenumberAtoms(Chem.MolFromMolFile("ligand.sdf", removeHs=False), list(range(10))[::-1])
    Chem.MolToXYZFile(shuffled, "x.xyz")
    for coordinates in ("x.xyz", shuffled, pose):
        assert fitted_pose(coordinates)[:3] == pytest.approx(pose[:3], abs=1e-5)


@pytest.mark.parametrize(
    ("order", "names", "match"),
    [
        ([1, 0, *range(2, 10)], LIGAND, "C1 of LIG and H1 of LIG are bonded, but lie 2.1. Å apart"),
        (range(10), [*LIGAND[:3], "O2", "O1", *LIGAND[5:]], "it has O2 in the place of O1 of LIG"),
        (range(10), [*LIGAND[:3], "N1", *LIGAND[4:]], "it has N1 in the place of O1 of LIG"),
        (range(9), LIGAND[:9], "it has no LIG that starts a molecule of 10 atoms"),
    ],
)
def test_coordinates_that_do_not_match_are_refused(order, names, match, pose):
    gro = write_gro([(1, "LIG", *row) for row in zip(names, pose[list(order)], strict=True)])
    refused(f"{ITP}, line \\d+: x.gro does not match the topology: {match}", ITP, gro)


def test_other_coordinates_than_the_systems_are_refused(pose):
    refused("it has 23 atoms, and the topology 48", "system.prmtop", "peptide.gro", residues="LIG")
    refused("are bonded, but lie 0.15 Å apart", ITP, pose / 10)
    refused("lie nan Å apart", ITP, pose * np.nan)
    refused(r"an \(atoms, 3\) array", ITP, [1, 2, 3])
    Path("cut.inpcrd").write_text("\n".join(Path("system.inpcrd").read_text().splitlines()[:9]))
    refused("cut.inpcrd, line 9: .* cut short", "system.prmtop", "cut.inpcrd", residues="LIG")
