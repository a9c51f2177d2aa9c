"""Cartesian basis functions and their derivatives on a block of grid points, compiled with Numba."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscf import gto

from openff_chargefit.core.units import Array, Indices
from openff_chargefit.qm.engine.compiling import compiled, inlined

SECOND = ((1, 4, 5, 6), (2, 5, 7, 8), (3, 6, 8, 9))
"""For each axis, where the derivatives along it of the value and of the gradient are."""

_NEGLIGIBLE = 1e-7
_DECAY = 26.0


class BasisValues:
    def __init__(self, mol: gto.Mole) -> None:
        self.from_cartesian = None if mol.cart else mol.cart2sph_coeff()
        """(Cartesian functions, the molecule's functions), if those are spherical."""
        self.size = int(mol.nao_cart())
        centres, layout = [], []
        terms: list[tuple[float, float]] = []
        for shell in range(mol.nbas):
            momentum = int(mol.bas_angular(shell))
            # libcint's s and p functions carry the factor of their spherical harmonic.
            scale = np.sqrt((2 * momentum + 1) / (4 * np.pi)) if momentum < 2 else 1
            for weights in scale * mol._libcint_ctr_coeff(shell).T:
                own = [term for term in zip(mol.bas_exp(shell), weights, strict=True) if term[1]]
                centres.append(mol.bas_coord(shell))
                layout.append((momentum, len(terms), len(terms) + len(own)))
                terms += own
        self._shells = np.array(centres), np.array(layout), np.array(terms)

    def at(self, points: Array, order: int, precision: type[np.floating]) -> tuple[Indices, NDArray[Any]]:
        """The functions that reach the points, and their [derivative, function, point].

        The derivatives up to `order` are 1, x, y, z, xx, xy, xz, yy, yz and zz.
        """
        values = np.empty(((1, 4, 10)[order], self.size, len(points)), precision)
        active = np.empty(self.size, np.intp)
        count = _evaluate(*self._shells, np.ascontiguousarray(points.T), active, values)
        return active[:count], values[:, :count]


@compiled
def _evaluate(
    centres: Array, layout: Indices, terms: Array, points: Array, active: Indices, values: Array
) -> int:
    size, count, function = points.shape[1], 0, 0
    # powers[axis, n + 2] is the n-th power. The two before it are only ever multiplied by zero.
    powers, square = np.ones((3, layout[:, 0].max() + 5, size)), np.empty(size)
    r0, r1, r2 = np.empty(size), np.empty(size), np.empty(size)
    for shell in range(len(layout)):
        momentum = layout[shell, 0]
        for p in range(size):
            square[p] = 0
        for axis in range(3):
            centre, along, offset = centres[shell, axis], points[axis], powers[axis, 3]
            for p in range(size):
                offset[p] = along[p] - centre
                square[p] += offset[p] * offset[p]
        if not _radial(terms[layout[shell, 1] : layout[shell, 2]], momentum, square, r0, r1, r2):
            function += (momentum + 1) * (momentum + 2) // 2
            continue
        for axis in range(3):
            for n in range(4, momentum + 5):
                higher, lower, offset = powers[axis, n], powers[axis, n - 1], powers[axis, 3]
                for p in range(size):
                    higher[p] = lower[p] * offset[p]
        for a in range(momentum, -1, -1):
            for b in range(momentum - a, -1, -1):
                _derivatives((a, b, momentum - a - b), powers, r0, r1, r2, values, count)
                active[count], count, function = function, count + 1, function + 1
    return count


@inlined
def _radial(terms: Array, momentum: int, square: Array, r0: Array, r1: Array, r2: Array) -> bool:
    """Σ c exp(-αr²) times 1, -2α and 4α². False if the shell is negligible on all the points."""
    nearest, reached = square[0], False
    for p in range(len(square)):
        nearest = min(nearest, square[p])
    for p in range(len(square)):
        r0[p] = r1[p] = r2[p] = 0
    for term in range(len(terms)):
        exponent, weight = terms[term, 0], terms[term, 1]
        size = abs(weight) * np.exp(-exponent * nearest) * max(nearest, 1.0) ** (momentum / 2)
        if size * max(1.0, 10 * exponent) < _NEGLIGIBLE:
            continue
        reached = True
        for p in range(len(square)):
            # A series for the 64th root vectorises, which a call to exp does not.
            t = -min(exponent * square[p], _DECAY) / 64
            e = 1 + t * (1 + t / 2 * (1 + t / 3 * (1 + t / 4 * (1 + t / 5 * (1 + t / 6 * (1 + t / 7))))))
            for _ in range(6):
                e *= e
            e = weight * e if exponent * square[p] < _DECAY else 0.0
            r0[p] += e
            r1[p] -= 2 * exponent * e
            r2[p] += 4 * exponent * exponent * e
    return reached


@inlined
def _derivatives(
    degrees: tuple[int, int, int], powers: Array, r0: Array, r1: Array, r2: Array, values: Array, row: int
) -> None:
    """Of x^a y^b z^c times the radial part."""
    size, second = len(r0), 4
    for i in range(3):
        j, k = (i + 1) % 3, (i + 2) % 3
        a, out = degrees[i], values[0, row]
        x, y, z = powers[i, a + 2], powers[j, degrees[j] + 2], powers[k, degrees[k] + 2]
        if i == 0:
            for p in range(size):
                out[p] = x[p] * y[p] * z[p] * r0[p]
        if len(values) == 1:
            return
        down, up, out = powers[i, a + 1], powers[i, a + 3], values[1 + i, row]
        for p in range(size):
            out[p] = (a * down[p] * r0[p] + up[p] * r1[p]) * y[p] * z[p]
        if len(values) == 4:
            continue
        lowest, highest, out = powers[i, a], powers[i, a + 4], values[second, row]
        for p in range(size):
            twice = a * (a - 1) * lowest[p] * r0[p] + (2 * a + 1) * x[p] * r1[p] + highest[p] * r2[p]
            out[p] = twice * y[p] * z[p]
        for j in range(i + 1, 3):
            b, z = degrees[j], powers[3 - i - j, degrees[3 - i - j] + 2]
            below, above, out = powers[j, b + 1], powers[j, b + 3], values[second + j - i, row]
            for p in range(size):
                falling, rising = a * down[p], up[p]
                mixed = b * below[p] * (falling * r0[p] + rising * r1[p])
                out[p] = (mixed + above[p] * (falling * r1[p] + rising * r2[p])) * z[p]
        second += 3 - i
