"""Occupied and empty orbitals, and rotations of the one kind into the other.

A rotation x holds an (empty, occupied) matrix for each spin, end to end. To second order it adds
w (2 g·x + x·Hx) to the energy. Here w is an orbital's occupation, g that block of the Fock matrix, and H the
Hessian. The gaps between the orbitals' energies are most of H, so rotations are scaled by their roots.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import lib

from openff_chargefit.core.units import Array

_SMALLEST_GAP = 0.1


@dataclass(frozen=True, eq=False)
class Orbitals:
    coefficients: Array
    """(spins, functions, orbitals), the occupied ones first. A closed shell has one spin."""
    energies: Array
    counts: tuple[int, ...]
    """How many are occupied."""

    @property
    def weight(self) -> int:
        return 2 // len(self.counts)

    @property
    def occupied(self) -> list[Array]:
        return [own[:, :count] for own, count in zip(self.coefficients, self.counts, strict=True)]

    @property
    def empty(self) -> list[Array]:
        return [own[:, count:] for own, count in zip(self.coefficients, self.counts, strict=True)]

    @cached_property
    def gaps(self) -> Array:
        """For each element of a rotation, the difference of the two orbitals' energies."""
        return joined(
            [e[count:, None] - e[:count] for e, count in zip(self.energies, self.counts, strict=True)]
        )

    @cached_property
    def scale(self) -> Array:
        """A rotation is this times a scaled one. In those, nearly all curvatures lie between 0.3 and 2."""
        return np.maximum(self.gaps, _SMALLEST_GAP) ** -0.5

    @cached_property
    def density(self) -> Any:
        """As PySCF's `make_rdm1` gives it."""
        occupations = float(self.weight) * (
            np.arange(self.energies.shape[1]) < np.array(self.counts)[:, None]
        )
        matrices = np.array([self.weight * (own @ own.T) for own in self.occupied])
        spins = 0 if len(self.counts) == 1 else slice(None)
        return lib.tag_array(
            matrices[spins],
            mo_coeff=self.coefficients[spins],
            mo_occ=occupations[spins],
            mo_energy=self.energies[spins],
        )

    def expanded(self, basis: Array) -> "Orbitals":
        """In the functions that the present `basis` is made of."""
        return replace(self, coefficients=basis @ self.coefficients)

    def matrices(self, scaled: Array) -> list[Array]:
        """Each spin's part of a scaled rotation, with the scale taken out."""
        shapes = [(self.energies.shape[1] - count, count) for count in self.counts]
        parts = np.split(scaled * self.scale, [shapes[0][0] * shapes[0][1]])
        return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)]

    def across(self, matrices: Array) -> Array:
        """The (empty, occupied) blocks of matrices shaped like the `density`, laid out like rotations."""
        matrices = matrices[..., None, :, :] if len(self.counts) == 1 else matrices
        spins = zip(np.moveaxis(matrices, -3, 0), self.empty, self.occupied, strict=True)
        blocks = [v.T.astype(own.dtype) @ (own @ c.astype(own.dtype)) for own, v, c in spins]
        return np.concatenate([block.reshape(*block.shape[:-2], -1) for block in blocks], axis=-1)

    def canonical(self, fock: Array, core: int = 0) -> "Orbitals":
        """The same density, with the Fock matrix diagonal among the occupied orbitals, and the empty.

        The first `core` orbitals are not mixed with the others.
        """
        energies, coefficients = [], []
        for matrix, spin, count in zip(
            fock.reshape(-1, *fock.shape[-2:]), self.coefficients, self.counts, strict=True
        ):
            spaces = np.hsplit(spin, [min(core, count), count])
            levels, turns = zip(*(np.linalg.eigh(own.T @ matrix @ own) for own in spaces), strict=True)
            energies.append(np.concatenate(levels))
            coefficients.append(np.hstack(list(map(np.matmul, spaces, turns))))
        return Orbitals(np.array(coefficients), np.array(energies), self.counts)

    def turned(self, scaled: Array) -> "Orbitals":
        """By the rotation's exponential. The energies stay as they were."""
        coefficients = []
        for occupied, empty, x in zip(self.occupied, self.empty, self.matrices(scaled), strict=True):
            squares, axes = np.linalg.eigh(x.T @ x)
            angles = np.sqrt(np.abs(squares)) / np.pi
            sine = axes * np.sinc(angles) @ axes.T
            bent = axes * (np.sinc(angles / 2) ** 2 / 2) @ axes.T
            moved = empty @ x
            coefficients.append(
                np.hstack(
                    [
                        occupied - occupied @ (x.T @ x @ bent) + moved @ sine,
                        empty - (moved @ bent + occupied @ sine) @ x.T,
                    ]
                )
            )
        return replace(self, coefficients=np.array(coefficients))


def joined(matrices: Sequence[Array]) -> Array:
    return np.concatenate([matrix.ravel() for matrix in matrices])
