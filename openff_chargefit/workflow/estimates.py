"""The potentials of an ensemble's further conformers: GFN2-xTB's, corrected by what it misses of one SCF.

docs/ensemble.md has the equations.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from rdkit import Chem

from openff_chargefit.chemistry.conformers import is_zwitterion
from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.chemistry.symmetry import equivalence_classes
from openff_chargefit.core import progress
from openff_chargefit.core.threads import native_threads, thread_count
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import ConvergenceError, InputError, about
from openff_chargefit.fitting.rows import Rows
from openff_chargefit.fitting.space import tied_space
from openff_chargefit.models.basis import Basis, Distribution
from openff_chargefit.models.multipoles import Multipoles
from openff_chargefit.provenance import Estimate
from openff_chargefit.sampling.conformer_data import ConformerData
from openff_chargefit.workflow.components import Component
from openff_chargefit.workflow.plan import Plan
from openff_chargefit.workflow.quantum_data import QuantumData

_RESTRAINT = 1e-6
"""Times the correction's sum of squares, beside the mean square of the potential's error. Atomic units."""
_WATER = 78.3553
_WORST = 2.0
"""How many times the error of free point charges the corrected potential may have, where the SCF is known."""
_HARMLESS = 0.003
"""hartree/e: less than the error of most fits."""


@dataclass(frozen=True, eq=False)
class _Xtb:
    """One conformer in one phase."""

    basis: Basis
    """The fit's charges, then each atom's dipole and quadrupole as one term."""
    charges: Array
    """Zero on the virtual sites."""

    def corrected(self, correction: Array) -> Distribution:
        """`correction` has a change of each charge, then that of the one factor of all the multipoles."""
        assert self.basis.multipoles is not None
        factors = np.full(len(self.basis.multipoles.atoms), 1 + correction[-1])
        return Distribution(self.basis, np.append(self.charges + correction[:-1], factors))


def with_estimates(plan: Plan, data: QuantumData) -> QuantumData:
    """Fills in the conformers that have no SCF."""
    if not any(pose.estimated for own in data.geometries.components for pose in own.poses):
        return data
    components, estimates = [], list[Estimate]()
    with about(plan.name), progress.timed("the ensemble's potentials"):
        for component, conformers in zip(data.geometries.components, data.components, strict=True):
            filled = list(conformers)
            for isomer in sorted({pose.isomer for pose in component.poses if pose.estimated}):
                places = [index for index, pose in enumerate(component.poses) if pose.isomer == isomer]
                bases = [plan.basis(data.geometries.conformers[i]).only(component.atoms)[0] for i in places]
                wet = component.poses[places[0]].in_water or is_zwitterion(component.molecule)
                phases = [_in_medium(component, bases, own, wet) for own in plan.request.theory.dielectrics]
                media, models = zip(*phases, strict=True)
                first = [own[0] for own in models]
                corrections, errors = _corrections(plan, component, conformers[places[0]], first)
                for position, index in enumerate(places[1:], 1):
                    found = (own[position].corrected(c) for own, c in zip(models, corrections, strict=True))
                    filled[index] = replace(conformers[index], estimates=tuple(found))
                estimates.append(Estimate(len(components), places[0], tuple(places[1:]), media, errors))
            components.append(tuple(filled))
    return replace(data, components=tuple(components), estimates=tuple(estimates))


def _in_medium(
    component: Component, bases: Sequence[Basis], dielectric: float | None, wet: bool
) -> tuple[float | None, list[_Xtb]]:
    """In the gas phase, xTB lets electrons leak from an anionic group, by an amount that varies with the
    conformer. So it takes water for what needed water for its geometry, and for what it cannot converge."""
    if dielectric is None and not wet:
        try:
            return None, [_xtb(component, basis, None) for basis in bases]
        except ConvergenceError:
            pass
    dielectric = dielectric or _WATER
    return dielectric, [_xtb(component, basis, dielectric) for basis in bases]


def _xtb(component: Component, basis: Basis, dielectric: float | None) -> _Xtb:
    from openff_chargefit.qm.xtb_multipoles import atomic_multipoles

    progress.report("extending the potential to the ensemble")
    molecule, count = component.molecule, len(component.atoms)
    numbers, charge = atomic_numbers(molecule), Chem.GetFormalCharge(molecule)
    # Threads would sum in an order that varies.
    with native_threads(1):
        charges, *moments = atomic_multipoles(
            numbers, basis.centres[:count], charge, component.multiplicity, dielectric
        )
    basis = replace(basis, multipoles=Multipoles(np.arange(count), *moments))
    return _Xtb(basis, np.pad(charges, (0, len(basis.centres) - count)))


def _corrections(
    plan: Plan, component: Component, computed: ConformerData, phases: Sequence[_Xtb]
) -> tuple[list[Array], tuple[float, ...]]:
    """For each phase, what brings xTB nearest to the SCF on the method's points, and the rms error left."""
    count = len(phases[0].charges)
    with native_threads(thread_count()):
        samples = plan.fitting.sampling.samples(computed.scene(plan.probe))
        wanted = computed.potential(samples.points)
    roots = np.sqrt(samples.weights / samples.weights.sum())[:, None]
    # Equivalent atoms trade places between conformers, so they share a correction. The total stays.
    space = tied_space(_labels(plan, component), np.arange(count + 1), np.zeros((count + 1, 1)))
    directions = space.narrowed(np.append(np.ones(count), 0)[None], np.zeros((1, 1))).directions
    corrections, errors = [], []
    for xtb, values in zip(phases, wanted.T, strict=True):
        blocks = xtb.basis.blocks(len(values))
        rows = Rows.from_rows(_rows(xtb, samples.points[b], values[b], roots[b]) for b in blocks)
        matrix, (missed, whole) = rows.matrix @ directions, rows.targets.T
        normal = matrix.T @ matrix + _RESTRAINT * np.eye(matrix.shape[1])
        corrections.append(directions @ np.linalg.solve(normal, matrix.T @ missed))
        errors.append(float(np.linalg.norm(rows.matrix @ corrections[-1] - missed)))
        _check_error(errors[-1], rows.matrix[:, :count], whole)
    return corrections, tuple(errors)


