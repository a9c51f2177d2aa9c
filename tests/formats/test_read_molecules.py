import importlib.util
import subprocess
import sys
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from rdkit import Chem
from rdkit.Chem import AllChem
from sample_files import (
    MOLECULES,
    POSITIONS,
    POTENTIALS,
    REFERENCE,
    SYMBOLS,
    mol2,
    needs_reference,
    read_one,
    smiles,
    write,
    xyz,
)

from openff_chargefit.errors import ChargeFitError, ChargeFitWarning
from openff_chargefit.formats.molecules import looks_like_file, read_molecules

pytestmark = pytest.mark.filterwarnings("error::openff_chargefit.errors.ChargeFitWarning")
SDF = MOLECULES["methanol.sdf"]


def embedded(text):
    molecule = Chem.AddHs(Chem.MolFromSmiles(text))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    return molecule


def as_xyz(folder, text):
    return write(folder, "a.xyz", Chem.MolToXYZBlock(embedded(text)))


def openff_data(name):
    spec = importlib.util.find_spec("openff.toolkit")
    return Path(spec.origin).parent / "data" / name


def test_a_bad_record_is_named_and_the_rest_are_read(tmp_path):
    bad = SDF.replace("methanol", "broken").replace(" O  ", " Xx ")
    records = list(read_molecules(write(tmp_path, "a.sdf", SDF + bad + SDF.removesuffix("$$$$\n"))))
    assert [record.name for record in records] == ["methanol", "broken", "methanol"]
    assert f"a.sdf, line {SDF.count(chr(10)) + 6}: 'Xx' is not an element" in str(records[1].error)
    assert [records[i].molecule.GetProp("source") for i in (0, 2)] == ["bottle 7"] * 2


@pytest.mark.parametrize("name", MOLECULES)
def test_joined_files_give_a_record_each(tmp_path, name):
    records = read_molecules(write(tmp_path, name, MOLECULES[name] * 3), charge=0)
    assert [smiles(record.molecule) for record in records] == ["CO"] * 3


@pytest.mark.parametrize("v3000", [False, True])
def test_a_drawing_keeps_its_stereochemistry_and_gets_hydrogens(tmp_path, v3000):
    drawn = Chem.MolFromSmiles("C/C=C/[C@H]([NH3+])C(=O)[O-]")
    with pytest.warns(ChargeFitWarning, match="hydrogens were missing"):
        molecule = read_one(write(tmp_path, "a.mol", Chem.MolToMolBlock(drawn, forceV3000=v3000)))
    assert smiles(molecule) == Chem.MolToSmiles(drawn)
    assert molecule.GetNumAtoms() == 17
    assert not molecule.GetConformer().Is3D()


def test_a_lost_formal_charge_is_asked_for(tmp_path):
    text = Chem.MolToMolBlock(embedded("CC(=O)[O-]")).replace("M  CHG  1   4  -1\n", "")
    with pytest.raises(ChargeFitError, match=r"atom 3 \(O\).*--charge"):
        read_one(write(tmp_path, "a.sdf", text))
    with pytest.warns(ChargeFitWarning, match=r"missing on atom 3 \(O\)"):
        assert smiles(read_one(write(tmp_path, "a.sdf", text), charge=0)) == "CC(=O)O"


def test_lower_and_upper_case_symbols(tmp_path):
    molecule = embedded("ClCBr")
    for name, text in {"a.sdf": Chem.MolToMolBlock(molecule), "a.xyz": Chem.MolToXYZBlock(molecule)}.items():
        changed = text.replace("Cl", "CL").replace("Br", "br")
        assert smiles(read_one(write(tmp_path, name, changed), charge=0)) == "ClCBr"


