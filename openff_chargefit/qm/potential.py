"""The potential of Hermite Gaussians at many points, compiled with Numba."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from scipy.special import hyp1f1

from openff_chargefit.qm.hermite import HermiteTerms, derivatives
from openff_chargefit.threads import in_threads
from openff_chargefit.units import Array, Indices

_POINTS = 64
"""Points in the innermost loops, few enough for the recursion's arrays to stay in the first cache."""
_STEPS = 32
"""Rows of the Boys table for each unit of its argument."""
_FAR = 24
"""Past this argument the Boys function is its asymptote: the Gaussian acts as a point multipole."""


def electronic_potential(density: list[HermiteTerms], points: Array) -> Array:
    """∫ρ(r')/|r - r'| at (points, 3)."""
    if not len(points):
        return np.zeros(0)
    padded = np.resize(points, (-(-len(points) // _POINTS) * _POINTS, 3))
    groups = np.ascontiguousarray(padded.reshape(-1, _POINTS, 3).transpose(0, 2, 1))
    plans = [(terms, _boys_table(terms.order), _recursion(terms.order)) for terms in density]

    def evaluate(start: int) -> Array:
        some = groups[start : start + 4]
        potential = np.zeros((len(some), _POINTS))
        for terms, table, steps in plans:
            _accumulate(terms.order, terms.centres, terms.exponents, terms.coefficients, table, steps, some, potential)
        return potential.ravel()

    return np.concatenate(list(in_threads(evaluate, range(0, len(groups), 4))))[: len(points)]


@cache
def _boys_table(order: int) -> Array:
    """F_n(T) for n up to order + 3, which a cubic Taylor step needs."""
    n, argument = np.arange(order + 4)[:, None], np.arange(_FAR * _STEPS + 2) / _STEPS
    return np.ascontiguousarray(hyp1f1(n + 0.5, n + 1.5, -argument) / (2 * n + 1))


@cache
def _recursion(order: int) -> Indices:
    """For each derivative: an axis that it differentiates, how often, and the derivatives one and two lower.

    R^n_t = X R^(n+1)_(t-1) + (t - 1) R^(n+1)_(t-2)
    """
    index = {powers: row for row, powers in enumerate(derivatives(order))}
    steps = np.zeros((len(index), 4), dtype=np.intp)
    for powers, row in index.items():
        if row:
            axis = next(axis for axis in range(3) if powers[axis])
            lower = [index.get(tuple(np.subtract(powers, np.eye(3, dtype=int)[axis] * by)), 0) for by in (1, 2)]
            steps[row] = axis, powers[axis], *lower
    return steps


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    options = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # There is no folder to keep the machine code in: each process compiles it.
        return numba.njit(**options)(function)


@_compiled
def _accumulate(
    order: int,
    centres: Array,
    exponents: Array,
    coefficients: Array,
    table: Array,
    steps: Indices,
    groups: Array,
    potential: Array,
) -> None:
    """Adds the terms of one order to `potential`, for (groups, 3, points)."""
    size = groups.shape[2]
    offsets = np.empty((3, size))
    argument, inverse, far, total = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    boys = np.empty((order + 1, size))
    work = np.empty((len(steps), size))
    for group in range(len(groups)):
        for point in range(size):
            total[point] = 0.0
        for term in range(len(exponents)):
            exponent = exponents[term]
            cx, cy, cz = centres[term, 0], centres[term, 1], centres[term, 2]
            near = 0
            for point in range(size):
                x, y, z = cx - groups[group, 0, point], cy - groups[group, 1, point], cz - groups[group, 2, point]
                offsets[0, point], offsets[1, point], offsets[2, point] = x, y, z
                square = x * x + y * y + z * z
                argument[point] = exponent * square
                near += exponent * square < _FAR
                far[point] = 1 / math.sqrt(square + 1e-20)
                inverse[point] = far[point] * far[point]
            for n in range(order + 1):
                for point in range(size):
                    boys[n, point] = far[point]
                    far[point] *= -(2 * n + 1) * inverse[point]
            if near:
                scale = 2 * math.sqrt(exponent / math.pi)
                for point in range(size):
                    if argument[point] < _FAR:
                        row = np.uint64(argument[point] * _STEPS + 0.5)
                        step = row / _STEPS - argument[point]
                        factor = scale
                        for n in range(order + 1):
                            value = table[n + 2, row] + step * table[n + 3, row] / 3
                            boys[n, point] = factor * (table[n, row] + step * (table[n + 1, row] + step * value / 2))
                            factor *= -2 * exponent
            # Level n holds the derivatives up to order - n. Going down the rows lets it overwrite level n + 1.
            for n in range(order, -1, -1):
                depth = order - n
                for target in range((depth + 1) * (depth + 2) * (depth + 3) // 6 - 1, 0, -1):
                    axis, count = steps[target, 0], steps[target, 1] - 1.0
                    once, twice = steps[target, 2], steps[target, 3]
                    for point in range(size):
                        work[target, point] = offsets[axis, point] * work[once, point] + count * work[twice, point]
                for point in range(size):
                    work[0, point] = boys[n, point]
            for target in range(len(steps)):
                weight = coefficients[term, target]
                for point in range(size):
                    total[point] += weight * work[target, point]
        for point in range(size):
            potential[group, point] += total[point]
