"""A rough conformer of a large molecule, in linear time. It is only there to hold the stereochemistry.

The molecule is cut at its single bonds. RDKit embeds each distinct rigid piece once, and the pieces are
joined as a tree that is stretched out, and turned where it would run into itself.
"""

from collections import defaultdict, deque
from collections.abc import Hashable
from itertools import combinations, product

import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdDistGeom
from scipy.spatial import KDTree

from openff_chargefit.chemistry.elements import covalent_radius
from openff_chargefit.chemistry.molecule import atoms_of, bonds_of
from openff_chargefit.chemistry.stereo import contradicted_stereo
from openff_chargefit.core.units import Array

LARGEST_PIECE = 250
"""Atoms in one system of rings, with their neighbours. Past this, RDKit takes more than seconds."""
_TURNS = np.radians([0, 120, -120, 30, -30, 60, -60, 90, -90, 150, -150, 180])
_CLASH = 2.0
"""Å."""
_AROUND = list(product((-1, 0, 1), repeat=3))


def rough_conformer(molecule: Chem.Mol) -> Array | None:
    """(atoms, 3), Å. `None` if a piece is too large, or RDKit cannot embed it as the right isomer."""
    tree, edge = _Tree(molecule), 0.0
    for atoms in map(list, Chem.GetMolFrags(molecule)):
        with rdBase.BlockLogs():
            if not tree.grow(atoms[0]):
                return None
        tree.positions[atoms] -= tree.positions[atoms].mean(axis=0)
        tree.positions[atoms, 0] += edge - tree.positions[atoms, 0].min()
        edge = tree.positions[atoms, 0].max() + 2 * _CLASH
    relaxed = _relaxed(tree)
    return next((p for p in (relaxed, tree.positions) if not contradicted_stereo(molecule, p)), None)


class _Tree:
    def __init__(self, molecule: Chem.Mol) -> None:
        self.atoms = atoms_of(molecule)
        self.positions = np.zeros((len(self.atoms), 3))
        self.around = [[other.GetIdx() for other in atom.GetNeighbors()] for atom in self.atoms]
        self.joints = {
            pair
            for bond in bonds_of(molecule)
            if bond.GetBondType() == Chem.BondType.SINGLE and not bond.IsInRing()
            for ends in [(bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())]
            for pair in (ends, ends[::-1])
            if all(len(self.around[end]) > 1 for end in ends)
        }
        self.shapes: dict[Hashable, Array | None] = {}

    def grow(self, root: int) -> bool:
        """Places the atoms that are connected to `root`."""
        sizes = self._branch_sizes(root)
        cells: dict[tuple[int, ...], list[int]] = defaultdict(list)
        # Each piece's first atom, the atom that it hangs on, and one before that.
        waiting = deque([(root, -1, -1)])
        while waiting:
            start, parent, before = waiting.popleft()
            core, exits = self._piece(start)
            members = [*core, *(outer for _, outer in exits)]
            if (shape := self._shape(members, len(core))) is None:
                return False
            fresh = [place for place, atom in enumerate(members) if atom != parent]
            if parent >= 0:
                onward = max(set(self.around[start]) - {parent}, key=sizes.__getitem__)
                joint = [members.index(atom) for atom in (start, parent, onward)]
                shape = self._joined(shape, joint, (start, parent, before), cells)
                fresh.remove(joint[0])
            for place in fresh:
                self.positions[members[place]] = shape[place]
                cells[tuple(np.floor(shape[place] / _CLASH).astype(int).tolist())].append(members[place])
            for inner, outer in (pair for pair in exits if pair[1] != parent):
                others = set(self.around[inner]) - {outer}
                waiting.append((outer, inner, max(others, key=lambda atom: (atom == parent, sizes[atom]))))
        return True

    def _branch_sizes(self, root: int) -> dict[int, int]:
        parents, order = {root: root}, [root]
        for atom in order:
            for other in self.around[atom]:
                if other not in parents:
                    parents[other] = atom
                    order.append(other)
        sizes = dict.fromkeys(order, 1)
        for atom in reversed(order[1:]):
            sizes[parents[atom]] += sizes[atom]
        return sizes

    def _piece(self, start: int) -> tuple[list[int], list[tuple[int, int]]]:
        """Its atoms, and the bonds that leave it."""
        core, seen, exits = [start], {start}, []
        for atom in core:
            for other in self.around[atom]:
                if (atom, other) in self.joints:
                    exits.append((atom, other))
                elif other not in seen:
                    seen.add(other)
                    core.append(other)
        return core, exits

    def _shape(self, members: list[int], inside: int) -> Array | None:
        if len(members) > LARGEST_PIECE:
            return None
        places, piece = {atom: place for place, atom in enumerate(members)}, Chem.RWMol()
        for place, index in enumerate(members):
            atom = Chem.Atom(self.atoms[index] if place < inside else self.atoms[index].GetAtomicNum())
            atom.SetNoImplicit(True)
            piece.AddAtom(atom)
        # In the molecule's order, to which the chiral tags refer.
        bonds = {bond.GetIdx(): bond for index in members[:inside] for bond in self.atoms[index].GetBonds()}
        copies = []
        for _, bond in sorted(bonds.items()):
            ends = places[bond.GetBeginAtomIdx()], places[bond.GetEndAtomIdx()]
            copies.append((bond, piece.GetBondWithIdx(piece.AddBond(*ends, bond.GetBondType()) - 1)))
        for bond, copy in copies:
            copy.SetIsConjugated(bond.GetIsConjugated())
            if bond.GetStereo() > Chem.BondStereo.STEREOANY and len(bond.GetStereoAtoms()) == 2:
                copy.SetStereoAtoms(*(places[atom] for atom in bond.GetStereoAtoms()))
                copy.SetStereo(bond.GetStereo())
        piece.UpdatePropertyCache(strict=False)
        if (key := piece.ToBinary()) not in self.shapes:
            self.shapes[key] = _embedded(piece)
        return self.shapes[key]

    def _joined(
        self, shape: Array, joint: list[int], atoms: tuple[int, ...], cells: dict[tuple[int, ...], list[int]]
    ) -> Array:
        """The piece on its bond, with its largest branch trans to the chain unless that place is taken."""
        start, parent, before = self.positions[list(atoms)]
        own = (shape - shape[joint[0]]) @ _frame(
            shape[joint[0]] - shape[joint[1]], shape[joint[2]] - shape[joint[0]]
        ).T
        frame = _frame(start - parent, parent - before)
        cosines, sines = np.cos(_TURNS)[:, None], np.sin(_TURNS)[:, None]
        x, y, z = own.T
        trials = (
            start + np.stack([x + 0 * sines, y * cosines - z * sines, y * sines + z * cosines], -1) @ frame
        )
        moved = np.delete(trials, joint[:2], axis=1)
        spots = set(map(tuple, np.floor(moved.reshape(-1, 3) / _CLASH).astype(int).tolist()))
        reach = {(i + a, j + b, k + c) for i, j, k in spots for a, b, c in _AROUND}
        # A crowded cell says enough with its first atoms.
        near = [atom for cell in reach for atom in cells.get(cell, ())[:8] if atom not in atoms[:2]]
        distances = np.linalg.norm(moved[:, :, None] - self.positions[near], axis=-1)
        return trials[(np.maximum(_CLASH - distances, 0) ** 2).sum(axis=(1, 2)).argmin()]


