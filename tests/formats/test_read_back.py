"""What we write, RDKit, Open Babel, ParmEd and antechamber read: ions, spins and names too."""

import subprocess
from dataclasses import replace

import numpy as np
import parmed
import pytest
from made_results import made_up
from openff.toolkit import Molecule
from rdkit import Chem
from support import embedded

from openff_chargefit import ChargeFitWarning, ChargeResult, write_results
from openff_chargefit.formats.molecules import read_molecules

IONS = [
    "CC(=O)[O-]",
    "C[NH3+]",
    "[NH3+]CC(=O)[O-]",
    "CNC(N)=[NH2+]",
    "c1c[nH+]c[nH]1",
    "C[n+]1ccccc1",
    "[O-]c1ccccc1",
    "Cc1nn[n-]n1",
    "C[S-]",
    "C[S+](C)C",
    "CS(=O)(=O)[O-]",
    "COP(=O)([O-])[O-]",
    "CS(=O)(=O)[N-]C(C)=O",
    "O=[N+]([O-])c1ccccc1",
    "[O-][n+]1ccccc1",
    "CN=[N+]=[N-]",
    "C[N+]#[C-]",
    "CC(=O)Nc1ccco1",
    "[Na+]",
    "[Cl-]",
]


@pytest.fixture(scope="module")
def results():
    return [made_up(embedded(smiles), name=f"m{index}") for index, smiles in enumerate(IONS)]


def run(folder, command):
    return subprocess.run(command.split(), cwd=folder, capture_output=True, text=True, check=True).stdout


def canonical(molecule):
    return Chem.MolToSmiles(Chem.RemoveHs(molecule), isomericSmiles=False)


def with_multiplicity(result, multiplicity):
    provenance = replace(result._record.provenance, settings={"multiplicity": multiplicity})
    return ChargeResult(replace(result._record, provenance=provenance))


def test_rdkit_parmed_and_our_own_reader(tmp_path, results):
    mol2, sdf = tmp_path / "a.mol2", tmp_path / "a.sdf"
    for smiles, result in zip(IONS, results, strict=True):
        result.write(mol2)
        result.write(sdf)
        read = [Chem.MolFromMol2File(str(mol2), removeHs=False), *Chem.SDMolSupplier(sdf, removeHs=False)]
        assert list(map(canonical, read)) == [Chem.CanonSmiles(smiles)] * 2
        for path in (mol2, sdf):
            own = next(read_molecules(path)).molecule
            assert Chem.MolToInchi(own) == Chem.MolToInchi(read[1])
        atoms = parmed.load_file(str(mol2), structure=True).atoms
        assert np.allclose([atom.charge for atom in atoms], result.charges, atol=4e-6, rtol=0)
        assert [atom.atomic_number for atom in atoms] == [atom.GetAtomicNum() for atom in read[1].GetAtoms()]


@pytest.mark.programs("obabel")
@pytest.mark.parametrize("name", ["a.mol2", "a.sdf"])
def test_open_babel(tmp_path, results, name):
    write_results(tmp_path / name, results)
    lines = run(tmp_path, f"obabel {name} -osmi").splitlines()
    assert [canonical(Chem.MolFromSmiles(line.split()[0])) for line in lines] == list(
        map(Chem.CanonSmiles, IONS)
    )


@pytest.mark.programs("antechamber")
@pytest.mark.parametrize("smiles", ["[NH3+]CC(=O)[O-]", "c1c[nH+]c[nH]1", "COP(=O)([O-])[O-]"])
def test_antechamber_takes_the_charges_of_mol2_but_not_of_sdf(tmp_path, results, smiles):
    result = results[IONS.index(smiles)]
    for form, expected in (("mol2", result.charges), ("sdf", 0)):
        result.write(tmp_path / f"a.{form}")
        run(tmp_path, f"antechamber -i a.{form} -fi {form} -o b.mol2 -fo mol2 -at gaff2")
        read = parmed.load_file(str(tmp_path / "b.mol2"), structure=True)
        assert np.allclose([atom.charge for atom in read.atoms], expected, atol=4e-6, rtol=0)
        assert np.allclose(read.coordinates, result.conformers[0], atol=1e-3, rtol=0)
        assert len(read.bonds) == result.to_rdkit().GetNumBonds()


def test_repeated_names_are_made_unique_and_the_others_stay(tmp_path):
    molecule = embedded("CCN")
    for atom, name in zip(molecule.GetAtoms(), ["C", "C", "N", "H1", *"HHHHHH"], strict=True):
        atom.SetProp("_TriposAtomName", name)
    made_up(molecule).write(tmp_path / "a.mol2")
    names = [atom.name for atom in parmed.load_file(str(tmp_path / "a.mol2")).atoms]
    assert names == ["C1", "C2", "N", "H1", "H2", "H3", "H4", "H5", "H6", "H7"]


@pytest.mark.parametrize(
    ("smiles", "multiplicity", "spins"),
    [
        ("F[C]F", 1, "1   2   1"),
        ("F[C]F", 3, "1   2   3"),
        ("[CH3]", 2, "1   1   2"),
        ("F[C]C[CH2]", 2, "2   2   1   4   2"),
    ],
)
def test_sdf_states_the_spin_that_was_fitted(tmp_path, smiles, multiplicity, spins):
    with_multiplicity(made_up(smiles), multiplicity).write(tmp_path / "a.sdf")
    assert f"M  RAD  {spins}\n" in (tmp_path / "a.sdf").read_text()
    assert canonical(next(Chem.SDMolSupplier(tmp_path / "a.sdf"))) == Chem.CanonSmiles(smiles)


def test_names_and_residues_survive_sdf(tmp_path):
    (result := made_up(Chem.AddHs(Chem.MolFromSequence("GA")))).write(tmp_path / "a.mol2")
    result.write(sdf := tmp_path / "a.sdf")

    def labels(name):
        return [
            (atom.name, atom.residue.name) for atom in parmed.load_file(str(tmp_path / name), structure=True)
        ]

    expected = labels("a.mol2")
    assert expected[:2] == [("N", "GLY"), ("CA", "GLY")]
    for molecule in (next(read_molecules(sdf)).molecule, *Chem.SDMolSupplier(sdf, removeHs=False)):
        made_up(molecule).write(tmp_path / "b.mol2")
        assert labels("b.mol2") == expected
    assert [atom.name for atom in Molecule.from_file(sdf).atoms] == [name for name, _ in expected]


def test_a_spin_that_sdf_cannot_state_is_reported(tmp_path):
    with pytest.warns(ChargeFitWarning, match="cannot state the multiplicity 1"):
        with_multiplicity(made_up("[CH2]CC[CH2]"), 1).write(tmp_path / "a.sdf")
