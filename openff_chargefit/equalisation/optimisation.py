"""The paper's procedure: few species first, then their splits, while the Mulliken charges lose weight."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np
from scipy.sparse import csr_array, vstack

from openff_chargefit.core import progress
from openff_chargefit.core.units import Array
from openff_chargefit.equalisation.extended_types import neighbours_of
from openff_chargefit.equalisation.objective import Case, Objective
from openff_chargefit.equalisation.parameter_sets import Parameters
from openff_chargefit.equalisation.schemes import Scheme, element_of

# Pauling's electronegativities are each element's first a. The equations leave the common scale of all a
# and b open, and a weak pull towards these settles it.
_PAULING = {
    "H": 2.2,
    "B": 2.04,
    "C": 2.55,
    "N": 3.04,
    "O": 3.44,
    "F": 3.98,
    "Si": 1.9,
    "P": 2.19,
    "S": 2.58,
    "Cl": 3.16,
    "Br": 2.96,
    "I": 2.66,
}
_FIRST_B = 0.5
_FORGOTTEN = 0.25
LOWEST_A, MOST_DAMPING = 2.0, 0.8
"""No bond of an accepted length has a larger f, but for H-H."""
_STEPS, _SETTLED = 150, 1e-4
"""A stage ends when a step lowers F by less than this share."""


@dataclass(frozen=True)
class Procedure:
    """Weights are relative to the paper's W_μ, with dipoles in debye and charges in e."""

    mulliken_weight: float = 0.1
    """The last W_M. The first is 1."""
    potential_weight: float = 0.0
    """Of each molecule's mean square error of the potential, in (kcal/mol/e)²."""
    restraint: float = 1e-5
    """Of the squared differences between a type's a and b and those of the type that it narrows."""
    repeats: int = 0
    """F has many minima, so the last stage is repeated from other starts, and the lowest is kept."""
    least_molecules: int = 1
    """A third part of an extended type's name counts only if so many structures have it."""
    depth: int = 3
    """How many parts of the extended names count."""
    stable: bool = False
    """Whether b is kept where the iteration cannot run away. For the extended types."""


PROCEDURES = {
    "gdac": Procedure(repeats=40),
    # Chosen by cross-validation: python -m training.selection
    "gdac-extended": Procedure(potential_weight=0.1, restraint=3.0, least_molecules=5, stable=True),
}


def optimised(cases: Sequence[Case], scheme: Scheme, procedure: Procedure) -> Parameters:
    lineages = _lineages(cases, scheme, procedure)
    objective, atoms = Objective(cases), [lineages[name] for case in cases for name in case.graph.types]
    values = _lowest(objective, atoms, procedure)
    # A species of the paper that no atom has is only a means to its splits.
    kept = sorted(values if scheme.open_ended else {lineage[-1] for lineage in atoms})
    table = np.array([values[name] for name in kept]).round(5)
    row_of = {name: row for row, name in enumerate(kept)}
    vectors, sizes, *_ = objective.errors(
        objective.charges(table, np.array([row_of[one[-1]] for one in atoms]))
    )
    fit = {
        "structures": len(cases),
        "rms_dipole_vector": round(float(np.sqrt(3 * np.mean(vectors**2))), 4),
        "rms_dipole_size": round(float(np.sqrt(np.mean(sizes**2))), 4),
        **asdict(procedure),
    }
    return Parameters(scheme.name, dict(zip(kept, table.tolist(), strict=True)), fit)


def _lineages(cases: Sequence[Case], scheme: Scheme, procedure: Procedure) -> dict[str, tuple[str, ...]]:
    counts = Counter(name for case in cases for name in set(case.graph.types))
    return {
        name: scheme.lineage(name)[: min(procedure.depth, 3 if count >= procedure.least_molecules else 2)]
        for name, count in counts.items()
    }


def _lowest(objective: Objective, atoms: Sequence[tuple[str, ...]], procedure: Procedure) -> dict[str, Array]:
    """All the stages, and then the repeats."""
    deepest = max(map(len, atoms))
    depths = [*range(1, deepest), *[deepest] * 3]
    values: dict[str, Array] = {}
    for depth, weight in zip(depths, np.geomspace(1, procedure.mulliken_weight, len(depths)), strict=True):
        progress.report(f"fitting GDAC parameters, W_M = {weight:.2g}")
        stage = replace(procedure, mulliken_weight=weight)
        values, cost = _stage(objective, [lineage[:depth] for lineage in atoms], values, stage)
    chance = np.random.default_rng(0)
    for repeat in range(procedure.repeats):
        progress.report(f"fitting GDAC parameters, repeat {repeat + 1} of {procedure.repeats}")
        # Some types start again, from the species that they came from or from their element's first guess.
        kept = {name: pair for name, pair in values.items() if chance.random() > _FORGOTTEN}
        found, new_cost = _stage(objective, atoms, kept, procedure)
        if new_cost < cost:
            values, cost = found, new_cost
    return values


