"""An output may replace only a file that holds what it will hold itself, such as an earlier output."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from openff_chargefit.core.destination import is_same_file
from openff_chargefit.errors import ChargeFitError, InputError
from openff_chargefit.topologies.document import Document
from openff_chargefit.topologies.editors import Editor, editor_of
from openff_chargefit.topologies.model import Unit

_HEADING = re.compile(
    r"(?m)^[ \t]*(?:\[[^\]\n]*\]|#[ \t]*include[^;\n]*|!entry\.\S+)|<Include [^>]*|<[A-Z]\w*(?=[\s/>])"
    r"|(?<=\d )!N[A-Z]+"
    r"|^[ \t]*(?:Velocities|Angles|Dihedrals|Impropers|CMAP|\w+ Coeffs|\w+ Type Labels)(?=[ \t]*(?:#|$))"
)
"""What starts a part of a file, in the formats that people edit."""


def check_replaceable(target: str, source: Document, editor: Editor) -> None:
    path = Path(target)
    if not path.is_file() or not path.stat().st_size or is_same_file(source.name, path):
        return
    if difference := _difference(target, source, editor):
        raise InputError(
            f"{target} exists and {difference}, so it would be lost. Choose another output, or remove that "
            "file first."
        )


def _difference(target: str, source: Document, editor: Editor) -> str | None:
    other_kind = f"is not a topology of the same kind as {source.name}"
    try:
        # In the place of the source, it finds the same included files.
        document = replace(Document.read(target), name=source.name)
        if not document.text.strip():
            return None
        other = editor_of(document)
    except ChargeFitError:
        return other_kind
    if type(other) is not type(editor):
        return other_kind
    if extra := _headings(document).keys() - _headings(source).keys():
        first = next(text for key, text in _headings(document).items() if key in extra)
        return f"holds {first.lstrip('<')[:60]}, which {source.name} does not"
    ours, theirs = editor.topology, other.topology
    units = (sorted(own.units, key=lambda unit: unit.name) for own in (ours, theirs))
    if len(ours.units) != len(theirs.units) or ours.unread != theirs.unread or not all(map(_alike, *units)):
        return f"holds other molecules than {source.name}"
    # Those of a whole system may be what a long run has led to.
    places = [np.asarray(own[0].positions) for own in (ours.units, theirs.units) if own and not own[0].name]
    if len(places) == 2 and not np.array_equal(places[0], places[1]):
        return f"holds other coordinates than {source.name}"
    return None


def _headings(document: Document) -> dict[str, str]:
    return {"".join(text.split()).lower(): text.strip() for text in _HEADING.findall(document.text)}


def _alike(one: Unit, other: Unit) -> bool:
    def outline(unit: Unit) -> tuple[object, ...]:
        return unit.name, unit.copies, list(unit.names), [residue.name for residue in unit.residues]

    def bonds(unit: Unit) -> np.ndarray:
        return np.unique(np.sort(unit.bonds, axis=1) @ [len(unit.names), 1])

    return outline(one) == outline(other) and np.array_equal(bonds(one), bonds(other))
