"""A file gives its own molecule, or a refusal whose advice leads to it."""

import re
from pathlib import Path

import numpy as np
import pytest
import sample_files as files
from rdkit import Chem
from rdkit.Chem import AllChem
from sample_files import read_one, write, xyz

from openff_chargefit import InputError, fit_charges, read_esp
from openff_chargefit.chemistry.molecule import from_smiles, to_rdkit
from openff_chargefit.chemistry.perception import Evidence, understand

CASES = Path(__file__).parents[1] / "data" / "cases"
PARAQUAT, QUINOID = "C[n+]1ccc(-c2cc[n+](C)cc2)cc1", "CN1C=CC(=C2C=CN(C)C=C2)C=C1"
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])

pytestmark = pytest.mark.filterwarnings("ignore::openff_chargefit.errors.ChargeFitWarning")


def plain(molecule):
    molecule = Chem.MolFromSmiles(molecule) if isinstance(molecule, str) else Chem.RemoveHs(molecule)
    return Chem.MolToSmiles(molecule, isomericSmiles=False)


def embedded(text, without=None):
    molecule = Chem.RWMol(from_smiles(text))
    AllChem.EmbedMolecule(molecule, randomSeed=1)
    AllChem.MMFFOptimizeMolecule(molecule)
    for (atom,) in sorted(molecule.GetSubstructMatches(Chem.MolFromSmarts(without or "[#0]")), reverse=True):
        molecule.RemoveAtom(atom)
    return molecule


def as_xyz(folder, text, without=None):
    return write(folder, "a.xyz", Chem.MolToXYZBlock(embedded(text, without)))


def geometry(molecule, total=None, positions=None):
    """As a topology states it."""
    stated = Evidence.of(molecule)
    positions = stated.positions if positions is None else positions
    return Evidence(stated.numbers, positions, stated.bonds, suggested_charge=total)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("nitro-as-dianion.sdf", "CC[N+](=O)[O-]"),
        ("paraquat.gro", PARAQUAT),
        ("hexafluorophosphate.xyz", "F[P-](F)(F)(F)(F)F"),
        ("orca-ghosts.out", "O"),
        ("orca-dummy.out", "CC#N"),
        ("date-in-title.gjf", "O"),
        ("rigid-scan.gjf", "O"),
    ],
)
def test_files_that_decide_their_molecule(name, expected):
    assert plain(read_one(CASES / name)) == plain(expected)


@pytest.mark.parametrize(
    ("name", "advice", "options", "expected"),
    [
        ("nitroxide.xyz", "--charge", {"charge": 0}, "CN(C)[O]"),
        ("nitroxide.mol2", "--charge", {"charge": 0}, "CN(C)[O]"),
        ("ethanol-no-oh.pdb", "--charge", {"charge": -1}, "CC[O-]"),
        ("ethanol-no-oh.pdb", "--template", {"template": from_smiles("CCO")}, "CCO"),
        ("phenol-single.sdf", "--template", {"template": from_smiles("Oc1ccccc1")}, "Oc1ccccc1"),
    ],
)
def test_files_that_leave_it_open(name, advice, options, expected):
    with pytest.raises(InputError, match=advice):
        read_one(CASES / name)
    assert plain(read_one(CASES / name, **options)) == plain(expected)


@pytest.mark.parametrize("text", ["[O]c1ccccc1", "C[S]", "CO[O]", "C[N]C", "[CH2]O", "C[C]=O"])
def test_a_radical_is_not_taken_for_an_ion(tmp_path, text):
    with pytest.raises(InputError, match="--charge"):
        read_one(as_xyz(tmp_path, text))
    assert plain(read_one(as_xyz(tmp_path, text), charge=0)) == plain(text)


def test_two_radicals_are_not_paired_off_as_ions(tmp_path):
    path = as_xyz(tmp_path, "CN([O])CCN(C)[O]")
    with pytest.raises(InputError, match="--multiplicity"):
        read_one(path, charge=0)
    assert plain(read_one(path, charge=0, multiplicity=3)) == plain("CN([O])CCN(C)[O]")


