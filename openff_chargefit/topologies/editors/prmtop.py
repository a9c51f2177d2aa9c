"""Amber's topology files, with those that CHAMBER and ParmEd make from CHARMM's."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from sys import intern

import numpy as np

from openff_chargefit.formats.text import FileError, shown
from openff_chargefit.topologies.document import Document, Edit
from openff_chargefit.topologies.families import family_by_scale, family_in
from openff_chargefit.topologies.model import Obstacle, Residue, Topology, Unit, pairs

# Charges are stored times the root of Coulomb's constant in kcal Å/mol, for which each program has its value.
_AMBER, _CHARMM = 18.2223, 332.0716**0.5
_FORMAT = re.compile(r"%FORMAT\s*\(\s*(\d*)\(?([AEFI])(\d+)(?:\.(\d+))?[^\n]*\n?", re.IGNORECASE)
_REFUSED = {
    "PERT_CHARGE": "the file has a B state. Recharge the topology of each end state instead.",
    "LES_TYPE": "the charges of LES copies are scaled. Recharge the topology before you run addles.",
    "AMOEBA_FORCEFIELD": "AMOEBA takes its charges from its multipoles. Use a fixed-charge topology.",
    "POL_GAUSS_FORCEFIELD": "this model's charges go with its dipoles. Use a fixed-charge topology.",
    "POLARIZABILITY": "these atoms are polarisable, and need charges that were fitted with their induced "
    "dipoles. Use a fixed-charge topology.",
}


def recognises(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*%FLAG POINTERS", text[:100_000]))


@dataclass(frozen=True, eq=False)
class _Section:
    document: Document
    flag: str
    heading: int
    """The place of its flag in the text."""
    end: int

    def error(self, message: str) -> FileError:
        return self.document.error(self.heading, message)

    @cached_property
    def _format(self) -> re.Match[str]:
        if not (found := _FORMAT.search(self.document.text, self.heading, self.end)) or not int(found[3]):
            raise self.error(f"{self.flag} has no %FORMAT line that can be read.")
        return found

    @property
    def width(self) -> int:
        return int(self._format[3])

    def written(self, value: float) -> str:
        kind = "E" if self._format[2].upper() == "E" else "f"
        return f"{value:z{self.width}.{self._format[4] or 0}{kind}}"

    @cached_property
    def _rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The fields, and for each line its place and the index of its first field."""
        width, places, counts, data = self.width, [], [0], bytearray()
        for place, line in self.document.lines(self._format.end()):
            if place >= self.end:
                break
            if line and not line.startswith("%COMMENT"):
                if len(line) % width and self._format[2].upper() != "A":
                    raise self.document.error(
                        place,
                        f"the numbers of {self.flag} are not in columns of {width}. The file is cut short, "
                        "or its spaces were changed: write it again.",
                    )
                places.append(place)
                counts.append(-(-len(line) // width))
                data += line.ljust(counts[-1] * width).encode("ascii", "replace")
        return np.frombuffer(data, f"S{width}"), np.array(places), np.cumsum(counts)

    def place(self, index: int) -> int:
        _, places, firsts = self._rows
        row = np.searchsorted(firsts, index, side="right") - 1
        return int(places[row] + (index - firsts[row]) * self.width)

    def _fields(self, count: int | None) -> np.ndarray:
        found = self._rows[0]
        if count not in (None, len(found)):
            raise self.error(
                f"{self.flag} has {len(found):,} entries, where POINTERS declares {count:,}. "
                "The file is cut short or damaged."
            )
        return found

    def words(self, count: int | None = None) -> list[str]:
        return [intern(word.decode().strip()) for word in self._fields(count).tolist()]

    def numbers(self, kind: type, count: int | None = None) -> np.ndarray:
        found = self._fields(count)
        if (values := _converted(found, kind)) is not None:
            return values
        bad = next(index for index in range(len(found)) if _converted(found[index : index + 1], kind) is None)
        raise self.document.error(
            self.place(bad), f"{shown(found[bad].decode())} is not a number of {self.flag}."
        )


def _converted(fields: np.ndarray, kind: type) -> np.ndarray | None:
    try:
        values: np.ndarray = fields.astype(kind)
    except (ValueError, OverflowError):
        return None
    return values if np.isfinite(values).all() else None


class PrmtopEditor:
    def __init__(self, document: Document) -> None:
        self._document = document
        # A title or a comment may hold the word too, further along its line.
        flags = list(re.finditer(r"%FLAG(?<![^\n]%FLAG)[ \t]+(\S+)", document.text))
        ends = [*(flag.start() for flag in flags[1:]), len(document.text)]
        self._sections = {
            flag[1]: _Section(document, flag[1], flag.start(), end)
            for flag, end in zip(flags, ends, strict=True)
        }
        self._factor = _CHARMM if "CTITLE" in self._sections else _AMBER
        unit = self._unit()
        self.topology = Topology(document.name, [unit], len(unit.names), self._family())

    def edits(self, unit: Unit, charges: Mapping[int, Decimal]) -> Iterator[Edit]:
        section = self._section("CHARGE")
        for atom, charge in charges.items():
            place = section.place(atom)
            yield Edit(place, place + section.width, section.written(float(charge) * self._factor))

    def _section(self, flag: str) -> _Section:
        if flag not in self._sections:
            raise self._document.error(
                len(self._document.text), f"there is no {flag}. Is the file cut short?"
            )
        return self._sections[flag]

    def _unit(self) -> Unit:
        section = self._section
        pointers = section("POINTERS").numbers(int).tolist()
        if len(pointers) < 30 or min(pointers[0], pointers[11]) < 1:
            raise section("POINTERS").error("POINTERS is cut short or damaged.")
        count, residue_count = pointers[0], pointers[11]
        names, masses = section("ATOM_NAME").words(count), section("MASS").numbers(float, count)
        numbers = np.zeros(count, dtype=int)
        if "ATOMIC_NUMBER" in self._sections:
            numbers = section("ATOMIC_NUMBER").numbers(int, count).clip(0)
        starts = section("RESIDUE_POINTER").numbers(int, residue_count) - 1
        if starts[0] or ((sizes := np.diff(starts, append=count)) < 0).any():
            raise section("RESIDUE_POINTER").error("the residues are not in order.")
        labels = section("RESIDUE_LABEL").words(residue_count)
        return Unit(
            "",
            names,
            numbers,
            masses,
            section("CHARGE").numbers(float, count) / self._factor,
            np.repeat(np.arange(residue_count), sizes),
            [Residue(label, str(number)) for number, label in enumerate(labels, 1)],
            np.concatenate(
                [
                    self._bonds("BONDS_INC_HYDROGEN", pointers[2], count),
                    self._bonds("BONDS_WITHOUT_HYDROGEN", pointers[12], count),
                ]
            ),
            lambda atom: self._document.where(section("CHARGE").place(atom)),
            frozenset(np.flatnonzero((masses < 0.5) & (numbers == 0)).tolist()),
            [
                Obstacle(range(count), section(flag).error, reason)
                for flag, reason in _REFUSED.items()
                if flag in self._sections and (flag != "POLARIZABILITY" or section(flag).numbers(float).any())
            ],
        )

    def _bonds(self, flag: str, bonds: int, atoms: int) -> np.ndarray:
        """An atom is stored as the index of its x coordinate."""
        ends = pairs(self._section(flag).numbers(int, 3 * bonds).reshape(-1, 3)[:, :2] // 3)
        if bonds and not 0 <= ends.min() <= ends.max() < atoms:
            raise self._section(flag).error(f"{flag} names an atom that is not there.")
        return ends

    def _family(self) -> str | None:
        if self._factor == _CHARMM:
            return "CHARMM"
        family = family_in(self._section("AMBER_ATOM_TYPE").words())
        if not family and "SCEE_SCALE_FACTOR" in self._sections:
            divisors = self._section("SCEE_SCALE_FACTOR").numbers(float)
            return family_by_scale(1 / divisors.max()) if divisors.any() else None
        return family
