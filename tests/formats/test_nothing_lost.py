"""No output replaces a file with one that holds less, or with one of another kind."""

import gzip
import shutil
import signal
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest
from command_line import cli
from made_results import CHARGE_FORMATS, made_up
from openff.toolkit import ForceField
from rdkit import Chem
from support import DATA, embedded

from openff_chargefit import ChargeResult, InputError, compare, fit_charges, fit_many, write_results
from openff_chargefit.formats.molecules import read_molecules

QUICK = ("-m", "gdac-extended", "--optimize", "none")
SCORES, TAGS = "docking-scores.mol2", "repeated-tags.sdf"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def case(name):
    return Path(shutil.copyfile(DATA / "cases" / name, name))


def fitted(given):
    return fit_charges(given, "gdac-extended", optimize=None)


def refused(path, *arguments):
    before = Path(path).read_bytes()
    status, _, err = cli("assign", *QUICK, *arguments, "-o", path)
    assert status == 1
    assert Path(path).read_bytes() == before
    return err


@pytest.mark.parametrize(
    "output", ["assay.csv", "./assay.csv", "link.csv", "link.sdf", "link.mol2", "link.json"]
)
def test_a_table_is_not_replaced_by_its_charges(no_long_work, output):
    table = case("assay.csv")
    if output.startswith("link"):
        Path(output).symlink_to(table)
    assert "is not replaced" in refused(output, table)


def users_files():
    library = ForceField()
    library.get_parameter_handler("LibraryCharges").add_parameter(
        {"smirks": "[#11+1:1]", "charge1": "1 * elementary_charge"}
    )
    made_up("CO").write("ours.offxml")
    made_up("CO").write("ours.csv")
    return {
        "a.json": '{"notes": 1}',
        "a.offxml": library.to_string(),
        "b.offxml": Path("ours.offxml").read_text().replace("</SMIRNOFF>", "<!-- checked -->\n</SMIRNOFF>"),
        "a.csv": Path("ours.csv").read_text().replace("\n", ",mine\n"),
        "b.csv": Path("ours.csv").read_text() + "total,,,,,0\n",
        "a.sdf": "CCO ethanol\n",
        "b.sdf": Chem.MolToMolBlock(embedded("CO", seed=5)),
        "c.sdf": Chem.MolToMolBlock(embedded("CO")).replace(" O ", " R#"),
        "a.mol2": (DATA / "cases" / SCORES).read_text(),
    }


def test_a_users_own_file_is_never_replaced():
    for name, text in users_files().items():
        Path(name).write_text(text)
        with pytest.raises(InputError, match="is not replaced"):
            made_up("CO").write(name)
        assert Path(name).read_text() == text
    assert not [*Path().glob(".*"), *Path().glob("*-new*")]


@pytest.mark.parametrize("extension", [*CHARGE_FORMATS, ".sdf.gz"])
def test_our_own_file_is_replaced_unless_it_has_more_molecules(extension):
    path, results = Path(f"a{extension}"), [made_up("CO"), made_up("CN")]
    made_up("CF").write(path)
    for _ in range(2):
        assert write_results(path, results) == 2
    before = path.read_bytes()
    with pytest.raises(InputError, match=f"holds 2 molecules, and the new file only 1.*a-new{extension}"):
        write_results(path, iter(results[:1]))
    assert path.read_bytes() == before
    results[0].write(f"b{extension}")
    assert Path(f"a-new{extension}").read_bytes() == Path(f"b{extension}").read_bytes()


def test_a_tag_that_was_added_to_our_own_file_is_not_lost():
    made_up("CO").write(path := Path("a.sdf"))
    path.write_text(path.read_text().replace("$$$$", "> <verdict>\ngood\n\n$$$$"))
    assert "would lack the tag 'verdict'" in refused(path, "CO")


def test_an_input_keeps_its_pose_whoever_wrote_it():
    path, moved = case(SCORES), ("--geometry", "fitted", "--optimize", "xtb")
    assert "would lack the coordinates" in refused(path, path, *moved)
    assert cli("assign", path, *QUICK, "-o", path)[0] == 0
    assert "would lack the coordinates" in refused(path, path, *moved)


