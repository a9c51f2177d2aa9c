"""The atom types of gdac-extended, which a rule makes from an atom and its neighbours.

A name has up to three parts, each of which narrows the one before: "N3/C3=O/CCH" is a nitrogen with three
neighbours, the leading one a carbonyl carbon, and all of them C, C and H. No part uses bond orders.
Saved parameters hold these names, so a change to the rule needs a new version of their format.
"""

import re
from collections.abc import Sequence

from rdkit import Chem

from openff_chargefit.core.units import Array
from openff_chargefit.equalisation.ions import shared_charges

# Of the neighbours, the one whose element comes last here leads.
_RANK = {
    name: rank for rank, name in enumerate(["H", "C", "Si", "B", "P", "I", "S", "Br", "Cl", "N", "O", "F"])
}
_END = {"O1": "=O", "O1-": "~O", "S1": "=S", "S1-": "~S", "N1": "#N"}
"""How an atom with no other neighbour shows in the name of the group that it ends."""


def perceive(molecule: Chem.Mol) -> tuple[tuple[str, ...], Array]:
    """The full name and the initial charge (e) of each atom of a sanitised molecule with its hydrogens."""
    atoms = [molecule.GetAtomWithIdx(index) for index in range(molecule.GetNumAtoms())]
    neighbours = [[other.GetIdx() for other in atom.GetNeighbors()] for atom in atoms]
    initial = shared_charges(molecule, neighbours)
    elements = [atom.GetSymbol() for atom in atoms]
    kinds = [_kind(atom, charge) for atom, charge in zip(atoms, initial.tolist(), strict=True)]
    ends = ["".join(sorted(_END.get(kinds[other], "") for other in around)) for around in neighbours]

    def leading(index: int, others: Sequence[int]) -> str:
        def priority(other: int) -> tuple[object, ...]:
            # An acyl group changes N, O or S more than any other neighbour does.
            acyl = bool(ends[other])
            rank = _RANK.get(elements[other], 0), acyl, -len(neighbours[other])
            return bool(initial[other]), acyl and elements[index] != "C", *rank, kinds[other] + ends[other]

        other = max(others, key=priority)
        return kinds[other] + ends[other]

    def name(index: int) -> str:
        around = neighbours[index]
        if not around:
            return kinds[index]
        second = ends[index] or leading(index, around)
        if len(around) > 1:
            third = "".join(sorted(elements[other] for other in around))
        else:
            beyond = [other for other in neighbours[around[0]] if other != index and kinds[other] not in _END]
            third = leading(around[0], beyond) if beyond else ""
        return "/".join(filter(None, (kinds[index], second, third)))

    return tuple(map(name, range(len(atoms)))), initial


def _kind(atom: Chem.Atom, charge: float) -> str:
    """Element, number of neighbours, "a" if aromatic, the sign of the initial charge, "." for a radical."""
    sign = "+" if charge > 0 else "-" if charge < 0 else ""
    radical = "." * atom.GetNumRadicalElectrons()
    return f"{atom.GetSymbol()}{atom.GetDegree()}{'a' * atom.GetIsAromatic()}{sign}{radical}"


def lineage(name: str) -> tuple[str, ...]:
    """The types that `name` narrows, from the widest, and then itself."""
    parts = name.split("/")
    return tuple("/".join(parts[: depth + 1]) for depth in range(len(parts)))


def neighbours_of(name: str) -> int:
    return int(re.findall(r"\d+", name)[0])
