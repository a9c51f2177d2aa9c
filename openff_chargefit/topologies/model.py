"""What a topology says about its atoms, whatever its format."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array

from openff_chargefit.core.graphs import part_labels
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.formats.text import FileError

ROUNDING = 0.01
"""e. How far the rounding of printed charges takes their sum from a whole number."""
FARTHEST = 0.1
"""e. Past this, a sum does not tell which whole number was meant."""
IF_OPEN = (
    " If an atom is bonded to a residue that the file does not have, as in a disulfide, build a system that "
    "holds the residue, and recharge that."
)
"""For a refusal of a template whose electrons or charges do not add up."""


class Residue(NamedTuple):
    name: str
    number: str
    chain: str = ""


class Obstacle(NamedTuple):
    """Why some atoms cannot be given new charges."""

    atoms: Sequence[int]
    error: Callable[[str], FileError]
    """Adds the file and the line, which take long to find."""
    reason: str


@dataclass(frozen=True, eq=False)
class Unit:
    """Atoms that are listed once: a GROMACS molecule type, a residue's template, or a whole system.

    They count from 0, and a sequence has one item an atom unless it says otherwise.
    """

    name: str
    """Empty for a whole system."""
    names: Sequence[str]
    numbers: Indices
    """Atomic numbers, 0 where none is stated."""
    masses: Array
    """NaN where none is stated, and so for the charges."""
    charges: Array
    residue_of: Indices
    residues: Sequence[Residue]
    """One a residue."""
    bonds: Indices
    """(bonds, 2). A site is bonded to the atom that carries it."""
    where: Callable[[int], str]
    """The file and the line of an atom's charge."""
    sites: frozenset[int] = frozenset()
    """Virtual sites and Drude particles."""
    obstacles: Sequence[Obstacle] = ()
    copies: int = 1
    """How often the system holds it."""
    starts: Sequence[range] = (range(1),)
    """Where its copies start among the system's coordinates, as far as is known: a range for each run."""
    positions: Array | None = None
    """(atoms, 3), Å, if the file has its own."""
    ends: tuple[int, ...] = ()
    """A template's atoms that are bonded to other residues."""
    possible_ends: tuple[int, ...] = ()
    """LEaP's head and tail, which it names for whole molecules too."""
    links: tuple[int, ...] = ()
    """The further atoms that LEaP's residue names for bonds to others, such as a disulfide's sulfur."""
    amber_types: Sequence[str] = ()
    """Of a template of LEaP's. Some tell how many neighbours an atom should have."""
    is_template: bool = False
    """Whether the engine matches its atoms by name or by their bonds, rather than by their order."""

    def label(self, atom: int) -> str:
        residue = self.residues[self.residue_of[atom]]
        return f"{self.names[atom]} of {residue.name}" + f" {residue.number}" * (len(self.residues) > 1)

    def error(self, atom: int, message: str) -> FileError:
        return FileError(f"{self.where(atom)}: {message}")

    @cached_property
    def molecules(self) -> "Partition":
        return Partition(len(self.names), self.bonds)

    @cached_property
    def molecule_charges(self) -> Array:
        return np.bincount(self.molecules.part_of, self.charges).astype(float)

    @cached_property
    def is_site(self) -> np.ndarray:
        mask = np.zeros(len(self.names), dtype=bool)
        mask[list(self.sites)] = True
        return mask

    @cached_property
    def _adjacency(self) -> Any:
        both, count = np.concatenate([self.bonds, self.bonds[:, ::-1]]), len(self.names)
        return coo_array((np.ones(len(both), dtype=bool), tuple(both.T)), shape=(count, count)).tocsr()

    def neighbours(self, atom: int) -> list[int]:
        starts = self._adjacency.indptr
        return self._adjacency.indices[starts[atom] : starts[atom + 1]].tolist()

    def bonds_of(self, atoms: Indices) -> tuple[Indices, Indices]:
        """The bonds among `atoms`, which must rise, and those that leave them.

        An end that is one of `atoms` is given by its place there, and an outer end by its index in the unit.
        """
        starts = self._adjacency.indptr[atoms]
        counts = self._adjacency.indptr[atoms + 1] - starts
        own = np.repeat(np.arange(len(atoms)), counts)
        others = self._adjacency.indices[np.arange(len(own)) + (starts + counts - counts.cumsum())[own]]
        places = np.searchsorted(atoms, others).clip(max=len(atoms) - 1)
        inside = atoms[places] == others
        inner, outer = np.column_stack([own, places]), np.column_stack([own, others])
        return inner[inside & (own < places)], outer[~inside]


@dataclass(frozen=True, eq=False)
class Topology:
    name: str
    units: Sequence[Unit]
    size: int | None = None
    """The particles of the whole system, if the file describes one and all of it could be read."""
    family: str | None = None
    """The force field, if it is one whose charges are made in another way."""
    unread: Sequence[str] = ()
    """Molecules of the system whose definitions were not found."""
    hint: str = ""
    """Where else a residue that is not found may be."""
    included: Sequence[str] = ()
    """The other files that were read."""
    damaged: Mapping[str, FileError] = field(default_factory=dict)
    """Templates that could not be read, by name. That matters only if they are chosen."""


class Partition:
    """The connected parts of a graph, numbered in the order of their first atoms."""

    def __init__(self, count: int, bonds: Indices) -> None:
        self.part_of = part_labels(count, bonds)
        self._order = np.argsort(self.part_of, kind="stable")
        self._starts = np.append(0, np.bincount(self.part_of).cumsum())

    def atoms(self, part: int) -> Indices:
        """In rising order."""
        return self._order[self._starts[part] : self._starts[part + 1]]


@dataclass(frozen=True, eq=False)
class Piece:
    """Some atoms of a unit."""

    unit: Unit
    atoms: Indices

    @property
    def residues(self) -> list[Residue]:
        return [self.unit.residues[i] for i in dict.fromkeys(self.unit.residue_of[self.atoms].tolist())]

    @property
    def title(self) -> str:
        if self.unit.name and len(self.atoms) == len(self.unit.names):
            return self.unit.name
        first, *rest = (f"{residue.name} {residue.number}" for residue in self.residues)
        return f"{first} to {rest[-1]}" if len(rest) > 3 else ", ".join([first, *rest])

    def error(self, message: str) -> FileError:
        return self.unit.error(int(self.atoms.min()), message)


def pairs(bonds: Iterable[int] | Iterable[Sequence[int]]) -> Indices:
    """(bonds, 2), also when there are none."""
    return np.array(bonds, dtype=np.intp).reshape(-1, 2)
