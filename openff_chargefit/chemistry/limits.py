"""Limits on a graph. They are checked in linear time, before RDKit looks for rings, which takes longer."""

import re
from collections import Counter
from collections.abc import Sequence

from rdkit import Chem

from openff_chargefit.errors import LimitError

MAX_ATOMS = 100_000
MAX_RINGS = 5_000
MAX_NEIGHBOURS = 24
MAX_SYSTEM_RINGS = 1_000
MAX_SYSTEM_ATOMS = 3_000
"""In one ring system. Cross-links, such as a protein's disulfides, make large ones."""

_RING_LABEL = re.compile(r"\[[^\[\]]*\]|(%\(\d+\)|%\d\d|\d)")


def check_ring_closures(smiles: str) -> None:
    if (rings := sum(map(bool, _RING_LABEL.findall(smiles))) // 2) > MAX_RINGS:
        raise LimitError(
            f"The SMILES string has {rings:,} rings, past the limit of {MAX_RINGS:,}. "
            "Fit a shorter piece of it."
        )


def check_atom_count(molecule: Chem.Mol) -> None:
    """Before its hydrogens are added. The molecule need not be sanitised."""
    # No atom has more than nine.
    if molecule.GetNumAtoms() <= MAX_ATOMS // 10:
        return
    counted = Chem.Mol(molecule)
    counted.UpdatePropertyCache(strict=False)
    if (count := counted.GetNumAtoms(onlyExplicit=False)) > MAX_ATOMS:
        raise LimitError(
            f"With its hydrogens it has {count:,} atoms, past the limit of {MAX_ATOMS:,}. Fit a piece of it."
        )


def check_ring_systems(molecule: Chem.Mol) -> None:
    """The molecule need not be sanitised."""
    if molecule.GetNumBonds() <= MAX_SYSTEM_RINGS:
        return
    atoms = map(molecule.GetAtomWithIdx, range(molecule.GetNumAtoms()))
    _check_systems([[other.GetIdx() for other in atom.GetNeighbors()] for atom in atoms])


def check_bonds(bonds: Sequence[tuple[int, int]]) -> None:
    """For a file's record, before RDKit sees it. Its atoms may be numbered in any way."""
    if len(bonds) <= 100:
        return
    index: dict[int, int] = {}
    pairs = [[index.setdefault(atom, len(index)) for atom in bond] for bond in bonds]
    neighbours: list[list[int]] = [[] for _ in index]
    for i, j in pairs:
        neighbours[i].append(j)
        neighbours[j].append(i)
    if max(map(len, neighbours)) > MAX_NEIGHBOURS:
        raise LimitError(
            f"An atom has more bonds than the limit of {MAX_NEIGHBOURS}. Check the file's bonds."
        )
    if len(bonds) > MAX_SYSTEM_RINGS and (rings := _check_systems(neighbours)) > MAX_RINGS:
        raise LimitError(
            f"The record has {rings:,} rings, past the limit of {MAX_RINGS:,}. Fit a piece of it."
        )


def _check_systems(neighbours: list[list[int]]) -> int:
    """Returns the number of rings in all of them."""
    systems, total = _ring_systems(neighbours), 0
    ends = Counter(
        systems[i] for i, others in enumerate(neighbours) for j in others if systems[i] == systems[j]
    )
    for system, size in Counter(systems).items():
        if (rings := ends[system] // 2 - size + 1) > MAX_SYSTEM_RINGS or size > MAX_SYSTEM_ATOMS:
            raise LimitError(
                f"A ring system has {size:,} atoms in {rings:,} ring{'s' * (rings > 1)}, past the limit of "
                f"{MAX_SYSTEM_ATOMS:,} atoms or {MAX_SYSTEM_RINGS:,} rings. Fit a smaller piece of it."
            )
        total += rings
    return total


def _ring_systems(neighbours: list[list[int]]) -> list[int]:
    """A label an atom, shared by those that stay joined if any one bond is cut (Tarjan's search)."""
    count = len(neighbours)
    depth, lowest, systems = [-1] * count, [0] * count, [0] * count
    unlabelled: list[int] = []
    for root in range(count):
        if depth[root] >= 0:
            continue
        depth[root], path = 0, [(root, iter(neighbours[root]))]
        unlabelled.append(root)
        while path:
            atom, others = path[-1]
            if (other := next(others, None)) is None:
                path.pop()
                if lowest[atom] < depth[atom]:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[atom])
                    continue
                while (member := unlabelled.pop()) != atom:
                    systems[member] = atom
                systems[atom] = atom
            elif depth[other] < 0:
                depth[other] = lowest[other] = len(path)
                path.append((other, iter(neighbours[other])))
                unlabelled.append(other)
            elif depth[other] < depth[atom] - 1:
                lowest[atom] = min(lowest[atom], depth[other])
    return systems