def _stage(
    objective: Objective,
    atoms: Sequence[tuple[str, ...]],
    earlier: dict[str, Array],
    procedure: Procedure,
) -> tuple[dict[str, Array], float]:
    """A type that is new starts from the one that it is split off from."""
    parents = {
        name: lineage[depth - 1] if depth else ""
        for lineage in set(atoms)
        for depth, name in enumerate(lineage)
    }
    names, weights = sorted(parents), (1.0, 1.0, procedure.mulliken_weight, procedure.potential_weight)
    row_of = {name: row for row, name in enumerate(names)}
    rows = np.array([row_of[lineage[-1]] for lineage in atoms])
    first = np.array([(_PAULING.get(element_of(name), 2.0), _FIRST_B) for name in names])
    start = np.array([earlier.get(name, earlier.get(parents[name], first[row_of[name]])) for name in names])

    ties = np.eye(len(names))
    for name in filter(parents.get, names):
        ties[row_of[name], row_of[parents[name]]], first[row_of[name]] = -1, 0
    pull = csr_array(np.kron(ties, np.eye(2))) * procedure.restraint**0.5
    goal = first.ravel() * procedure.restraint**0.5
    # The variables are a and b + slope·a, so that plain bounds keep a + b positive.
    slope = 0.0 if procedure.stable else 0.9
    to_values = csr_array(np.kron(np.eye(len(names)), [[1, 0], [-slope, 1]]))
    start[:, 1] += slope * start[:, 0]

    def residuals(x: Array) -> Array:
        values = to_values @ x
        with np.errstate(all="ignore"):
            errors = objective.residuals(objective.charges(values.reshape(-1, 2), rows), weights)
        return np.concatenate([errors, pull @ values - goal])

    def jacobian(x: Array) -> csr_array:
        values = (to_values @ x).reshape(-1, 2)
        errors = objective.jacobian(
            objective.charges(values, rows), objective.derivatives(values, rows), weights
        )
        return vstack([errors, pull], format="csr") @ to_values

    lowest, highest = np.hstack([_bounds(name, procedure.stable) for name in names])
    x = _minimum(residuals, jacobian, start.ravel(), lowest, highest)
    with np.errstate(all="ignore"):
        cost = float(np.sum(residuals(x) ** 2))
    return dict(zip(names, (to_values @ x).reshape(-1, 2), strict=True)), cost


def _bounds(name: str, stable: bool) -> Array:
    """(lowest and highest, the two variables).

    In a cycle, an atom's χ moves towards each neighbour's by the share b·fⁿ / (a + b of the donor). If no
    share is negative and they add up to at most 1, every χ stays between the lowest and highest first χ.
    """
    if not stable:
        return np.array([[0.5, 0.0], [np.inf, np.inf]])
    return np.array([[LOWEST_A, 0.0], [np.inf, LOWEST_A / MOST_DAMPING / max(1, neighbours_of(name))]])


def _minimum(
    residuals: Callable[[Array], Array],
    jacobian: Callable[[Array], csr_array],
    x: Array,
    lowest: Array,
    highest: Array,
) -> Array:
    """Levenberg-Marquardt within bounds. SciPy's has no direct solver for a sparse Jacobian."""
    x, damping = x.clip(lowest, highest), 1e-2
    errors = residuals(x)
    if not np.abs(errors).max() < 1e3:  # A start that has run away gives no direction.
        return x
    for step in range(_STEPS):
        slopes, cost = jacobian(x), errors @ errors
        gradient = slopes.T @ errors
        free = ~(((x <= lowest) & (gradient > 0)) | ((x >= highest) & (gradient < 0)))
        curvature = (slopes.T @ slopes).toarray()[np.ix_(free, free)]
        scale = np.diag(np.sqrt(curvature.diagonal() * curvature.diagonal().mean()) + 1e-12)
        before = damping
        for _ in range(30):
            trial = x.copy()
            trial[free] -= np.linalg.solve(curvature + damping * scale, gradient[free])
            trial = trial.clip(lowest, highest)
            new = residuals(trial)
            with np.errstate(all="ignore"):
                gain = 1 - new @ new / cost
            if gain > 0:
                break
            damping *= 4
        else:
            break
        falling = damping == before > 1e-6
        x, errors, damping = trial, new, max(damping / 5, 1e-10)
        progress.log.info("GDAC parameters: step %d, F = %.5g", step + 1, errors @ errors)
        # While the damping is still falling, small steps say nothing of the distance to the minimum.
        if gain < _SETTLED and not falling:
            break
    return x