def _relaxed(tree: _Tree) -> Array:
    """With atoms that overlap pushed apart, while bonds, angles and the pieces' torsions resist."""
    held = set()
    for atom, around in enumerate(tree.around):
        held |= set(combinations(sorted([atom, *around]), 2))
        for other in (other for other in around if (atom, other) not in tree.joints):
            held |= {(i, j) for i in around for j in tree.around[other] if i < j}
    springs, count = np.array(sorted(held), dtype=int).reshape(-1, 2), len(tree.atoms)
    rest = np.linalg.norm(np.subtract(*tree.positions[springs.T]), axis=1)
    heavy = np.array([atom.GetAtomicNum() > 1 for atom in tree.atoms])

    def energy(flat: Array) -> tuple[float, Array]:
        positions = flat.reshape(-1, 3)
        close = KDTree(positions).query_pairs(_CLASH + 0.4, output_type="ndarray")
        close = close[~np.isin(close @ [count, 1], springs @ [count, 1])]
        pairs = np.concatenate([springs, close])
        arms = np.subtract(*positions[pairs.T])
        lengths = np.linalg.norm(arms, axis=1)
        strain = lengths - np.concatenate([rest, _CLASH + 0.4 * (heavy[close].sum(axis=1) - 1)])
        strain[len(springs) :] = np.minimum(strain[len(springs) :], 0) / 2
        weights = np.where(np.arange(len(pairs)) < len(springs), 1, 0.5)
        forces = (weights * strain / np.maximum(lengths, 1e-6))[:, None] * arms
        gradient = [np.bincount(pairs[:, 0], f, count) - np.bincount(pairs[:, 1], f, count) for f in forces.T]
        return strain @ strain / 2, np.transpose(gradient).ravel()

    from scipy.optimize import minimize  # It would slow every command's start.

    options = {"maxiter": 100, "gtol": 0.01}
    return minimize(energy, tree.positions.ravel(), jac=True, method="L-BFGS-B", options=options).x.reshape(
        -1, 3
    )


def _embedded(piece: Chem.RWMol) -> Array | None:
    Chem.GetSymmSSSR(piece)
    if piece.GetNumAtoms() == 2:
        length = sum(covalent_radius(atom.GetAtomicNum()) for atom in atoms_of(piece))
        return np.array([[0, 0, 0], [length, 0, 0]], dtype=float)
    parameters = rdDistGeom.ETKDGv3()
    parameters.randomSeed, parameters.maxIterations, parameters.useExpTorsionAnglePrefs = 1, 10, False
    for parameters.useRandomCoords in (False, True):
        if rdDistGeom.EmbedMolecule(piece, parameters) == 0:
            return piece.GetConformer().GetPositions()
    return None


def _frame(along: Array, across: Array) -> Array:
    """Three right-handed unit vectors, as rows."""
    x = along / np.linalg.norm(along)
    if np.linalg.norm(z := np.cross(x, across)) < 1e-3:
        z = np.cross(x, np.eye(3)[np.abs(x).argmin()])
    z /= np.linalg.norm(z)
    return np.array([x, np.cross(z, x), z])
