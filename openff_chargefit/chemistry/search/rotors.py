"""The bonds that turn, and the nitrogens that invert."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product
from math import lcm

import numpy as np
from numpy.typing import ArrayLike
from rdkit import Chem

from openff_chargefit.chemistry.backbones import all_matches
from openff_chargefit.chemistry.search.motions import dihedrals, turned
from openff_chargefit.chemistry.search.priorities import Priorities
from openff_chargefit.core.units import Array, Indices

_PLANAR = Chem.MolFromSmarts("[OX1,SX1]=[CX3]-!@[OX2,NX3H1]-[!#1,$([#1]O)]")
_AMINE = Chem.MolFromSmarts("[NX3;!+;!$(N-[CX3]=[O,S]);!$(N=*)]")


@dataclass(frozen=True, eq=False)
class Rotor:
    atoms: tuple[int, int]
    """The atoms of the bond, or those on either side of a triple bond."""
    moving: Indices
    """The atoms on the second end's side."""
    quartets: Indices
    """Its dihedral angles between the neighbours of the highest priority."""
    period: int
    """The least turn that gives the same shape again."""
    staggered: bool
    """Whether both ends are tetrahedral."""
    heavy: bool
    """Whether turning it moves heavy atoms against each other."""

    def turned(self, positions: Array, angles: ArrayLike) -> Array:
        begin, end = positions[list(self.atoms)]
        return turned(positions, self.moving, end, end - begin, angles)


@dataclass(frozen=True, eq=False)
class Amine:
    centre: int
    fixed: tuple[int, int]
    swinging: int
    """The neighbour that passes to the other side, with the atoms `moving`."""
    moving: Indices

    @property
    def atoms(self) -> tuple[int]:
        return (self.centre,)

    def inverted(self, positions: Array) -> Array:
        centre = positions[self.centre]
        one, other, arm = positions[[*self.fixed, self.swinging]] - centre
        normal = np.cross(one, other)
        normal /= np.linalg.norm(normal)
        rise = np.degrees(np.arcsin(np.clip(normal @ arm / np.linalg.norm(arm), -1, 1)))
        return turned(positions, self.moving, centre, np.cross(normal, arm), [2 * rise])[0]


def planar_groups(molecule: Chem.Mol) -> tuple[tuple[int, ...], ...]:
    """The atoms of each dihedral angle that is 0° in a syn acid or ester, or in a trans amide."""
    return all_matches(molecule, _PLANAR)


def with_torsion(positions: Array, order: Priorities, atoms: tuple[int, ...], angle: float) -> Array:
    begin, end = positions[list(atoms[1:3])]
    turn = angle - dihedrals(positions, atoms)
    return turned(positions, order.beyond(*atoms[1:3]), end, end - begin, turn)[0]


def find_rotors(molecule: Chem.Mol, order: Priorities, held: Collection[frozenset[int]]) -> list[Rotor]:
    """In an order that does not depend on the numbering."""
    axes = list(_axes(molecule, order))
    # Past a bond that turns, the two halves of a symmetric group need not have one shape.
    joints = [path for path in axes if not any(_is_top(order, *pair) for pair in (path[:2], path[:-3:-1]))]
    rotors = []
    for path in axes:
        if frozenset((path[0], path[-1])) in held:
            continue
        sides = (path[0], path[1]), (path[-1], path[-2])
        tops = [order.first(*side) for side in sides]
        folds = []
        for (end, inner), top in zip(sides, tops, strict=True):
            atom, own = molecule.GetAtomWithIdx(end), set(order.beyond(inner, end).tolist())
            regular = len(top) == atom.GetDegree() - 1 and (len(top) == 3 or _is_flat(atom))
            folds.append(len(top) if regular and not any(own >= set(other) for other in joints) else 1)
        rotors.append(
            Rotor(
                (path[0], path[-1]),
                order.beyond(*path[-2:]),
                np.array([(a, path[0], path[-1], d) for a, d in product(*tops)]),
                360 // lcm(*folds),
                len(path) == 2 and all(_is_tetrahedral(molecule.GetAtomWithIdx(end)) for end in path),
                all(order.heavy[top[0]] for top in tops),
            )
        )
    return sorted(rotors, key=lambda rotor: order.key(rotor.atoms))


def find_amines(molecule: Chem.Mol, order: Priorities, core: Collection[int]) -> list[Amine]:
    """Those whose inversion no turn of a bond can stand in for."""
    amines = []
    for (centre,) in all_matches(molecule, _AMINE):
        around = order.ordered(centre)
        free = [other for other in around if not molecule.GetBondBetweenAtoms(centre, other).IsInRing()]
        if free and free[-1] not in core and sum(len(order.neighbours[other]) > 1 for other in around) > 1:
            one, other = (atom for atom in around if atom != free[-1])
            amines.append(Amine(centre, (one, other), free[-1], order.beyond(centre, free[-1])))
    return sorted(amines, key=lambda amine: order.key([amine.centre]))


def _axes(molecule: Chem.Mol, order: Priorities) -> Iterator[list[int]]:
    """Each as its atoms in a row."""
    straight = [
        atom.GetDegree() == 2 and atom.GetHybridization() == Chem.HybridizationType.SP
        for atom in molecule.GetAtoms()
    ]
    for start, around in enumerate(order.neighbours):
        for second in around if 1 < len(around) < 5 and not straight[start] else ():
            bond, path = molecule.GetBondBetweenAtoms(start, second), [start, second]
            if bond.IsInRing():
                continue
            while straight[path[-1]]:
                path += [other for other in order.neighbours[path[-1]] if other != path[-2]]
            # A double bond turns only where its two forms are one compound, as at an imine's hydrogen.
            turns = bond.GetBondType() == Chem.BondType.SINGLE or (
                len(path) == 2
                and bond.GetStereo() in (Chem.BondStereo.STEREONONE, Chem.BondStereo.STEREOANY)
                and 7 in (bond.GetBeginAtom().GetAtomicNum(), bond.GetEndAtom().GetAtomicNum())
            )
            if turns and start < path[-1] and 1 < len(order.neighbours[path[-1]]) < 5:
                yield path


def _is_top(order: Priorities, end: int, inner: int) -> bool:
    """Whether it is a group like methyl."""
    top = order.first(end, inner)
    return len(top) == 3 and len(order.neighbours[top[0]]) == 1


def _is_flat(atom: Chem.Atom) -> bool:
    """An aniline's nitrogen is not."""
    return atom.GetDegree() == 3 and (
        atom.GetIsAromatic() or (atom.GetTotalValence() == 4 and atom.GetAtomicNum() in (6, 7))
    )


def _is_tetrahedral(atom: Chem.Atom) -> bool:
    return atom.GetHybridization() == Chem.HybridizationType.SP3
