"""Formatted checkpoints, from Gaussian, Psi4 and Q-Chem."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, takewhile
from typing import TYPE_CHECKING

from openff_chargefit.formats.quantum import wavefunctions
from openff_chargefit.formats.text import Text, is_filler

if TYPE_CHECKING:
    from openff_chargefit.qm.wavefunction import Wavefunction

NAME = "formatted checkpoint"
EXTENSIONS = (".fchk", ".fch", ".fck")
SUPPLIES = wavefunctions.SUPPLIES

_FIRST = re.compile(r"\s*(Number\s+of\s+(atoms|electrons)|Charge)\s+I\s+-?\d")
_FIELD = re.compile(r"\s*([A-Za-z].{0,45}?)\s+([IRCLH])\s+(N=)?\s*(\S+)\s*$")
_MAX_VALUES = 400_000_000


def recognises(head: list[str]) -> bool:
    return any(map(_FIRST.match, head[:20]))


def read(text: Text) -> "list[Wavefunction]":
    scalars: dict[str, str] = {}
    data = wavefunctions.load("fchk", text, _lines(text, scalars))
    if scalars["method"].startswith("U") and data.mo.kind != "unrestricted":
        raise text.error("the job is unrestricted, but its beta orbitals are missing. The file is cut short.")
    correlated = re.search(r"^(?:R|U|RO)?(MP[2-5]|CC|QCI|CI[SD])", scalars["method"])
    if correlated and "post_scf_ao" not in data.one_rdms:
        text.notice(f"the {scalars['method']} job saved only its SCF density. Density=Current saves its own.")
    stated = {key.lower(): int(scalars[key]) for key in ("Charge", "Multiplicity") if key in scalars}
    (found,) = wavefunctions.convert(text, data, "correct the field 'Nuclear charges'", **stated)
    # Of several correlated densities, IOData keeps the last in this order.
    kinds = [kind for kind in ("MP2", "MP3", "CC", "CI") if f"Total {kind} Density" in scalars]
    return [replace(found, density_kind=kinds[-1]) if found.density_kind == "post-SCF" else found]


def _lines(text: Text, scalars: dict[str, str]) -> Iterator[str]:
    """The file in its standard layout. IOData takes one that ends inside an array for a shorter file."""
    above = [line.split() for line in takewhile(lambda line: not _FIRST.match(line), text.head)]
    job = next((words for words in reversed(above) if words and not is_filler(words[0])), [])
    scalars["method"] = "".join(job[1:2]).upper()
    yield "title"
    yield "SP method basis"
    for line in chain([text.skip_to(_FIRST.match, "its fields").text], text):
        if is_filler(line) or not (field := _FIELD.match(line)) or field[2] not in "IR":
            continue
        label, where = " ".join(field[1].split()), text.line(line)
        if not field[3]:
            if field[2] == "I" and label in ("Charge", "Multiplicity"):
                scalars[label] = str(where.integer(field[4], label))
            if label.startswith(("Number of", "Total Energy")):
                yield f"{label:43}{field[2]} {field[4].replace('D', 'E')}"
        elif count := where.integer(field[4], "a count"):
            where.count(count, f"values of {label!r}", _MAX_VALUES)
            # Other arrays can hold stars, or whole numbers that touch, and are not needed.
            if re.match(
                "Atomic n|Nuclear ch|Current cart|Shell|Number of p|Primit|.*(coeff|Energies|Density)", label
            ):
                scalars[label] = field[4]
                values = text.table(count, 1, f"values of {label!r}", wrapped=True)[:, 0]
                yield f"{label:43}{field[2]} N= {count}"
                yield from map(repr if field[2] == "R" else "{:.0f}".format, values.tolist())
