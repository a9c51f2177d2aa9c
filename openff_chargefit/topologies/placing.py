"""A molecule's own coordinates among a system's, checked against its bonds and made whole."""

from collections.abc import Iterable, Sequence

import numpy as np
from rdkit import Chem
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from openff_chargefit.chemistry.connectivity import covalent_radii
from openff_chargefit.chemistry.elements import is_metal, symbol
from openff_chargefit.chemistry.matching import match_atoms
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.formats.text import FileError
from openff_chargefit.topologies.elements import guessed_elements, initial
from openff_chargefit.topologies.frames import Frame
from openff_chargefit.topologies.model import Piece, Topology

# As multiples of the sum of covalent radii. A triple bond is at 0.77.
_SHORTEST, _LONGEST, _LONGEST_TO_METAL = 0.68, 1.3, 1.8
_SPLIT = 3.5
"""Å. A bond that is longer crosses the box."""


def placed(
    topology: Topology, molecule: Piece, real: Piece, bonds: Indices, stated: Indices, frame: Frame
) -> tuple[Indices, Array]:
    """The atomic numbers and the positions (Å) of the `real` atoms, which leave out the molecule's sites.

    `bonds` and the `stated` atomic numbers are theirs too.
    """
    rows = _rows(topology, molecule, frame)
    if len(rows) > len(real.atoms):
        rows = rows[~molecule.unit.is_site[molecule.atoms]]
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
        raise real.unit.error(
            int(real.atoms[fault[0]]),
            f"{frame.name} does not match the topology: {fault[1]}. Give coordinates of this topology, with "
            "the atoms in its order.",
        )
    return numbers, positions


def matched(numbers: Indices, bonds: Indices, theirs: Iterable[int] | None, positions: Array) -> Indices:
    """Which of the atoms at `positions` is each of ours, going by the bonds."""
    skeleton = Chem.RWMol()
    for number in numbers.tolist():
        atom = Chem.Atom(number)
        atom.SetNoImplicit(True)
        skeleton.AddAtom(atom)
    for first, second in bonds.tolist():
        skeleton.AddBond(first, second, Chem.BondType.SINGLE)
    skeleton.UpdatePropertyCache(strict=False)
    return match_atoms(skeleton, None if theirs is None else list(map(int, theirs)), positions)


def _rows(topology: Topology, molecule: Piece, frame: Frame) -> Indices:
    unit, atoms, count = molecule.unit, molecule.atoms, len(frame.positions)
    if count == topology.size:
        if unit.copies:
            return unit.start + atoms
    elif count == len(unit.names):
        return atoms
    if count in (len(atoms), len(atoms) - unit.is_site[atoms].sum()):
        return np.arange(count)
    if topology.size is not None and unit.copies:
        raise FileError(
            f"{frame.name} does not match {topology.name}: it has {count:,} atoms, and the topology "
            f"{topology.size:,}. Give the coordinates of this system, or of {molecule.title} alone."
        )
    if (start := _search(molecule, frame)) is None:
        raise molecule.error(
            f"{frame.name} does not match the topology: it has no {molecule.residues[0].name} that starts a "
            f"molecule of {len(atoms):,} atoms. Give coordinates with these residue names and all hydrogens, "
            f"or of {molecule.title} alone."
        )
    return start + np.arange(len(atoms))


def _search(molecule: Piece, frame: Frame) -> int | None:
    """Where the first run of residues starts that has the molecule's sizes, and its residue or atom names."""
    unit, atoms = molecule.unit, molecule.atoms
    sizes = np.unique(unit.residue_of[atoms], return_counts=True)[1].tolist()
    # Each file cuts names at its own width.
    wanted, names = [residue.name[:3] for residue in molecule.residues], {unit.names[atom] for atom in atoms}
    starts = [start for _, start in frame.residues]
    theirs = np.diff([*starts, len(frame.positions)]).tolist()
    runs = [i for i, size in enumerate(theirs) if size == sizes[0] and theirs[i : i + len(sizes)] == sizes]
    named = (i for i in runs if [name[:3] for name, _ in frame.residues[i : i + len(sizes)]] == wanted)
    alike = (i for i in runs if frame.names and set(frame.names[starts[i] : starts[i] + len(atoms)]) == names)
    found = next(named, None)
    found = next(alike, None) if found is None else found
    return None if found is None else starts[found]


def whole(positions: Array, bonds: Indices, box: Array | None) -> Array:
    """Each atom at the image that is next to the atom it is bonded to."""
    lengths = np.linalg.norm(positions[bonds[:, 0]] - positions[bonds[:, 1]], axis=1)
    if box is None or not np.isfinite(lengths).all() or not (lengths > _SPLIT).any():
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
        if other != name and (shuffled or renamed):
            return place, f"it has {other} in the place of {real.unit.label(real.atoms[place])}"
        if theirs[place] and theirs[place] != number and symbol(theirs[place])[0] != initial(name):
            return (
                place,
                f"it has {symbol(theirs[place])} in the place of {real.unit.label(real.atoms[place])}",
            )
    return None


def bond_fault(real: Piece, numbers: Indices, bonds: Indices, positions: Array) -> tuple[int, str] | None:
    if not len(bonds) or not numbers.all():
        return None
    lengths = np.linalg.norm(positions[bonds[:, 0]] - positions[bonds[:, 1]], axis=1)
    ratios = lengths / covalent_radii(numbers.tolist())[bonds].sum(axis=1)
    metal = np.array(list(map(is_metal, numbers.tolist())))[bonds].any(axis=1)
    sound = (ratios > np.where(metal, 0.5, _SHORTEST)) & (
        ratios < np.where(metal, _LONGEST_TO_METAL, _LONGEST)
    )
    if sound.all():
        return None
    bond = int(sound.argmin())
    first, second = map(real.unit.label, real.atoms[bonds[bond]])
    return int(bonds[bond, 0]), f"{first} and {second} are bonded, but lie {lengths[bond]:.2f} Å apart"
