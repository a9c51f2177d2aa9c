"""Coulomb integrals of Hermite Gaussians (McMurchie and Davidson, 1978), compiled with Numba.

The innermost loops run over a few dozen points or auxiliary functions at once, the lanes, so they vectorise
and one routine serves every angular momentum. The kernels share a file because Numba's cache does not
notice a change in another one.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import hyp1f1

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.qm.engine.compiling import compiled, inlined
from openff_chargefit.qm.engine.hermite import derivatives

_STEPS = 32
"""Rows of the Boys table for each unit of its argument."""
_FAR = 34
"""Past this argument the Boys function is its asymptote: the Gaussian acts as a point multipole."""


@cache
def tables(order: int) -> tuple[Array, Indices]:
    """The Boys function F_n(T) as [T, n], with four more n for a Taylor step, and the plan of the recursion

    R^n_t = X R^(n+1)_(t-1) + (t - 1) R^(n+1)_(t-2)

    For each derivative the plan has an axis, its power, the derivatives one and two lower, and (t, u, v).
    """
    argument = np.arange(_FAR * _STEPS + 2) / _STEPS
    boys = np.empty((len(argument), order + 5))
    boys[:, -1] = hyp1f1(order + 4.5, order + 5.5, -argument) / (2 * order + 9)
    for n in range(order + 3, -1, -1):
        boys[:, n] = (2 * argument * boys[:, n + 1] + np.exp(-argument)) / (2 * n + 1)
    index = {powers: row for row, powers in enumerate(derivatives(order))}
    plan = np.zeros((len(index), 7), dtype=np.intp)
    for (t, u, v), row in index.items():
        axis = 0 if t else 1 if u else 2
        lower = [(t - by * (axis == 0), u - by * (axis == 1), v - by * (axis == 2)) for by in (1, 2)]
        plan[row] = axis, (t, u, v)[axis], index.get(lower[0], 0), index.get(lower[1], 0), t, u, v
    return boys, plan


@inlined
def _differentiate(
    order: int, size: int, far: float, table: Array, plan: Indices, lanes: Array, work: Array
) -> None:
    """Fills work[derivative, lane] with the derivatives of erf(√α r) / r.

    The first rows of `lanes` hold x, y, z and α. It needs order + 4 more, for scratch.
    """
    near = 0
    for lane in range(size):
        square = (
            lanes[0, lane] * lanes[0, lane]
            + lanes[1, lane] * lanes[1, lane]
            + lanes[2, lane] * lanes[2, lane]
        )
        argument = lanes[3, lane] * square
        near += argument < far
        inverse = 1 / math.sqrt(square + 1e-12 * (argument < far))
        lanes[4, lane], lanes[5, lane], lanes[7, lane] = argument, inverse * inverse, inverse
    for n in range(order):
        factor = -2.0 * n - 1
        for lane in range(size):
            lanes[8 + n, lane] = factor * lanes[7 + n, lane] * lanes[5, lane]
    if near:
        for lane in range(size):
            lanes[6, lane] = math.sqrt(lanes[3, lane] * (4 / math.pi))
        for lane in range(size):
            if lanes[4, lane] < far:
                nearest = int(lanes[4, lane] * _STEPS + 0.5)
                row, step = np.uint64(nearest), nearest * (1 / _STEPS) - lanes[4, lane]
                factor, ratio = lanes[6, lane], -2 * lanes[3, lane]
                f0, f1, f2, f3 = table[row, 0], table[row, 1], table[row, 2], table[row, 3]
                for n in range(order + 1):
                    f4 = table[row, np.uint64(n + 4)]
                    value = f0 + step * (f1 + step * 0.5 * (f2 + step * (1 / 3) * (f3 + step * 0.25 * f4)))
                    lanes[np.uint64(7 + n), lane] = factor * value
                    f0, f1, f2, f3, factor = f1, f2, f3, f4, factor * ratio
    # Level n holds the derivatives up to order - n. Going down the rows lets it overwrite level n + 1.
    for n in range(order, -1, -1):
        depth = order - n
        for row_number in range((depth + 1) * (depth + 2) * (depth + 3) // 6 - 1, 0, -1):
            target = np.uint64(row_number)
            axis, count = np.uint64(plan[target, 0]), plan[target, 1] - 1.0
            once, twice = np.uint64(plan[target, 2]), np.uint64(plan[target, 3])
            for lane in range(size):
                work[target, lane] = lanes[axis, lane] * work[once, lane] + count * work[twice, lane]
        for lane in range(size):
            work[0, lane] = lanes[7 + n, lane]


@inlined
def _add_multipoles(
    order: int, terms: Indices, centres: Array, c: Array, points: Array, potential: Array
) -> None:
    """Distant terms of order 0, 1 or 2, which most are, each in one loop. `c` is the coefficients."""
    for t in terms:
        x0, y0, z0, charge = centres[t, 0], centres[t, 1], centres[t, 2], c[t, 0]
        cx, cy, cz = (c[t, 1], c[t, 2], c[t, 3]) if order else (0.0, 0.0, 0.0)
        xx, xy, xz, yy, yz, zz = (
            (c[t, 4], c[t, 5], c[t, 6], c[t, 7], c[t, 8], c[t, 9])
            if order > 1
            else (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        )
        for lane in range(len(potential)):
            x, y, z = x0 - points[0, lane], y0 - points[1, lane], z0 - points[2, lane]
            square = x * x + y * y + z * z
            # A root in single precision and a Newton step are quicker than a root in double precision.
            inverse = np.float64(np.float32(1) / np.sqrt(np.float32(square)))
            inverse *= 1.5 - 0.5 * square * inverse * inverse
            value, falling = charge, inverse * inverse
            if order:
                value -= (cx * x + cy * y + cz * z) * falling
            if order > 1:
                along = x * (xx * x + xy * y + xz * z) + y * (yy * y + yz * z) + zz * z * z
                value += (3 * along * falling - (xx + yy + zz)) * falling
            potential[lane] += value * inverse


@compiled
def add_potential(
    order: int,
    centres: Array,
    exponents: Array,
    coefficients: Array,
    reaches: Array,
    table: Array,
    plan: Indices,
    groups: Array,
    potential: Array,
) -> None:
    """Adds Hermite terms of one order to potential[group, lane], at the points groups[group, axis, lane]."""
    size = groups.shape[2]
    lanes, work = np.empty((order + 8, size)), np.empty((len(plan), size))
    distant = np.empty(len(exponents), np.intp)
    for group in range(len(groups)):
        points, found = groups[group], potential[group]
        low, high, count = np.empty(3), np.empty(3), 0
        for axis in range(3):
            low[axis], high[axis] = points[axis].min(), points[axis].max()
        for term in range(len(exponents)):
            nearest = 0.0
            for axis in range(3):
                nearest += max(low[axis] - centres[term, axis], centres[term, axis] - high[axis], 0.0) ** 2
            if order <= 2 and nearest * exponents[term] > reaches[term]:
                distant[count] = term
                count += 1
                continue
            for axis in range(3):
                centre = centres[term, axis]
                for lane in range(size):
                    lanes[axis, lane] = centre - points[axis, lane]
            exponent = exponents[term]
            for lane in range(size):
                lanes[3, lane] = exponent
            _differentiate(order, size, min(reaches[term], float(_FAR)), table, plan, lanes, work)
            for derivative in range(coefficients.shape[1]):
                weight = coefficients[term, derivative]
                for lane in range(size):
                    found[lane] += weight * work[derivative, lane]
        _add_multipoles(order, distant[:count], centres, coefficients, points, found)


@inlined
def _separate(gaussians: Array, gaussian: int, others: Array, lanes: Array) -> None:
    """Fills the first rows of `lanes` for the repulsion of one Gaussian with the others."""
    for axis in range(3):
        centre = gaussians[gaussian, axis]
        for lane in range(others.shape[1]):
            lanes[axis, lane] = centre - others[axis, lane]
    exponent = gaussians[gaussian, 3]
    for lane in range(others.shape[1]):
        lanes[3, lane] = exponent * others[3, lane] / (exponent + others[3, lane])


@inlined
def _row(t: int, u: int, v: int) -> np.uint64:
    """The place of a derivative in `derivatives`."""
    n = t + u + v
    return np.uint64(n * (n + 1) * (n + 2) // 6 + (u + v) * (u + v + 1) // 2 + v)


@inlined
def _harmonic(
    derivative: int, size: int, harmonics: Array, plan: Indices, work: Array, spherical: Array
) -> None:
    """Fills spherical[m, lane] with one derivative of the repulsion with each solid harmonic."""
    for component in range(len(spherical)):
        for lane in range(size):
            spherical[component, lane] = 0.0
    for term in range(len(harmonics)):
        source = _row(
            plan[derivative, 4] + int(harmonics[term, 1]),
            plan[derivative, 5] + int(harmonics[term, 2]),
            plan[derivative, 6] + int(harmonics[term, 3]),
        )
        m, weight = np.uint64(harmonics[term, 0]), harmonics[term, 4]
        for lane in range(size):
            spherical[m, lane] += weight * work[source, lane]


@compiled
def add_three_centre(
    gaussians: Array,
    layout: Indices,
    starts: Indices,
    rows: NDArray[np.int32],
    weights: Array,
    first_row: int,
    momentum: int,
    others: Array,
    harmonics: Array,
    table: Array,
    plan: Indices,
    integrals: Array,
) -> None:
    """Adds to integrals[pair - first_row, m * lanes + lane] the repulsion with solid-harmonic Gaussians.

    The first five arguments are as in `HermiteProducts`. others[:, lane] is x, y, z and the exponent;
    a row of `harmonics` is m, the three powers of a derivative, and its weight.
    """
    size, width = others.shape[1], integrals.shape[1]
    lanes, work = np.empty((table.shape[1] + 3, size)), np.empty((len(plan), size))
    flat = np.empty(width)
    spherical = flat.reshape(2 * momentum + 1, size)
    for gaussian in range(len(gaussians)):
        order, first = layout[gaussian, 0], layout[gaussian, 1]
        _separate(gaussians, gaussian, others, lanes)
        _differentiate(order + momentum, size, float(_FAR), table, plan, lanes, work)
        for derivative in range((order + 1) * (order + 2) * (order + 3) // 6):
            low, high = starts[first + derivative], starts[first + derivative + 1]
            if low == high:
                continue
            _harmonic(derivative, size, harmonics, plan, work, spherical)
            for entry in range(low, high):
                row, weight = np.uint64(rows[entry] - first_row), weights[entry]
                for column in range(width):
                    integrals[row, column] += weight * flat[column]


@compiled
def add_three_centre_slopes(
    gaussians: Array,
    layout: Indices,
    starts: Indices,
    rows: NDArray[np.int32],
    weights: Array,
    momentum: int,
    others: Array,
    harmonics: Array,
    table: Array,
    plan: Indices,
    factors: Array,
    own: Array,
    theirs: Array,
) -> None:
    """The derivatives of Σ factors · integrals, with the integrals of `add_three_centre`.

    Those by each Gaussian's centre and by its atoms' separation are added to own[Gaussian, 0 and 1, axis].
    Those by the others' centres are added to theirs[axis, column].
    """
    size, width = others.shape[1], factors.shape[1]
    lanes, work = np.empty((table.shape[1] + 3, size)), np.empty((len(plan), size))
    flat, summed = np.empty((len(plan), width)), np.empty(width)
    spherical = flat.reshape(len(plan), 2 * momentum + 1, size)
    for gaussian in range(len(gaussians)):
        order, first = layout[gaussian, 0], layout[gaussian, 1]
        _separate(gaussians, gaussian, others, lanes)
        _differentiate(order + momentum + 1, size, float(_FAR), table, plan, lanes, work)
        for derivative in range((order + 2) * (order + 3) * (order + 4) // 6):
            _harmonic(derivative, size, harmonics, plan, work, spherical[derivative])
        for derivative in range((order + 1) * (order + 2) * (order + 3) // 6):
            low, high = starts[first + derivative], starts[first + derivative + 1]
            if low == high:
                continue
            for column in range(width):
                summed[column] = 0.0
            for entry in range(low, high):
                row, weight, product = np.uint64(rows[entry]), weights[entry, 0], 0.0
                for column in range(width):
                    summed[column] += weight * factors[row, column]
                    product += factors[row, column] * flat[np.uint64(derivative), column]
                for axis in range(3):
                    own[gaussian, 1, axis] += weights[entry, axis + 1] * product
            t, u, v = plan[derivative, 4], plan[derivative, 5], plan[derivative, 6]
            for axis in range(3):
                higher, total = _row(t + (axis == 0), u + (axis == 1), v + (axis == 2)), 0.0
                for column in range(width):
                    slope = summed[column] * flat[higher, column]
                    theirs[axis, column] -= slope
                    total += slope
                own[gaussian, 0, axis] += total


@compiled
def half_transform(
    values: NDArray[np.float32],
    starts: Indices,
    fresh: NDArray[np.bool_],
    partners: Indices,
    rows: Indices,
    orbitals: NDArray[Any],
    half: NDArray[Any],
) -> None:
    """half[μ, i, P] = Σ_ν orbitals[ν, i] values[μν, P], in one call, so that threads do not queue for Python.

    A function's `partners` ν and the `rows` of its pairs run from its place in `starts` to the next.
    One that is not `fresh` has the partners of the one before it.
    """
    count, width = half.shape[1], half.shape[2]
    left, right = np.empty((len(orbitals), count), half.dtype), np.empty((len(orbitals), width), half.dtype)
    for function in range(len(half)):
        low, size = starts[function], starts[function + 1] - starts[function]
        for place in range(size):
            row, partner = np.uint64(rows[low + place]), np.uint64(partners[low + place])
            for column in range(width):
                right[place, column] = values[row, column]
            if fresh[function]:
                for column in range(count):
                    left[place, column] = orbitals[partner, column]
        np.dot(left[:size].T, right[:size], half[function])
