"""From a region of a molecule to a molecule of its own, with a hydrogen in the place of each atom cut off."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.connectivity import neighbours_of
from openff_chargefit.chemistry.elements import covalent_radius
from openff_chargefit.chemistry.fragments.graph import Graph, Pair
from openff_chargefit.chemistry.molecule import atoms_of
from openff_chargefit.chemistry.stereo import HANDS, SIDES
from openff_chargefit.core.units import Array

_NO_HAND = Chem.ChiralType.CHI_UNSPECIFIED
# E and Z would be judged again, by the caps' priorities.
_SIDES = {1: Chem.BondStereo.STEREOCIS, -1: Chem.BondStereo.STEREOTRANS}
_HYDROGEN = (1, 0, 0, _NO_HAND)


@dataclass(frozen=True)
class FragmentGraph:
    """A capped fragment as plain values. Repeats that are numbered alike are equal, at little cost."""

    atoms: tuple[tuple[Any, ...], ...]
    """Element, formal charge, radical electrons and hand."""
    bonds: tuple[tuple[Any, ...], ...]
    """Two atoms, the type, and for a double bond with sides: which, and its two reference atoms."""
    contacts: tuple[Pair, ...]

    def neighbours(self) -> list[list[int]]:
        return neighbours_of(len(self.atoms), [bond[:2] for bond in (*self.bonds, *self.contacts)])

    def bare_molecule(self) -> Chem.RWMol:
        """Not sanitised, so it has all the stereochemistry that the whole molecule has there."""
        molecule = Chem.RWMol()
        for number, charge, radicals, hand in self.atoms:
            atom = Chem.Atom(number)
            atom.SetFormalCharge(charge)
            atom.SetNumRadicalElectrons(radicals)
            atom.SetChiralTag(hand)
            atom.SetNoImplicit(True)
            molecule.AddAtom(atom)
        for first, second, kind, *_ in self.bonds:
            molecule.AddBond(first, second, kind)
        for first, second, _, *sides in self.bonds:
            if sides:
                bond = molecule.GetBondBetweenAtoms(first, second)
                bond.SetStereoAtoms(*sides[1:])
                bond.SetStereo(sides[0])
        return molecule

    def molecule(self) -> Chem.Mol:
        molecule = self.bare_molecule()
        Chem.SanitizeMol(molecule, Chem.SANITIZE_ALL ^ Chem.SANITIZE_FINDRADICALS)
        Chem.SetDoubleBondNeighborDirections(molecule)
        Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
        return molecule.GetMol()


@dataclass(frozen=True, eq=False)
class Capped:
    shape: FragmentGraph
    places: dict[int, int]
    """The fragment's index of each of the molecule's atoms that it holds. The caps follow them."""
    cut: list[Pair]
    """For each cap, the molecule's atom that bears it, and the atom that it stands for."""

    def positions(self, whole: Array) -> Array:
        """From the molecule's coordinates, Å. Each cap lies along the bond that was cut."""
        caps = []
        for inner, outer in self.cut:
            along = whole[outer] - whole[inner]
            length = covalent_radius(self.shape.atoms[self.places[inner]][0]) + 0.33
            caps.append(whole[inner] + length * along / (np.linalg.norm(along) or 1))
        return np.vstack([whole[list(self.places)], *caps])


class Cutter:
    """Reads a molecule once, and then cuts any part out in a time that does not grow with the molecule."""

    def __init__(self, molecule: Chem.Mol, graph: Graph) -> None:
        self._graph = graph
        self._atoms: list[tuple[Any, ...]] = []
        self._bonds: list[list[tuple[Any, ...]]] = []
        for atom in atoms_of(molecule):
            hand = atom.GetChiralTag() if atom.GetChiralTag() in HANDS else _NO_HAND
            self._atoms.append(
                (atom.GetAtomicNum(), atom.GetFormalCharge(), atom.GetNumRadicalElectrons(), hand)
            )
            self._bonds.append(list(map(_plain_bond, atom.GetBonds())))

    def capped(self, atoms: Collection[int]) -> Capped:
        places = {atom: place for place, atom in enumerate(sorted(atoms))}
        cut, bonds = list[Pair](), list[tuple[Any, ...]]()
        # In the molecule's order of bonds, on which the meaning of a hand depends.
        for _, first, second, kind, sides in sorted({bond for atom in places for bond in self._bonds[atom]}):
            if first not in places or second not in places:
                inner, outer = (first, second) if first in places else (second, first)
                bonds.append((places[inner], len(places) + len(cut), Chem.BondType.SINGLE))
                cut.append((inner, outer))
            elif sides and sides[1] in places and sides[2] in places:
                bonds.append((places[first], places[second], kind, sides[0], *map(places.get, sides[1:])))
            else:
                bonds.append((places[first], places[second], kind))
        contacts = tuple(
            (place, places[other])
            for atom, place in places.items()
            for other in self._graph.neighbours[atom][len(self._bonds[atom]) :]
            if other in places and atom < other
        )
        own = (*(self._atoms[atom] for atom in places), *[_HYDROGEN] * len(cut))
        return Capped(FragmentGraph(own, tuple(bonds), contacts), places, cut)


def _plain_bond(bond: Chem.Bond) -> tuple[Any, ...]:
    side = SIDES.get(bond.GetStereo())
    sides = (_SIDES[side], *bond.GetStereoAtoms()) if side and len(bond.GetStereoAtoms()) == 2 else ()
    return bond.GetIdx(), bond.GetBeginAtomIdx(), bond.GetEndAtomIdx(), bond.GetBondType(), sides
