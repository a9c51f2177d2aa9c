"""The diastereomers that a molecule stands for. Mirror images have the same charges, and count once."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, islice

from rdkit import Chem

from openff_chargefit.chemistry.canonical import canonical_form
from openff_chargefit.chemistry.conformers import can_be_embedded
from openff_chargefit.chemistry.molecule import all_matches, atom_label
from openff_chargefit.chemistry.poses import poses_of
from openff_chargefit.chemistry.stereo import is_even, mirror_image, settle_stereo, undefined_stereo
from openff_chargefit.errors import InputError, first_few

MAX_ISOMERS = 4
_MOST_TRIED = 256
"""Only symmetry or a cage makes so many choices give so few isomers."""

Place = tuple[int, ...]
"""The atom of a centre, or the two atoms of a double bond."""
Switch = tuple[Place, ...]
"""Places that turn over together."""

_CCW, _CW = Chem.ChiralType.CHI_TETRAHEDRAL_CCW, Chem.ChiralType.CHI_TETRAHEDRAL_CW
# Only the Lewis structure makes these stereogenic, by where it puts a proton or a double bond.
_OXO_ACID = Chem.MolFromSmarts("[#15,#16,#33;$(*(~[OX1])-[OX2]-[#1])]")
_AMIDINIUM = Chem.MolFromSmarts("[$([#6]-[#7X3])]=[#7X3+;!$(*~[OX1])]")
_DELOCALISED_ANION = Chem.MolFromSmarts("[$([#6]-[#8-,#16-])]=[#7,$([#6]-[#6]=[#8])]")


def diastereomers(molecule: Chem.Mol, *, sample: bool = False) -> tuple[Chem.Mol, ...]:
    """Those that the molecule allows, each in its atom order. Its 3D coordinates count, if it has any.

    More than four are refused. With `sample`, four stand for them all.
    """
    undefined = undefined_stereo(molecule)
    if not undefined and not molecule.GetStereoGroups():
        return (molecule,)
    if poses := poses_of(molecule):
        drawn = (settle_stereo(molecule, positions) for positions in poses)
        return _at_most_four(molecule, undefined, _distinct(drawn), sample)

    start, switches = _switches(molecule, lasting(molecule, undefined))
    if not switches:
        return (molecule,)
    choices = chain(_balanced(len(switches)) if sample else (), _fewest_first(len(switches)))
    found = _distinct(_turned(start, [switches[i] for i in own]) for own in islice(choices, _MOST_TRIED))
    places = [place for switch in switches for place in switch]
    if any(_may_be_impossible(molecule, place) for place in places):
        found = filter(can_be_embedded, found)
    isomers = _at_most_four(molecule, places, found, sample)
    return isomers if len(isomers) > 1 else (molecule,)


def _at_most_four(
    molecule: Chem.Mol, places: Sequence[Place], found: Iterable[Chem.Mol], sample: bool
) -> tuple[Chem.Mol, ...]:
    isomers = tuple(islice(found, MAX_ISOMERS + (not sample)))
    if len(isomers) > MAX_ISOMERS:
        names = ["=".join(atom_label(molecule.GetAtomWithIdx(i)) for i in place) for place in sorted(places)]
        raise InputError(
            f"The stereochemistry is undefined at {first_few(names, 6)}. That allows more than "
            f"{MAX_ISOMERS} diastereomers, which have different charges. Define it with @ and / in the "
            "SMILES, or give the 3D coordinates of the isomer that you mean."
        )
    # A molecule that was drawn as one of them has that one first, and otherwise the atom order has no say.
    drawn = int(bool(molecule.GetStereoGroups() or poses_of(molecule)))
    return (*isomers[:drawn], *sorted(isomers[drawn:], key=lambda isomer: canonical_form(isomer).smiles))


def lasting(molecule: Chem.Mol, places: Sequence[Place]) -> list[Place]:
    """Without those that no chemist would define."""
    matches = (all_matches(molecule, own) for own in (_OXO_ACID, _AMIDINIUM, _DELOCALISED_ANION))
    fleeting = set(map(frozenset, chain(*matches)))
    for ring in molecule.GetRingInfo().AtomRings():
        # Cyclooctene means the cis isomer, and a porphyrin's ring has one shape: the least strained.
        if len(ring) == 8 or all(molecule.GetAtomWithIdx(index).GetDegree() < 4 for index in ring):
            fleeting.update(map(frozenset, zip(ring, (*ring[1:], ring[0]), strict=True)))
    return [place for place in places if frozenset(place) not in fleeting]


def _switches(molecule: Chem.Mol, places: Sequence[Place]) -> tuple[Chem.Mol, list[Switch]]:
    """One isomer, and the switches that lead from it to all the others."""
    start = Chem.RWMol(molecule)
    start.SetStereoGroups([])
    switches: list[Switch] = [
        tuple((atom.GetIdx(),) for atom in group.GetAtoms())
        for group in molecule.GetStereoGroups()
        if group.GetGroupType() != Chem.StereoGroupType.STEREO_ABSOLUTE and len(group.GetAtoms())
    ]
    waiting, partners = {place[0] for place in places if len(place) == 1}, _bridgeheads(molecule)

    def spread(first: int) -> Switch:
        reached = [first]
        for atom in reached:
            for other, alike in partners.get(atom, ()):
                if other in waiting:
                    waiting.remove(other)
                    reached.append(other)
                    ccw = (start.GetAtomWithIdx(atom).GetChiralTag() == _CCW) == alike
                    start.GetAtomWithIdx(other).SetChiralTag(_CCW if ccw else _CW)
        return tuple((atom,) for atom in reached)

    for atom in partners:
        if molecule.GetAtomWithIdx(atom).GetChiralTag() in (_CCW, _CW):
            spread(atom)
    for place in sorted(places):
        if len(place) == 2:
            ends = (
                next(a.GetIdx() for a in start.GetAtomWithIdx(end).GetNeighbors() if a.GetIdx() not in place)
                for end in place
            )
            bond = start.GetBondBetweenAtoms(*place)
            bond.SetStereoAtoms(*ends)
            bond.SetStereo(Chem.BondStereo.STEREOTRANS)
            switches.append((place,))
        elif place[0] in waiting:
            waiting.remove(place[0])
            start.GetAtomWithIdx(place[0]).SetChiralTag(_CCW)
            switches.append(spread(place[0]))
    return start.GetMol(), switches


def _bridgeheads(molecule: Chem.Mol) -> dict[int, list[tuple[int, bool]]]:
    """For each atom, those whose hand follows from its own, and whether the two have the same chiral tag.

    Both ends of a small bridge point outwards, and a very small ring is fused cis.
    """
    partners: dict[int, list[tuple[int, bool]]] = {}
    rings = sorted((ring for ring in molecule.GetRingInfo().AtomRings() if len(ring) <= 8), key=len)
    for first, second in combinations(rings, 2):
        shared = set(first) & set(second)
        if len(shared) < 2 or (len(shared) == 2 and len(second) > {3: 7, 4: 5}.get(len(first), 0)):
            continue
        ends = {}
        for atom in shared:
            one, two = ({r[r.index(atom) - 1], r[(r.index(atom) + 1) % len(r)]} for r in (first, second))
            if len(one & two) == 1:
                ends[atom] = is_even(molecule.GetAtomWithIdx(atom), [*one & two, *one - two, *two - one])
        if len(ends) == 2:
            (a, even_a), (b, even_b) = ends.items()
            # Seen from outside, the three bridges run round the two ends in opposite senses.
            partners.setdefault(a, []).append((b, even_a != even_b))
            partners.setdefault(b, []).append((a, even_a != even_b))
    return partners


def _balanced(count: int) -> list[list[int]]:
    """Four choices in which each switch, and each pair of near ones, is as often one way as the other."""
    return [[], *([index for index in range(count) if index % 3 != rest] for rest in range(3))]


def _fewest_first(count: int) -> Iterator[Sequence[int]]:
    return chain.from_iterable(combinations(range(count), size) for size in range(count + 1))


def _turned(start: Chem.Mol, switches: Sequence[Switch]) -> Chem.Mol:
    isomer = Chem.Mol(start)
    for place in chain(*switches):
        if len(place) == 1:
            isomer.GetAtomWithIdx(place[0]).InvertChirality()
        else:
            isomer.GetBondBetweenAtoms(*place).SetStereo(Chem.BondStereo.STEREOCIS)
    Chem.SetDoubleBondNeighborDirections(isomer)
    return isomer


def _distinct(isomers: Iterable[Chem.Mol]) -> Iterator[Chem.Mol]:
    seen: set[str] = set()
    cages: list[Chem.Mol] = []
    for isomer in isomers:
        if (smiles := canonical_form(isomer).smiles) in seen:
            continue
        seen.add(smiles)
        # RDKit can write one symmetric cage in two ways.
        if _bridgeheads(isomer):
            heavy = Chem.RemoveHs(isomer, sanitize=False)
            if any(heavy.HasSubstructMatch(known, useChirality=True) for known in cages):
                continue
            cages += [heavy, mirror_image(heavy)]
        # The middle of a chain is a centre in some isomers only.
        Chem.AssignStereochemistry(isomer, cleanIt=True, force=True)
        yield isomer


def _may_be_impossible(molecule: Chem.Mol, place: Place) -> bool:
    rings = molecule.GetRingInfo()
    if len(place) == 1:
        return rings.NumAtomRings(place[0]) > 1
    return molecule.GetBondBetweenAtoms(*place).IsInRing()
