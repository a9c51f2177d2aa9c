"""What the editors of Amber's libraries and prep files share."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules.atom_types import elements_of
from openff_chargefit.formats.molecules.lib_units import LibAtom
from openff_chargefit.formats.molecules.prep_residues import PrepAtom
from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.model import Topology, Unit

Atom = TypeVar("Atom", LibAtom, PrepAtom)


def read_templates(
    name: str, blocks: Iterable[Block], read: Callable[[Block], tuple[Unit, list[Atom]]]
) -> tuple[Topology, dict[Unit, list[Atom]]]:
    """A fault in one template does not keep the others from being recharged."""
    atoms: dict[Unit, list[Atom]] = {}
    damaged: dict[str, FileError] = {}
    for block in blocks:
        try:
            unit, own = read(block)
        except FileError as error:
            damaged[block.title] = error
        else:
            atoms[unit] = own
    return Topology(name, list(atoms), damaged=damaged), atoms


def sites_among(atoms: Sequence[Atom], numbers: Sequence[int]) -> frozenset[int]:
    return frozenset(i for i, atom in enumerate(atoms) if numbers[i] <= 0 and atom.type[:2] in ("EP", "LP"))


def elements_by_type(atoms: Sequence[Atom], bonds: list[tuple[int, int]], positions: Array | None) -> Indices:
    """Zeros if an atom has none. That matters only if the residue is chosen, and is then refused."""
    try:
        return np.array(elements_of(atoms, bonds, positions))
    except FileError:
        return np.zeros(len(atoms), dtype=int)
