"""Whether a fit can be trusted: what is refused, what is warned of, and the figures that a result keeps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atom_label, atoms_of
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, warn
from openff_chargefit.fitting.conditioning import ILL_CONDITIONED, conditioning
from openff_chargefit.fitting.space import Space
from openff_chargefit.sampling.moments import HIGHEST_RANK
from openff_chargefit.workflow.equations import Equations
from openff_chargefit.workflow.plan import Plan

SETTLED = 0.01
"""e. The charges have settled when two more ranks of moments move none by this much."""
_SINGULAR = 1e11
_PUBLISHED_RANK = 4
_MOMENT_ATOMS = 20
_MOMENT_DRIFT = 0.6
"""e. Sigfridsson and Ryde's CHELMO and Merz-Kollman charges are never so far apart."""
_ABSURD_DRIFT = 3.0
_MOMENTS_WAY_OUT = "Use 'chelp-bow', which gives similar charges for a molecule of any size."
_PLAUSIBLE = {1: 1.0, 6: 1.6, 7: 1.8, 8: 1.7, 9: 1.2}
"""The largest believable size of a charge, in e. Other non-metals may reach 3."""


@dataclass(frozen=True, eq=False)
class Quality:
    rrms: float
    condition_number: float
    slack: Array
    """(atoms,)."""


def check_moments(plan: Plan, columns: Indices, conformers: int, space: Space) -> None:
    """Before the long work: whether one component has too many charges for the moments of any rank."""
    if not plan.method.sampling.fitted_rank:
        return
    freedom = np.linalg.matrix_rank(space.directions[columns], tol=1e-8) if space.directions.size else 0
    if freedom > conformers * ((HIGHEST_RANK + 1) ** 2 - 1):
        raise InputError(
            f"The {(HIGHEST_RANK + 1) ** 2} moments up to rank {HIGHEST_RANK} cannot determine {freedom} "
            f"independent charges. {_MOMENTS_WAY_OUT}"
        )


def moments_suffice(component: Equations, atoms: int, solution: Array, space: Space) -> bool:
    """Whether `judge` would accept this fit to the moments of a component with so many `atoms`."""
    condition, drift = _moment_figures(component, solution, space)
    return condition <= ILL_CONDITIONED and np.abs(drift[:atoms]).max() <= _ABSURD_DRIFT


def _moment_figures(component: Equations, solution: Array, space: Space) -> tuple[float, Array]:
    """The condition number, and how far a fit to the potential would move each coefficient."""
    matrix, directions = component.potential.matrix, _directions(component, space)
    step = np.linalg.lstsq(matrix @ directions, _residuals(component, solution), 1e-8)[0]
    return conditioning(component.fitted.matrix, directions, 0)[0], directions @ step


def _directions(component: Equations, space: Space) -> Array:
    # A multipole that has no direction, as on a flat amine, is zero: it is left out, not undetermined.
    return space.directions[component.columns] * np.reshape(component.potential.matrix.any(axis=0), (-1, 1))


def _residuals(component: Equations, solution: Array) -> Array:
    data = component.potential
    return data.targets[:, :-1] @ component.conformers[0].shares - data.matrix @ solution[component.columns]


def judge(
    plan: Plan, own: slice, components: Sequence[Equations], solution: Array, space: Space, labels: Indices
) -> Quality:
    error = size = 0.0
    worst, slack, drift = 1.0, np.zeros(len(solution)), np.zeros(len(solution))
    for component in components:
        data, squared = component.potential, float((_residuals(component, solution) ** 2).sum())
        error, size = error + squared, size + float((data.targets[:, -1] ** 2).sum())
        condition, slack[component.columns] = conditioning(
            data.matrix, _directions(component, space), squared
        )
        if component.last_move >= SETTLED:
            warn(
                f"The charges have not settled at rank {HIGHEST_RANK}, the highest: the last two ranks "
                f"moved one by {component.last_move:.2f} e. Use 'chelp-bow' for a molecule of this size."
            )
        if component.rank:
            condition, drift[component.columns] = _moment_figures(component, solution, space)
            independent = len(set(labels[component.columns]))
            if component.rank <= _PUBLISHED_RANK and independent > _MOMENT_ATOMS:
                warn(
                    f"Moments determine the charges of {independent} independent atoms poorly. "
                    f"{_MOMENTS_WAY_OUT}"
                )
        worst = max(worst, condition)

    atoms = atoms_of(plan.molecule)
    charges, slack = solution[own][: len(atoms)], slack[own][: len(atoms)]
    loosest = atom_label(atoms[int(slack.argmax())])
    if plan.method.sampling.fitted_rank and worst > ILL_CONDITIONED:
        raise InputError(
            f"Even higher moments cannot determine the charges (condition number {worst:.1e}): they say too "
            f"little about atoms near the centre of a large or long molecule. {_MOMENTS_WAY_OUT}"
        )
    drift = np.abs(drift[own][: len(atoms)])
    if drift.max() > _MOMENT_DRIFT:
        message = (
            f"The moments determine {atom_label(atoms[int(drift.argmax())])} poorly: a fit to the potential "
            f"would move its charge by {drift.max():.1f} e. {_MOMENTS_WAY_OUT}"
        )
        if any(component.rank == _PUBLISHED_RANK for component in components):
            message += " Or fit higher moments, as docs/methods.md shows under CHELMO."
        if drift.max() > _ABSURD_DRIFT:
            raise InputError(message)
        warn(message)
    if worst > _SINGULAR:
        raise InputError(
            f"The points cannot determine the charges, least of all that of {loosest}: there are too few, or "
            "they are too alike. Raise `density`, or check `shells`, the sites or the file's points."
        )
    if worst > ILL_CONDITIONED:
        warn(
            f"The fit is ill-conditioned (condition number {worst:.1e}), worst for {loosest}. "
            "Use more conformers, or a restrained method such as 'resp'."
        )
    for atom, charge in zip(atoms, charges, strict=True):
        number = atom.GetAtomicNum()
        if abs(charge) > (8.0 if is_metal(number) else _PLAUSIBLE.get(number, 3.0)) and atom.GetDegree():
            warn(
                f"The fit is poorly conditioned or over-constrained: {atom_label(atom)} has a charge of "
                f"{charge:+.2f} e. Use fewer constraints, more conformers, or a restrained method such as "
                "'resp'."
            )
            break
    return Quality(float(np.sqrt(error / size)) if size else 0.0, worst, slack)