@pytest.mark.parametrize("text", ["CS", "CC(=O)NC", "c1cc[nH]c1", "CS(=O)(=O)NC", "C[N+](C)(C)CCO"])
def test_a_lost_hydrogen_makes_no_anion(tmp_path, text):
    with pytest.raises(InputError, match="--template"):
        read_one(as_xyz(tmp_path, text, "[#1;$([#1][!#6])]"))


@pytest.mark.parametrize("charge", [None, 0])
@pytest.mark.parametrize("text", ["Oc1ccc(O)cc1", "CNNC", "CN", "Nc1ccc(N)cc1", "O=c1cc[nH]c(=O)[nH]1"])
def test_two_lost_hydrogens_make_no_other_molecule(tmp_path, text, charge):
    with pytest.raises(InputError, match="--template"):
        read_one(as_xyz(tmp_path, text, "[#1;$([#1][!#6])]"), charge=charge)


@pytest.mark.parametrize(
    "text",
    [
        *["CC(=O)[O-]", "COP(=O)([O-])[O-]", "CS(=O)(=O)[N-]C(C)=O", "N#C[S-]", "C[S+](C)C", "O=C=O"],
        *["O=C1C=CC(=O)C=C1", "Cn1c(=O)c2c(ncn2C)n(C)c1=O", "C1C[n+]2ccccc2-c2cccc[n+]12", QUINOID],
    ],
)
def test_ordinary_molecules_need_no_charge(tmp_path, text):
    assert plain(read_one(as_xyz(tmp_path, text))) == plain(text)


def test_geometry_decides_between_oxidation_states_or_nothing_does():
    dication, quinoid = embedded(PARAQUAT), embedded(QUINOID)
    assert plain(understand(geometry(dication, total=0))) == plain(PARAQUAT)
    assert plain(understand(geometry(quinoid, total=0))) == plain(QUINOID)
    with pytest.raises(InputError, match="--charge"):
        understand(geometry(dication, total=0, positions=np.zeros((28, 3))))


@pytest.mark.parametrize(("text", "total"), [("c1ccccc1", 1), (PARAQUAT, 1), ("C[n+]1ccccc1", 0)])
def test_partial_charges_that_add_up_to_a_radicals_total_are_not_overruled(text, total):
    with pytest.raises(InputError, match="--charge"):
        understand(geometry(embedded(text), total))


@pytest.mark.parametrize(
    ("centre", "ligand", "length", "corners", "charge"),
    [
        ("Sb", "F", 1.88, range(6), -1),
        ("Si", "F", 1.69, range(6), -2),
        ("S", "F", 1.56, range(6), 0),
        ("I", "I", 2.93, [0, 3], -1),
        ("I", "Cl", 2.5, [0, 1, 3, 4], -1),
    ],
)
def test_hypervalent_ions(tmp_path, centre, ligand, length, corners, charge):
    positions = np.vstack([[0, 0, 0], length * OCTAHEDRON[list(corners)]])
    path = write(tmp_path, "a.xyz", xyz([centre, *[ligand] * len(corners)], positions))
    assert Chem.GetFormalCharge(read_one(path)) == charge


@pytest.mark.parametrize(("metal", "length"), [("Mg+2", 2.05), ("Ca+2", 2.35), ("Na+", 2.3), ("Li+", 1.95)])
def test_an_s_block_ion_with_ligands_has_a_closed_shell(tmp_path, metal, length):
    text = xyz([metal.partition("+")[0], "O", "O"], np.vstack([[0, 0, 0], length * OCTAHEDRON[::3]]))
    molecule = to_rdkit(read_one(write(tmp_path, "a.xyz", text), template=from_smiles(f"O.O.[{metal}]")))
    assert len(Chem.GetMolFrags(molecule)) == 1
    assert not any(atom.GetNumRadicalElectrons() for atom in molecule.GetAtoms())


def test_a_magnesium_complex_is_fitted_as_a_singlet():
    options = {"level": "hf/sto-3g", "conformers": "input"}
    result = fit_charges(CASES / "magnesium-formate.pdb", template="[O-]C=O.[Mg+2]", **options)
    assert result.provenance["settings"]["multiplicity"] == 1


