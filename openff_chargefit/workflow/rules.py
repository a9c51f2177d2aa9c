"""Step 4: from the molecules and the user's constraints to the rules that the charges must keep."""

from collections.abc import Hashable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry import selections
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import Indices
from openff_chargefit.errors import ChargeFitError, InputError, about, kind_of
from openff_chargefit.fitting.solver import Problem
from openff_chargefit.fitting.space import Rule, Space, allowed_space, labels_of
from openff_chargefit.options.constraints import Constraint, EqualCharges, FixedCharge, GroupSum
from openff_chargefit.provenance import AppliedConstraint
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.quality import check_moments
from openff_chargefit.workflow.scalable import check_single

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


@dataclass(frozen=True, eq=False)
class Member:
    """One molecule of a fit."""

    plan: Plan
    columns: Columns
    constraints: tuple[AppliedConstraint, ...]
    warnings: tuple[str, ...]
    """All so far."""


@dataclass(frozen=True, eq=False)
class Rules:
    members: tuple[Member, ...]
    problem: Problem
    space: Space
    """The charges that the rules allow."""
    labels: Indices
    """One a coefficient, shared by those that are made equal."""
    shared: tuple[Constraint, ...]
    """The constraints on all the molecules."""


def rules_of(plans: Sequence[Plan], shared: Sequence[Constraint] = ()) -> Rules:
    """`shared` constraints are on all the molecules; a plan's own, in its settings, on that one."""
    with about_all(plans):
        problem, layouts, applied = _problem(plans, shared)
        space = allowed_space(problem.count, problem.final_rules(), len(plans[0].request.theory.shares))
    labels, members = labels_of(problem.count, problem.final_rules()), []
    for plan, columns, own in zip(plans, layouts, applied, strict=True):
        with about(plan.name, notes := list(plan.warnings)):
            for component in plan.components:
                count = plan.conformers if isinstance(plan.conformers, int) else len(component.poses) or 1
                check_moments(plan, columns.of(component.atoms), count, space)
        members.append(Member(plan, columns, tuple(own), tuple(notes)))
    return Rules(tuple(members), problem, space, labels, tuple(shared))


def about_all(plans: Sequence[Plan]) -> AbstractContextManager[None]:
    """What goes wrong in a joint fit is no single molecule's fault."""
    return about(plans[0].name) if len(plans) == 1 else nullcontext()


def applied_to(molecule: Chem.Mol, constraint: Constraint) -> AppliedConstraint:
    """Where a constraint falls on a molecule that is fitted alone."""
    return _applied(constraint, _groups(constraint, {0: molecule}), 0)


def _problem(
    plans: Sequence[Plan], shared: Sequence[Constraint]
) -> tuple[Problem, list[Columns], list[list[AppliedConstraint]]]:
    layouts, kinds = _columns(plans)
    count = len(kinds)
    rules, records = [], [list[AppliedConstraint]() for _ in plans]
    for plan, layout in zip(plans, layouts, strict=True):
        if len(plan.components) == 1 and not shared and not plan.request.settings.constraints:
            with about(plan.name):
                check_single(plan.molecule, plan.request.settings)
        for component in plan.components:
            total = Chem.GetFormalCharge(component.molecule)
            whose = f" of {plan.name}" if len(plans) > 1 else " of a fragment" * (len(plan.components) > 1)
            rules.append(
                Rule.sums(
                    f"the total charge{whose}, {total}", count, [layout.charges_of(component.atoms)], total
                )
            )
        if bare := [[layout.start + atom] for atom in plan.terms.uncharged]:
            rules.append(Rule.sums(f"{plan.method.name}'s atoms without a charge", count, bare, 0))

    scoped = [
        (constraint, [index])
        for index, s in enumerate(plans)
        for constraint in s.request.settings.constraints
    ]
    for constraint, members in [
        *scoped,
        *((constraint, list(range(len(plans)))) for constraint in shared),
    ]:
        groups = _groups(constraint, {index: plans[index].molecule for index in members})
        if isinstance(constraint, EqualCharges):
            _check_alike(constraint, groups, [plan.molecule for plan in plans])
        rules.append(_rule(constraint, groups, layouts, count))
        for member in {member for group in groups for member, _ in group}:
            records[member].append(_applied(constraint, groups, member))

    ties: dict[Hashable, list[int]] = {}
    for column, kind in enumerate(kinds):
        ties.setdefault(kind, []).append(column)
    symmetry = Rule.equal(
        "equal charges on atoms that are equivalent by symmetry", count, list(ties.values())
    )
    masks = {name: _mask(name, plans, layouts, count) for name in selections.NAMED}
    return Problem(count, plans[0].fitting.stages, rules, symmetry, masks), layouts, records


