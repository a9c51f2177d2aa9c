"""What the editors of Amber's libraries and prep files share."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import TypeVar

import numpy as np

from openff_chargefit.core.units import Indices
from openff_chargefit.formats.blocks import Block
from openff_chargefit.formats.molecules.atom_types import elements_of
from openff_chargefit.formats.molecules.lib_units import LibAtom, LibUnit
from openff_chargefit.formats.molecules.prep_residues import PrepAtom, PrepResidue
from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.ends import possible_ends
from openff_chargefit.topologies.model import Residue, Topology, Unit, pairs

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


def template_unit(file: str, entry: LibUnit | PrepResidue, numbers: Indices) -> Unit:
    """As one residue. `numbers` are the atomic numbers that the file states, and 0 where it does not."""
    atoms, names = entry.atoms, [atom.name for atom in entry.atoms]
    types = [atom.type for atom in atoms]
    sites = frozenset(i for i, kind in enumerate(types) if not numbers[i] and kind[:2] in ("EP", "LP"))
    if not sites and not numbers.all():
        # An atom without an element matters only if the residue is chosen, and is then refused.
        with suppress(FileError):
            numbers = np.where(numbers, numbers, elements_of(atoms, entry.bonds, entry.positions))
    return Unit(
        entry.name,
        names,
        numbers,
        np.full(len(atoms), np.nan),
        np.array([atom.charge for atom in atoms]),
        np.zeros(len(atoms), dtype=int),
        [Residue(entry.name, "1", entry.name)],
        pairs(entry.bonds),
        lambda atom: f"{file}, line {atoms[atom].line.number}",
        sites,
        positions=entry.positions,
        possible_ends=possible_ends(entry.ends, names),
        amber_types=types,
        is_template=True,
    )