@pytest.mark.parametrize(
    "text",
    [
        "CCO ethyl alcohol\nC#N prussic acid\n",
        "SMILES Name\nCCO ethyl alcohol\n\n# toxic\nC#N prussic acid\n",
        "Name;SMILES;mass\nethyl alcohol;CCO;46,07\nprussic acid;C#N;27,03\n;;\n",
        'Stock list\n\nid,Name,Smiles\n1,"ethyl\nalcohol",CCO\n2,prussic acid,"C#N"\n',
        "ethyl alcohol\tCCO\nprussic acid\tC#N\n",
        "sep=;\nname;canonical_smiles\nethyl alcohol;CCO\nprussic acid;C#N\n",
    ],
)
def test_lists_and_tables(tmp_path, text):
    records = read_molecules(write(tmp_path, "a.txt", text))
    assert [(r.name, smiles(r.molecule)) for r in records] == [
        ("ethyl alcohol", "CCO"),
        ("prussic acid", "C#N"),
    ]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "name,mass\nethanol,46\n", "no column holds SMILES"),
        ("a.csv", "reactant smiles,product smiles\nCCO,CC=O\n", "several columns"),
        ("a.csv", "name,smiles\n1,2-diol,OCCO\n", "3 cells and the header 2"),
        ("a.inp", "! HF\n* xyz 0 1\nO 0.0 0.0 0.0\nH 0.0 0.0 1.0\nH 0.0 1.0 0.0\n*\n", "not recognised"),
        ("a.smi", "O 0.0 0.0 0.0\n", "atom's position|too few bonds"),
        ("a.log", POTENTIALS["job.log"], "--esp"),
        ("a.xyz", xyz().replace("6", "60000", 1), "declares 60000 atoms but has 6"),
        ("a.xyz", xyz().replace("6", "999999999", 1), "from 1 to 100,000"),
        ("a.xyz", xyz(positions=POSITIONS / 0.529), "ångström"),
        ("a.xyz", xyz(SYMBOLS[:2], POSITIONS[:2]), "[Hh]ydrogens"),
        ("a.xyz", xyz(positions=POSITIONS[:, [2, 0, 1]])[:-7], "middle of a number"),
        ("a.mol2", mol2().replace(" 6 5 ", " 7 5 "), "declares 7 atoms but has 6"),
        ("a.sdf", SDF[:300], "cut short"),
        ("a.sdf", SDF.replace(" O  ", " R  "), "not an element"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read_says_why(tmp_path, name, text, cause):
    with pytest.raises(ChargeFitError, match=cause):
        read_one(write(tmp_path, name, text))


@pytest.mark.parametrize("types", ["C.3 O.3 H H H H", "c3 oh h1 h1 h1 ho", "CT OH H1 H1 H1 HO"])
def test_mol2_keeps_names_and_types(tmp_path, types):
    molecule = read_one(write(tmp_path, "a.mol2", mol2(types.split())))
    assert smiles(molecule) == "CO"
    kinds = ["AtomName", "AtomType", "ResidueName", "ResidueNumber"]
    found = [molecule.GetAtomWithIdx(5).GetProp(f"_Tripos{kind}") for kind in kinds]
    assert found == ["H4", types.split()[5], "MOH", "7"]


def test_mol2_without_hydrogens(tmp_path):
    with pytest.warns(ChargeFitWarning, match="hydrogens were missing"):
        assert smiles(read_one(write(tmp_path, "a.mol2", mol2(["C.3", "O.3"])), charge=0)) == "CO"


def test_pdb_without_its_element_column(tmp_path):
    text = "\n".join(line[:66] for line in MOLECULES["methanol.pdb"].replace(" H4 ", " HG ").splitlines())
    molecule = read_one(write(tmp_path, "a.pdb", text), charge=0)
    residue = molecule.GetAtomWithIdx(5).GetPDBResidueInfo()
    assert smiles(molecule) == "CO"
    assert (residue.GetName(), residue.GetResidueName(), residue.GetResidueNumber()) == (" HG ", "MOH", 7)


@pytest.mark.parametrize(
    "text",
    [
        "C[C@H]([NH3+])C(=O)[O-]",
        "COP(=O)([O-])OP(=O)([O-])[O-]",
        "CS(=O)(=O)[N-]C(C)=O",
        "C[S+](C)C",
        "CS(C)=O",
        "c1nnn[n-]1",
        "c1c[nH+]c[nH]1",
        "NC(N)=[NH2+]",
        "[O-]C(=O)c1ccccc1",
        "[NH3+]c1ccc(cc1)[N+](=O)[O-]",
        "O=C1C=CC(=O)C=C1",
        "O=[N+]([O-])c1ccccc1",
        "CN=[N+]=[N-]",
        "C/C=C\\C#N",
        "C[N+]#[C-]",
    ],
)
def test_bonds_are_perceived_and_an_inferred_charge_is_announced(tmp_path, text):
    path, charge = as_xyz(tmp_path, text), Chem.GetFormalCharge(Chem.MolFromSmiles(text))
    assert smiles(read_one(path, charge=charge)) == Chem.CanonSmiles(text)
    with pytest.warns(ChargeFitWarning, match=rf"taken as \+?{charge},"):
        assert smiles(read_one(path)) == Chem.CanonSmiles(text)


@pytest.mark.parametrize(
    ("symbols", "positions", "state", "expected"),
    [
        ("N N", [[0, 0, 0], [0, 0, 1.098]], (0, 1), "N#N"),
        ("O O", [[0, 0, 0], [0, 0, 1.208]], (0, 3), "[O][O]"),
        ("O H", [[0, 0, 0], [0, 0, 0.97]], (0, 2), "[OH]"),
        ("O H", [[0, 0, 0], [0, 0, 0.97]], (-1, 1), "[OH-]"),
        ("P" + " F" * 6, 1.6 * np.vstack([[0, 0, 0], np.eye(3), -np.eye(3)]), (-1, 1), "F[P-](F)(F)(F)(F)F"),
        (
            "Al Cl Cl Cl",
            [[0, 0, 0], [2.06, 0, 0], [-1.03, 1.78, 0], [-1.03, -1.78, 0]],
            (0, 1),
            "Cl[Al](Cl)Cl",
        ),
        ("Na", [[0, 0, 0]], (1, 1), "[Na+]"),
    ],
)
def test_charge_and_multiplicity_decide_the_structure(tmp_path, symbols, positions, state, expected):
    path = write(tmp_path, "a.xyz", xyz(symbols.split(), np.array(positions, dtype=float)))
    molecule = read_one(path, charge=state[0], multiplicity=state[1])
    Chem.RemoveStereochemistry(molecule)
    assert smiles(molecule) == Chem.CanonSmiles(expected)


@pytest.mark.parametrize("text", ["c1cc[cH-]c1", "CN(C)c1ccc([O-])cc1"])
def test_a_charge_that_could_be_either_sign_must_be_given(tmp_path, text):
    path = as_xyz(tmp_path, text)
    with pytest.raises(ChargeFitError, match="--charge"):
        read_one(path)
    assert Chem.GetFormalCharge(read_one(path, charge=-1)) == -1


def test_a_charge_that_contradicts_the_file_is_refused(tmp_path):
    with pytest.raises(ChargeFitError, match=r"add up to \+0, but the total charge is given as -1"):
        read_one(write(tmp_path, "a.sdf", SDF), charge=-1)
    with pytest.raises(ChargeFitError, match="cannot have multiplicity 2"):
        read_one(write(tmp_path, "a.xyz", xyz()), charge=0, multiplicity=2)


def test_extended_xyz_states_its_charge(tmp_path):
    path = write(tmp_path, "a.xyz", xyz(SYMBOLS[:5], POSITIONS[:5], "charge=-1"))
    assert smiles(read_one(path)) == "C[O-]"


def test_a_protein_has_the_structure_of_its_sdf():
    expected = Chem.MolFromMolFile(str(openff_data("proteins/T4-protein.sdf")), removeHs=False)
    with pytest.warns(ChargeFitWarning, match=rf"taken as \+{Chem.GetFormalCharge(expected)}"):
        found = read_one(openff_data("proteins/T4-protein.pdb"))
    assert smiles(found) == smiles(expected)


def test_drugs_in_mol2_have_the_structures_of_their_sdf():
    expected = Chem.SDMolSupplier(str(openff_data("molecules/MiniDrugBank.sdf")), removeHs=False)
    with pytest.warns(ChargeFitWarning, match="no total charge"):
        records = list(islice(read_molecules(openff_data("molecules/MiniDrugBank_tripos.mol2")), 60))
    # The SDF has lost its formal charges, so only molecules without any can be compared.
    compared = [
        (record.molecule, wanted)
        for record, wanted in zip(records, expected, strict=False)
        if wanted and not any(atom.GetTotalNumHs() for atom in wanted.GetAtoms())
    ]
    assert len(compared) > 50
    for found, wanted in compared:  # the first block of the key ignores resonance and stereochemistry
        assert Chem.MolToInchiKey(found)[:14] == Chem.MolToInchiKey(wanted)[:14]
        assert Chem.GetFormalCharge(found) == Chem.GetFormalCharge(wanted)


@needs_reference
@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("gaussian/fpph_resp.mol2.save", "COP(=O)([O-])OP(=O)([O-])[O-]"),
        ("amber/levulinic_acid.1.ac", "CC(=O)CCC(=O)O"),
    ],
)
def test_files_that_antechamber_wrote(name, expected):
    assert smiles(read_one(REFERENCE / name)) == Chem.CanonSmiles(expected)


def test_file_names_are_told_from_smiles():
    assert all(map(looks_like_file, ["-", "missing.SDF", "a.mol2.gz", "job.fchk", __file__]))
    assert not any(map(looks_like_file, ["CCO", "C/C=C/C", "[Na+].[Cl-]", "C" * 5000]))


@pytest.mark.slow
def test_reading_loads_neither_pyscf_nor_openff(tmp_path):
    paths = [str(write(tmp_path, name, text)) for name, text in MOLECULES.items()]
    code = (
        "import sys; from openff_chargefit.formats.molecules import read_molecules\n"
        "assert all(record.molecule for path in sys.argv[1:] for record in read_molecules(path))\n"
        "print({'pyscf', 'openff', 'iodata'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, *paths], text=True).strip() == "set()"
