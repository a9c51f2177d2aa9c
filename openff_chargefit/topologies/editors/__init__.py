"""One module for each format of topology file. Each changes the charge fields where they stand."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Protocol

from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors import (
    amber_lib,
    amber_prep,
    gromacs,
    lammps,
    openmm_xml,
    prmtop,
    psf,
)
from openff_chargefit.topologies.model import Topology, Unit


class Editor(Protocol):
    topology: Topology

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterable[Edit]:
        """What gives these atoms these charges, and makes everything that derives from them follow."""
        ...


FORMATS: dict[str, tuple[Callable[[str], bool], Callable[[Document], Editor]]] = {
    "OpenMM force-field XML": (openmm_xml.recognises, openmm_xml.XmlEditor),
    "Amber prmtop": (prmtop.recognises, prmtop.PrmtopEditor),
    "Amber lib": (amber_lib.recognises, amber_lib.LibEditor),
    "CHARMM and NAMD psf": (psf.recognises, psf.PsfEditor),
    "LAMMPS data": (lammps.recognises, lammps.LammpsEditor),
    "GROMACS top and itp": (gromacs.recognises, gromacs.GromacsEditor),
    "Amber prepi": (amber_prep.recognises, amber_prep.PrepEditor),
}
"""From the most distinctive content to the least. The name says little: `.top` is Amber's too."""


def editor_of(document: Document) -> Editor:
    if not document.text or document.text.isspace():
        raise FileError(f"{document.name}: the file is empty.")
    for recognises, editor in FORMATS.values():
        if recognises(document.text):
            return editor(document)
    raise FileError(
        f"{document.name}: this is none of the topologies that can be recharged: "
        f"{', '.join(FORMATS)}. For a file of molecules, use the command 'assign'."
    )
