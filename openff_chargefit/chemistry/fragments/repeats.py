"""A chain with one more repeat."""

from collections.abc import Hashable, Sequence

from rdkit import Chem

from openff_chargefit.chemistry.connectivity import pair
from openff_chargefit.chemistry.fragments.graph import Graph, Pair
from openff_chargefit.chemistry.molecule import atoms_of

_GUESSES = 4


def longer_chains(molecule: Chem.Mol, graph: Graph, kinds: Sequence[Hashable]) -> list[Chem.Mol]:
    """`kinds` has a value for each atom that its repeats share. Empty if nothing repeats along a chain.

    There are several, since the true repeat may be a multiple of what `kinds` shows, through stereocentres.
    """
    return [_doubled(molecule, joints) for joints in repeats(molecule, graph, kinds)]


def _doubled(molecule: Chem.Mol, joints: tuple[Pair, Pair]) -> Chem.Mol:
    bonds = [molecule.GetBondBetweenAtoms(*joint).GetIdx() for joint in joints]
    cut = Chem.FragmentOnBonds(molecule, bonds, dummyLabels=[(1, 1), (2, 2)])
    cut.RemoveAllConformers()
    members: list[tuple[int, ...]] = []
    parts = Chem.GetMolFrags(cut, asMols=True, sanitizeFrags=False, fragsMolAtomMapping=members)
    head, unit, tail = (
        next(part for part, own in zip(parts, members, strict=True) if atom in own)
        for atom in (joints[0][0], joints[0][1], joints[1][1])
    )
    chain = Chem.Mol()
    # An open end's isotope says which of the two joints it is, and its map number what it is joined to.
    for part, shift in ((head, 0), (unit, 0), (unit, 1), (tail, 1)):
        copy = Chem.Mol(part)
        for atom in atoms_of(copy):
            atom.SetAtomMapNum(0 if atom.GetAtomicNum() else atom.GetIsotope() + shift)
        chain = Chem.CombineMols(chain, copy)
    chain = Chem.molzip(chain)
    Chem.SanitizeMol(chain)
    return chain


def repeats(molecule: Chem.Mol, graph: Graph, kinds: Sequence[Hashable]) -> list[tuple[Pair, Pair]]:
    """The last of the commonest bonds along a chain, with each of the like bonds that come just before it."""
    parents: dict[int, int | None] = {}
    alike: dict[Hashable, list[Pair]] = {}
    for part in graph.parts(range(len(kinds))):
        parents[part[0]], reached = None, [part[0]]
        for atom in reached:
            for other in graph.neighbours[atom]:
                if other not in parents:
                    parents[other] = atom
                    reached.append(other)
                    is_joint = pair(atom, other) in graph.cuts or pair(atom, other) in graph.links
                    if is_joint and not molecule.GetBondBetweenAtoms(atom, other).IsInRing():
                        alike.setdefault((kinds[atom], kinds[other]), []).append((atom, other))
    # A side chain's bonds are as common as the backbone's, but none lies on the way to another.
    for bonds in sorted(alike.values(), key=len, reverse=True):
        same, atom, found = set(bonds), bonds[-1][0], list[tuple[Pair, Pair]]()
        while len(same) > 1 and len(found) < _GUESSES and (parent := parents[atom]) is not None:
            if (parent, atom) in same:
                found.append(((parent, atom), bonds[-1]))
            atom = parent
        if found:
            return found
    return []
