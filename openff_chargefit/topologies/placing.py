"""A molecule's own coordinates among a system's, checked against its bonds and made whole."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from openff_chargefit.chemistry.connectivity import bond_lengths
from openff_chargefit.chemistry.coordinates import misfit_bond
from openff_chargefit.chemistry.elements import symbol
from openff_chargefit.chemistry.matching import bare_graph, match_atoms
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.formats.coordinates import Frame
from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.elements import guessed_elements, initial
from openff_chargefit.topologies.locating import check_not_another, rows_by_count, rows_by_name
from openff_chargefit.topologies.model import Piece, Topology

SPLIT = 3.5
"""Å. A bond that is longer crosses the box."""


def placed_copies(
    topology: Topology, molecule: Piece, real: Piece, bonds: Indices, stated: Indices, frame: Frame
) -> Iterator[tuple[Indices, Array]]:
    """For each copy in the frame, the atomic numbers and the positions (Å) of the `real` atoms.

    Those leave out the molecule's sites. `bonds` and the `stated` atomic numbers are theirs too.
    """
    faults: list[FileError] = []

    def sound(candidates: Iterable[Indices]) -> Iterator[tuple[Indices, Array]]:
        for rows in candidates:
            try:
                yield _checked(real, bonds, stated, frame, rows)
            except _MismatchError as fault:
                faults[:] = faults or [real.unit.error(*fault.args)]

    if (counted := rows_by_count(topology, molecule, frame)) is not None:
        rows = next(counted)
        if (first := next(sound([rows]), None)) is None:
            raise faults[0]
        check_not_another(topology, molecule, frame, rows)
        yield first
        yield from sound(counted)
        return
    # Other molecules may have this one's name and size, so the bonds decide among them.
    streams = {name: sound(own) for name, own in rows_by_name(topology, molecule, frame).items()}
    firsts = {name: first for name, own in streams.items() if (first := next(own, None)) is not None}
    said = f"{frame.name} does not match the topology: it has no {molecule.residues[0].name}"
    if len(firsts) > 1:
        raise molecule.error(
            f"{said}, and any of {', '.join(list(firsts)[:10])} could be it. Give the residue one name in "
            f"both files, or give the coordinates of {molecule.title} alone."
        )
    if not firsts:
        raise next(iter(faults), None) or molecule.error(
            f"{said} that starts a molecule of {len(molecule.atoms):,} atoms. Give coordinates with these "
            f"residue names and all hydrogens, or of {molecule.title} alone."
        )
    ((name, first),) = firsts.items()
    yield first
    yield from streams[name]


class _MismatchError(Exception):
    """An atom of the unit, and what is wrong with it. Its line is slow to find, and seldom wanted."""


def _checked(
    real: Piece, bonds: Indices, stated: Indices, frame: Frame, rows: Indices
) -> tuple[Indices, Array]:
    names, free = [real.unit.names[atom] for atom in real.atoms], real.unit.is_template or frame.is_molecule
    if free and frame.names is not None and len(set(names)) == len(names):
        by_name = {frame.names[row]: row for row in rows}
        rows = np.array([by_name[name] for name in names]) if by_name.keys() == set(names) else rows
    theirs = np.zeros_like(rows) if frame.numbers is None else np.array([frame.numbers[row] for row in rows])
    numbers = guessed_elements(real, np.where(stated, stated, theirs))
    positions = whole(frame.positions[rows], bonds, frame.box)
    others = None if frame.names is None else [frame.names[row] for row in rows]
    fault = _atom_fault(real, numbers, theirs, others) or bond_fault(real, numbers, bonds, positions)
    if fault and free and theirs.all():
        numbers = guessed_elements(real, stated)
        try:
            return numbers, frame.positions[rows][matched(numbers, bonds, theirs, frame.positions[rows])]
        except InputError:
            pass
    if fault:
        raise _MismatchError(
            int(real.atoms[fault[0]]),
            f"{frame.name} does not match the topology: {fault[1]}. Give coordinates of this topology, with "
            "the atoms in its order.",
        )
    return numbers, positions


def matched(numbers: Indices, bonds: Indices, theirs: Iterable[int] | None, positions: Array) -> Indices:
    """Which of the atoms at `positions` is each of ours, going by the bonds."""
    skeleton = bare_graph([(number, 0) for number in numbers.tolist()], bonds.tolist())
    return match_atoms(skeleton, None if theirs is None else list(map(int, theirs)), positions)


def whole(positions: Array, bonds: Indices, box: Array | None) -> Array:
    """Each atom at the image that is next to the atom it is bonded to."""
    lengths = bond_lengths(positions, bonds)
    if box is None or not np.isfinite(lengths).all() or not (lengths > SPLIT).any():
        return positions
    graph = coo_array((np.ones(len(bonds)), tuple(bonds.T)), shape=(len(positions),) * 2)
    order, parents = breadth_first_order(graph.tocsr(), 0, directed=False)
    steps = np.rint((positions[parents.clip(0)] - positions) @ np.linalg.inv(box))
    for atom in order[1:]:
        steps[atom] += steps[parents[atom]]
    return positions + steps @ box


def _atom_fault(
    real: Piece, numbers: Indices, theirs: Indices, names: Sequence[str] | None
) -> tuple[int, str] | None:
    ours = [real.unit.names[atom] for atom in real.atoms]
    shuffled = names is not None and sorted(names) == sorted(ours)
    for place, (name, number) in enumerate(zip(ours, numbers.tolist(), strict=True)):
        other = name if names is None else names[place]
        # Programs rename atoms, but not into another element.
        renamed = number and symbol(number)[0] == initial(name) != initial(other) and not theirs[place]
        misnamed = other != name and (shuffled or renamed)
        if misnamed or (theirs[place] not in (0, number) and symbol(theirs[place])[0] != initial(name)):
            found = other if misnamed else symbol(theirs[place])
            return place, f"it has {found} in the place of {real.unit.label(real.atoms[place])}"
    return None


def bond_fault(real: Piece, numbers: Indices, bonds: Indices, positions: Array) -> tuple[int, str] | None:
    if not len(bonds) or not numbers.all() or not (misfit := misfit_bond(numbers.tolist(), bonds, positions)):
        return None
    first, second = map(real.unit.label, real.atoms[list(misfit[:2])])
    return misfit[0], f"{first} and {second} are bonded, but lie {misfit[2]:.2f} Å apart"
