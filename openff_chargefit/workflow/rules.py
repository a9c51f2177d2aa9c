"""From molecules and the user's constraints to the solver's arrays."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry import selections
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import Indices
from openff_chargefit.errors import ChargeFitError
from openff_chargefit.fitting.solver import Problem
from openff_chargefit.fitting.space import Rule
from openff_chargefit.options.constraints import Constraint, FixedCharge, GroupSum
from openff_chargefit.workflow.subject import Subject

Group = list[tuple[int, int]]
"""Atoms, each as (its molecule, its index)."""


@dataclass(frozen=True, eq=False)
class Columns:
    """Where one molecule's coefficients lie among those of a fit."""

    start: int
    owners: Indices
    """The atom of each coefficient: the atoms' charges, then the sites', then the multipoles."""
    charges: int
    """How many of them are charges."""

    @property
    def all(self) -> slice:
        return slice(self.start, self.start + len(self.owners))

    def of(self, atoms: Any) -> Indices:
        return self.start + np.flatnonzero(np.isin(self.owners, atoms))

    def charges_of(self, atoms: Any) -> list[int]:
        """The atoms' own, and their sites'."""
        return (self.start + np.flatnonzero(np.isin(self.owners[: self.charges], atoms))).tolist()


def build_problem(
    subjects: Sequence[Subject], shared: Sequence[Constraint]
) -> tuple[Problem, list[Columns], list[list[dict[str, Any]]]]:
    """The problem, each molecule's columns, and each molecule's constraints as plain data.

    `shared` constraints are on all the molecules; a subject's own, in its settings, on that one.
    """
    layouts, kinds = _columns(subjects)
    count = len(kinds)
    rules, records = [], [[] for _ in subjects]  # type: ignore[var-annotated]
    for subject, layout in zip(subjects, layouts, strict=True):
        for piece in subject.pieces:
            total = Chem.GetFormalCharge(piece.molecule)
            whose = (
                f" of {subject.name}" if len(subjects) > 1 else " of a fragment" * (len(subject.pieces) > 1)
            )
            rules.append(
                Rule.sums(f"the total charge{whose}, {total}", count, [layout.charges_of(piece.atoms)], total)
            )
        if bare := [[layout.start + atom] for atom in subject.terms.uncharged]:
            rules.append(Rule.sums(f"{subject.method.name}'s atoms without a charge", count, bare, 0))

    scoped = [
        (constraint, [index]) for index, s in enumerate(subjects) for constraint in s.settings.constraints
    ]
    for constraint, members in [
        *scoped,
        *((constraint, list(range(len(subjects)))) for constraint in shared),
    ]:
        groups = _groups(constraint, {index: subjects[index].molecule for index in members})
        rules.append(_rule(constraint, groups, layouts, count))
        for member in {member for group in groups for member, _ in group}:
            records[member].append(_record(constraint, groups, member))

    ties: dict[Hashable, list[int]] = {}
    for column, kind in enumerate(kinds):
        ties.setdefault(kind, []).append(column)
    symmetry = Rule.equal(
        "equal charges on atoms that are equivalent by symmetry", count, list(ties.values())
    )
    masks = {name: _mask(name, subjects, layouts, count) for name in selections.NAMED}
    return Problem(count, subjects[0].method.stages, rules, symmetry, masks), layouts, records


def _columns(subjects: Sequence[Subject]) -> tuple[list[Columns], list[Hashable]]:
    layouts: list[Columns] = []
    kinds: list[Hashable] = []
    for index, subject in enumerate(subjects):
        entries: list[tuple[int, Hashable]] = [(atom, "charge") for atom in range(len(subject.classes))]
        if subject.sites is not None:
            entries += zip(subject.sites.parents.tolist(), subject.sites.kinds, strict=True)
        charges = len(entries)
        entries += subject.terms.multipoles
        layouts.append(Columns(len(kinds), np.array([atom for atom, _ in entries]), charges))
        kinds += [(index, subject.classes[atom], kind) for atom, kind in entries]
    return layouts, kinds


def _mask(name: str, subjects: Sequence[Subject], layouts: Sequence[Columns], count: int) -> Any:
    mask = np.full(count, name == "all")
    for subject, layout in zip(subjects, layouts, strict=True):
        mask[layout.start + selections.NAMED[name](subject.molecule)] = True
        if name == "heavy":
            # A site lies close to its atom, and would trade large charges with it if it were not restrained.
            mask[layout.start + len(atomic_numbers(subject.molecule)) : layout.start + layout.charges] = True
    return mask


def _groups(constraint: Constraint, molecules: Mapping[int, Chem.Mol]) -> list[Group]:
    atoms = constraint.atoms
    try:
        if isinstance(atoms, Mapping):
            if (len(molecules) == 1 and set(atoms) != {0}) or max(atoms) >= len(molecules):
                raise ChargeFitError(f"there is no molecule {max(atoms)} in this fit")
            members, group = list(molecules), []
            for place, selection in atoms.items():
                found = selections.matches(molecules[members[place]], selection)
                if not found:
                    raise ChargeFitError(f"{selection!r} matches nothing in molecule {place}")
                group += [
                    (members[place], atom) for atom in sorted({atom for match in found for atom in match})
                ]
            return [group]
        if len(molecules) > 1 and not isinstance(atoms, str):
            raise ChargeFitError(
                "the indices do not say which molecule they mean: write {molecule's index: atoms}"
            )
        groups = [
            [(member, atom) for atom in match]
            for member, molecule in molecules.items()
            for match in selections.matches(molecule, atoms)
        ]
        if not groups:
            raise ChargeFitError("the pattern matches nothing. Hydrogens are atoms here: write them as [#1]")
    except ChargeFitError as error:
        raise ChargeFitError(f"In {constraint!r}, {error}.") from None
    return groups


def _rule(constraint: Constraint, groups: list[Group], layouts: Sequence[Columns], count: int) -> Rule:
    columns = [[layouts[member].start + atom for member, atom in group] for group in groups]
    if isinstance(constraint, FixedCharge):
        return Rule.sums(
            repr(constraint), count, [[c] for c in sorted(set().union(*columns))], constraint.charge
        )
    if isinstance(constraint, GroupSum):
        sums = [[c for member, atom in group for c in layouts[member].charges_of(atom)] for group in groups]
        return Rule.sums(repr(constraint), count, sums, constraint.total)
    if all(len(group) == 1 for group in columns):
        columns = [[group[0] for group in columns]]
    if len(columns[0]) == 1:
        raise ChargeFitError(f"{constraint!r} selects only one atom, so there is nothing to make equal.")
    return Rule.equal(repr(constraint), count, columns)


def _record(constraint: Constraint, groups: list[Group], member: int) -> dict[str, Any]:
    own = [[atom for other, atom in group if other == member] for group in groups]
    return {
        "constraint": repr(constraint),
        "kind": type(constraint).__name__,
        "value": getattr(constraint, "charge", getattr(constraint, "total", None)),
        "atoms": [atoms for atoms in own if atoms],
        "spans_molecules": any(len({other for other, _ in group}) > 1 for group in groups),
    }
