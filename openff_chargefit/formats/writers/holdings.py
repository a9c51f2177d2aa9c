"""What an existing file holds, molecule by molecule. Each reader raises for a file of another kind."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile
from math import prod
from pathlib import Path

from rdkit import Chem, rdBase

from openff_chargefit.chemistry.charged import IN_PLACE_TAG, PROVENANCE_TAG
from openff_chargefit.chemistry.labels import LABEL_TAGS
from openff_chargefit.chemistry.molecule import atomic_numbers, atoms_of
from openff_chargefit.chemistry.notes import notes_of
from openff_chargefit.chemistry.perception import Evidence
from openff_chargefit.core.units import Array
from openff_chargefit.errors import InputError
from openff_chargefit.forcefields.scaled_ions import MARK
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules import mol2, sdf
from openff_chargefit.formats.molecules.mol2_notes import Mol2Notes, read_notes
from openff_chargefit.formats.results_json import load_results
from openff_chargefit.formats.text import open_text, shown
from openff_chargefit.formats.writers import cube, esp
from openff_chargefit.formats.writers.csv import CsvWriter
from openff_chargefit.formats.writers.sdf import data_items

Text = tuple[str, str]
"""What a message calls it, and the text itself."""

_OWN_ENTRY = re.compile(r"""        <LibraryCharge name=("[^"]*"|'[^']*') id=("[^"]*"|'[^']*')""")
_OWN_BLOCK = re.compile(rf"([ \d]{{4}}\d)([ \d]{{4}}\d) *-?\d+ {esp.MARK} (\d+)( estimated)?")
_OWN_LINE = re.compile(
    r"""<\?xml .*|\s*(</?(SMIRNOFF|LibraryCharges|VirtualSites?)\b[^<]*|\w+=["'][^<]*|/>|)"""
)


@dataclass(frozen=True, eq=False)
class Held:
    """One molecule of a file."""

    name: str
    is_output: bool = True
    """Whether this package wrote it, other than in the place of a user's own."""
    elements: tuple[int, ...] = ()
    pose: Array | None = None
    """(atoms, 3), Å. A drawing is none."""
    data: tuple[Text, ...] = ()
    """The user's tags and comments."""
    details: tuple[Text, ...] = ()
    """Names and marks in the table of atoms."""


def in_sdf(path: Path) -> Iterator[Held]:
    with open_text(path, quiet=True) as text:
        if not sdf.recognises(text.head):
            raise InputError("it is not an SDF file")
        for block in sdf.split(text):
            try:
                with rdBase.BlockLogs():
                    stated = sdf.parse(block)
            except (InputError, ValueError, RuntimeError):
                yield _unreadable(block)
                continue
            molecule = stated.molecule if isinstance(stated, Evidence) else stated
            assert molecule is not None
            solid = molecule.GetNumConformers() and molecule.GetConformer().Is3D()
            yield Held(
                block.title,
                bool(molecule.HasProp(PROVENANCE_TAG)) and not molecule.HasProp(IN_PLACE_TAG),
                atomic_numbers(molecule),
                molecule.GetConformer().GetPositions() if solid else None,
                tuple(_data(molecule)),
                (*_marks(molecule), *_preamble(block)),
            )


def in_mol2(path: Path) -> Iterator[Held]:
    with open_text(path, quiet=True) as text:
        if not mol2.recognises(text.head):
            raise InputError("it is not a mol2 file")
        for block in mol2.split(text):
            try:
                stated = mol2.parse(block)
            except InputError:
                yield _unreadable(block)
                continue
            notes = read_notes(block.lines)
            atoms = Counter(zip(stated.names or (), stated.residues or (), strict=True))
            names = [f"{name} {residue.name}" for (name, residue), count in atoms.items() if count == 1]
            details = [("an atom's name", name.replace(" ", "_")) for name in names]
            details += [("an atom's type", kind) for kind in stated.types or ()]
            details += [
                ("a substructure's line", _words(" ".join(line.split()[3:]))) for line in notes.substructures
            ]
            details += [("status bits", bits) for bits in (*notes.atom_bits, *notes.bond_bits) if bits]
            details += [
                ("an atom's attribute", line) for lines in notes.attributes.values() for line in lines
            ]
            yield Held(
                block.title,
                notes.is_output,
                tuple(stated.numbers),
                stated.positions if stated.positions is not None and stated.positions[:, 2].any() else None,
                tuple(_remarks(notes)),
                tuple(details),
            )


