"""What is not left to the fit: the charges that are kept, and the user's constraints."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from rdkit import Chem

from openff_chargefit.chemistry.fragments.graph import Pair
from openff_chargefit.chemistry.molecule import atom_label
from openff_chargefit.chemistry.symmetry import charge_classes, equivalence_classes
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError
from openff_chargefit.options.constraints import EqualCharges, FixedCharge
from openff_chargefit.options.settings import Settings
from openff_chargefit.provenance import AppliedConstraint
from openff_chargefit.workflow.fragments.kept import Kept
from openff_chargefit.workflow.rules import applied_to


@dataclass(frozen=True)
class ChargeRule:
    """Atoms whose charges add up to `total`, or are equal if that is `None`."""

    atoms: tuple[int, ...]
    total: float | None
    name: str = ""
    asked: bool = True
    """Whether the user's constraints ask for it, and not the kept charges or the residues' totals."""


@dataclass(frozen=True, eq=False)
class FixedCharges:
    kept: Array
    """(atoms,), NaN on those to fit."""
    source: str | None
    """Where the kept charges come from."""
    fixed: Array
    """`kept`, with the atoms of each `FixedCharge`, and the backbones of the residues that are fitted."""
    groups: tuple[ChargeRule, ...]
    classes: Indices
    """A label for each atom, shared by those that get one charge."""
    applied: tuple[AppliedConstraint, ...]
    constrained: frozenset[int]
    """The atoms that the user's constraints reach."""
    flows: dict[Pair, float]
    """As in `Kept`."""
    is_new: NDArray[np.bool_]
    """As in `Kept`."""


def holds_of(molecule: Chem.Mol, settings: Settings, keeping: Kept, places: Indices | None) -> FixedCharges:
    kept = keeping.charges
    classes = classes_keeping(molecule, kept, settings, places)
    applied = tuple(applied_to(molecule, constraint) for constraint in settings.constraints)
    fixed, groups = kept.copy(), []
    for constraint, own in zip(settings.constraints, applied, strict=True):
        if isinstance(constraint, FixedCharge):
            atoms = np.isin(classes, classes[[atom for match in own.atoms for atom in match]])
            for atom in np.flatnonzero(atoms & (np.abs(fixed - constraint.charge) > 1e-7)).tolist():
                raise InputError(
                    f"{own.constraint} contradicts the charge of {fixed[atom]:g} that `keep` or another "
                    f"constraint gives {atom_label(molecule.GetAtomWithIdx(atom))} or its equivalent."
                )
            fixed[atoms & np.isnan(fixed)] = constraint.charge
        elif isinstance(constraint, EqualCharges) and all(len(match) == 1 for match in own.atoms):
            if len(own.atoms) == 1:
                raise InputError(
                    f"{own.constraint} selects only one atom, so there is nothing to make equal."
                )
            groups.append(ChargeRule(tuple(atom for (atom,) in own.atoms), None, own.constraint))
        else:
            groups += [ChargeRule(match, own.value, own.constraint) for match in own.atoms]
    # Symmetry sees to those that only make equivalent atoms equal.
    groups = [g for g in groups if g.total is not None or len(set(classes[list(g.atoms)])) > 1]
    _check_symmetry(molecule, groups, classes)
    constrained = constrained_atoms(applied, classes)
    fixed = np.where(np.isnan(fixed), keeping.backbones_beside(constrained), fixed)
    return FixedCharges(
        kept,
        keeping.source,
        fixed,
        tuple(groups),
        classes,
        applied,
        constrained,
        keeping.flows,
        keeping.is_new,
    )


def constrained_atoms(applied: Sequence[AppliedConstraint], classes: Indices) -> frozenset[int]:
    named = [atom for rule in applied for match in rule.atoms for atom in match]
    return frozenset(np.flatnonzero(np.isin(classes, classes[named])).tolist())


def classes_keeping(
    molecule: Chem.Mol, kept: Array, settings: Settings, places: Indices | None = None
) -> Indices:
    """The equivalence classes, split wherever the kept charges or `places` tell their atoms apart."""
    if not settings.symmetrize:
        return np.arange(len(kept))
    marks = np.unique(kept.round(7), return_inverse=True)[1]
    classes = equivalence_classes if settings.symmetrize == "graph" else charge_classes
    return classes(molecule, (marks if places is None else marks + len(kept) * places).tolist())


def _check_symmetry(molecule: Chem.Mol, groups: Sequence[ChargeRule], classes: Indices) -> None:
    """A group's equivalent atoms may lie in another fragment, which would not know of it."""
    kinds: dict[tuple[object, ...], list[ChargeRule]] = {}
    for group in groups:
        kinds.setdefault((group.total, *sorted(classes[list(group.atoms)])), []).append(group)
    for alike in kinds.values():
        atoms = [atom for group in alike for atom in group.atoms]
        for atom in np.setdiff1d(np.flatnonzero(np.isin(classes, classes[atoms])), atoms).tolist():
            raise InputError(
                f"{alike[0].name} leaves out {atom_label(molecule.GetAtomWithIdx(atom))}, which is "
                "equivalent to one of its atoms, and fragments cannot keep both rules. Constrain the "
                "equivalent atoms too, as a SMARTS pattern does, or pass symmetrize=False."
            )
