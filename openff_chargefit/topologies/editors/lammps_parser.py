"""What a LAMMPS data file of atom style `full` states, as `read_data` takes it."""

import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.constants import Avogadro, c, e

from openff_chargefit.core.units import BOHR, Array, Indices
from openff_chargefit.formats.text import FileError, shown
from openff_chargefit.topologies.document import Document
from openff_chargefit.topologies.editors.rows import Column, Rows, converted
from openff_chargefit.topologies.model import pairs

CHARGE = 3
"""Its place among an atom's words."""

_HEADING = re.compile(
    r"\n[^\S\n]*(Atoms|Bonds|Masses|Atom +Type +Labels|Coords)[^\S\n]*(?:#([^\n]*))?(?=\n|\Z)"
)
_NEXT_HEADING = re.compile(r"\n[^\S\n]*[A-Za-z`]")
_SETTING = re.compile(
    r"(?m)^([-+.\d \teE]+)\s(atoms|bonds|atom\s+types|([xyz])lo\s+\3hi|xy\s+xz\s+yz|[abc]vec)[^\S\n]*(?:#|$)"
)
_STYLES = frozenset(
    "amoeba angle apip atomic body bond bpm charge dielectric dipole dpd edpd electron ellipsoid "  # noqa: SIM905
    "hybrid line mdpd molecular oxdna peri rheo smd sph sphere spin tdpd template tri wavepacket".split()
)
_BY_WIDTH = {5: "'atomic'", 6: "'charge', 'bond', 'angle' or 'molecular'"}
_ONLY_FULL = "Only the style 'full' has both charges and bonds, and can be recharged."
_PLAIN, _WITH_FLAGS = 7, 10


class Units(NamedTuple):
    """The file's numbers for 1 g/mol, 1 Å and the elementary charge."""

    mass: float
    length: float
    charge: float


_REAL = Units(1, 1, 1)
_SMALL = {
    "nano": Units(1e18 / Avogadro, 0.1, 1),
    "micro": Units(1e12 / Avogadro, 1e-4, 1e12 * e),
    "cgs": Units(1 / Avogadro, 1e-8, 10 * c * e),
    "si": Units(1e-3 / Avogadro, 1e-10, e),
}
"""Their masses are at least a thousand times apart, so those tell which it is."""


@dataclass(frozen=True, eq=False)
class Data:
    """The atoms are in the order of their IDs, and the numbers in g/mol, Å and elementary charges."""

    rows: Rows
    row_of: Indices
    molecule_ids: Indices
    types: list[str]
    """One a type: its label, or else its number."""
    type_of: Indices
    masses: Array
    """NaN where the file has none."""
    charges: Array
    positions: Array
    """Moved by their image flags."""
    box: Array | None
    bonds: Indices
    units: Units
    remarks: list[str]
    """The words of the title, and of the comments on the masses."""


