"""Equation 5 for many molecules at once, with its derivatives. Lengths are in Å and dipoles in debye."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import block_diag, csr_array, vstack
from scipy.spatial.distance import cdist

from openff_chargefit.chemistry.molecule import atomic_numbers
from openff_chargefit.core.units import BOHR, DEBYE, HARTREE, Array, Indices
from openff_chargefit.equalisation.graph import TypedGraph
from openff_chargefit.equalisation.iteration import CYCLES
from openff_chargefit.equalisation.reference import Reference
from openff_chargefit.equalisation.schemes import Scheme
from openff_chargefit.errors import InputError

KCAL = HARTREE / 4.184
_DERIVATIVE_CYCLES = 16
"""Later cycles change a derivative by under 0.1%, and the steps of a fit need no more."""


class Case:
    """A reference, checked and typed. Each observable is a matrix times the charges."""

    def __init__(self, reference: Reference, scheme: Scheme, with_potential: bool) -> None:
        self.graph = graph = TypedGraph(reference.molecule, scheme)
        self.xyz = xyz = _array(graph.coordinates(reference.coordinates), "coordinates", len(graph.types), 3)
        self.damping = graph.damping(xyz[None])[0]
        centre = np.average(xyz, axis=0, weights=atomic_numbers(graph.molecule))
        self.arms = (xyz - centre).T / BOHR * DEBYE
        self.dipole = _array(reference.dipole, "dipole", 3)
        self.mulliken = _array(reference.mulliken, "mulliken", len(xyz))
        if abs(self.mulliken.sum() - graph.initial.sum()) > 0.05:
            raise InputError(
                f"The Mulliken charges add up to {self.mulliken.sum():.2f} e, but the formal charges to "
                f"{graph.initial.sum():.0f}. Correct the molecule or its reference."
            )
        self.field, self.potential = np.zeros((0, len(xyz))), np.zeros(0)
        if with_potential:
            values = _array(reference.potential, "potential", max(1, np.size(reference.potential)))  # type: ignore[arg-type]
            distances = cdist(_array(reference.points, "points", len(values), 3), xyz)
            if distances.min() < 0.5:
                raise InputError("A point of the reference is within 0.5 Å of a nucleus. Give points in Å.")
            # One row for each atom, and one for what no charges can fit, give the same sum of squares.
            rows = np.linalg.qr(np.column_stack([BOHR / distances, values]))[1] * KCAL / len(values) ** 0.5
            self.field, self.potential = rows[:, :-1], rows[:, -1]


def _array(value: Any, name: str, *shape: int) -> Array:
    try:
        if not hasattr(value, "unit") and not hasattr(value, "units"):
            array = np.asarray(value, dtype=float)
            if array.shape == shape and np.isfinite(array).all():
                return array
    except (TypeError, ValueError):
        pass
    raise InputError(f"A reference's `{name}` must be plain finite numbers of shape {shape}.")


class Objective:
    """All the cases as one molecule. `values` is (types, 2), and `rows` gives each atom's row of it."""

    def __init__(self, cases: Sequence[Case]) -> None:
        sizes = [len(case.xyz) for case in cases]
        self._starts = np.cumsum([0, *sizes])
        bonds = np.vstack(
            [case.graph.bonds + start for case, start in zip(cases, self._starts, strict=False)]
        )
        self._first, self._second = np.ascontiguousarray(bonds.T)
        where = bonds.T.ravel(), np.tile(np.arange(len(bonds)), 2)
        self._incidence = csr_array((np.repeat([1.0, -1.0], len(bonds)), where), (sum(sizes), len(bonds)))
        self._initial = np.concatenate([case.graph.initial for case in cases])
        self._damping, self._dipoles, self._mulliken, self._potential = (
            np.concatenate([getattr(case, name) for case in cases])
            for name in ("damping", "dipole", "mulliken", "potential")
        )
        self._arms = csr_array(block_diag([csr_array(case.arms) for case in cases]))
        self._field = csr_array(block_diag([csr_array(case.field) for case in cases]))

    def charges(self, values: Array, rows: Indices) -> Array:
        """Equations 1 to 3."""
        (a, b), charges, power = values[rows].T, self._initial.copy(), self._damping.copy()
        one, other = (a + b)[self._first], (a + b)[self._second]
        for _ in range(CYCLES):
            difference = self._differences(a + b * charges)
            charges += self._incidence @ (difference * power / np.where(difference > 0, one, other))
            power *= self._damping
        return charges

    def derivatives(self, values: Array, rows: Indices) -> csr_array:
        """Of the charges, (atoms, values.size), carried through the cycles beside them."""
        # A molecule has few types, so each numbers its own, and all molecules share those few columns.
        own = [np.unique(part, return_inverse=True) for part in np.split(rows, self._starts[1:-1])]
        width, atoms = max(len(types) for types, _ in own), np.arange(len(rows))
        slots = 2 * np.concatenate([slot for _, slot in own])
        (a, b), charges, power = values[rows].T, self._initial.copy(), self._damping.copy()
        slopes, bonds = np.zeros((len(rows), 2 * width)), np.arange(len(power))
        for _ in range(_DERIVATIVE_CYCLES):
            difference, of_chi = self._differences(a + b * charges), b[:, None] * slopes
            of_chi[atoms, slots] += 1
            of_chi[atoms, slots + 1] += charges
            donor = np.where(difference > 0, self._first, self._second)
            factor, of_transfer = power / (a + b)[donor], self._differences(of_chi)
            for column in slots[donor], slots[donor] + 1:
                of_transfer[bonds, column] -= difference / (a + b)[donor]
            of_transfer *= factor[:, None]
            slopes += self._incidence @ of_transfer
            charges += self._incidence @ (difference * factor)
            power *= self._damping
        padded = np.array([np.resize(types, width) for types, _ in own]).repeat(np.diff(self._starts), axis=0)
        columns = (2 * padded[:, :, None] + np.arange(2)).reshape(slopes.shape)
        filled = np.nonzero(slopes)
        return csr_array((slopes[filled], (filled[0], columns[filled])), (len(rows), values.size))

    def errors(self, charges: Array) -> tuple[Array, Array, Array, Array]:
        """Of the dipoles' components and sizes, the charges against Mulliken's, and the potential."""
        dipoles = self._arms @ charges
        sizes = _sizes(dipoles) - _sizes(self._dipoles)
        return (
            dipoles - self._dipoles,
            sizes,
            charges - self._mulliken,
            self._field @ charges - self._potential,
        )

    def residuals(self, charges: Array, weights: Sequence[float]) -> Array:
        """Their squares add up to F. `weights` has one for each kind of `errors`."""
        return np.concatenate([w**0.5 * e for w, e in zip(weights, self.errors(charges), strict=True)])

    def jacobian(self, charges: Array, derivatives: csr_array, weights: Sequence[float]) -> csr_array:
        dipoles, of_dipoles = self._arms @ charges, self._arms @ derivatives
        directions = dipoles / np.maximum(_sizes(dipoles), 1e-9).repeat(3)
        count = len(dipoles)
        of_sizes = csr_array((directions, np.arange(count), np.arange(0, count + 1, 3))) @ of_dipoles
        blocks = of_dipoles, of_sizes, derivatives, self._field @ derivatives
        return vstack([w**0.5 * block for w, block in zip(weights, blocks, strict=True)], format="csr")

    def _differences(self, of_atoms: Array) -> Array:
        return np.take(of_atoms, self._second, axis=0) - np.take(of_atoms, self._first, axis=0)


def _sizes(dipoles: Array) -> Array:
    return np.sqrt((dipoles.reshape(-1, 3) ** 2).sum(axis=1))
