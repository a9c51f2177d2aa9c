"""The reference pages say what the code declares."""

from tutorials import ROOT

from openff_chargefit.formats import molecules, quantum
from openff_chargefit.methods import METHODS
from openff_chargefit.options.help import markdown_tables
from openff_chargefit.provenance import FitDetails, Provenance


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_the_tables_of_options_are_current():
    assert markdown_tables() in page("options.md"), "Paste in `python -m openff_chargefit.options.help`."


def table_of_formats():
    rows = ["| Format | Usual extensions | What the file states |", "|---|---|---|"]
    for form in (*molecules.FORMATS, *quantum.FORMATS):
        extensions = ", ".join(f"`{extension}`" for extension in form.EXTENSIONS)
        rows.append(f"| {form.NAME} | {extensions} | {', '.join(form.SUPPLIES)} |")
    return "\n".join(rows) + "\n\n"


def test_the_table_of_input_formats_is_current():
    assert table_of_formats() in page("files.md"), f"Paste this in:\n{table_of_formats()}"


def test_every_key_of_the_provenance_is_described():
    keys = [*Provenance.__dataclass_fields__, *FitDetails.__dataclass_fields__]
    section = page("options.md").partition("### Provenance")[2].partition("\n## ")[0]
    assert [key for key in keys if f"`{key}`" not in section] == []


def test_every_method_has_a_row():
    assert [name for name in METHODS if f"| `{name}` |" not in page("methods.md")] == []