class DataParser:
    def __init__(self, document: Document) -> None:
        self._document, self._headings = document, dict[str, re.Match[str]]()
        text = document.text
        for found in _HEADING.finditer(text):
            if self._headings.setdefault(name := " ".join(found[1].split()), found) is not found:
                raise document.error(found.start(1), f"this is a second section {name}. Keep one of them.")
        if "Coords" in self._headings:
            raise FileError(
                f"{document.name}: this is a template of the command 'molecule', not a data file. Recharge "
                "a data file that holds the molecule."
            )
        # The first line is a title, whatever it holds.
        self._title = text[: text.find("\n") + 1]
        end = min((found.start() for found in self._headings.values()), default=len(text))
        self._settings = {
            " ".join(found[2].split()): found for found in _SETTING.finditer(text, len(self._title), end)
        }

    def read(self) -> Data:
        rows = self._rows("Atoms", "atoms")
        ids, molecule_ids, kinds, charges, *places = self._atoms(rows)
        row_of = np.argsort(ids, kind="stable")
        for twice in np.flatnonzero(np.diff(ids[row_of]) == 0)[:1]:
            raise rows.error(row_of[twice + 1], f"a second atom has the ID {ids[row_of[twice]]}.")

        labels = {label: number for number, label, _ in self._by_type("Atom Type Labels")}
        names, listed = {number: label for label, number in labels.items()}, self._by_type("Masses")
        stated = {labels.get(kind, kind): mass for kind, mass, _ in listed}
        index: dict[str, int] = {}
        by_word = {w: index.setdefault(labels.get(w, _plain(w)), len(index)) for w in dict.fromkeys(kinds)}
        type_of = np.fromiter(map(by_word.__getitem__, kinds[row_of]), np.intp)
        masses = np.array([float(stated.get(kind, "nan")) for kind in index])

        units, box = self._units(masses), self._box()
        positions = np.column_stack(places[:3])
        if places[3:] and box is not None:
            positions += np.column_stack(places[3:]) @ box
        return Data(
            rows,
            row_of,
            molecule_ids[row_of],
            [names.get(kind, kind) for kind in index],
            type_of,
            masses[type_of] / units.mass,
            charges[row_of] / units.charge,
            positions[row_of] / units.length,
            None if box is None else box / units.length,
            self._bonds(ids[row_of]),
            units,
            " ".join([self._title, *(comment for *_, comment in listed)]).split(),
        )

    def _setting(self, keyword: str, default: list[float], kind: type = float) -> np.ndarray:
        if not (found := self._settings.get(keyword)):
            return np.array(default, dtype=kind)
        if (values := converted(found[1].split(), kind)) is None or len(values) != len(default):
            raise self._document.error(found.start(), f"{shown(found[0])} cannot be read.")
        return values

    def _rows(self, section: str, keyword: str) -> Rows:
        text, (count,) = self._document.text, self._setting(keyword, [0], int)
        if not (heading := self._headings.get(section)):
            if count or section == "Atoms":
                raise self._document.error(
                    len(text), f"there is no section {section}. Is the file cut short?"
                )
            return Rows(self._document, 0, 0, "#")
        following = _NEXT_HEADING.search(text, heading.end())
        rows = Rows(self._document, heading.end(), following.start() if following else len(text), "#")
        if len(rows) != count or not (count or section == "Bonds"):
            raise self._document.error(
                heading.start(1),
                f"{section} has {len(rows):,} lines, where the header declares {count:,} {keyword}. The file "
                "is cut short or damaged.",
            )
        return rows

    def _atoms(self, rows: Rows) -> list[np.ndarray]:
        heading = self._headings["Atoms"]
        style = next(iter((heading[2] or "").replace("/", " ").split()), "")
        width = len(rows.spans(0))
        if style in _STYLES:
            raise self._document.error(heading.start(1), f"the atom style is {style!r}. {_ONLY_FULL}")
        if width not in (_PLAIN, _WITH_FLAGS):
            like = _BY_WIDTH.get(width) or _BY_WIDTH.get(width - 3)
            said = f"as in the atom style {like}" if like else f"where 'full' has {_PLAIN} or {_WITH_FLAGS}"
            raise rows.error(0, f"an atom has {width} fields, {said}. {_ONLY_FULL}")

        def words_of(line: str) -> list[str]:
            if len(words := line.split()) != width:
                raise ValueError(f"this atom has {len(words)} fields, and the first has {width}.")
            if not words[2].isdecimal() and words[2][0] in "0123456789.-":
                raise ValueError(f"{shown(words[2])} is not an atom type. {_ONLY_FULL}")
            return words

        columns: list[Column] = [(0, int, "an atom's ID"), (1, int, "a molecule's ID"), (2, str, "a type")]
        columns += [(CHARGE, float, "a charge"), *((place, float, "a coordinate") for place in (4, 5, 6))]
        columns += [(place, int, "an image flag") for place in range(_PLAIN, width)]
        return rows.columns(columns, words_of)

    def _by_type(self, section: str) -> list[tuple[str, str, str]]:
        """Each type, its value and the comment. A label may hold a #, and may stand for the type."""
        if not (heading := self._headings.get(section)):
            return []
        found, (count,) = list[tuple[str, str, str]](), self._setting("atom types", [0], int)
        for place, line in self._document.lines(heading.end()):
            content, _, comment = re.sub(r"^#|\s#|(?<=\d)#(?=\s)", "\n", line, count=1).partition("\n")
            if len(found) == count:
                break
            if not (words := content.split()):
                continue
            is_sound = len(words) == 2 and (
                converted(words[1:], float) is not None if section == "Masses" else words[0].isdecimal()
            )
            if not is_sound:
                raise self._document.error(
                    place,
                    f"expected a line of {section} for each of {count:,} types, but found {shown(line)}.",
                )
            found.append((_plain(words[0]), words[1], comment))
        return found

    def _bonds(self, ids: Indices) -> Indices:
        def words_of(line: str) -> list[str]:
            if len(words := line.split()) != 4:
                raise ValueError(f"expected an ID, a type and two atoms, but found {shown(line)}.")
            return words

        rows = self._rows("Bonds", "bonds")
        ends = np.column_stack(rows.columns([(2, int, "an atom's ID"), (3, int, "an atom's ID")], words_of))
        bonds = pairs(np.searchsorted(ids, ends).clip(max=len(ids) - 1))
        for row in np.flatnonzero((ids[bonds] != ends).any(axis=1) | (ends[:, 0] == ends[:, 1]))[:1]:
            raise rows.error(row, "this bond does not join two of the file's atoms.")
        return bonds

    def _box(self) -> Array | None:
        if self._settings.keys() & {"avec", "bvec", "cvec"}:
            box = np.array(
                [self._setting(f"{x}vec", own) for x, own in zip("abc", np.eye(3).tolist(), strict=True)]
            )
        else:
            box = np.diag([np.ptp(self._setting(f"{x}lo {x}hi", [-0.5, 0.5])) for x in "xyz"])
            box[[1, 2, 2], [0, 0, 1]] = self._setting("xy xz yz", [0, 0, 0])
        return box if np.linalg.det(box) else None

    def _units(self, masses: Array) -> Units:
        """Only the input script must state them, but `write_data` names them in the title."""
        named = re.search(r"\bunits\s*=\s*(lj|electron)\b", self._title)
        if named and named[1] == "lj":
            raise self._document.error(
                0,
                "the units are 'lj', whose reduced charges depend on a length and an energy that the file "
                "does not give. If they are 'real' or 'metal', correct this line.",
            )
        if named:
            return Units(1, 1 / BOHR, 1)
        heaviest = np.nanmax(masses, initial=0)
        units = next((own for own in _SMALL.values() if 0.5 < heaviest / own.mass < 500), _REAL)
        if 0 < heaviest < units.mass / 2:
            raise self._document.error(
                self._headings["Masses"].start(1),
                "these are not the masses of atoms in any of LAMMPS's units, so they tell no elements.",
            )
        return units


def _plain(kind: str) -> str:
    return kind.lstrip("+0") or kind
