"""Which pieces of a topology are copies of one another, and which atom is which."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.matching import bare_graph
from openff_chargefit.core.units import Indices
from openff_chargefit.topologies.elements import guessed_elements, initial, stated_elements
from openff_chargefit.topologies.model import Piece, Unit


class Copy(NamedTuple):
    kind: int
    """Shared by the pieces that have the same residue names, elements and bonds."""
    order: Indices
    """The piece's places, such that the n-th is the same atom in every piece of the kind."""


def copies_among(pieces: Sequence[Piece]) -> list[Copy]:
    """The pieces' atoms must rise. Those that are written alike, as most are, need no search."""
    written: dict[Hashable, dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, piece in enumerate(pieces):
        unit, atoms = piece.unit, piece.atoms
        inner, outer = unit.bonds_of(atoms)
        names = tuple(unit.names[atom] for atom in atoms.tolist())
        beyond = tuple((place, _outer_kind(unit, atom)) for place, atom in outer.tolist())
        look = names, inner.tobytes(), beyond, unit.numbers[atoms].tobytes(), unit.masses[atoms].tobytes()
        written[len(atoms), *sorted(residue.name for residue in piece.residues)][look].append(index)

    kinds: dict[Hashable, int] = {}
    found: dict[int, Copy] = {}
    for outline, looks in written.items():
        for indices in looks.values():
            piece = pieces[indices[0]]
            graph, order = _canonical(piece) if len(looks) > 1 else (None, np.arange(len(piece.atoms)))
            found |= dict.fromkeys(indices, Copy(kinds.setdefault((outline, graph), len(kinds)), order))
    return [found[index] for index in range(len(pieces))]


def _outer_kind(unit: Unit, atom: int) -> str:
    """A residue that is bonded to an acyl group is no copy of one that is bonded to an alkyl group."""
    return f"{initial(unit.names[atom])}{len(unit.neighbours(atom))}"


def _canonical(piece: Piece) -> tuple[Hashable, Indices]:
    unit = piece.unit
    inner, outer = unit.bonds_of(piece.atoms)
    beyond: list[list[str]] = [[] for _ in piece.atoms]
    for place, atom in outer.tolist():
        beyond[place].append(_outer_kind(unit, atom))
    numbers = guessed_elements(piece, stated_elements(piece, inner)).tolist()
    colours = [(number, *sorted(others)) for number, others in zip(numbers, beyond, strict=True)]
    palette = {colour: shade for shade, colour in enumerate(sorted(set(colours)), 1)}
    # Ties fall by the order of the atoms. Sorted by name, symmetric atoms pair with their namesakes.
    by_name = np.argsort([unit.names[atom] for atom in piece.atoms], kind="stable")
    graph = bare_graph([(0, palette[colours[place]]) for place in by_name], _renumbered(inner, by_name))
    order = by_name[np.argsort(list(Chem.CanonicalRankAtoms(graph, includeChirality=False)))]
    return (tuple(colours[place] for place in order), _renumbered(inner, order)), order


def _renumbered(bonds: Indices, order: Indices) -> tuple[tuple[int, ...], ...]:
    return tuple(sorted(map(tuple, np.sort(np.argsort(order)[bonds], axis=1).tolist())))
