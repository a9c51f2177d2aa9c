"""`keep` for a molecule that is fitted whole."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from openff_chargefit.cache.store import Cache
from openff_chargefit.errors import ChargeFitError, about, recorded
from openff_chargefit.options.constraints import Constraint, FixedCharge, GroupSum
from openff_chargefit.result import ChargeResult
from openff_chargefit.workflow.components import is_made
from openff_chargefit.workflow.fragments.borders import known_flows
from openff_chargefit.workflow.fragments.holds import classes_keeping, constrained_atoms
from openff_chargefit.workflow.fragments.kept import Kept, kept_of
from openff_chargefit.workflow.fragments.strain import check_strain
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.rules import applied_to
from openff_chargefit.workflow.steps import charges_of


def keeping(plan: Plan) -> Plan:
    """With the kept charges, the backbones and the residues' totals as constraints."""
    molecule, settings = plan.molecule, plan.request.settings
    if settings.keep is None:
        return plan
    pose = None if is_made(plan.conformers) else plan.components[0].poses[0].positions
    with about(plan.name, notes := list(plan.warnings)):
        kept = kept_of(molecule, settings, pose)
        classes = classes_keeping(molecule, kept.charges, settings, plan.places)
        constrained = constrained_atoms([applied_to(molecule, own) for own in settings.constraints], classes)
        totals = _residue_totals(kept, constrained)
    held = np.where(np.isnan(kept.charges), kept.backbones_beside(constrained), kept.charges)
    fixed = [FixedCharge(np.flatnonzero(held == q).tolist(), q) for q in np.unique(held[~np.isnan(held)])]
    settings = settings.changed(keep=kept.source, constraints=[*fixed, *totals, *settings.constraints])
    classes = classes_keeping(molecule, held, settings, plan.places)
    return replace(
        plan, request=replace(plan.request, settings=settings), classes=classes, warnings=tuple(notes)
    )


def check_kept(
    results: Sequence[ChargeResult],
    free: Sequence[Plan],
    shared: Sequence[Constraint],
    cache: Cache,
) -> None:
    """Judges the `results` against a fit of the `free` plans, which are without the kept charges."""
    if all(plan.request.settings.keep is None for plan in free):
        return
    try:
        with recorded([]):
            references = charges_of([_unkept(plan) for plan in free], cache, shared)
    except ChargeFitError:
        return  # Only with the kept charges do the data determine the others.
    for plan, result, reference in zip(free, results, references, strict=True):
        own = set(reference._record.provenance.fit.constraints or ())
        rules = [rule for rule in result._record.provenance.fit.constraints or () if rule not in own]
        held = {
            atom: atom
            for rule in rules
            if rule.kind == FixedCharge.__name__
            for m in rule.atoms
            for atom in m
        }
        with about(plan.name):
            check_strain(plan.molecule, held, result, reference)


def _unkept(plan: Plan) -> Plan:
    return replace(plan, request=replace(plan.request, settings=plan.request.settings.changed(keep=None)))


def _residue_totals(kept: Kept, constrained: frozenset[int]) -> list[GroupSum]:
    graph = kept.graph
    residues = [
        own for own in graph.parts(range(len(kept.charges)), graph.links) if np.isnan(kept.charges[own]).any()
    ]
    flows, totals = known_flows(graph, kept.charges, residues, constrained, kept.flows), []
    for atoms in residues:
        if (bonds := graph.border(atoms)) and constrained.isdisjoint(atoms) and flows.keys() >= set(bonds):
            formal = sum(graph.formal_charges[atom] for atom in atoms)
            totals.append(GroupSum(atoms, formal + sum(flows[bond] for bond in bonds)))
    return totals
