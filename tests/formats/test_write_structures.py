"""SDF, mol2 and CSV, read back by the programs that they are for."""

import csv
import gzip
import json
import shlex
import subprocess
from dataclasses import replace
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import parmed
import pytest
from made_results import made_up
from openff.toolkit import ForceField, Molecule
from rdkit import Chem
from support import embedded, geometry

from openff_chargefit import ChargeFitWarning, ChargeResult, fit_charges, write_results
from openff_chargefit.formats.molecules import read_molecules

# With the SYBYL types of the heavy atoms, from Tripos's table.
GROUPS = {
    "CC(=O)[O-]": "C.3 C.2 O.co2 O.co2",
    "c1ccccc1[N+](=O)[O-]": "C.ar C.ar C.ar C.ar C.ar C.ar N.pl3 O.2 O.2",
    "CC(N)=[NH2+]": "C.3 C.2 N.pl3 N.pl3",
    "CNC(N)=[NH2+]": "C.3 N.pl3 C.cat N.pl3 N.pl3",
    "n1ccccc1C#N": "N.ar C.ar C.ar C.ar C.ar C.ar C.1 N.1",
    "c1c[nH]cn1": "C.2 C.2 N.pl3 C.2 N.2",
    "CS(=O)(=O)NC(C)=O": "C.3 S.O2 O.2 O.2 N.am C.2 C.3 O.2",
    "[NH3+]CCOP(=O)([O-])[O-]": "N.4 C.3 C.3 O.3 P.3 O.co2 O.co2 O.co2",
    "ClCS(=O)CBr": "Cl C.3 S.O O.2 C.3 Br",
}
AWKWARD = ["two\nlines", "$$$$", 'a -- b --> <c> & "d"', "@<TRIPOS>ATOM", "# one", "M  END", "β-é"]


def smiles(molecule):
    return Chem.MolToSmiles(Chem.RemoveHs(molecule), isomericSmiles=False)


def charges_of(molecule, name="PartialCharge"):
    return np.array([float(atom.GetProp(name)) for atom in molecule.GetAtoms()])


