"""A rough Fock matrix, which a few better builds correct.

There are three grades of Fock matrix. With the last middle build at D₁ and the last full one at D₂,

    F(D) = F_rough(D) + [F_middle - F_rough](D₁) + [F_full - F_middle](D₂)

The error of a correction is in proportion to how far the density has moved since.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from openff_chargefit.core.units import Array
from openff_chargefit.qm.engine.orbitals import Orbitals

FIRST = (0.3, 0.035)
"""The gradients at which the first middle build and the first full one are due."""
NOTES = "", ", after a middle build", ", after a full build"


@dataclass(frozen=True, eq=False)
class Solution:
    """Where some cycles have ended. The orbitals are in the orthonormal basis."""

    orbitals: Orbitals
    energy: float
    """Infinite if it is not known."""
    converged: bool


@dataclass(frozen=True, eq=False)
class _Anchor:
    """The last full build."""

    energy: float
    fock: Array
    density: Array


class Builds:
    """`fields` are the rough, middle and full mean fields of one molecule.

    They take a density as PySCF tags it. All other matrices are in the orthonormal `basis`, and an open
    shell's have a first axis for the spin.
    """

    def __init__(self, fields: Sequence[Any]) -> None:
        self._fields, self.field = fields, fields[-1]
        self._core = self.field.get_hcore()
        self.basis = self.field.check_linear_dependency(self.field.get_ovlp())
        self.corrections: list[Any] = [0.0, 0.0]
        self.anchor: _Anchor | None = None

    @property
    def correction(self) -> Any:
        return sum(self.corrections)

    def rough(self, tagged: Any) -> Array:
        return self._build(0, tagged)[0]

    def correct(self, grade: int, rougher: Array, tagged: Any, density: Array | None = None) -> Array:
        """Renews a correction, and gives the better matrix. A full build needs the `density` too."""
        fock, potential = self._build(grade + 1, tagged)
        self.corrections[grade] = fock - rougher
        if grade:
            assert density is not None
            if self.anchor and "xc" not in vars(self.field):
                # This has far less rounding error, so that two states of nearly one energy can be compared.
                energy = self.energy_at(fock, density)
            else:
                energy = self.field.energy_elec(tagged, self._core, potential)[0] + self.field.energy_nuc()
            self.anchor = _Anchor(energy, fock, density)
        return fock

    def energy_at(self, fock: Array, density: Array) -> float:
        """The Fock matrix is the energy's slope, and Hartree-Fock's is linear in the density."""
        if not self.anchor:
            return np.inf
        return self.anchor.energy + float(np.vdot(self.anchor.fock + fock, density - self.anchor.density)) / 2

    def _build(self, grade: int, tagged: Any) -> tuple[Array, Any]:
        potential = self._fields[grade].get_veff(self.field.mol, tagged)
        fock = self._core + np.asarray(potential) + getattr(potential, "v_solvent", 0)
        return self.basis.T @ fock @ self.basis, potential
