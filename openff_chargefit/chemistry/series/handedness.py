"""The stereochemistry of a core, told by its sites, so that molecules can be compared."""

from rdkit import Chem

from openff_chargefit.chemistry.series.common import Match
from openff_chargefit.chemistry.stereo import HANDS, SIDES, can_keep_hand, is_even

Senses = dict[tuple[int, ...], int]
"""1 or -1, keyed by sites."""


def hands(molecule: Chem.Mol, match: Match) -> Senses:
    """Of each defined centre with three neighbours in the core, keyed by the centre and then those."""
    found = {}
    for site, index in enumerate(match):
        atom = molecule.GetAtomWithIdx(index)
        hand = HANDS.get(atom.GetChiralTag())
        if hand and can_keep_hand(atom) and len(three := _around(atom, match)[:3]) == 3:
            found[site, *three] = hand if is_even(atom, [match[other] for other in three]) else -hand
    return found


def sides(molecule: Chem.Mol, match: Match) -> Senses:
    """Of each defined double bond in the core, keyed by the four sites of a torsion about it."""
    found = {}
    for bond in molecule.GetBonds():
        ends = {bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()}
        if not (side := SIDES.get(bond.GetStereo())) or not ends <= set(match):
            continue
        inner = sorted(map(match.index, ends))
        outer = [set(_around(molecule.GetAtomWithIdx(match[end]), match)) - set(inner) for end in inner]
        if all(outer):
            first, last = map(min, outer)
            swaps = len(set(bond.GetStereoAtoms()) - {match[first], match[last]})
            found[first, *inner, last] = side * (-1) ** swaps
    return found


def _around(atom: Chem.Atom, match: Match) -> list[int]:
    return sorted(match.index(other.GetIdx()) for other in atom.GetNeighbors() if other.GetIdx() in match)