def test_oxides_for_double_bonds_are_mended_only_where_the_lengths_show_them(tmp_path):
    sulfone = embedded("CS(C)(=O)=O")
    for oxygen in 3, 4:
        sulfone.GetBondBetweenAtoms(1, oxygen).SetBondType(Chem.BondType.SINGLE)
        sulfone.GetAtomWithIdx(oxygen).SetFormalCharge(-1)
    assert plain(read_one(write(tmp_path, "a.sdf", Chem.MolToMolBlock(sulfone)))) == plain("CS(C)(=O)=O")
    drawing = write(tmp_path, "a.sdf", Chem.MolToMolBlock(Chem.MolFromSmiles("CN([O-])[O-]")))
    with pytest.raises(InputError, match="nitro group"):
        read_one(drawing)
    assert plain(read_one(drawing, charge=-2)) == "CN([O-])[O-]"
    with pytest.raises(InputError, match="nitro"):
        fit_charges(Chem.MolFromMolFile(str(CASES / "nitro-as-dianion.sdf"), removeHs=False), "gdac")


@pytest.mark.parametrize("text", ["CN=NC", "CC=O", "CN=O"])
def test_single_bonds_that_are_too_short_get_no_hydrogens(tmp_path, text):
    block = Chem.MolToMolBlock(Chem.RemoveHs(embedded(text)))
    with pytest.raises(InputError, match="do not suit"):
        read_one(write(tmp_path, "a.sdf", re.sub(r"(?m)^(  \d  \d)  2  \d$", r"\1  1  0", block)))


def test_a_tautomer_is_not_guessed():
    def aromatic(text):
        stated = Evidence.of(Chem.MolFromSmiles(text))
        return Evidence(stated.numbers, bonds=stated.bonds, orders=stated.orders)

    assert plain(understand(aromatic("c1cnc[nH]1"))) == plain("c1cnc[nH]1")
    with pytest.raises(InputError, match=r"--template.*tautomer"):
        understand(aromatic("Cc1cnc[nH]1"))


def component(formula, atoms, bonds, total=0):
    rows = [f"X {name} {name.rstrip('123')} {charge}" for name, charge in atoms.items()]
    return "\n".join(
        [
            f'data_X\n_chem_comp.formula "{formula}"\n_chem_comp.pdbx_formal_charge {total}\nloop_',
            *(f"_chem_comp_atom.{column}" for column in ("comp_id", "atom_id", "type_symbol", "charge")),
            *rows,
            "loop_",
            *(f"_chem_comp_bond.{column}" for column in ("atom_id_1", "atom_id_2", "value_order")),
            *bonds,
            "",
        ]
    )


def test_a_component_lists_all_its_hydrogens(tmp_path):
    def read(*parts, **options):
        return read_one(write(tmp_path, "a.cif", component(*parts)), **options)

    assert read_one(CASES / "sulfide-cluster.cif").GetNumAtoms() == 4
    assert plain(read("N O", {"N": 0, "O": 0}, ["N O DOUB"])) == "[N]=O"
    bridges = [f"FE{i} S{j} SING" for i in (1, 2) for j in (1, 2)]
    assert read("Fe2 S2", dict.fromkeys(["FE1", "FE2", "S1", "S2"], 0), bridges).GetNumAtoms() == 4
    oxygens = {"O": 0, "O1": -1, "O2": -1, "O3": -1}
    vanadate = read("O4 V", {"V": 0, **oxygens}, ["V O DOUB", *(f"V O{i} SING" for i in "123")], -3)
    assert (vanadate.GetNumAtoms(), Chem.GetFormalCharge(vanadate)) == (5, -3)
    assert plain(read("C H4 O", {"C": 0, "O": 0}, ["C O SING"])) == "CO"
    with pytest.raises(InputError, match="cut short"):
        read("N O2", {"N": 0, "O": 0}, ["N O DOUB"])
    with pytest.raises(InputError, match="--charge"):
        read("N O", {"N": 0, "O": 0}, ["N O DOUB"], 1)
    assert plain(read("N O", {"N": 0, "O": 0}, ["N O DOUB"], 1, charge=1)) == "N#[O+]"


