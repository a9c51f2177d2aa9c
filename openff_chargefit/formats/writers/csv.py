"""A table with a row an atom, for a spreadsheet."""

from openff_chargefit.formats.writers.base import Result, Writer, one_line, record_of, written_atoms
from openff_chargefit.formats.writers.labels import atom_labels
from openff_chargefit.formats.writers.rounding import rounded_charges


class CsvWriter(Writer):
    head = "name,method,atom,atom_name,element,charge\n"

    def add(self, result: Result) -> str:
        molecule, start = record_of(result).molecule, f"{_text(result.name)},{_text(result.method)}"
        rows = zip(written_atoms(result).tolist(), atom_labels(result), rounded_charges(result), strict=True)
        return "".join(
            f"{start},{atom},{_text(label.name)},{molecule.GetAtomWithIdx(atom).GetSymbol()},{charge:f}\n"
            for atom, label, charge in rows
        )


def _text(text: str) -> str:
    """Always quoted, since some spreadsheets also split at semicolons. An apostrophe stops a formula."""
    text = one_line(text)
    guard = "'" * text.startswith(tuple("=+-@＝＋－＠"))
    return '"' + guard + text.replace('"', '""') + '"'