def _rows(xtb: _Xtb, points: Array, values: Array, roots: Array) -> tuple[Array, Array]:
    """The targets are what xTB misses, and the SCF's whole potential."""
    charges, multipoles = np.hsplit(xtb.basis.design(points)[0], [len(xtb.charges)])
    together = multipoles.sum(axis=1)
    missed = values - charges @ xtb.charges - together
    return roots * np.c_[charges, together], roots * np.c_[missed, values]


def _labels(plan: Plan, component: Component) -> Indices:
    """One for each coefficient of a correction, shared by those that are equal."""
    classes = equivalence_classes(plan.molecule) if plan.places is None else plan.places
    kinds = [f"{classes[atom]}" for atom in component.atoms]
    if plan.sites is not None:
        sites = zip(plan.sites.parents, plan.sites.kinds, strict=True)
        kinds += [f"{classes[atom]} {kind}" for atom, kind in sites if atom in component.atoms]
    return np.unique([*kinds, "multipoles"], return_inverse=True)[1]


def _check_error(error: float, charges: Array, potential: Array) -> None:
    free = np.linalg.norm(charges @ np.linalg.lstsq(charges, potential, 1e-8)[0] - potential)
    if error > max(_WORST * float(free), _HARMLESS):
        raise InputError(
            f"GFN2-xTB cannot stand in for the SCF here: even when corrected, its potential is off by "
            f"{error:.4f} hartree/e, where point charges are off by {free:.4f}. Give `conformers` a count in "
            "place of 'ensemble', for an SCF on each."
        )