@pytest.mark.parametrize(
    "text",
    [
        "# hf\n\n1 2\nOxygen\n\n0 1\nO\nH 1 .96\nH 1 .96 2 104.5\n",
        "# hf\n\n3/4/25\n\n0 1\nO\nH 1 r\nH 1 r 2 a\n\nr=0.96,5,0.05\na 104.5 S 3 1.0\n",
        "# hf\n\nt\n\n0 1\nO 0 0 0\nH 0 0 .96\nH .93 0 -.24\n"
        "O-Bq 3 0 0\nH-Bq(Fragment=2) 3 0 .96\nBq1 3 1 0\n",
    ],
    ids=["title", "scan", "ghosts"],
)
def test_gaussian_input_is_read_as_gaussian_reads_it(tmp_path, text):
    assert plain(read_one(write(tmp_path, "a.gjf", text))) == "O"


def test_a_converters_multiplicity_does_not_vouch_for_missing_hydrogens(tmp_path):
    rows = Chem.MolToXYZBlock(embedded("ClC(Cl)Cl", "[#1]")).split("\n", 2)[2]
    path = write(tmp_path, "a.gjf", f"# hf\n\nt\n\n0 2\n{rows}\n")
    with pytest.raises(InputError, match=r"--template.*--multiplicity"):
        read_one(path)
    assert plain(read_one(path, multiplicity=2)) == "Cl[C](Cl)Cl"


def test_orcas_point_charges_are_no_atoms(tmp_path):
    text = (CASES / "orca-ghosts.out").read_text()
    text = text.replace("  O      2.9", "  Q      2.9").replace("3 O     0.0000", "3 Q    -0.8000")
    assert plain(read_one(write(tmp_path, "a.out", text))) == "O"


def test_a_molden_file_that_ends_among_its_occupied_orbitals_is_refused(tmp_path):
    from pyscf import gto
    from pyscf.tools import molden

    water = gto.M(atom="O 0 0 0; H 0 0 0.96; H 0.93 0 -0.24", basis="sto-3g", verbose=0)
    orbitals = water.RHF().run().mo_coeff
    for count in 4, 5:
        molden.from_mo(water, tmp_path / f"{count}.molden", orbitals[:, :count], occ=np.full(count, 2.0))
    assert read_esp(tmp_path / "5.molden")[0].charge == 0
    with pytest.raises(InputError, match="cut short"):
        read_esp(tmp_path / "4.molden")


def test_a_gaussian_potential_with_ghost_atoms_is_refused(tmp_path):
    rule = " " + "-" * 69 + "\n"
    table = f" Standard orientation:\n{rule} Center Atomic Atomic\n{rule} 1 6 1000 0.0 0.0 0.0\n{rule}"
    with pytest.raises(InputError, match="ghost"):
        read_esp(write(tmp_path, "a.log", files.gaussian_log(table + files.gaussian_block())))


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "gamess.out").read_text(),
        " Welcome to Q-Chem\n\n$molecule\n0 1\nO 0 0 0\nH 0 0 0.96\nH 0.93 0 -0.24\n$end\n\n"
        "    I     Atom           X                Y                Z\n    1      O  0.0 0.0 0.0\n"
        "   ATOM           X                Y                Z\n",
        " Northwest Computational Chemistry Package (NWChem)\n # water\n geometry\n O 0 0 0\n end\n"
        "  No.       Tag          Charge          X              Y              Z\n 1 O 8.0000 0.0 0.0 0.0\n",
        " ***  PROGRAM SYSTEM MOLPRO  ***\n geometry={\n 3\n water\n O 0 0 0\n H 0 0 0.96\n H 0.93 0 -0.24\n"
        " }\n hf\n optg\n ATOMIC COORDINATES\n NR  ATOM    CHARGE       X              Y              Z\n",
    ],
    ids=["GAMESS", "Q-Chem", "NWChem", "Molpro"],
)
def test_another_programs_log_is_not_taken_for_a_structure(tmp_path, text):
    with pytest.raises(InputError, match="not recognised"):
        read_one(write(tmp_path, "job.out", text))
