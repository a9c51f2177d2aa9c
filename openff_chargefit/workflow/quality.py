"""Whether a fit can be trusted: what is refused, what is warned of, and the figures that a result keeps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from openff_chargefit.chemistry.elements import is_metal
from openff_chargefit.chemistry.molecule import atom_label, atomic_numbers, atoms_of
from openff_chargefit.core.units import Array, Indices
from openff_chargefit.errors import InputError, warn
from openff_chargefit.fitting.conditioning import ILL_CONDITIONED, conditioning
from openff_chargefit.fitting.space import Space, tied_space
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
_MOMENTS_WAY_OUT = "Use 'chelp-bow', which gives similar charges for a molecule of any size."
_FORCED = 0.5
"""e. A charge so far from that of the free fit is the constraints' doing."""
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
    if not plan.fitting.sampling.fitted_rank:
        return
    freedom = np.linalg.matrix_rank(space.directions[columns], tol=1e-8) if space.directions.size else 0
    if freedom > conformers * ((HIGHEST_RANK + 1) ** 2 - 1):
        raise InputError(
            f"The {(HIGHEST_RANK + 1) ** 2} moments up to rank {HIGHEST_RANK} cannot determine {freedom} "
            f"independent charges. {_MOMENTS_WAY_OUT}"
        )


def moments_suffice(component: Equations, solution: Array, space: Space, labels: Indices) -> bool:
    """Whether this fit to a component's moments is sound, so that its rank need not rise."""
    assert component.rank
    if component.rank <= _PUBLISHED_RANK and len(set(labels[component.columns])) > _MOMENT_ATOMS:
        return False
    numbers = component.conformers[0].numbers
    condition, drift = _moment_figures(component, solution, space)
    return bool(
        condition <= ILL_CONDITIONED
        and np.abs(drift[: len(numbers)]).max() <= _MOMENT_DRIFT
        and not _implausible(numbers, solution[component.columns[: len(numbers)]]).any()
    )


def is_determined(component: Equations, space: Space) -> bool:
    return conditioning(component.fitted.matrix, _directions(component, space), 0)[0] <= ILL_CONDITIONED


def _implausible(numbers: Sequence[int], charges: Array) -> NDArray[np.bool_]:
    return np.abs(charges) > [8.0 if is_metal(number) else _PLAUSIBLE.get(number, 3.0) for number in numbers]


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
    plan: Plan,
    own: slice,
    components: Sequence[Equations],
    solution: Array,
    space: Space,
    labels: Indices,
) -> Quality:
    error = size = 0.0
    worst, slack, drift = 1.0, np.zeros(len(solution)), np.zeros(len(solution))
    for component in components:
        data, squared = component.potential, float((_residuals(component, solution) ** 2).sum())
        error, size = error + squared, size + float((data.targets[:, -1] ** 2).sum())
        condition, slack[component.columns] = conditioning(
            data.matrix, _directions(component, space), squared
        )
        if component.rank:
            condition, drift[component.columns] = _moment_figures(component, solution, space)
        worst = max(worst, condition)

    atoms = atoms_of(plan.molecule)
    slack = slack[own][: len(atoms)]
    if plan.fitting.sampling.fitted_rank:
        _check_moment_fit(plan, components, worst, np.abs(drift[own][: len(atoms)]))
    _check_condition(plan, components, worst, atom_label(atoms[int(slack.argmax())]))
    _check_sizes(plan, own, components, solution, space, labels)
    return Quality(float(np.sqrt(error / size)) if size else 0.0, worst, slack)


def _check_moment_fit(plan: Plan, components: Sequence[Equations], condition: float, drift: Array) -> None:
    """At the rank where `with_enough_moments` stopped."""
    if condition > ILL_CONDITIONED:
        raise InputError(
            f"Even higher moments cannot determine the charges (condition number {condition:.1e}): they say "
            f"too little about atoms near the centre of a large or long molecule. {_MOMENTS_WAY_OUT}"
        )
    if (move := max(component.last_move for component in components)) >= SETTLED:
        raise InputError(
            f"The charges have not settled at the highest rank of moments: its last step moved one by "
            f"{move:.2f} e. {_MOMENTS_WAY_OUT}"
        )
    if drift.max() > _MOMENT_DRIFT:
        atom = plan.molecule.GetAtomWithIdx(int(drift.argmax()))
        raise InputError(
            f"Even higher moments determine {atom_label(atom)} poorly: a fit to the potential would move its "
            f"charge by {drift.max():.2f} e. {_MOMENTS_WAY_OUT}"
        )


def _check_condition(plan: Plan, components: Sequence[Equations], condition: float, loosest: str) -> None:
    """A published method's own points give its own answer. Points or sites of the user's must do better."""
    if condition <= ILL_CONDITIONED:
        return
    unrestrained = not any(stage.restraint for stage in plan.fitting.stages)
    is_the_users = (
        bool({"density", "shells", "radii"} & set(plan.request.settings.given))
        or any(data.sampled is not None for component in components for data in component.conformers)
        or (plan.sites is not None and unrestrained)
    )
    if condition > _SINGULAR or is_the_users:
        raise InputError(
            f"The points cannot determine the charges, least of all that of {loosest}: there are too few, or "
            "they are too alike. Raise `density`, or check `shells`, the sites or the file's points."
        )
    warn(
        f"The fit is ill-conditioned (condition number {condition:.1e}): other charges, above all on "
        f"{loosest}, give nearly the same potential. More conformers would tell them apart."
    )


def _check_sizes(
    plan: Plan, own: slice, components: Sequence[Equations], solution: Array, space: Space, labels: Indices
) -> None:
    """An implausible charge stands only if the user asked for it, or if it is the method's own answer."""
    atoms = atoms_of(plan.molecule)
    charges, is_free = solution[own][: len(atoms)], np.abs(space.directions[own][: len(atoms)]) > 1e-8
    large = _implausible(atomic_numbers(plan.molecule), charges) & [a.GetDegree() > 0 for a in atoms]
    if not large.any():
        return
    fitted = large & is_free.any(axis=1)
    index = int(np.argmax(np.abs(charges) * (fitted if fitted.any() else large)))
    charge = f"{atom_label(atoms[index])} a charge of {charges[index]:+.2f} e"
    if not fitted.any():
        warn(f"The constraints give {charge}, which is unusually large.")
    elif plan.fitting.sampling.fitted_rank:
        raise InputError(f"Even higher moments give {charge}, which is implausible. {_MOMENTS_WAY_OUT}")
    elif abs(charges[index] - _unconstrained(components, labels)[own][index]) > _FORCED:
        raise InputError(
            f"The fit is over-constrained: it gives {charge}, which is implausible. Use fewer constraints or "
            "`exact_moments`, or check their values."
        )
    else:
        warn(f"The potential gives {charge}, which is unusually large. A buried atom's charge often is.")


def _unconstrained(components: Sequence[Equations], labels: Indices) -> Array:
    """The free fit to the potential, with only equal atoms tied. The potential itself holds the total."""
    found = np.zeros(len(labels))
    for component in components:
        data, columns = component.potential, component.columns
        directions = tied_space(labels, columns, np.zeros((len(labels), 1))).directions[columns]
        targets = data.targets[:, :-1] @ component.conformers[0].shares
        found[columns] = directions @ np.linalg.lstsq(data.matrix @ directions, targets, 1e-8)[0]
    return found
