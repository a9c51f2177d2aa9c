"""The sections of a GROMACS topology that bear on charges."""

import math
import re
from array import array
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from sys import intern
from typing import NamedTuple

from openff_chargefit.formats.text import FileError, shown
from openff_chargefit.topologies.document import Document
from openff_chargefit.topologies.editors.preprocessor import ENTER, LEAVE, Preprocessor, Row
from openff_chargefit.topologies.model import Obstacle, Residue

CHARGE = 6
"""Its field in [ atoms ], from 0."""
_CHEMICAL = {"bonds": {1, 2, 3, 4, 5, 7, 8}, "constraints": {1}}
"""The functions that make exclusions. The others are restraints."""
_SITES = re.compile(r"(?:virtualsites|dummies)([1-4n])")


class AtomType(NamedTuple):
    number: int = 0
    mass: float = math.nan
    charge: float = math.nan
    is_site: bool = False
    repulsion: float = math.nan
    """ε or C12, as the combination rule has it."""


class Pair(NamedTuple):
    """One in which the charges of its atoms are written a second time."""

    row: Row
    atoms: list[int]
    field: int
    """That of the first charge."""

    @property
    def has_scale(self) -> bool:
        """Pairs of function 2 have a field for it, before the charges."""
        return self.field == 4


@dataclass
class MoleculeType:
    name: str
    names: list[str] = field(default_factory=list)
    types: list[str] = field(default_factory=list)
    numbers: array = field(default_factory=lambda: array("q"))
    masses: array = field(default_factory=lambda: array("d"))
    charges: array = field(default_factory=lambda: array("d"))
    residue_of: array = field(default_factory=lambda: array("q"))
    residues: list[Residue] = field(default_factory=list)
    bonds: array = field(default_factory=lambda: array("q"))
    documents: list[Document] = field(default_factory=list)
    starts: array = field(default_factory=lambda: array("q"))
    """With `documents`, where each atom's row is."""
    expanded: dict[int, Row] = field(default_factory=dict)
    """The rows of those atoms whose words are not as they are written."""
    family: str | None = None
    """The force field that the form of a bond or an angle gives away."""
    sites: set[int] = field(default_factory=set)
    obstacles: list[Obstacle] = field(default_factory=list)
    pairs: list[Pair] = field(default_factory=list)
    variants: list[Row] = field(default_factory=list)
    """The rows of [ atoms ] in branches that are skipped."""