@pytest.mark.parametrize("extension", [".sdf", ".mol2"])
def test_a_file_that_was_charged_in_place_stays_the_users(extension):
    path, copy = Path(f"pose{extension}"), Path(f"copy{extension}")
    lines = case(SCORES).read_text().partition("@<TRIPOS>COMMENT")[0].splitlines(keepends=True)
    bare = "".join(line for line in lines if not line.startswith("#"))
    path.write_text(bare if extension == ".mol2" else Chem.MolToMolBlock(embedded("CCO")))
    for _ in range(2):
        fitted(path).write(path)
        for other in ("CCN", "CCO"):
            assert "would lack" in refused(path, other)
    assert path.read_text().replace("_", " ").count("in place") == 1
    fitted(path).write(copy)
    fitted("CCN").write(copy)


def test_a_partial_run_leaves_the_earlier_file():
    write_results(path := Path("out.csv"), [made_up("CO")])
    write_results("out-partial.csv", [made_up("CF")])
    assert "Wrote 1 molecule to" in refused(path, "CN", "C1CC")
    assert {file.name for file in Path().iterdir()} == {"out.csv", "out-partial.csv"}
    assert '"CN"' in Path("out-partial.csv").read_text()


def test_sdf_keeps_every_tag_and_its_comment():
    path = case(TAGS)
    text = path.read_text().replace("3D\n\n", "3D\nfrom notebook 7\n").replace("$$$$", "> DT13\n4\n\n$$$$")
    path.write_text(text)
    for _ in range(2):
        fitted(path).write("a.json")
        ChargeResult.load("a.json").write(path)
    written = " ".join(path.read_text().split())
    assert " ".join(text.partition("M  END")[2].replace("$$$$", "").split()) in written
    assert written.count("<IC50>") == 2
    assert written.count("PartialCharge>") == 1
    read = Chem.SDMolSupplier(str(path), removeHs=False)[0]
    assert (read.GetProp("_MolFileComments"), read.GetProp("MP")) == ("from notebook 7", "12")


def test_text_for_which_sdf_has_no_place_stays_in_its_file():
    path = case(TAGS)
    path.write_text("# Measured in May\n" + path.read_text())
    assert "a line above the header" in refused(path, path)


def test_columns_of_one_name_all_become_tags():
    Path("a.csv").write_text("SMILES,IC50,IC50,_lot\nCO,1,2,x\n")
    fitted("a.csv").write(path := Path("a.sdf"))
    assert ">  <IC50>\n1\n\n>  <IC50>\n2\n\n>  <_lot>\nx\n" in path.read_text()


def test_each_pose_keeps_its_own_scores():
    text = case(SCORES).read_text()
    path = Path("poses.mol2.gz")
    path.write_bytes(
        gzip.compress((text + "\n" + text.replace("31.5", "20.5").replace("55.3", "44.3")).encode())
    )
    for _ in range(2):
        write_results(path, fit_many(path, "gdac-extended", optimize=None))
    lines = gzip.decompress(path.read_bytes()).decode().splitlines()
    marks = [line.split()[-1] for line in lines if "Grid" in line or "MOLECULE" in line or line[2:] == ".3"]
    assert marks == ["-31.5", "@<TRIPOS>MOLECULE", "55.3", "-20.5", "@<TRIPOS>MOLECULE", "44.3"]


def with_sets(path):
    """Its bond 7 comes first, and atom 9 has the number 20."""
    text = path.read_text().replace("     7    3    8 1\n", "").replace("BOND\n", "BOND\n 7 3 8 1 BACKBONE\n")
    text = text.replace("      9 H5", "     20 H5").replace("3    9 1", "3   20 1")
    text = text.replace("SMALL\nUSER_CHARGES\n\n", "PROTEIN\nUSER_CHARGES\n****\nEnergy = -3\n")
    text = text.replace("0.2138", "0.2138 BACKBONE|DICT").replace("TEMP              0 ****", "RESIDUE 1 B")
    path.write_text(text + "@<TRIPOS>SET\nRIGID STATIC BONDS <user> **** rigid\n1 7\n")
    return path


def test_mol2_keeps_its_sets_true():
    path = with_sets(case(SCORES))
    fitted(path).write(path)
    text = " ".join(path.read_text().split())
    for part in (
        "7 3 8 1 BACKBONE",
        "20 H5",
        "8 3 20 1",
        "PROTEIN",
        "Energy = -3",
        "|DICT",
        "RESIDUE 1 B",
        "rigid 1 7",
    ):
        assert part in text


