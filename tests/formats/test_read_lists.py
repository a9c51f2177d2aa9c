"""Which column of a list is the molecule, and which its name."""

from pathlib import Path

import pytest
from sample_files import smiles, write

from openff_chargefit.errors import ChargeFitWarning, InputError
from openff_chargefit.formats.molecules import read_molecules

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
    ],
)
def test_a_title_that_could_be_a_molecule_is_pointed_out(tmp_path, text):
    with pytest.warns(ChargeFitWarning, match="line 1, 'CNS library.*title"):
        assert rows(write(tmp_path, "a.csv", text)) == TWO
