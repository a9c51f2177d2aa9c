"""The backbone atoms of chosen amino acids, which stay as the force field has them.

Its torsion terms and hydrogen bonds were tuned with those charges. But the old charges of a new residue may
be stand-ins, so they stay only where something shows them to be the force field's.
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.backbones import AMBER_CHARGES, AMBER_PROLINE, agreed_charges
from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import all_matches
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.topologies.model import Unit

_STANDARD = frozenset(
    "ALA ARG ASH ASN ASP CYM CYS CYX GLH GLN GLU GLY HID HIE HIP HIS HSD HSE HSP HYP ILE LEU LYN LYS MET PHE "  # noqa: SIM905
    "PRO SER THR TRP TYR VAL".split()
)
_AMBER = {
    (7, 1): [AMBER_CHARGES[sign, 7] for sign in (0, -1, 1)],
    (7,): [AMBER_PROLINE[7]],
    (6, 8): [*(AMBER_CHARGES[sign, 6] for sign in (0, -1, 1)), AMBER_PROLINE[6]],
}
_SAME = 2e-4
"""e."""
_UNLIKE = 0.2
"""e. No residue of a force field is so far from the others: Amber's cations are 0.14 e away."""
_FEWEST_TO_AGREE = 2
_DECIMALS = 6
BACKBONE = Chem.MolFromSmarts("[#7]-[CX4]-[CX3]=[OX1]")


class _End(NamedTuple):
    """A backbone's nitrogen with its hydrogens, or its carbonyl carbon with the oxygens that end there."""

    atoms: list[int]
    elements: tuple[int, ...]
    is_linked: bool
    """To the next residue."""
    binds_metal: bool


def backbone_charges(
    molecule: Chem.Mol, unit: Unit, chosen: Indices, constrained: Collection[int]
) -> dict[int, float]:
    """The charges to hold, by atom. `unit` has the atoms of `molecule`, and the old charges."""
    inside = set(chosen.tolist())
    backbones = dict(_backbones(molecule, unit))
    others: dict[tuple[int, ...], list[Array]] = {}
    for end in (end for ends in backbones.values() for end in ends if end.is_linked):
        if inside.isdisjoint(end.atoms):
            others.setdefault(end.elements, []).append(unit.charges[end.atoms])
    usual = {
        elements: own
        for elements, rows in others.items()
        if (own := agreed_charges(rows, _SAME, _FEWEST_TO_AGREE)) is not None
    }
    at_metal = any(map(is_metal, unit.numbers[chosen].tolist()))

    def is_known(end: _End) -> bool:
        rows = np.array([*_AMBER.get(end.elements, ()), *others.get(end.elements, ())])
        return bool(len(rows) and (np.abs(rows - unit.charges[end.atoms]).max(axis=1) < _SAME).any())

    held: dict[int, float] = {}
    for alpha, ends in backbones.items():
        # An atom that binds the metal must share charge with it.
        ends = [end for end in ends if not end.binds_metal and inside.issuperset(end.atoms)]
        linked, atoms = [end for end in ends if end.is_linked], [atom for end in ends for atom in end.atoms]
        if not linked or any(atom in constrained for atom in atoms):
            continue
        old, name = unit.charges[atoms], unit.residues[unit.residue_of[alpha]].name
        is_theirs = at_metal or name in _STANDARD or (name[0:1] in "NC" and name[1:] in _STANDARD)
        is_set = bool(np.isfinite(old).all() and old.all())
        # A terminus has charges of its own, which the inner residues say nothing about.
        is_unlike = len(linked) == 2 and any(
            np.abs(unit.charges[end.atoms] - usual[end.elements]).max() > _UNLIKE
            for end in linked
            if end.elements in usual
        )
        if is_theirs and is_set and not is_unlike:
            held |= zip(atoms, old.tolist(), strict=True)
        elif all(map(is_known, linked)):
            held |= {atom: float(unit.charges[atom]) for end in linked for atom in end.atoms}
        elif at_metal:
            for end in (end for end in linked if end.elements in usual):
                held |= zip(end.atoms, usual[end.elements].tolist(), strict=True)
    return {atom: round(charge, _DECIMALS) for atom, charge in held.items()}


def _backbones(molecule: Chem.Mol, unit: Unit) -> Iterator[tuple[int, list[_End]]]:
    """Each α carbon, with the ends beside it that are in its residue."""
    numbers, residue_of = unit.numbers.tolist(), unit.residue_of.tolist()

    def end_at(atom: int, element: int) -> _End:
        bonded = unit.neighbours(atom)
        own = [
            other
            for other in bonded
            if numbers[other] == element
            and sum(not is_metal(numbers[o]) for o in unit.neighbours(other)) == 1
        ]
        atoms = [atom, *own]
        partner = 6 if numbers[atom] == 7 else 7
        return _End(
            atoms,
            tuple(numbers[member] for member in atoms),
            any(residue_of[other] != residue_of[atom] and numbers[other] == partner for other in bonded),
            any(is_metal(numbers[other]) for member in atoms for other in unit.neighbours(member)),
        )

    for nitrogen, alpha, carbon, _ in all_matches(molecule, BACKBONE):
        if residue_of[nitrogen] == residue_of[alpha] == residue_of[carbon]:
            yield alpha, [end_at(nitrogen, 1), end_at(carbon, 8)]