def in_json(path: Path) -> Iterator[Held]:
    """No molecule is read from JSON, so its tags are never the user's only copy."""
    try:
        yield from (Held(result.name) for result in load_results(path))
    except InputError:
        raise InputError("it is not a JSON file of results that this release can load") from None


def in_csv(path: Path) -> Iterator[Held]:
    header, other = (
        CsvWriter.head.strip().split(","),
        InputError("it is not a table of this package's charges"),
    )
    with open_text(path, quiet=True) as text:
        try:
            rows, last = filter(any, csv.reader(text)), ("", "", 0)
            if next(rows, None) != header:
                raise other
            for name, method, atom, _, _, _ in rows:
                if (name, method) != last[:2] or int(atom) <= last[2]:
                    yield Held(name)
                last = name, method, int(atom)
        except (csv.Error, ValueError):
            raise other from None


def in_offxml(path: Path) -> Iterator[Held]:
    """OpenFF writes an entry on one line, so the layout tells our files from a user's library charges."""
    names, other = set(), InputError("it is not an OFFXML file as this package writes them")
    with open_text(path, quiet=True) as text:
        for line in text:
            if entry := _OWN_ENTRY.fullmatch(line):
                names.add(entry[1][1:-1])
            elif not _OWN_LINE.fullmatch(line):
                raise other
    if not names:
        raise other
    yield from map(Held, names - {MARK})


def in_esp(path: Path) -> Iterator[Held]:
    """Another program's potential may be the only copy of a long calculation."""
    with open_text(path, quiet=True) as text:
        for line in filter(str.strip, text):
            if not (header := _OWN_BLOCK.fullmatch(line)):
                raise InputError("it is not a potential that this package wrote")
            if header[3] == "1":
                yield Held("its potential")
            for _ in islice(text, int(header[1]) + int(header[2])):
                pass


def in_cube(path: Path) -> Iterator[Held]:
    other = InputError("it is not a cube that this package wrote")
    with open_text(path, quiet=True) as text:
        if text.head[1:2] != [cube.MARK]:
            raise other
        try:
            atoms, *sides = (int(line[:5]) for line in islice(text, 2, 6))
            values = sum(len(line.split()) for line in islice(text, atoms, None))
        except ValueError:
            raise other from None
    if values > prod(sides):
        raise other
    yield Held("its potential")


def _unreadable(block: Block) -> Held:
    return Held(block.title or f"the record at line {block.start}", is_output=False)


def _preamble(block: Block) -> Iterator[Text]:
    """The lines above a MOL block's three lines of header, for which the format has no place."""
    above = list(takewhile(lambda line: not sdf.recognises([line]), block.lines))
    if above and not block.lines[len(above)].upper().rstrip().endswith("END"):
        texts = (line.strip() for line in above[:-3])
        yield from (
            ("a line above the header", text) for text in texts if text.strip("`") not in ("", block.title)
        )


def _words(text: str) -> str:
    return " ".join(text.split())


def _data(molecule: Chem.Mol) -> Iterator[Text]:
    for item in data_items(molecule):
        if item.name not in LABEL_TAGS:
            yield f"the tag {shown(item.name)}", _words(f"{item.extra} {item.value}")
    if comment := (notes_of(molecule, "sdf") or {}).get("comment"):
        yield "a comment", comment


def _remarks(notes: Mol2Notes) -> Iterator[Text]:
    for line in (*notes.comments, *notes.header):
        if line.strip("* "):
            yield "a comment", _words(line)
    for title, *lines in notes.sections:
        yield f"the section {shown(title)}", _words(" ".join(lines))


def _marks(molecule: Chem.Mol) -> Iterator[Text]:
    for tag in filter(molecule.HasProp, LABEL_TAGS):
        for text, count in Counter(molecule.GetProp(tag).split()).items():
            if count == 1 or tag != LABEL_TAGS[0]:
                yield f"the tag {tag!r}", text
    for atom in atoms_of(molecule):
        for key in filter(atom.HasProp, ("molFileAlias", "molFileValue", "molAtomMapNumber")):
            yield "an atom's label", f"{atom.GetIdx()} {atom.GetProp(key)}"
        if atom.GetIsotope():
            yield "an isotope", f"{atom.GetIdx()} {atom.GetIsotope()}"
    for group in Chem.GetMolSubstanceGroups(molecule):
        yield "an S-group", group.GetProp("TYPE")
    for stereo in molecule.GetStereoGroups():
        yield "a stereo group", stereo.GetGroupType().name