def _columns(plans: Sequence[Plan]) -> tuple[list[Columns], list[Hashable]]:
    layouts: list[Columns] = []
    kinds: list[Hashable] = []
    for index, plan in enumerate(plans):
        entries: list[tuple[int, Hashable]] = [(atom, "charge") for atom in range(len(plan.classes))]
        if plan.sites is not None:
            entries += zip(plan.sites.parents.tolist(), plan.sites.kinds, strict=True)
        charges = len(entries)
        entries += plan.terms.multipoles
        layouts.append(Columns(len(kinds), np.array([atom for atom, _ in entries]), charges))
        kinds += [(index, plan.classes[atom], kind) for atom, kind in entries]
    return layouts, kinds


def _mask(name: str, plans: Sequence[Plan], layouts: Sequence[Columns], count: int) -> Any:
    mask = np.full(count, name == "all")
    for plan, layout in zip(plans, layouts, strict=True):
        mask[layout.start + selections.NAMED[name](plan.molecule)] = True
        if name == "heavy":
            # A site lies close to its atom, and would trade large charges with it if it were not restrained.
            mask[layout.start + len(atomic_numbers(plan.molecule)) : layout.start + layout.charges] = True
    return mask


def _groups(constraint: Constraint, molecules: Mapping[int, Chem.Mol]) -> list[Group]:
    atoms = constraint.atoms
    try:
        if isinstance(atoms, Mapping):
            if (len(molecules) == 1 and set(atoms) != {0}) or max(atoms) >= len(molecules):
                raise InputError(f"there is no molecule {max(atoms)} in this fit")
            members, group = list(molecules), []
            for place, selection in atoms.items():
                found = selections.matches(molecules[members[place]], selection)
                if not found:
                    raise InputError(f"{selection!r} matches nothing in molecule {place}")
                group += [
                    (members[place], atom) for atom in sorted({atom for match in found for atom in match})
                ]
            return [group]
        if len(molecules) > 1 and not isinstance(atoms, str):
            raise InputError(
                "the indices do not say which molecule they mean: write {molecule's index: atoms}"
            )
        groups = [
            [(member, atom) for atom in match]
            for member, molecule in molecules.items()
            for match in selections.matches(molecule, atoms)
        ]
        if not groups:
            raise InputError("the pattern matches nothing. Hydrogens are atoms here: write them as [#1]")
    except ChargeFitError as error:
        raise kind_of(error)(f"In {constraint!r}, {error}.") from None
    return groups


def _rule(constraint: Constraint, groups: list[Group], layouts: Sequence[Columns], count: int) -> Rule:
    if isinstance(constraint, FixedCharge):
        columns = {layouts[member].start + atom for group in groups for member, atom in group}
        return Rule.sums(repr(constraint), count, [[c] for c in sorted(columns)], constraint.charge)
    if isinstance(constraint, GroupSum):
        sums = [[c for member, atom in group for c in layouts[member].charges_of(atom)] for group in groups]
        return Rule.sums(repr(constraint), count, sums, constraint.total)
    ties = [[layouts[member].start + atom for member, atom in group] for group in _tied(groups)]
    return Rule.equal(repr(constraint), count, ties)


def _tied(groups: list[Group]) -> list[Group]:
    """The atoms of each match; or, for a pattern that stands for one atom, that atom in all the matches."""
    return [[group[0] for group in groups]] if all(len(group) == 1 for group in groups) else groups


def _check_alike(constraint: EqualCharges, groups: list[Group], molecules: Sequence[Chem.Mol]) -> None:
    for group in _tied(groups):
        if len(group) == 1:
            raise InputError(f"{constraint!r} selects only one atom, so there is nothing to make equal.")
        elements = dict.fromkeys(molecules[member].GetAtomWithIdx(atom).GetSymbol() for member, atom in group)
        if len(elements) > 1:
            raise InputError(
                f"{constraint!r} would give one charge to different elements: {', '.join(elements)}. To tie "
                "like atoms across matches or molecules, write one constraint for each atom, and map only "
                "that atom: EqualCharges('[O:1][#1]') and EqualCharges('O[#1:1]') tie all hydroxyl groups."
            )


def _applied(constraint: Constraint, groups: list[Group], member: int) -> AppliedConstraint:
    own = [tuple(atom for other, atom in group if other == member) for group in groups]
    return AppliedConstraint(
        repr(constraint),
        type(constraint).__name__,
        getattr(constraint, "charge", getattr(constraint, "total", None)),
        tuple(atoms for atoms in own if atoms),
        spans_molecules=any(len({other for other, _ in group}) > 1 for group in groups),
    )