@pytest.mark.programs("tleap", "antechamber", "obabel")
def test_other_programs_read_a_mol2_file_with_comments():
    record = fitted(case(SCORES))._record
    result = ChargeResult(
        replace(record, provenance=replace(record.provenance, settings={"multiplicity": 3}))
    )
    result.write("a.mol2")
    Path("leap.in").write_text("m = loadmol2 a.mol2\nsaveoff m leap.lib\nquit\n")
    for command in (
        "tleap -f leap.in",
        "antechamber -i a.mol2 -fi mol2 -o antechamber.mol2 -fo mol2 -dr no",
        "obabel a.mol2 -O obabel.mol2",
    ):
        subprocess.run(command.split(), check=True, capture_output=True)
    rows = Path("leap.lib").read_text().partition(" dbl chg\n")[2].splitlines()[:9]
    assert [float(row.split()[-1]) for row in rows] == pytest.approx(result.charges, abs=1e-5)
    for name in ("antechamber", "obabel"):
        rows = Path(f"{name}.mol2").read_text().partition("@<TRIPOS>ATOM\n")[2].splitlines()[:9]
        assert [float(row.split()[8]) for row in rows] == pytest.approx(result.charges, abs=1e-4)


@pytest.mark.parametrize("cell", ["#N/A", "#REF!", "#NAME?", "#DIV/0!", "#NV", "#¡VALOR!", "#Н/Д", "Err:502"])
@pytest.mark.parametrize(
    "table",
    [
        "SMILES,Name\nCCO,a\n{},b\nCCN,d\n",
        "CCO\n{}\n# a comment\n#CCC\nCCN\n",
        "Name;SMILES\na;CCO\n#2;{}\nd;CCN\n",
    ],
)
def test_an_error_cell_is_a_failed_row(table, cell):
    Path("a.csv").write_text(table.format(cell), encoding="utf-8")
    first, failed, last = read_molecules("a.csv")
    assert first.molecule and last.molecule
    assert cell in str(failed.error)


def test_an_error_cell_in_a_workbook_is_a_failed_row():
    book = openpyxl.Workbook()
    for row in (["#VALUE!", "a"], ["CCO", "b"], ["#N/A", "c"], ["CCN", "d"]):
        book.active.append(row)
    book.save("a.xlsx")
    assert [bool(record.error) for record in read_molecules("a.xlsx")] == [True, False, True, False]


def test_a_page_shows_an_atoms_name_as_text_and_replaces_only_a_page():
    found = compare(case("markup-in-name.mol2"), ["mk"], level="hf/sto-3g", optimize=None, scf="exact")
    for _ in range(2):
        found.write(page := Path("a.html"))
    for text in (page.read_text(), found.results["mk"]._repr_html_()):
        assert "<script" not in text
        assert "named &lt;script&gt;" in text
    page.write_text(mine := f"<html><h1>My report</h1>{found._repr_html_()}</html>")
    with pytest.raises(InputError, match="not the page of a comparison"):
        found.write(page)
    assert page.read_text() == mine


def test_each_molecule_of_a_library_has_its_own_warnings():
    bare = Chem.RemoveHs(embedded("CO"))
    bare.SetProp("_Name", "LIG")
    Path("a.sdf").write_text(f"{Chem.MolToMolBlock(bare)}$$$$\n" * 3 + Chem.MolToMolBlock(embedded("CO")))
    with warnings.catch_warnings(record=True, action="default") as caught:
        results = list(fit_many("a.sdf", "gdac-extended", optimize=None))
    noted = [sum("hydrogens" in note for note in result.provenance["warnings"]) for result in results]
    assert noted == [1, 1, 1, 0]
    assert [str(note.message)[:4] for note in caught if "hydrogens" in str(note.message)] == ["LIG:"] * 3


WRITING = """
import os, signal, sys
from openff_chargefit.core.destination import replacing
from openff_chargefit.cli.terminal import guarded

def command():
    with replacing("a.txt") as write:
        write("text")
        os.kill(os.getpid(), signal.SIGHUP)

# The tests themselves may run under nohup.
signal.signal(signal.SIGHUP, signal.SIG_IGN if sys.argv[1] == "nohup" else signal.SIG_DFL)
(command if sys.argv[1] == "script" else guarded(command))()
"""


@pytest.mark.slow
@pytest.mark.parametrize(("how", "left"), [("script", []), ("command", []), ("nohup", ["a.txt"])])
def test_a_hangup_leaves_no_temporary_file(how, left):
    status = subprocess.run([sys.executable, "-c", WRITING, how], capture_output=True, check=False).returncode
    assert [path.name for path in Path().iterdir()] == left
    assert status == {"script": -signal.SIGHUP, "command": 1, "nohup": 0}[how]
