"""Initial charges for any ion: its formal charge, shared out so that no Lewis structure is preferred."""

from collections.abc import Iterator, Sequence

import numpy as np
from rdkit import Chem

from openff_chargefit.core.units import Array

_LONGEST_PATH = 12
"""Bonds over which a charge is followed."""
_CARRIERS = (7, 8, 16)


def shared_charges(molecule: Chem.Mol, neighbours: Sequence[Sequence[int]]) -> Array:
    """Each charge is spread evenly over the N, O and S atoms that resonance can move it to.

    Opposite charges on neighbours cancel, so a nitro group starts at zero, and so does S⁺-O⁻, as S=O does.
    """
    atoms = [molecule.GetAtomWithIdx(index) for index in range(len(neighbours))]
    formal = np.array([atom.GetFormalCharge() for atom in atoms])
    charges = np.zeros(len(atoms))
    if not formal.any():
        return charges
    kekule = Chem.Mol(molecule)
    Chem.Kekulize(kekule)
    charged = np.flatnonzero(formal).tolist()
    # Each group has the formally charged atoms in it, and those that can take their charge.
    reach = {index: {index, *_carriers(kekule, index)} for index in charged}
    group_of = {index: {index} for members in reach.values() for index in members}
    for index in charged:
        opposite = [other for other in neighbours[index] if formal[other] * formal[index] < 0]
        merged = set().union(*(group_of[other] for other in (*reach[index], *opposite)))
        group_of.update(dict.fromkeys(merged, merged))
    for group in {min(group): group for group in group_of.values()}.values():
        if total := formal[list(group)].sum():
            members = {other for index in group if formal[index] * total > 0 for other in reach[index]}
            members = {index for index in members if atoms[index].GetAtomicNum() != 6} or members
            charges[list(members)] = total / len(members)
    return charges


def _carriers(kekule: Chem.Mol, start: int) -> Iterator[int]:
    """The ends of the paths from a charged atom along which single and multiple bonds alternate."""
    first = kekule.GetAtomWithIdx(start)
    anion = first.GetFormalCharge() < 0
    # An onium ion gives up a π bond. An anion or a carbocation makes one.
    paths: list[tuple[tuple[int, ...], bool]] = [((start,), not anion and first.GetAtomicNum() != 6)]
    while paths:
        path, multiple = paths.pop()
        for bond in kekule.GetAtomWithIdx(path[-1]).GetBonds():
            atom = kekule.GetAtomWithIdx(bond.GetOtherAtomIdx(path[-1]))
            if atom.GetIdx() in path or (bond.GetBondType() != Chem.BondType.SINGLE) != multiple:
                continue
            if not atom.GetFormalCharge() and multiple == anion and _takes_charge(atom, anion):
                yield atom.GetIdx()
            if len(path) < _LONGEST_PATH:
                paths.append(((*path, atom.GetIdx()), not multiple))


def _takes_charge(atom: Chem.Atom, anion: bool) -> bool:
    if anion:
        return atom.GetAtomicNum() in _CARRIERS and atom.GetDegree() < 3
    return atom.GetAtomicNum() == 7 and atom.GetDegree() == 3
