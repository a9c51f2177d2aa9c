"""A polymer's repeat unit, with a `*` for each neighbour, and the chains that it makes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from rdkit import Chem

from openff_chargefit.chemistry.fragments.capping import Cutter, FragmentGraph
from openff_chargefit.chemistry.fragments.graph import graph_of
from openff_chargefit.chemistry.molecule import atoms_of, from_smiles, neighbour_lists, to_rdkit
from openff_chargefit.chemistry.stereo import HANDS, is_even
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core.checks import refusal
from openff_chargefit.errors import ChargeFitError, InputError, kind_of

_STAR = re.compile(r"\[(\d*)\*(?::(\d+))?\]|\*(?![^\[]*\])")
_HYDROGEN = "*[H]"


@dataclass(frozen=True, eq=False)
class Part:
    """A repeat unit or an end group, with its hydrogens."""

    molecule: Chem.Mol
    stars: tuple[int, ...]
    """Its dummy atoms: the one towards the chain's start, then the one towards its end."""

    @property
    def atoms(self) -> list[int]:
        return [atom for atom in range(self.molecule.GetNumAtoms()) if atom not in self.stars]

    def bearer(self, star: int) -> int:
        return self.molecule.GetAtomWithIdx(star).GetNeighbors()[0].GetIdx()


@dataclass(frozen=True, eq=False)
class Chain:
    molecule: Chem.Mol
    """The middle repeat's atoms come first, in the unit's order."""
    sides: tuple[tuple[int, ...], tuple[int, ...]]
    """The atoms before that repeat, and those after it."""
    hides_centre: bool
    """Whether a centre that the unit defines lies between two like halves, where OpenFF cannot see it."""


@dataclass(frozen=True, eq=False)
class Polymer:
    unit: Part
    ends: tuple[Part, Part]

    @property
    def backbone(self) -> tuple[int, ...]:
        """The shortest path through the unit, without its stars."""
        return Chem.GetShortestPath(self.unit.molecule, *self.unit.stars)[1:-1]

    def chain(self, repeats: int) -> Chain:
        parts, middle = [self.ends[0], *[self.unit] * repeats, self.ends[1]], 1 + repeats // 2
        places: list[dict[int, int]] = [{} for _ in parts]
        count = 0
        for index in (middle, *range(middle), *range(middle + 1, len(parts))):
            places[index] = {atom: place for place, atom in enumerate(parts[index].atoms, count)}
            count += len(places[index])
        before, after = (
            tuple(place for own in side for place in own.values())
            for side in (places[:middle], places[middle + 1 :])
        )
        # A star stands for the atom that bears its partner.
        for index, (first, second) in enumerate(pairwise(parts)):
            tail, head = first.stars[-1], second.stars[0]
            places[index][tail] = places[index + 1][second.bearer(head)]
            places[index + 1][head] = places[index][first.bearer(tail)]
        molecule = _joined(parts, places, count)
        if self.unit.molecule.HasProp("_Name"):
            molecule.SetProp("_Name", self.unit.molecule.GetProp("_Name"))
        centres = [a for a in self.unit.atoms if self.unit.molecule.GetAtomWithIdx(a).GetChiralTag() in HANDS]
        return Chain(
            molecule, (before, after), _any_between_twins(molecule, [places[middle][a] for a in centres])
        )


def is_repeat_unit(given: Any) -> bool:
    """Whether a SMILES string or an RDKit molecule has a `*`. `polymer_of` checks the rest."""
    if isinstance(given, Chem.Mol):
        return any(atom.GetAtomicNum() == 0 for atom in atoms_of(given))
    return isinstance(given, str) and bool(_STAR.search("".join(given.split()[:1])))


def polymer_of(unit: str | Chem.Mol, ends: Any = None) -> Polymer:
    """`ends` is a group with one `*`, or one for each of the unit's. By default they are hydrogens."""
    part = _part(unit)
    if len(part.stars) != 2:
        raise InputError(
            f"A repeat unit has two * atoms, one for each neighbour in a linear chain, and this has "
            f"{len(part.stars)}. Fit a branch point or an end as a residue with real groups as `caps`."
        )
    pair = [_HYDROGEN if ends is None else ends] if ends is None or isinstance(ends, str | Chem.Mol) else ends
    is_list = isinstance(pair, list | tuple) and len(pair) in (1, 2)
    if not is_list or not all(isinstance(end, str | Chem.Mol) for end in pair):
        raise refusal("ends", ends, "one or two SMILES strings with a * each, such as ['*C', '*OC']")
    return Polymer(part, (_end(pair[0]), _end(pair[-1])))


def _any_between_twins(molecule: Chem.Mol, centres: Sequence[int]) -> bool:
    if not centres:
        return False
    classes = equivalence_classes(molecule)
    return any(
        len({classes[other.GetIdx()] for other in atom.GetNeighbors()}) < atom.GetDegree()
        for atom in map(molecule.GetAtomWithIdx, centres)
        if not atom.IsInRing()
    )