def run(folder, command):
    done = subprocess.run(shlex.split(command), cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_sdf_keeps_charges_name_tags_and_provenance(tmp_path):
    molecule = made_up(geometry("methanol")).to_rdkit()  # with an earlier fit's tags
    molecule.SetProp("_Name", "wood spirit")
    molecule.SetProp("notes", "first\nsecond")
    molecule.SetIntProp("batch", 7)
    result = fit_charges(molecule, conformers="input")
    result.write(path := tmp_path / "a.sdf")

    (read,) = Chem.SDMolSupplier(path, removeHs=False)
    assert np.array_equal(charges_of(read), result.charges)
    assert [read.GetProp(tag) for tag in ("_Name", "notes", "batch")] == ["wood spirit", "first\nsecond", "7"]
    assert json.loads(read.GetProp("chargefit_provenance")) == result.provenance
    assert np.allclose(read.GetConformer().GetPositions(), result.conformers[0], atol=5e-5)
    openff = Molecule.from_file(path)
    assert np.array_equal(openff.partial_charges.m, result.charges)
    assert json.loads(openff.properties["chargefit_provenance"]) == result.provenance
    assert path.read_text().count("PartialCharge") == 1
    assert max(map(len, path.read_text().splitlines())) <= 200


def test_sdf_has_one_record_for_a_result_of_several_conformers(tmp_path):
    record = made_up("C/C=C/[C@H](N)CCCO", conformers=3)._record  # with charges on several lines
    result = ChargeResult(replace(record, molecule=Chem.AddHs(Chem.MolFromSmiles("CC=CC(N)CCCO"))))
    result.write(path := tmp_path / "a.sdf")
    read = Molecule.from_file(path)
    assert np.array_equal(read.partial_charges.m, result.charges)
    conformers = [read.conformers[0].m, *json.loads(read.properties["chargefit_other_conformers"])]
    assert np.allclose(conformers, result.conformers, atol=5e-5)
    made_up(next(read_molecules(path)).molecule).write(path)
    assert "other_conformers" not in path.read_text()


def test_awkward_names_and_tags_break_no_format(tmp_path):
    results = []
    for length, text in enumerate(AWKWARD, 1):
        molecule = Chem.AddHs(Chem.MolFromSmiles("C" * length))
        molecule.SetProp(text, f"{text}\n\n> <PartialCharge>\n$$$$\nend")
        results.append(made_up(molecule, name=text))
    with pytest.warns(ChargeFitWarning, match="tag"):
        write_results(tmp_path / "a.sdf", results)
    for extension in ("mol2", "csv", "offxml"):
        write_results(tmp_path / f"a.{extension}", results)

    by_rdkit = list(Chem.SDMolSupplier(tmp_path / "a.sdf", removeHs=False))
    blocks = (tmp_path / "a.mol2").read_text().split("@<TRIPOS>MOLECULE")[1:]
    for result, read, block in zip(results, by_rdkit, blocks, strict=True):
        assert np.array_equal(charges_of(read), result.charges)
        read = Chem.MolFromMol2Block("@<TRIPOS>MOLECULE" + block, removeHs=False)
        assert np.allclose(charges_of(read, "_TriposPartialCharge"), result.charges, atol=4e-6)
        result.write(tmp_path / "a.json")
        assert ChargeResult.load(tmp_path / "a.json") == result
    sizes = [len(result.charges) for result in results]
    for name in ("a.sdf", "a.mol2"):
        assert [record.molecule.GetNumAtoms() for record in read_molecules(tmp_path / name)] == sizes
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 1 + sum(sizes)
    names = {entry.name for entry in ForceField(str(tmp_path / "a.offxml"))["LibraryCharges"].parameters}
    assert names == {text.replace("\n", " ") for text in AWKWARD}


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.programs("antechamber", "tleap")
def test_mol2_is_read_by_rdkit_antechamber_and_tleap(tmp_path, group):
    result = made_up(embedded(group), name="a long name " * 30)
    result.write(tmp_path / "a.mol2")
    read = Chem.MolFromMol2File(str(tmp_path / "a.mol2"), removeHs=False)
    assert smiles(read) == smiles(result.to_rdkit())
    written = [Decimal(atom.GetProp("_TriposPartialCharge")) for atom in read.GetAtoms()]
    assert np.allclose(np.array(written, dtype=float), result.charges, atol=4e-6, rtol=0)
    assert sum(written) == Chem.GetFormalCharge(read)
    types = [atom.GetProp("_TriposAtomType") for atom in read.GetAtoms() if atom.GetAtomicNum() > 1]
    assert types == GROUPS[group].split()
    names = [atom.GetProp("_TriposAtomName") for atom in read.GetAtoms()]
    assert len(set(names)) == len(names)

    run(tmp_path, "antechamber -i a.mol2 -fi mol2 -o b.mol2 -fo mol2 -at gaff2")
    # With SYBYL types, formal charges stand where Open Babel needs them and tleap refuses them.
    source = "b" if any(atom.GetFormalCharge() for atom in read.GetAtoms()) else "a"
    (tmp_path / "leap.in").write_text(f"a = loadmol2 {source}.mol2\nsaveoff a a.lib\nquit\n")
    run(tmp_path, "tleap -f leap.in")
    table = (tmp_path / "a.lib").read_text(errors="replace").split("!entry.a.unit.atoms table")[1]
    rows = table.split("!entry")[0].splitlines()[1:]
    by_tleap = {row.split()[0].strip('"'): Decimal(row.split()[-1]) for row in rows}
    assert by_tleap == dict(zip(names, written, strict=True))
    for name in ("a.mol2", "b.mol2"):
        atoms = parmed.load_file(str(tmp_path / name)).atoms
        assert [(atom.name, Decimal(str(atom.charge))) for atom in atoms] == list(by_tleap.items())


@pytest.mark.programs("antechamber", "tleap")
def test_mol2_keeps_the_names_types_and_residue_of_a_gaff_file(tmp_path):
    made_up(geometry("acetate")).write(tmp_path / "a.mol2")
    run(tmp_path, "antechamber -i a.mol2 -fi mol2 -o b.mol2 -fo mol2 -at gaff2 -rn ACT")
    typed = tmp_path / "b.mol2"
    typed.write_text(typed.read_text().replace(" 1 ACT", "42 ACT").replace(" C1 ", " CX'"))
    before = [line.split() for line in typed.read_text().splitlines() if len(line.split()) == 9][:7]
    result = made_up(next(read_molecules(typed)).molecule, seed=1)
    result.write(typed)
    after = [line.split() for line in typed.read_text().splitlines() if len(line.split()) == 9][:7]
    assert [row[:8] for row in after] == [row[:8] for row in before]

    script = "source leaprc.gaff2\na = loadmol2 b.mol2\nsaveamberparm a a.top a.crd\nquit\n"
    (tmp_path / "leap.in").write_text(script)
    run(tmp_path, "tleap -f leap.in")
    topology = parmed.load_file(str(tmp_path / "a.top"))
    assert [residue.name for residue in topology.residues] == ["ACT"]
    assert [atom.name for atom in topology.atoms] == [row[1] for row in before]
    assert np.allclose([atom.charge for atom in topology.atoms], result.charges, atol=4e-6, rtol=0)


@pytest.mark.programs("tleap")
def test_mol2_keeps_pdb_residues_and_puts_added_hydrogens_in_them(tmp_path):
    peptide = Chem.AddHs(Chem.MolFromSequence("GA"))
    for atom in peptide.GetAtoms():
        if info := atom.GetPDBResidueInfo():
            info.SetResidueNumber(info.GetResidueNumber() + 41)
    made_up(peptide).write(tmp_path / "a.mol2")
    (tmp_path / "leap.in").write_text("a = loadmol2 a.mol2\nsavepdb a a.pdb\nquit\n")
    run(tmp_path, "tleap -f leap.in")
    residues = parmed.load_file(str(tmp_path / "a.pdb")).residues
    assert [(own.name, len({atom.name for atom in own})) for own in residues] == [("GLY", 8), ("ALA", 12)]
    assert {"N", "CA", "CB", "C", "O", "OXT"} < {atom.name for atom in residues[1]}


FORMULAS = ["=1+1", "+1", "-1", "@SUM(1)", "\t=1+1", " =1+1", 'a";=1+1', "a\r=1+1"]


def test_csv_guards_names_but_not_charges(tmp_path):
    results = [made_up("O", name=name) for name in FORMULAS]
    write_results(path := tmp_path / "a.csv", results)
    with path.open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert not any(row["name"].startswith(tuple("=+-@\t\r ")) for row in rows)
    assert rows[0]["name"] == "'=1+1"
    assert [(row["atom"], row["element"]) for row in rows[:3]] == [("0", "O"), ("1", "H"), ("2", "H")]
    assert np.allclose([float(row["charge"]) for row in rows[:3]], results[0].charges, atol=2e-6, rtol=0)


@pytest.mark.programs("ssconvert")
def test_a_spreadsheet_takes_names_as_text_and_charges_as_numbers(tmp_path):
    results = [made_up("O", name=name) for name in FORMULAS]
    write_results(tmp_path / "a.csv", results)
    run(tmp_path, f"env 'HOME={tmp_path}' ssconvert a.csv a.gnumeric")
    cells = ElementTree.fromstring(gzip.decompress((tmp_path / "a.gnumeric").read_bytes())).findall(
        ".//{*}Cell"
    )
    names, charges = ([c for c in cells if c.get("Col") == column][1:] for column in "05")
    assert {cell.get("ValueType") for cell in names} == {"60"}  # text; a formula has no type
    assert {cell.get("ValueType") for cell in charges} == {"40"}
    expected = np.concatenate([result.charges for result in results])
    assert expected.min() < 0
    assert np.allclose([float(cell.text) for cell in charges], expected, atol=2e-6, rtol=0)
