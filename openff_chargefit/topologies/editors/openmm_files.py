"""The XML files that make up an OpenMM force field: one, those that it includes, and those loaded with it."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.document import Document

_MARKUP = re.compile(
    r"<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>|(<[^/!?](?:[^>\"']|\"[^\"]*\"|'[^']*')*+>)", re.DOTALL
)
_LARGEST_ADD_ON = 2 * 10**6
"""Bytes. OpenMM's own have a tenth of this."""


class XmlFile:
    def __init__(self, document: Document) -> None:
        if (place := document.text.find("<!ENTITY")) >= 0:
            raise document.error(place, "entities could hide charges, and are not read. Write them out.")
        text = document.text
        try:
            self.document, self.root = document, ElementTree.fromstring(text.lstrip())
        except ElementTree.ParseError as error:
            line = error.position[0] + text.count("\n", 0, len(text) - len(text.lstrip()))
            raise FileError(
                f"{document.name}, line {line}: the XML is damaged: {error.msg.split(':')[0]}."
            ) from None

    @cached_property
    def spans(self) -> dict[Element, tuple[int, int]]:
        """Of each opening tag. ElementTree keeps no places, but meets the elements in their order."""
        tags = (found.span() for found in _MARKUP.finditer(self.document.text) if found[1])
        return dict(zip(self.root.iter(), tags, strict=True))

    def error(self, element: Element, message: str) -> FileError:
        return self.document.error(self.spans[element][0], message)


def with_included(first: XmlFile) -> list[XmlFile]:
    """In the order in which OpenMM loads them, and from where it does."""
    files, seen = [first], {os.path.realpath(first.document.name)}
    for file in files:
        for include in file.root.iterfind("Include"):
            name, folders = (
                include.get("file", ""),
                (Path(file.document.name).parent, Path(), *_data_folders()),
            )
            paths = (str(folder / name) for folder in folders)
            if (path := next(filter(os.path.isfile, paths), None)) is None:
                raise file.error(
                    include,
                    f"the file {name} was not found, and may hold charges. Put it beside this one.",
                )
            if (real := os.path.realpath(path)) not in seen:
                seen.add(real)
                files.append(XmlFile(Document.read(path)))
    return files


def add_ons_beside(name: str) -> Iterator[XmlFile]:
    """Those in the folder of a file, unless that is OpenMM's own."""
    folder = Path(name).parent
    if not any(folder.resolve().is_relative_to(own.resolve()) for own in _data_folders()):
        yield from _add_ons(folder, "*.xml")


def add_ons_of_openmm() -> Iterator[XmlFile]:
    """Its implicit solvents for the older Amber force fields."""
    for folder in _data_folders():
        yield from _add_ons(folder, "*_obc.xml")


def _add_ons(folder: Path, pattern: str) -> Iterator[XmlFile]:
    """Files that add a force to the atom types of another, and have no residues or Coulomb force."""
    for path in sorted(folder.glob(pattern)):
        with suppress(OSError, FileError):
            if path.is_file() and path.stat().st_size < _LARGEST_ADD_ON:
                document = Document.read(str(path))
                if "<ForceField" in document.text and not re.search(
                    r"<(Residue|NonbondedForce)\b", document.text
                ):
                    yield XmlFile(document)


@cache
def _data_folders() -> list[Path]:
    folders = []
    if (openmm := find_spec("openmm")) and openmm.origin:
        folders.append(Path(openmm.origin).parent / "app" / "data")
        for entry in entry_points(group="openmm.forcefielddir"):
            with suppress(ImportError):
                folders.append(Path(entry.load()()))
    return folders