def _end(given: str | Chem.Mol) -> Part:
    try:
        part = _part(_HYDROGEN if given in ("H", "[H]") else given)
        if len(part.stars) != 1:
            raise InputError("An end group has one *, where it joins the chain, as in '*OC' or '*[H]'.")
    except ChargeFitError as error:
        raise kind_of(error)(f"In `ends`: {error}") from None
    return part


def _part(given: str | Chem.Mol) -> Part:
    molecule = _from_text(given) if isinstance(given, str) else Chem.Mol(given)
    dummies = [atom for atom in atoms_of(molecule) if atom.GetAtomicNum() == 0]
    stars = tuple(a.GetIdx() for a in sorted(dummies, key=lambda a: a.GetAtomMapNum() or a.GetIsotope()))
    if len(Chem.GetMolFrags(molecule)) > 1:
        raise InputError(
            "It must be one piece. Remove its counter-ions and solvent, and fit them on their own."
        )
    for atom in dummies:
        if atom.GetDegree() != 1 or atom.GetNeighbors()[0].GetAtomicNum() == 0:
            raise InputError("Each * must be bonded to one real atom. A chain cannot be cut within a ring.")
        if atom.GetBonds()[0].GetBondType() != Chem.BondType.SINGLE:
            raise InputError(
                "Each * must be joined by a single bond. Cut the chain at one of its single bonds."
            )
    if not isinstance(given, str):
        molecule = _with_hydrogens(molecule, stars)
    if any(
        group.GetGroupType() != Chem.StereoGroupType.STEREO_ABSOLUTE for group in molecule.GetStereoGroups()
    ):
        raise InputError(
            "A stereo group does not say how the repeats follow each other. Define the centres for a regular "
            "chain, or leave them undefined for an atactic one."
        )
    return Part(molecule, stars)


def _from_text(text: str) -> Chem.Mol:
    """The stars are told apart first, or RDKit would drop the hand of an atom that bears both."""
    smiles, *rest = text.split(None, 1) or [""]
    labels = [int(star[2] or star[1] or 0) for star in _STAR.finditer(smiles)]
    order = sorted(range(len(labels)), key=labels.__getitem__)
    ranks = iter(sorted(range(len(labels)), key=order.__getitem__))
    # Errors must quote what the user wrote.
    from_smiles(text)
    return from_smiles(" ".join([_STAR.sub(lambda _: f"[{next(ranks) + 1}*]", smiles), *rest]))


def _with_hydrogens(molecule: Chem.Mol, stars: Sequence[int]) -> Chem.Mol:
    """Checked as any molecule is. Stars from a molfile are queries, which have no valence."""
    copy = Chem.RWMol(molecule)
    copy.RemoveAllConformers()
    for star in stars:
        copy.ReplaceAtom(star, Chem.Atom(9))
    copy.UpdatePropertyCache(strict=False)
    checked = to_rdkit(Chem.AddHs(copy))
    for star in stars:
        checked.GetAtomWithIdx(star).SetAtomicNum(0)
    return checked


def _joined(parts: Sequence[Part], places: Sequence[dict[int, int]], count: int) -> Chem.Mol:
    """`places` has the chain's index of each part's atoms and stars."""
    shapes = {
        part: Cutter(part.molecule, graph_of(part.molecule)).capped(range(part.molecule.GetNumAtoms())).shape
        for part in set(parts)
    }
    atoms, bonds = dict[int, tuple[Any, ...]](), dict[frozenset[int], tuple[Any, ...]]()
    for part, own in zip(parts, places, strict=True):
        atoms |= {own[atom]: shapes[part].atoms[atom] for atom in part.atoms}
        for first, second, kind, *sides in shapes[part].bonds:
            sides[1:] = [own[atom] for atom in sides[1:]]
            bonds[frozenset((own[first], own[second]))] = own[first], own[second], kind, *sides
    # A hand is stated by the order of an atom's bonds, which the joining has changed.
    listed, unchanged = tuple(bonds.values()), tuple(atoms[place] for place in range(count))
    bare = FragmentGraph(unchanged, listed, ()).bare_molecule()
    for part, own in zip(parts, places, strict=True):
        for atom, around in enumerate(neighbour_lists(part.molecule)):
            if atom not in part.stars and atoms[own[atom]][3] in HANDS:
                if not is_even(centre := bare.GetAtomWithIdx(own[atom]), [own[other] for other in around]):
                    centre.InvertChirality()
                atoms[own[atom]] = *atoms[own[atom]][:3], centre.GetChiralTag()
    return FragmentGraph(tuple(atoms[place] for place in range(count)), listed, ()).molecule()
