"""AIM wavefunction files in the extended, tagged format."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from openff_chargefit.formats.quantum import wavefunctions
from openff_chargefit.formats.text import Text

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

NAME = "wfx file"
EXTENSIONS = (".wfx",)
SUPPLIES = wavefunctions.SUPPLIES

_NUMERIC = ("Coordinates>", "Exponents>", "Coefficients>", "Occupation Numbers>", "Nuclear Charges>")


def recognises(head: list[str]) -> bool:
    return any(line.split() == ["<Number", "of", "Nuclei>"] for line in head[:100])


def read(text: Text) -> "list[Wavefunction]":
    stated: dict[str, int] = {}
    data = wavefunctions.load("wfx", text, _lines(text, stated))
    field = "correct <Nuclear Charges>"
    return wavefunctions.convert(text, data, field, multiplicity=data.extra.get("spin_multi"), **stated)


def _lines(text: Text, stated: dict[str, int]) -> Iterator[str]:
    """The file without its core densities: point nuclei of reduced charge stand for them."""
    sections: list[str] = []
    for line in text.content():
        row = " ".join(line.text.split())
        # A title is free text, and IOData writes its own in angle brackets.
        opens = row.startswith("<") and not row.startswith("</") and sections != ["<Title>"]
        sections += [row] * opens
        if not sections:
            continue
        skipped = "(EDF)" in sections[0]
        if row.startswith("</"):
            sections.pop()
        elif not opens and sections[-1] == "<Net Charge>":
            stated["charge"] = round(line.numbers(1)[0])
        elif not opens and sections[-1].endswith(_NUMERIC):
            row = " ".join(map(repr, line.numbers()))
        if not skipped:
            yield row
