"""One module for each format of topology file. Each changes the charge fields where they stand."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Protocol

from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors import amber_lib, amber_prep, gromacs, openmm_xml, prmtop
from openff_chargefit.topologies.model import Topology, Unit


class Editor(Protocol):
    @property
    def topology(self) -> Topology: ...

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterable[Edit]:
        """What gives these atoms these charges, and makes everything that derives from them follow."""
        ...


class TopologyFormat(Protocol):
    """What the module of a format has."""

    @property
    def NAME(self) -> str: ...

    def recognises(self, text: str) -> bool: ...

    def read(self, document: Document) -> Editor: ...


FORMATS: tuple[TopologyFormat, ...] = (openmm_xml, prmtop, amber_lib, gromacs, amber_prep)
"""From the most distinctive content to the least. The name says little: `.top` is Amber's too."""


def editor_of(document: Document) -> Editor:
    if not document.text or document.text.isspace():
        raise FileError(f"{document.name}: the file is empty.")
    for form in FORMATS:
        if form.recognises(document.text):
            return form.read(document)
    raise FileError(
        f"{document.name}: this is none of the topologies that can be recharged: "
        f"{', '.join(form.NAME for form in FORMATS)}. For a file of molecules, use the command 'assign'."
    )
