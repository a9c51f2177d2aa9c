"""The residues of an entry, and the templates that a force field matches to them."""

from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from openff_chargefit.chemistry.connectivity import Bond, neighbours_of
from openff_chargefit.core.units import Array


class Link(NamedTuple):
    """A bond to another residue."""

    atom: str
    other: "Residue"
    other_atom: str
    backbone: bool = False
    """A peptide bond or a phosphodiester. In a fit, a standard residue can stand in for the other side."""


@dataclass(eq=False)
class Residue:
    """Its atoms go by their names. The steps fill in its links and the atoms that the file lacks."""

    name: str
    chain: str
    number: str
    """With the insertion code."""
    numbers: dict[str, int] = field(default_factory=dict)
    """The atomic numbers of the heavy atoms."""
    positions: dict[str, Array] = field(default_factory=dict)
    """Of the heavy atoms, Å."""
    hydrogens: dict[str, dict[str, Array]] = field(default_factory=dict)
    """The names and positions of those on each heavy atom."""
    links: list[Link] = field(default_factory=list)
    on_metal: set[str] = field(default_factory=set)
    location: str = ""
    """Its label, if all its atoms are one of several alternate locations."""
    occupancy: float = 1.0

    @property
    def place(self) -> str:
        return f"{self.chain}:{self.number}"

    def __str__(self) -> str:
        return f"{self.name} {self.place}"

    def count_on(self, atom: str) -> int:
        return len(self.hydrogens.get(atom, ()))

    def length(self, link: Link) -> float:
        return float(np.linalg.norm(self.positions[link.atom] - link.other.positions[link.other_atom]))

    def rename(self, names: dict[str, str]) -> None:
        """Only before its links are found."""
        self.numbers = {names.get(old, old): value for old, value in self.numbers.items()}
        self.positions = {names.get(old, old): value for old, value in self.positions.items()}
        self.hydrogens = {names.get(old, old): value for old, value in self.hydrogens.items()}


@dataclass(frozen=True, eq=False)
class Template:
    """A residue with all its atoms, as a library has it."""

    name: str
    label: str
    """What a PDB file calls it. A chain's ends share that of the inner residue."""
    atoms: tuple[str, ...]
    numbers: tuple[int, ...]
    bonds: tuple[Bond, ...]
    linked: tuple[str, ...]
    """An atom for each bond to another residue."""
    head: str | None
    tail: str | None
    """The atoms that bind the residue before it and the one after it."""
    family: str = ""
    """Whose atom types it has: "protein", "DNA" or "RNA"."""
    types: tuple[str, ...] = ()
    charges: tuple[float, ...] = ()

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.atoms)}

    @cached_property
    def neighbours(self) -> list[list[int]]:
        return neighbours_of(len(self.atoms), self.bonds)

    @cached_property
    def hydrogens(self) -> dict[str, list[str]]:
        """Those on each heavy atom."""
        return {
            name: [self.atoms[other] for other in sorted(around) if self.numbers[other] == 1]
            for name, number, around in zip(self.atoms, self.numbers, self.neighbours, strict=True)
            if number > 1
        }


def unused_name(stem: str, taken: Container[str], width: int) -> str:
    """The stem, cut short where it must be, with the lowest number that makes it new."""
    names = (f"{stem[: max(width - len(str(count)), 0)]}{count}" for count in range(1, 10**width))
    return next(name for name in names if name not in taken)
