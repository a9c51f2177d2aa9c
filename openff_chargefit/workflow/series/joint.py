"""The one fit of a series, and each ligand's result."""

from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from openff_chargefit.chemistry.series.changes import REACH
from openff_chargefit.chemistry.series.core import core_smiles, shared_atoms
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core import progress
from openff_chargefit.core.units import Array
from openff_chargefit.errors import ConvergenceError, InputError, recorded, warn
from openff_chargefit.fitting.linked import Linked, solve_linked
from openff_chargefit.provenance import SeriesCore
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.fit import result_of, with_plain_charges
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.scalable import scales
from openff_chargefit.workflow.series.ligands import Ligand, Prepared

Shares = list[tuple[int, Hashable]]
"""Atoms of one molecule, each with a key. Those that have one key, in any molecules, get one charge."""

_NOTHING_SHARED = (
    f"Every atom of the core is within {REACH - 1} bonds of a change or conjugated with one, so the "
    "molecules share no charge."
)
_SCALED_APART = (
    "`charge_scale` multiplies only the ions, so the charges of their core differ by that factor from those "
    "of the neutral molecules."
)


@dataclass(frozen=True, eq=False)
class Solved:
    """One ligand's part of the joint fit."""

    ligand: Ligand
    prepared: Prepared
    solution: Array
    without_sites: Array | None
    series: SeriesCore
    others: tuple[str, ...]
    warnings: tuple[str, ...]

    def result(self) -> ChargeResult:
        """It is judged by its own data, so a ligand that is refused here costs no other its result."""
        result = self._result(self.prepared, self.solution)
        if self.without_sites is not None:
            with suppress(InputError, ConvergenceError), recorded([]):
                plain = self._result(self.prepared.without_sites or self.prepared, self.without_sites)
                return with_plain_charges(result, plain.charges)
        return result

    def _result(self, own: Prepared, solution: Array) -> ChargeResult:
        # The molecule that came back from a worker has lost its name and tags.
        plan = replace(own.sampled.member.plan, input=self.ligand.input)
        sampled = replace(own.sampled, member=replace(own.sampled.member, plan=plan))
        record = result_of(sampled, solution, own.space, own.labels, self.others)._record
        provenance = replace(
            record.provenance,
            fit=replace(record.provenance.fit, series=self.series),
            warnings=(*record.provenance.warnings, *self.warnings),
        )
        return ChargeResult(replace(record, provenance=provenance))


def solve_series(ligands: Sequence[Ligand], prepared: Sequence[Prepared], core: str | None) -> list[Solved]:
    """`core` is the user's pattern, if there is one."""
    progress.report("fitting")
    placed, plans = [own.placed for own in ligands], [own.sampled.member.plan for own in prepared]
    shares = [
        _alike(plan, [(int(ligand.atoms[atom]), place) for atom, place in own])
        for ligand, plan, own in zip(ligands, plans, shared_atoms(placed), strict=True)
    ]
    notes = () if any(shares) else (_NOTHING_SHARED,)
    if any(shares) and len({scales(plan.molecule, plan.request.settings) for plan in plans}) > 1:
        notes = (_SCALED_APART,)
    for note in notes:
        warn(note)
    # Copies of a molecule share all their charges, and together count once.
    copies = Counter(own.congener for own in placed)
    weights = [1 / copies[own.congener] for own in placed]
    ties = [
        own + (_alike(plan, _whole(ligand)) if weight < 1 else [])
        for ligand, plan, own, weight in zip(ligands, plans, shares, weights, strict=True)
    ]
    with progress.timed("the fit"):
        solutions = _solutions(prepared, ties, weights)
        plain: Sequence[Array | None] = [None] * len(ligands)
        if any(own.without_sites for own in prepared):
            with suppress(InputError, ConvergenceError):
                plain = _solutions([own.without_sites or own for own in prepared], ties, weights)
    pattern, names = core or core_smiles(placed), [own.input.name for own in ligands]
    return [
        Solved(
            ligand,
            prepared[index],
            solutions[index],
            plain[index],
            SeriesCore(pattern, ligand.core, tuple(sorted(atom for atom, _ in shares[index]))),
            (*names[:index], *names[index + 1 :]),
            notes,
        )
        for index, ligand in enumerate(ligands)
    ]


def _whole(ligand: Ligand) -> Shares:
    form = ligand.placed.form
    return [(int(ligand.atoms[atom]), (form.smiles, place)) for place, atom in enumerate(form.order)]


def _alike(plan: Plan, shares: Shares) -> Shares:
    """Without atoms that only the geometry tells apart, such as SF5's fluorines: a match may swap those."""
    if plan.places is None:
        return shares
    classes = equivalence_classes(plan.molecule)
    return [(atom, key) for atom, key in shares if len(set(plan.places[classes == classes[atom]])) == 1]


def _solutions(prepared: Sequence[Prepared], ties: Sequence[Shares], weights: Sequence[float]) -> list[Array]:
    numbers: dict[Hashable, int] = {}
    members = []
    for own, shares, weight in zip(prepared, ties, weights, strict=True):
        keys = _with_sites(own.sampled.member.plan, shares)
        links = np.array([(column, numbers.setdefault(key, len(numbers))) for column, key in keys], np.intp)
        members.append(Linked(own.problem, own.rows, own.targets, links.reshape(-1, 2), weight))
    return solve_linked(members)


def _with_sites(plan: Plan, shares: Shares) -> Shares:
    """A virtual site is shared if its atom is. The sites' charges follow the atoms'."""
    if plan.sites is None:
        return shares
    sites = enumerate(zip(plan.sites.parents, plan.sites.kinds, strict=True), len(plan.classes))
    return shares + [
        (column, (key, kind)) for column, (parent, kind) in sites for atom, key in shares if atom == parent
    ]
