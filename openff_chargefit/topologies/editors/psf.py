"""The protein structure files of CHARMM, X-PLOR and NAMD."""

import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import partial

import numpy as np

from openff_chargefit.core.units import Indices
from openff_chargefit.formats.text import FileError, shown
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.editors.rows import Column, Rows, converted
from openff_chargefit.topologies.elements import HEAVIEST_SITE
from openff_chargefit.topologies.families import family_in
from openff_chargefit.topologies.model import Obstacle, Residue, Topology, Unit, pairs

_FLAGS = re.compile(r"(?m)^[ \t]*PSF\b([ \tA-Z]*)$")
_TAG = re.compile(r"!(N[A-Z]+|MOLNT)\b")
_COUNTS = re.compile(r"[ \t]*(\d{1,18}[ \t]*)?([ \t]\d{1,18}[ \t]*)?")
_DECIMAL = re.compile(r"[-+]?\d*\.\d*(?:[Ee][-+]?\d+)?")
_CHARGE = 6
_COLUMNS: list[Column] = [
    (0, int, "an atom's number"),
    *((place, str, "a name") for place in range(1, _CHARGE)),
    (_CHARGE, float, "a charge"),
    (_CHARGE + 1, float, "a mass"),
]
_FIELD, _EXTENDED_FIELD = 34, 54
"""The columns before the charge. Extended files whose types have four letters have two fewer."""
_CHARMM_TYPES = frozenset({"NH1", "CT1", "CTL2", "HAL2", "ON2", "CC3161"})
"""Of its proteins, lipids, nucleic acids and sugars."""
_BATCH = 1 << 18


def recognises(text: str) -> bool:
    return bool(_FLAGS.search(text[:1000]) and re.search(r"!N(TITLE|ATOM)", text[:100_000]))


