"""Which column of a list is the molecule, and which its name."""

import subprocess
from pathlib import Path

import openpyxl
import pytest
from sample_files import smiles, write

from openff_chargefit.errors import ChargeFitWarning, InputError, LimitError
from openff_chargefit.formats.molecules import read_molecules, xlsx

CASES = Path(__file__).parents[1] / "data" / "cases"
TWO = [("ethanol", "CCO"), ("acetone", "CC(C)=O")]


def rows(path):
    return [(record.name, record.error or smiles(record.molecule)) for record in read_molecules(path)]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("flag-column", TWO),
        ("title-is-smiles", TWO),
        ("comma-in-name", [("N,N-dimethylamine", "CNC"), ("ethanol", "CCO")]),
        ("vendor-names", [("Z100", "CCO"), ("Z101", "CC(C)=O")]),
    ],
)
def test_lists_as_users_have_them(name, expected):
    assert rows(CASES / f"19-{name}.csv") == expected


@pytest.mark.parametrize(
    "text",
    [
        "ethanol,N,CCO\nacetone,N,CC(C)=O\n",
        "ethanol;No;CCO\nacetone;Yes;CC(C)=O\n",
        "Name,Class,Structure\nethanol,CNS,CCO\nacetone,CNS,CC(C)=O\n",
        "Name,Has SMILES,Structure\nethanol,N,CCO\nacetone,N,CC(C)=O\n",
        "N,Name,SMILES\n1,ethanol,CCO\n2,acetone,CC(C)=O\n",
        "CNS set\nCC0 licence\n\nName\tSMILES\nethanol\tCCO\nacetone\tCC(C)=O\n",
        '"Target Name";"Molecule ChEMBL ID";"Smiles"\n"ADH";"ethanol";"CCO"\n"ADH";"acetone";"CC(C)=O"\n',
        "ChEMBL ID;Name;Smiles\nCHEMBL545;ethanol;CCO\nacetone;;CC(C)=O\n",
        "smiles,mwt,zinc_id\nCCO,46,ethanol\nCC(C)=O,58,acetone\n",
        "smiles zinc_id\nCCO ethanol\nCC(C)=O acetone\n",
        "cid,cmpdname,canonicalsmiles,isosmiles\n702,ethanol,C,CCO\n180,acetone,C,CC(C)=O\n",
        "Is acid,Cat. No.,SMILES\nN,ethanol,CCO\nN,acetone,CC(C)=O\n",
        "smiles\tMW\tidnumber\nCCO\t46\tethanol\nCC(C)=O\t58\tacetone\n",
        "CCO |$;;$| ethanol\nCC(C)=O acetone\n",
    ],
)
def test_the_columns_are_found(tmp_path, text):
    assert rows(write(tmp_path, "a.csv", text)) == TWO


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Reactant,Product\nCCO,CC=O\nCO,C=O\n", "several columns.*'Reactant', 'Product'"),
        ("CO,[C-]#[O+]\nNO,[N]=O\n", "several columns.*column 1 with 'CO', column 2"),
        ("Name,Active\nethanol,N\nacetone,N\n", "'Active' looks like flags"),
        ("N CCO\nN CCC\n", "looks like flags"),
    ],
)
def test_a_column_is_not_guessed(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        rows(write(tmp_path, "a.csv", text))


def test_molecules_of_one_letter_are_molecules(tmp_path):
    assert rows(write(tmp_path, "a.csv", "methane,C\nwater,O\n")) == [("methane", "C"), ("water", "O")]


@pytest.mark.parametrize("header", ["", "name,smiles,a,b\n"])
def test_commas_in_a_name_do_not_make_ammonia(tmp_path, header):
    end = ",,\n" if header else "\n"
    text = header + end.join(["N,N,N-trimethylglycine,C[N+](C)(C)CC(=O)[O-]", *map(",".join, TWO), ""])
    first, *others = rows(write(tmp_path, "a.csv", text))
    assert "Put quotes" in str(first[1])
    assert others == TWO


@pytest.mark.parametrize(
    "text",
    [
        "CNS library\nSMILES Name\nCCO ethanol\nCC(C)=O acetone\n",
        "CNS library\nCCO,ethanol\nCC(C)=O,acetone\n",
        "CNS library,\nethanol,CCO\nacetone,CC(C)=O\n",
        "CNS,\nethanol,CCO\nacetone,CC(C)=O\n",
    ],
)
def test_a_title_that_could_be_a_molecule_is_pointed_out(tmp_path, text):
    with pytest.warns(ChargeFitWarning, match="line 1, 'CNS.*title"):
        assert rows(write(tmp_path, "a.csv", text)) == TWO


def test_a_header_does_not_swallow_the_list_above_it(tmp_path):
    found = rows(write(tmp_path, "a.smi", "CCO ethanol\nCC(C)=O acetone\nSMILES Name\nCCC propane\n"))
    assert [*found[:2], found[-1]] == [*TWO, ("propane", "CCC")]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(folder / "a.xlsx")
    return folder / "a.xlsx"


def test_a_workbook_is_read_like_a_table(tmp_path):
    table = [["CNS library"], [], [None, "Catalog ID", "Active", "Structure"]]
    table += [
        [None, 100, "N", " CCO\n"],
        [],
        [None, 'N,N-"dimethyl"\namine', "N", "CNC"],
        [None, "bad", "N", "C("],
    ]
    path = workbook(tmp_path, notes=[["Made on Monday"]], stock=table, more=[["CCC"]])
    with pytest.warns(ChargeFitWarning, match="only the sheet 'stock' is read.*'more'"):
        *good, bad = rows(path)
    assert good == [("100", "CCO"), ('N,N-"dimethyl" amine', "CNC")]
    assert "a.xlsx, line 7" in str(bad[1])


@pytest.mark.programs("ssconvert")
def test_a_workbook_from_gnumeric(tmp_path):
    subprocess.run(
        ["ssconvert", CASES / "19-flag-column.csv", tmp_path / "a.xlsx"], check=True, capture_output=True
    )
    assert rows(tmp_path / "a.xlsx") == TWO


def test_workbooks_that_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no sheet has a column"):
        rows(workbook(tmp_path, a=[["name", "mass"], ["ethanol", 46]]))
    with pytest.raises(LimitError, match="1,000 columns"):
        rows(workbook(tmp_path, a=[["CCO", *range(1000)]]))
    path = workbook(tmp_path, a=[["CCO"]])
    with pytest.raises(InputError, match="not a whole Excel workbook"):
        rows(write(tmp_path, "b.xlsx", path.read_bytes()[:2000]))
    monkeypatch.setattr(xlsx, "MAX_UNPACKED", 1000)
    with pytest.raises(LimitError, match="unpacks to more"):
        rows(path)