@dataclass
class Parser:
    preprocessor: Preprocessor = field(default_factory=Preprocessor)
    types: dict[str, AtomType] = field(default_factory=dict)
    molecules: dict[str, MoleculeType] = field(default_factory=dict)
    system: list[tuple[str, int]] = field(default_factory=list)
    scale_14: float = math.nan
    between: list[Pair] = field(default_factory=list)
    """The pairs between molecules that hold charges."""
    sections: set[str] = field(default_factory=set)
    _molecule: MoleculeType | None = None
    _defined: set[str] = field(default_factory=set)

    def read(self, document: Document) -> None:
        """A branch that is skipped is followed too, as a define in the .mdp file can turn it on."""
        section, handle = "", None
        outer: list[tuple[str, MoleculeType | None]] = []
        for row in self.preprocessor.rows(document):
            if row.words is ENTER:
                outer.append((section, self._molecule))
            elif row.words is LEAVE:
                section, self._molecule = outer.pop()
                handle = self._handler(section)
            elif row.words[0][0] == "[":
                # GROMACS ignores case, hyphens and underscores in these names.
                section = re.sub(r"[\[_-]|\].*", "", "".join(row.words)).lower()
                self.sections.add(section)
                if section in ("system", "molecules", "intermolecularinteractions"):
                    self._molecule = None
                handle = self._handler(section)
            elif handle:
                try:
                    handle(row, section)
                except (ValueError, IndexError, OverflowError):
                    if not row.skipped:  # A branch that is skipped may hold any text.
                        raise _incomplete(row, section) from None

    def _handler(self, section: str) -> Callable[[Row, str], None] | None:
        if section in ("defaults", "atomtypes", "moleculetype", "molecules"):
            return getattr(self, f"_{section}")
        if section in ("pairs", "pairsnb"):
            return self._pair
        if self._molecule is None:
            return None
        if _SITES.fullmatch(section):
            return self._site
        if section.endswith("polarization"):
            return self._polarisation
        handlers = {"atoms": self._atom, "settles": self._settle, "angles": self._angle}
        return self._bond if section in _CHEMICAL else handlers.get(section)

    @property
    def _current(self) -> MoleculeType:
        assert self._molecule is not None
        return self._molecule

    def _defaults(self, row: Row, _: str) -> None:
        if not row.skipped and len(row.words) > 4:
            self.scale_14 = number(row.words[4])

    def _atomtypes(self, row: Row, _: str) -> None:
        """A bonded type and an atomic number may each stand before the mass, charge and particle type."""
        words = row.words
        kinds = (i for i in (5, 3, 4) if i < len(words) and len(words[i]) == 1 and words[i].isalpha())
        if row.skipped or (kind := next(kinds, None)) is None:
            return
        stated = int(words[kind - 3]) if kind > 3 and words[kind - 3].isdecimal() else 0
        mass, charge = number(words[kind - 2]), number(words[kind - 1])
        is_site, repulsion = words[kind].upper() in "SVD", math.nan
        with suppress(ValueError, IndexError):
            repulsion = number(words[kind + 2])
        self.types[words[0]] = AtomType(stated, mass or math.nan, charge, is_site, repulsion)

    def _moleculetype(self, row: Row, _: str) -> None:
        name = row.words[0]
        if not row.skipped:
            if name in self._defined:
                raise row.error(f"the molecule type {name} is defined twice, which GROMACS refuses too.")
            self._defined.add(name)
        self._molecule = self.molecules.setdefault(name, MoleculeType(name))

    def _molecules(self, row: Row, _: str) -> None:
        if not row.skipped:
            if (count := int(row.words[1])) < 0:
                raise ValueError
            self.system.append((row.words[0], count))

    def _atom(self, row: Row, _: str) -> None:
        molecule, words = self._current, row.words
        serial, kind, residue, residue_name, name, _ = words[:CHARGE]
        atom = int(serial) - 1
        if "\\" in words and not row.skipped:
            raise ValueError
        if len(words) > CHARGE + 2 and not row.is_dead:
            reason = (
                f"{name} has a B state, for a free-energy calculation. Recharge the topology of each end "
                "state, and then build the perturbed one again."
            )
            molecule.obstacles.append(Obstacle([atom], row.error, reason))
        if row.skipped:
            molecule.variants.append(row)
            return
        if atom != len(molecule.names):
            raise row.error(f"atom {serial} follows atom {len(molecule.names)}. Number them 1, 2, 3 and on.")
        known = self.types.get(kind, AtomType())
        mass = number(words[CHARGE + 1]) if len(words) > CHARGE + 1 else known.mass
        molecule.charges.append(number(words[CHARGE]) if len(words) > CHARGE else known.charge)
        molecule.masses.append(mass)
        molecule.numbers.append(known.number)
        molecule.names.append(intern(name))
        molecule.types.append(intern(kind))
        molecule.documents.append(row.document)
        molecule.starts.append(row.start)
        if row.literal is not None:
            molecule.expanded[atom] = row
        if not molecule.residues or molecule.residues[-1][:2] != (residue_name, residue):
            molecule.residues.append(Residue(intern(residue_name), residue, molecule.name))
        molecule.residue_of.append(len(molecule.residues) - 1)
        if known.is_site or mass < 0.5:
            molecule.sites.add(atom)

    def _atoms_in(self, row: Row, words: list[str]) -> list[int]:
        atoms, count = [int(word) - 1 for word in words], len(self._current.names)
        # Atoms that are all in skipped branches get a hint, and only if they are asked for.
        if (
            not row.skipped
            and (count or not self._current.variants)
            and not 0 <= min(atoms) <= max(atoms) < count
        ):
            raise row.error(
                f"this line names an atom that {self._current.name}, with {count}, does not have."
            )
        return atoms

    def _bond(self, row: Row, section: str) -> None:
        first, second, *rest = row.words
        if not row.skipped and (function := int(rest[0]) if rest else 1) in _CHEMICAL[section]:
            self._current.bonds.extend(self._atoms_in(row, [first, second]))
            if function == 2:  # The quartic bond.
                self._current.family = "GROMOS"

    def _angle(self, row: Row, _: str) -> None:
        if not row.skipped and row.words[3:4] == ["5"]:  # With a Urey-Bradley term.
            self._current.family = self._current.family or "CHARMM"

    def _settle(self, row: Row, _: str) -> None:
        if not row.skipped:
            oxygen = row.words[0]
            atom, _last = self._atoms_in(row, [oxygen, str(int(oxygen) + 2)])
            self._current.bonds.extend([atom, atom + 1, atom, atom + 2])

    def _site(self, row: Row, section: str) -> None:
        if not row.skipped:
            site, parent = self._atoms_in(row, [row.words[0], row.words[2 if section[-1] == "n" else 1]])
            self._current.sites.add(site)
            self._current.bonds.extend([site, parent])
        elif row.skipped.is_open:
            reason = (
                f"{row.skipped.condition} makes an atom a virtual site. Remove that branch, or choose other "
                "atoms."
            )
            self._current.obstacles.append(Obstacle(self._atoms_in(row, row.words[:1]), row.error, reason))

    def _polarisation(self, row: Row, _: str) -> None:
        reason = "this atom carries a Drude particle, and fitted charges do not say how to share with it."
        if not row.is_dead:
            atoms = self._atoms_in(row, row.words[:2])
            self._current.obstacles.append(Obstacle(atoms, row.error, f"{reason} Use a fixed-charge model."))

    def _pair(self, row: Row, section: str) -> None:
        """One without parameters takes the charges from [ atoms ]."""
        if len(row.words) <= 3 or (section == "pairs" and int(row.words[2]) != 2):
            return
        first = 4 if section == "pairs" else 3
        if self._molecule is not None:
            self._molecule.pairs.append(Pair(row, self._atoms_in(row, row.words[:2]), first))
        elif not row.is_dead:
            self.between.append(Pair(row, [int(word) - 1 for word in row.words[:2]], first))


def _incomplete(row: Row, section: str) -> FileError:
    text = " ".join(row.words)
    advice = " Write decimal points, and no commas." * ("," in text)
    advice += " A backslash must be the last character of its line." * ("\\" in text)
    return row.error(f"{shown(text)} is not a complete line of [ {section} ].{advice}")


def number(word: str) -> float:
    """As C writes them. grompp stops at a Fortran exponent, and so reads another number."""
    if "_" in word or not abs(value := float(word)) < 1e30:
        raise ValueError
    return value