class PsfEditor:
    def __init__(self, document: Document) -> None:
        self._document, text = document, document.text
        flags = _FLAGS.search(text)
        assert flags
        self._flags = flags[1].split()
        self._sections = self._find_sections()
        count, start, end = self._section("NATOM")
        self._rows = Rows(document, start, end, "!")
        if len(self._rows) != count or not count:
            raise self._miscounted("NATOM", f"{len(self._rows):,} atoms")
        *facts, types, charges, masses = self._rows.columns(_COLUMNS, _words_of)
        unit = self._unit(facts, charges, masses)
        self.topology = Topology(document.name, [unit], count, _family(text[:start], set(types)))

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        for atom, charge in charges.items():
            yield self._edit(atom, f"{charge:f}")

    def _edit(self, atom: int, word: str) -> Edit:
        """CHARMM and VMD read by columns, so the number stays within the old one's field."""
        document, place = self._document, int(self._rows.places[atom])
        spans = self._rows.spans(atom)
        blank = len(_words_of(self._rows.line(place))) - len(spans)
        (start, end), (mass, _) = spans[_CHARGE - blank :][:2]
        # In Fortran's format G, the other numbers leave the exponent's columns empty.
        digits = len(document.text[start:end].upper().partition("E")[0])
        last = start + digits
        first = place + (_EXTENDED_FIELD if "EXT" in self._flags else _FIELD)
        if len(word) > digits + 1 and start >= first - 2 and last < first + len(word) < mass:
            last = first + len(word)
        if "\t" in document.text[place:mass] or not document.has_blank(start - 2):
            last = max(last, min(end, start + len(word)))
        edit = document.aligned(start, last, word)
        return Edit(edit.start, max(last, end), edit.text + " " * (end - last))

    def _find_sections(self) -> dict[str, tuple[int, int, int]]:
        """Each one's count, and where its body starts and ends."""
        text, headings = self._document.text, []
        for tag in _TAG.finditer(text):
            start = text.rfind("\n", max(tag.start() - 100, 0), tag.start()) + 1
            if start and _COUNTS.fullmatch(text, start, tag.start()):
                count = int(next(iter(text[start : tag.start()].split()), 0))
                headings.append((tag[1], count, start, text.find("\n", tag.end()) + 1 or len(text)))
        sections = {}
        ends = [*(start for _, _, start, _ in headings[1:]), len(text)]
        for (name, count, start, body), end in zip(headings, ends, strict=False):
            if name in sections:
                raise self._document.error(start, f"this is a second section {name}. Keep one of them.")
            sections[name] = count, body, end
        return sections

    def _section(self, name: str) -> tuple[int, int, int]:
        if name not in self._sections:
            raise self._document.error(
                len(self._document.text), f"there is no section {name}. Is the file cut short?"
            )
        return self._sections[name]

    def _error(self, section: str, message: str) -> FileError:
        return self._document.error(self._sections[section][1] - 1, message)

    def _miscounted(self, section: str, found: str) -> FileError:
        count = self._sections[section][0]
        return self._error(
            section, f"{section} declares {count:,}, but has {found}. The file is cut short or damaged."
        )

    def _unit(self, facts: list[np.ndarray], charges: np.ndarray, masses: np.ndarray) -> Unit:
        serials, segments, numbers, residue_names, names = facts
        for row in np.flatnonzero(serials != np.arange(1, len(serials) + 1))[:1]:
            raise self._rows.error(
                row, f"atom {row + 1} has the number {serials[row]}. They must count from 1."
            )
        is_first = np.append(True, np.any([own[1:] != own[:-1] for own in facts[1:4]], axis=0))
        residue_of, is_site = is_first.cumsum() - 1, masses < HEAVIEST_SITE
        count, start, end = self._section("NBOND")
        if len(bonds := self._atoms_in("NBOND", start, end)) != 2 * count:
            raise self._miscounted("NBOND", f"{len(bonds) / 2:,.10g} bonds")
        bonds = np.vstack([pairs(bonds), lone_pairs := self._lone_pairs()])
        is_site[lone_pairs[:, 0]] = True
        reason = (
            "these atoms are polarisable, and need charges that were fitted with their Drude particles. Use "
            "a fixed-charge topology."
        )
        return Unit(
            "",
            names.tolist(),
            np.zeros(len(names), dtype=int),
            masses,
            charges,
            residue_of,
            list(map(Residue, residue_names[is_first], numbers[is_first], segments[is_first])),
            np.vstack([bonds, _loose_sites(bonds, is_site, residue_of)]),
            lambda atom: self._document.where(int(self._rows.places[atom])),
            frozenset(np.flatnonzero(is_site).tolist()),
            [Obstacle(range(len(names)), partial(self._document.error, 0), reason)]
            * ("DRUDE" in self._flags),
        )

    def _atoms_in(self, section: str, start: int, end: int) -> Indices:
        """A list of atoms' numbers, as indices."""
        text, parts = self._document.text, [np.zeros(0, dtype=np.intp)]
        while start < end:
            stop = text.find("\n", start + _BATCH, end) + 1 or end
            atoms = converted(re.sub("!.*", "", text[start:stop]).split(), int)
            if atoms is None or ((atoms < 1) | (atoms > len(self._rows))).any():
                raise self._error(section, f"{section} holds something that is not an atom's number.")
            parts.append(atoms - 1)
            start = stop
        return np.concatenate(parts)

    def _lone_pairs(self) -> Indices:
        """Each with the atom that carries it, to which the file need not bond it."""
        count, start, end = self._sections.get("NUMLP", (0, 0, 0))
        if not count:
            return pairs([])
        rows = Rows(self._document, start, end, "!")
        if len(rows) <= count:
            raise self._miscounted("NUMLP", f"{len(rows):,} lines")
        atoms = self._atoms_in("NUMLP", int(rows.places[count]), end)
        # A line gives the number of hosts, and then where the lone pair stands in the list, before them.
        places = converted(["".join(rows.line(place).split()[1:2]) for place in rows.places[:count]], int)
        if places is None or ((places < 1) | (places >= len(atoms))).any():
            raise self._error("NUMLP", "the lone pairs do not match the list of their atoms.")
        return np.column_stack([atoms[places - 1], atoms[places]])


def _words_of(line: str) -> list[str]:
    """The widths of the columns vary with the program, and only the segment may be blank."""
    words = line.split()
    if len(words) > _CHARGE and "." in words[_CHARGE - 1] and _DECIMAL.fullmatch(words[_CHARGE - 1]):
        if not words[1].lstrip("-")[:1].isdecimal():
            raise ValueError(f"a name or the type is blank in {shown(line)}.")
        words.insert(1, "")
    if len(words) < len(_COLUMNS):
        raise ValueError(f"an atom's line ends before its mass: {shown(line)}.")
    return words


def _loose_sites(bonds: Indices, is_site: np.ndarray, residue_of: Indices) -> Indices:
    """Those that nothing ties to an atom, each with the first atom of its residue."""
    sites = np.flatnonzero(is_site & (np.bincount(bonds.ravel(), minlength=len(is_site)) == 0))
    real = np.flatnonzero(~is_site)
    if not len(real):
        return pairs([])
    hosts = real[np.searchsorted(residue_of[real], residue_of[sites]).clip(max=len(real) - 1)]
    return np.column_stack([sites, hosts])[residue_of[hosts] == residue_of[sites]]


def _family(title: str, types: set[str]) -> str | None:
    """ParmEd and VMD write other force fields in this format too. CHARMM itself may number its types."""
    is_numbered = all(map(str.isdecimal, types)) and "\n*" in title
    is_charmm = is_numbered or types & _CHARMM_TYPES or "top_all" in title
    return family_in(types) or ("CHARMM" if is_charmm else None)
