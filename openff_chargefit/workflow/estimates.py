"""The potentials of an ensemble's further conformers: GFN2-xTB's, corrected by what it misses of one SCF.

docs/ensemble.md has the equations.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.conformers import is_zwitterion
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ConvergenceError, InputError, about
from openff_chargefit.fitting.restraints import Harmonic
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.solver import minimise
from openff_chargefit.fitting.space import tied_space
from openff_chargefit.models.basis import Basis, Distribution
from openff_chargefit.models.multipoles import Multipoles
from openff_chargefit.provenance import Estimate
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.workflow.components import Component
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.quantum_data import QuantumData

_RESTRAINT = 3e-6
"""Times the correction's sum of squares, beside the mean square of the potential's error. Atomic units."""
_WATER = 78.3553
_WORST = 2.0
"""How many times the error of free point charges the corrected potential may have, where the SCF is known."""
_HARMLESS = 0.003
"""hartree/e: less than the error of most fits."""


def with_estimates(plan: Plan, data: QuantumData) -> QuantumData:
    """Fills in the conformers that have no SCF."""
    components, estimates = list(map(list, data.components)), []
    for place, (component, conformers) in enumerate(zip(data.geometries.components, components, strict=True)):
        for isomer in sorted({pose.isomer for pose in component.poses if pose.estimated}):
            indices = [index for index, pose in enumerate(component.poses) if pose.isomer == isomer]
            bases = [plan.basis(data.geometries.conformers[i]).only(component.atoms)[0] for i in indices]
            first, *others = indices
            with about(plan.name), progress.timed("the ensemble's potentials"):
                progress.report("extending the potential to the ensemble")
                wet = component.poses[first].in_water or is_zwitterion(component.molecule)
                phases = [_in_medium(component, bases, own, wet) for own in plan.request.theory.dielectrics]
                media, models = zip(*phases, strict=True)
                known, *unknown = zip(*models, strict=True)
                corrections, errors = _corrections(plan, component, conformers[first], known)
            for index, own in zip(others, unknown, strict=True):
                conformers[index] = replace(
                    conformers[index], estimates=tuple(map(_added, own, corrections.T))
                )
            estimates.append(Estimate(place, first, tuple(others), media, errors))
    return replace(data, components=tuple(map(tuple, components)), estimates=tuple(estimates))


def _in_medium(
    component: Component, bases: Sequence[Basis], dielectric: float | None, wet: bool
) -> tuple[float | None, list[Distribution]]:
    """In the gas phase, xTB lets electrons leak from an anionic group, by an amount that varies with the
    conformer. So it takes water for what needed water for its geometry, and for what it cannot converge."""
    if dielectric is None and not wet:
        with suppress(ConvergenceError):
            return None, _xtb(component, bases, None)
    dielectric = dielectric or _WATER
    return dielectric, _xtb(component, bases, dielectric)


def _xtb(component: Component, bases: Sequence[Basis], dielectric: float | None) -> list[Distribution]:
    """On each basis, whose virtual sites get no charge."""
    from openff_chargefit.qm.xtb_multipoles import atomic_multipoles

    numbers, charge = atomic_numbers(component.molecule), Chem.GetFormalCharge(component.molecule)
    count, models = len(numbers), []
    # Threads would sum in an order that varies.
    with native_threads(1):
        for basis in bases:
            charges, *moments = atomic_multipoles(
                numbers, basis.centres[:count], charge, component.multiplicity, dielectric
            )
            coefficients = np.r_[charges, np.zeros(len(basis.centres) - count), np.ones(count)]
            multipoles = Multipoles(np.arange(count), *moments)
            models.append(Distribution(replace(basis, multipoles=multipoles), coefficients))
    return models


def _added(model: Distribution, charges: Array) -> Distribution:
    rest = len(model.coefficients) - len(charges)
    return replace(model, coefficients=model.coefficients + np.pad(charges, (0, rest)))


def _corrections(
    plan: Plan, component: Component, computed: ConformerData, phases: Sequence[Distribution]
) -> tuple[Array, tuple[float, ...]]:
    """The (charges, phases) that bring xTB nearest to the SCF on the method's points, and the rms errors."""
    basis = replace(phases[0].basis, multipoles=None)
    with native_threads(thread_count()):
        samples = plan.fitting.sampling.samples(computed.scene(plan.probe))
        wanted = computed.potential(samples.points)
        missed = wanted - np.column_stack([model.potential(samples.points) for model in phases])
        roots, targets = (
            np.sqrt(samples.weights / samples.weights.sum())[:, None],
            np.hstack([missed, wanted]),
        )
        rows = Rows.from_rows(
            (roots[block] * basis.design(samples.points[block])[0], roots[block] * targets[block])
            for block in basis.blocks(len(roots))
        )
    missed, wanted = np.hsplit(rows.targets, 2)
    every, zero = np.arange(len(basis.centres)), np.zeros((len(basis.centres), len(phases)))
    # Equivalent atoms trade places between conformers, so they share a correction. The total stays.
    space = tied_space(_labels(plan, component), every, zero).narrowed(np.ones((1, len(every))), zero[:1])
    corrections = minimise(Rows(rows.matrix, missed), space, Harmonic(_RESTRAINT), every, zero)
    errors = np.linalg.norm(rows.matrix @ corrections - missed, axis=0).tolist()
    free = np.linalg.norm(rows.matrix @ np.linalg.lstsq(rows.matrix, wanted, 1e-8)[0] - wanted, axis=0)
    for error, least in zip(errors, free, strict=True):
        if error > max(_WORST * least, _HARMLESS):
            raise InputError(
                f"GFN2-xTB cannot stand in for the SCF here: even when corrected, its potential is off by "
                f"{error:.4f} hartree/e, where point charges are off by {least:.4f}. Give `conformers` a "
                "count in place of 'ensemble', for an SCF on each."
            )
    return corrections, tuple(errors)


def _labels(plan: Plan, component: Component) -> Indices:
    """One for each atom and site, shared by those that are equivalent."""
    classes = equivalence_classes(plan.molecule) if plan.places is None else plan.places
    kinds = [f"{classes[atom]}" for atom in component.atoms]
    if plan.sites is not None:
        sites = zip(plan.sites.parents, plan.sites.kinds, strict=True)
        kinds += [f"{classes[atom]} {kind}" for atom, kind in sites if atom in component.atoms]
    return np.unique(kinds, return_inverse=True)[1]
