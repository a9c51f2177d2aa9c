"""Stereochemistry that a fragment leaves open. Its diastereomers are fitted together, or it is refused."""

from collections.abc import Collection
from dataclasses import replace

from rdkit import Chem
from rdkit.Chem import rdMolDescriptors

from openff_chargefit.chemistry.fragments.capping import Capped, FragmentGraph
from openff_chargefit.chemistry.isomers import MAX_ISOMERS, diastereomers
from openff_chargefit.chemistry.molecule import atom_label
from openff_chargefit.chemistry.selections import atom_ranges
from openff_chargefit.chemistry.stereo import undefined_stereo
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.errors import InputError, first_few, warn

_MOST_IN_A_CORE = 3
"""Centres, which make four diastereomers."""
_NO_HAND = Chem.ChiralType.CHI_UNSPECIFIED


class OpenStereo:
    """Gathers what is undefined in the fragments of one molecule."""

    def __init__(self, molecule: Chem.Mol) -> None:
        self._molecule, self._atoms = molecule, set[int]()
        self._places: dict[FragmentGraph, list[tuple[int, ...]]] = {}
        self._several: dict[FragmentGraph, bool] = {}
        self._group_of = {
            atom.GetIdx(): number
            for number, group in enumerate(molecule.GetStereoGroups(), 1)
            if group.GetGroupType() != Chem.StereoGroupType.STEREO_ABSOLUTE
            for atom in group.GetAtoms()
        }

    def places(self, shape: FragmentGraph) -> list[tuple[int, ...]]:
        if shape not in self._places:
            self._places[shape] = undefined_stereo(shape.molecule())
        return self._places[shape]

    def opened(self, capped: Capped) -> FragmentGraph:
        """Its shape. Where stereo groups turn over apart, only the largest keeps its hands."""
        shape, groups = capped.shape, dict[int, list[int]]()
        for atom, place in capped.places.items() if self._group_of else ():
            if shape.atoms[place][3] != _NO_HAND:
                groups.setdefault(self._group_of.get(atom, 0), []).append(place)
        if loose := {place for own in sorted(groups.values(), key=len)[:-1] for place in own}:
            atoms = [(*own[:3], _NO_HAND) if place in loose else own for place, own in enumerate(shape.atoms)]
            shape = replace(shape, atoms=tuple(atoms))
        if self.places(shape):
            if shape not in self._several:
                self._several[shape] = len(diastereomers(shape.molecule(), sample=True)) > 1
            if self._several[shape]:
                atoms_there = list(capped.places)
                self._atoms.update(
                    atoms_there[own[0]] for own in self.places(shape) if shape.atoms[own[0]][3] == _NO_HAND
                )
        return shape

    def check(self, core: Collection[int], capped: Capped) -> None:
        """A sample of a fragment's isomers serves a chain's tacticity, but not a sugar that could be any."""
        centres = [atom for atom in core if atom in self._atoms]
        if len(centres) <= _MOST_IN_A_CORE:
            return
        fragment, bridgeheads = capped.shape.molecule(), list[int]()
        rdMolDescriptors.CalcNumBridgeheadAtoms(fragment, bridgeheads)
        if len(centres) - sum(capped.places[atom] in bridgeheads for atom in centres) // 2 > _MOST_IN_A_CORE:
            try:
                diastereomers(fragment)
            except InputError:
                raise InputError(
                    f"The stereochemistry is undefined at atoms {atom_ranges(centres)}. That allows more "
                    f"than {MAX_ISOMERS} diastereomers of one group, which have different charges. Define it "
                    "with @ and / in the SMILES, or give the 3D coordinates of the isomer that you mean."
                ) from None

    def mention(self) -> None:
        if not self._atoms:
            return
        classes, real = equivalence_classes(self._molecule), []
        for atom in map(self._molecule.GetAtomWithIdx, sorted(self._atoms)):
            # A cap can make a stereocentre of an atom that is none in the molecule, and the reverse.
            differ = len({classes[other.GetIdx()] for other in atom.GetNeighbors()}) == atom.GetDegree()
            is_open = atom.GetChiralTag() == _NO_HAND or self._group_of
            if is_open and (differ or atom.IsInRing()):
                real.append(atom_label(atom))
        if real:
            warn(
                f"The stereochemistry is undefined at {first_few(real, 1)}, so up to {MAX_ISOMERS} "
                "diastereomers of each fragment are fitted together, and the charges serve each."
            )
