"""An order of atoms, and a handedness, that follow from the nearby structure and not from the numbering."""

from collections.abc import Iterable

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.core.units import Array, Indices

Key = tuple[int, ...]
"""A smaller one has the higher priority."""


class Priorities:
    """As in the CIP rules, the nearest difference between two branches decides. Bulk comes before element."""

    def __init__(self, molecule: Chem.Mol) -> None:
        atoms = atoms_of(molecule)
        self.paths: Indices = Chem.GetDistanceMatrix(molecule).astype(np.intp)
        self.neighbours = [[other.GetIdx() for other in atom.GetNeighbors()] for atom in atoms]
        self.heavy = np.array([atom.GetAtomicNum() > 1 for atom in atoms])
        # Bond orders and formal charges are left out, since they would split a carboxylate's oxygens.
        self._kinds = np.array(
            [
                2000 * self.heavy[around].sum() + 10 * atom.GetAtomicNum() + len(around)
                for atom, around in zip(atoms, self.neighbours, strict=True)
            ]
        )
        self._centres = [
            atom.GetIdx()
            for atom in atoms
            if atom.GetChiralTag()
            in (Chem.ChiralType.CHI_TETRAHEDRAL_CW, Chem.ChiralType.CHI_TETRAHEDRAL_CCW)
            and (atom.GetAtomicNum(), atom.GetDegree()) != (7, 3)
            and self.is_asymmetric(atom.GetIdx())
        ]

    def beyond(self, start: int, first: int) -> Indices:
        """The atoms whose shortest way to `start` leads through its neighbour `first`."""
        return np.flatnonzero(self.paths[first] < self.paths[start])

    def key(self, atoms: Iterable[int], among: Indices | slice = slice(None)) -> Key:
        """The atoms `among`, sphere by sphere around `atoms`."""
        distances = self.paths[list(atoms)].min(axis=0)
        return (*np.sort((100_000 * distances - self._kinds)[among]).tolist(), 2**62)

    def branch(self, start: int, first: int) -> Key:
        return self.key([first], self.beyond(start, first))

    def ordered(self, centre: int) -> list[int]:
        return sorted(self.neighbours[centre], key=lambda other: self.branch(centre, other))

    def first(self, centre: int, without: int) -> list[int]:
        """The neighbours that share the highest priority."""
        keys = {other: self.branch(centre, other) for other in self.neighbours[centre] if other != without}
        best = min(keys.values())
        return [other for other, key in keys.items() if key == best]

    def is_asymmetric(self, centre: int) -> bool:
        around = self.neighbours[centre]
        return len({self.branch(centre, other) for other in around}) == len(around) >= 3

    def hand(self, atoms: Iterable[int], positions: Array) -> int:
        """That of the nearest stereocentre, so that enantiomers get mirror images. Without one, 1."""
        if not self._centres:
            return 1
        distances = self.paths[list(atoms)].sum(axis=0)
        centre = min(self._centres, key=lambda index: (distances[index], self.key([index])))
        return 1 if np.linalg.det(positions[self.ordered(centre)[:3]] - positions[centre]) > 0 else -1
