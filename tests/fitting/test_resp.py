"""RESP against AmberTools, and its independence of the pose."""

import subprocess

import numpy as np
import pytest
from rdkit import Chem
from support import DATA, embedded, geometry, positions, turned

from openff_chargefit import fit_charges
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.sampling.base import Scene
from openff_chargefit.sampling.shells import MerzKollman

pytestmark = pytest.mark.shared_cache

REFERENCE = list(Chem.SDMolSupplier(str(DATA / "amber_resp.sdf"), removeHs=False))


def exact_potential(molecule, coordinates, points):
    """HF/6-31G* from plain PySCF, in atomic units."""
    from pyscf import gto, scf

    atoms = [(atom.GetSymbol(), xyz) for atom, xyz in zip(molecule.GetAtoms(), coordinates, strict=True)]
    mol = gto.M(
        atom=atoms, unit="bohr", basis="6-31g*", cart=True, charge=Chem.GetFormalCharge(molecule), verbose=0
    )
    density = scf.RHF(mol).run(chkfile=None).make_rdm1()
    nuclei = (mol.atom_charges() / np.linalg.norm(points[:, None] - coordinates, axis=2)).sum(axis=1)
    return nuclei - np.einsum("pij,ij->p", mol.intor("int1e_grids", grids=points), density)


def ambertools_charges(molecule, conformers, folder):
    """The real respgen and resp, on an exact-integral potential."""
    numbers, lines = tuple(atom.GetAtomicNum() for atom in molecule.GetAtoms()), []
    for coordinates in np.array(conformers) / 0.529177211:
        points = MerzKollman(density=1).samples(Scene(numbers, coordinates)).points
        values = exact_potential(molecule, coordinates, points)
        lines.append(f"{len(numbers):5d}{len(points):5d}")
        lines += [" " * 17 + "".join(f"{x:16.7E}" for x in xyz) for xyz in coordinates]
        lines += [" " + "".join(f"{x:16.7E}" for x in row) for row in np.column_stack([values, points])]
    (folder / "esp").write_text("\n".join(lines) + "\n")
    Chem.MolToMolFile(molecule, str(folder / "in.mol"))
    count = len(conformers)
    for command in (
        f"antechamber -i in.mol -fi mdl -o in.ac -fo ac -dr n -j 0 -nc {Chem.GetFormalCharge(molecule)}",
        f"respgen -i in.ac -o one -f resp1 -n {count}",
        f"respgen -i in.ac -o two -f resp2 -n {count}",
        "resp -O -i one -o out -e esp -t q1",
        "resp -O -i two -o out -e esp -q q1 -t q2",
    ):
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return np.array((folder / "q2").read_text().split(), dtype=float)[: len(numbers)]


@pytest.mark.parametrize("density", [6, 1])
@pytest.mark.parametrize("molecule", REFERENCE, ids=lambda molecule: molecule.GetProp("_Name"))
def test_resp_amber_gives_the_stored_ambertools_charges(molecule, density):
    result = fit_charges(
        molecule, "resp-amber", conformers="input", **({} if density == 6 else {"density": 1})
    )
    assert result.provenance["fit"]["points"] == [[int(molecule.GetProp(f"points_density_{density}"))]]
    expected = np.array(molecule.GetProp(f"charges_density_{density}").split(), dtype=float)
    assert result.charges == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize(
    ("smiles", "count"), [("C", 1), ("C=O", 1), ("C[N+](=O)[O-]", 1), ("C[NH3+]", 1), ("CS", 1), ("CCO", 2)]
)
@pytest.mark.programs("antechamber", "respgen", "resp")
def test_resp_amber_equals_the_real_resp(smiles, count, tmp_path):
    molecule = embedded(smiles)
    conformers = [turned(positions(embedded(smiles, seed)), seed) for seed in range(1, count + 1)]
    ours = fit_charges(molecule, "resp-amber", conformers=conformers, density=1)
    assert len(ours.conformers) == count
    assert ours.charges == pytest.approx(ambertools_charges(molecule, conformers, tmp_path), abs=0.002)


@pytest.mark.parametrize("smiles", ["CC(C)O", "CC(C)(C)C"])
@pytest.mark.slow
def test_pose_and_numbering_change_no_charge(smiles):
    molecule = embedded(smiles)
    charges = fit_charges(molecule, conformers="input").charges
    for seed in (1, 2):
        order = np.random.default_rng(seed).permutation(molecule.GetNumAtoms()).tolist()
        other = Chem.RenumberAtoms(molecule, order)
        moved = fit_charges(other, conformers=[turned(positions(other), seed)])
        assert moved.charges == pytest.approx(charges[order], abs=0.003)


@pytest.mark.slow
def test_resp_is_the_classical_fits_mean_over_orientations():
    molecule = geometry("methanol")
    frames = [turned(positions(molecule), seed) for seed in range(12)]
    classical = [
        fit_charges(molecule, "resp-amber", conformers=[frame], density=1).charges for frame in frames
    ]
    assert np.ptp(classical, axis=0).max() > 0.03
    assert fit_charges(molecule, conformers="input").charges == pytest.approx(
        np.mean(classical, axis=0), abs=0.03
    )


def test_more_points_do_not_weaken_the_restraint():
    molecule = geometry("butane")
    dense, usual = (fit_charges(molecule, conformers="input", density=density) for density in (6, None))
    assert dense.provenance["fit"]["points"][0][0] > 2 * usual.provenance["fit"]["points"][0][0]
    assert dense.charges == pytest.approx(usual.charges, abs=0.003)


def test_vinyl_carbon_is_refitted_by_amber_but_not_by_the_paper():
    from openff_chargefit.parts import Hyperbolic, Method, SmoothShells, Stage

    one_stage = Method("one stage", SmoothShells(), stages=[Stage(Hyperbolic(0.0005))])
    assert fit_charges("C=CF").charges == pytest.approx(fit_charges("C=CF", one_stage).charges, abs=1e-9)


@pytest.mark.parametrize(
    ("smiles", "pattern"),
    [
        ("CC(=O)[O-]", "O"),
        ("C[N+](=O)[O-]", "O"),
        ("CS(=O)(=O)[O-]", "O"),
        ("COP(=O)([O-])[O-]", "[OX1]"),
        ("CC(N)=[NH2+]", "N"),
        ("NC(N)=[NH2+]", "[#1]"),
        ("c1c[nH+]c[nH]1", "n"),
    ],
)
def test_resonance_gives_exactly_equal_charges(smiles, pattern):
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    atoms = [match[0] for match in molecule.GetSubstructMatches(Chem.MolFromSmarts(pattern))]
    charges = fit_charges(molecule, level="hf/sto-3g").charges
    assert len(atoms) > 1
    assert len(set(charges[atoms])) == 1
    assert charges.sum() == pytest.approx(Chem.GetFormalCharge(molecule), abs=1e-10)


@pytest.mark.parametrize(
    ("smiles", "first", "second"),
    [
        ("CC(=O)O", 2, 3),
        ("[Fe+2].[Fe+3]", 0, 1),
        ("[CH3+].[CH3-]", 0, 1),
        ("[CH2+]CC[CH2-]", 0, 3),
        ("C1CC1.C1CCCCC1", 0, 3),
        ("[O]CC[O-]", 0, 3),
    ],
)
def test_atoms_that_differ_are_not_merged(smiles, first, second):
    classes = equivalence_classes(Chem.AddHs(Chem.MolFromSmiles(smiles)))
    assert classes[first] != classes[second]
